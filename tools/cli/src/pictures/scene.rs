//! What a page shows: a row for each pair of a join, each trajectory that a trace reached, or each group.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};
use std::path::Path;
use std::time::Duration;

use stsdb::{Episode, Groups, Reached, Timestamp};

use super::clip::Span;
use super::gallery::{Gallery, Gathered, MOST_SHOWN, room_for_each};
use super::terms::Terms;
use crate::question::Closeness;

/// The most that the sizes of a page's groups add up to.
const MOST_MEMBERS: usize = 200_000;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Pairs,
    Trace,
    Groups,
}

pub struct Scene {
    pub(super) title: String,
    pub(super) terms: Terms,
    pub(super) distance_metres: f64,
    pub(super) window: Span,
    pub(super) kind: Kind,
    /// A scene has either rows or groups, and never both.
    pub(super) rows: Vec<Row>,
    pub(super) groups: Vec<GroupRow>,
    /// What the reader should know is missing.
    pub(super) notes: Vec<String>,
}

pub(super) struct Row {
    /// In a trace this is the source of the hop, so those that it begins with have none.
    pub a: Option<String>,
    pub b: String,
    pub reached: Option<Reached>,
    /// Once the row is in a scene, these episodes are in order of time.
    pub gathered: Gathered,
    /// What to show of a hop that has no episodes.
    pub lead_up: Option<Span>,
}

pub(super) struct GroupRow {
    /// The number that the group has in the rows of `stsdb groups`.
    pub number: usize,
    pub members: Vec<String>,
    pub span: Span,
    pub duration: Duration,
}

impl Scene {
    /// `rows` are the first of the answer, which has `all_rows` in all.
    fn new(database: &Path, closeness: &Closeness, rows: Vec<Row>, all_rows: usize) -> Self {
        let name = database.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let window = Span {
            start: closeness.window.from.unwrap_or(Timestamp::MIN).as_millis(),
            end: closeness.window.to.unwrap_or(Timestamp::MAX).as_millis(),
        };
        let mut scene = Self {
            title: name,
            terms: Terms::of_closeness(closeness),
            distance_metres: closeness.distance,
            window,
            kind: Kind::Pairs,
            rows,
            groups: Vec::new(),
            notes: Vec::new(),
        };
        scene.limit_rows(all_rows);
        scene.limit_episodes();
        scene
    }

    /// The pairs with the most close time come first.
    pub fn of_join(database: &Path, closeness: &Closeness, gallery: Gallery) -> Self {
        let all_rows = gallery.all_pairs();
        let row = |([a, b], gathered): ([String; 2], Gathered)| Row {
            a: Some(a),
            b,
            reached: None,
            gathered,
            lead_up: None,
        };
        let mut rows: Vec<_> = gallery.into_pairs().map(row).collect();
        rows.sort_by(|p, q| p.order().cmp(&q.order()));
        Self::new(database, closeness, rows, all_rows)
    }

    /// Those of a trace's rows that a page has room for.
    pub fn shown(reached: &[Reached]) -> &[Reached] {
        &reached[..reached.len().min(MOST_SHOWN)]
    }

    /// The gallery has the episodes of each hop. With a lag there are none.
    pub fn of_trace(
        database: &Path,
        closeness: &Closeness,
        reached: &[Reached],
        mut gallery: Gallery,
        lag: Duration,
    ) -> Self {
        // The cap is longer than the calendar, and keeps the start of a span from overflowing.
        let lead_millis = closeness.duration.saturating_add(lag).as_millis().min(1 << 50) as i64;
        let row = |one: &Reached| {
            let source = one.source.as_deref();
            let end = one.time.as_millis();
            Row {
                a: one.source.clone(),
                b: one.id.clone(),
                reached: Some(one.clone()),
                gathered: source.map(|source| gallery.take(source, &one.id)).unwrap_or_default(),
                lead_up: source.map(|_| Span { start: end - lead_millis, end }),
            }
        };
        let rows = Self::shown(reached).iter().map(row).collect();
        let mut scene = Self::new(database, closeness, rows, reached.len());
        scene.kind = Kind::Trace;
        if !lag.is_zero() {
            scene.notes.push(
                "With a lag there are no episodes. Each hop shows the time that leads up to it, \
                 and the distance is between positions at the same moment."
                    .into(),
            );
        }
        scene
    }

    pub fn of_groups(database: &Path, closeness: &Closeness, groups: &Groups) -> Self {
        let shown = weightiest(groups);
        let mut scene = Self::new(database, closeness, Vec::new(), 0);
        scene.kind = Kind::Groups;
        for (number, group) in (1..).zip(groups.iter()).filter(|(number, _)| shown.contains(number))
        {
            scene.groups.push(GroupRow {
                number,
                members: group.members().map(String::from).collect(),
                span: Span { start: group.start().as_millis(), end: group.end().as_millis() },
                duration: group.duration(),
            });
        }
        if shown.len() < groups.len() {
            scene.notes.push(format!(
                "Only {} of {} groups are on this page, those with the most members for the longest. \
                 --slack leaves out near-copies, and --format csv has them all.",
                shown.len(),
                groups.len()
            ));
        }
        scene
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rows.is_empty() && self.groups.is_empty()
    }

    /// Adds to the line that states the question.
    pub fn with_terms(mut self, terms: Terms) -> Self {
        self.terms.0.extend(terms.0);
        self
    }

    /// Every name in its rows.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let pairs = self.rows.iter().flat_map(|row| row.a.iter().chain([&row.b]));
        pairs.chain(self.groups.iter().flat_map(|group| &group.members)).map(String::as_str)
    }

    /// The episodes that it draws.
    pub fn episodes(&self) -> impl Iterator<Item = &Episode> {
        self.rows.iter().flat_map(|row| &row.gathered.episodes)
    }

    fn limit_rows(&mut self, all_rows: usize) {
        if all_rows > MOST_SHOWN {
            self.notes.push(format!(
                "Only the first {MOST_SHOWN} of {all_rows} rows are on this page. --format csv has them all."
            ));
            self.rows.truncate(MOST_SHOWN);
        }
    }

    fn limit_episodes(&mut self) {
        let each = room_for_each(self.rows.iter().map(|row| &row.gathered));
        for Row { gathered, .. } in &mut self.rows {
            gathered.keep_longest(each);
            gathered.episodes.sort_by_key(|episode| episode.start);
        }
        let all: usize = self.rows.iter().map(|row| row.gathered.totals.episodes).sum();
        let drawn = self.episodes().count();
        if drawn < all {
            self.notes.push(format!(
                "Only {drawn} of {all} episodes are drawn, the longest {each} of each pair. The table \
                 counts them all. Narrow the question with --from, --to or --top."
            ));
        }
    }
}

/// The numbers of the groups that a page has room for: those with the most members times seconds.
fn weightiest(groups: &Groups) -> HashSet<usize> {
    /// The weightiest sorts first, so the top of a heap is the one to drop.
    #[derive(PartialEq, Eq, PartialOrd, Ord)]
    struct Candidate {
        weight: Reverse<u128>,
        number: usize,
        size: usize,
    }

    let mut candidates = BinaryHeap::new();
    for (number, group) in (1..).zip(groups.iter()) {
        let weight = Reverse(group.size() as u128 * group.duration().as_millis());
        candidates.push(Candidate { weight, number, size: group.size() });
        if candidates.len() > MOST_SHOWN {
            candidates.pop();
        }
    }
    let mut shown = HashSet::new();
    let mut members = 0;
    for Candidate { number, size, .. } in candidates.into_sorted_vec() {
        if members >= MOST_MEMBERS {
            break;
        }
        members += size;
        shown.insert(number);
    }
    shown
}

impl Row {
    fn order(&self) -> impl Ord {
        (Reverse(self.gathered.totals.close_time), &self.a, &self.b)
    }
}
