//! What a page shows: a row for each pair of a join, or for each trajectory that a trace reached.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::path::Path;
use std::time::Duration;

use stsdb::{Episode, Reached};
use stsdb_formats::format_time;

use super::clip::Span;
use super::json::rounded;
use crate::question::Closeness;
use crate::units::show_duration;

/// The most rows, and the most episodes, on one page.
const MOST: usize = 50_000;

pub struct Scene<'a> {
    pub(super) title: String,
    pub(super) terms: Vec<String>,
    pub(super) distance: f64,
    pub(super) is_trace: bool,
    pub(super) rows: Vec<Row<'a>>,
    /// What the reader should know is missing.
    pub(super) notes: Vec<String>,
}

pub(super) struct Row<'a> {
    /// Nobody, for a trajectory that a trace begins with.
    pub a: Option<&'a str>,
    pub b: &'a str,
    pub reached: Option<&'a Reached>,
    /// Of all its episodes, whether the page has room for them or not.
    pub totals: Totals,
    /// In order of time.
    pub episodes: Vec<&'a Episode>,
    /// What to show of a hop that has no episodes.
    pub lead_up: Option<Span>,
}

pub(super) struct Totals {
    pub close_time: Duration,
    pub episodes: usize,
    pub closest: Option<f64>,
}

impl<'a> Row<'a> {
    fn new(a: Option<&'a str>, b: &'a str, mut episodes: Vec<&'a Episode>) -> Self {
        episodes.sort_by_key(|episode| episode.start);
        let totals = Totals {
            close_time: episodes.iter().map(|episode| episode.pair.close_time()).sum(),
            episodes: episodes.len(),
            closest: episodes.iter().map(|episode| episode.closest_metres).min_by(f64::total_cmp),
        };
        Self { a, b, reached: None, totals, episodes, lead_up: None }
    }
}

impl<'a> Scene<'a> {
    fn new(database: &Path, closeness: &Closeness, rows: Vec<Row<'a>>) -> Self {
        let name = database.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let mut terms = vec![format!("within {} m", rounded(closeness.distance, 3))];
        if !closeness.duration.is_zero() {
            terms.push(format!("for at least {}", show_duration(closeness.duration)));
        }
        terms.extend(closeness.window.from.map(|time| format!("from {}", format_time(time))));
        terms.extend(closeness.window.to.map(|time| format!("to {}", format_time(time))));
        let distance = closeness.distance;
        let mut scene =
            Self { title: name, terms, distance, is_trace: false, rows, notes: Vec::new() };
        scene.limit_rows();
        scene.limit_episodes();
        scene
    }

    /// The pairs with the most close time come first, and `top` keeps only so many.
    pub fn of_join(
        database: &Path,
        closeness: &Closeness,
        episodes: &'a [Episode],
        top: Option<usize>,
    ) -> Self {
        let rows = by_pair(episodes).into_iter().map(|((a, b), own)| Row::new(Some(a), b, own));
        let mut rows: Vec<_> = rows.collect();
        rows.sort_by_key(|row| (Reverse(row.totals.close_time), row.a, row.b));
        rows.truncate(top.unwrap_or(usize::MAX));
        Self::new(database, closeness, rows)
    }

    /// `episodes` are those of the sources with anyone. With a lag there are none.
    pub fn of_trace(
        database: &Path,
        closeness: &Closeness,
        reached: &'a [Reached],
        episodes: &'a [Episode],
        lag: Duration,
    ) -> Self {
        let times: HashMap<_, _> = reached.iter().map(|one| (one.id.as_str(), one.time)).collect();
        let mut pairs = by_pair(episodes);
        let lead = closeness.duration.saturating_add(lag).as_millis().min(1 << 50) as i64;
        let row = |one: &'a Reached| {
            let (source, end) = (one.source.as_deref(), one.time.as_millis());
            let mut own = source.and_then(|a| pairs.remove(&(a, &one.id))).unwrap_or_default();
            own.retain(|episode| times.get(episode.pair.a()).is_some_and(|&t| t <= episode.end));
            let lead_up = source.map(|_| Span { start: end - lead, end });
            Row { reached: Some(one), lead_up, ..Row::new(source, &one.id, own) }
        };
        let mut scene = Self::new(database, closeness, reached.iter().map(row).collect());
        scene.is_trace = true;
        if !lag.is_zero() {
            scene.notes.push(
                "With a lag there are no episodes. Each hop shows the time that leads up to it, \
                 and the distance is between positions at the same moment."
                    .into(),
            );
        }
        scene
    }

    /// Adds to the line that states the question.
    pub fn with_terms(mut self, terms: impl IntoIterator<Item = Option<String>>) -> Self {
        self.terms.extend(terms.into_iter().flatten());
        self
    }

    fn limit_rows(&mut self) {
        if self.rows.len() > MOST {
            self.notes.push(format!(
                "Only the first {MOST} of {} rows are on this page. --format csv has them all.",
                self.rows.len()
            ));
            self.rows.truncate(MOST);
        }
    }

    /// Each row keeps its longest episode before any keeps its second longest.
    fn limit_episodes(&mut self) {
        let count = |rows: &[Row], each: usize| -> usize {
            rows.iter().map(|row| row.episodes.len().min(each)).sum()
        };
        let all = count(&self.rows, usize::MAX);
        if all <= MOST {
            return;
        }
        let each = super::embed::largest(1, MOST, |each| count(&self.rows, each) <= MOST);
        for Row { episodes, .. } in &mut self.rows {
            episodes.sort_by_key(|episode| Reverse(episode.pair.close_time()));
            episodes.truncate(each);
            episodes.sort_by_key(|episode| episode.start);
        }
        self.notes.push(format!(
            "Only {} of {all} episodes are drawn, the longest {each} of each pair. The table \
             counts them all. Narrow the question with --from, --to or --top.",
            count(&self.rows, each)
        ));
    }
}

fn by_pair(episodes: &[Episode]) -> HashMap<(&str, &str), Vec<&Episode>> {
    let mut pairs = HashMap::<_, Vec<_>>::new();
    for episode in episodes {
        pairs.entry((episode.pair.a(), episode.pair.b())).or_default().push(episode);
    }
    pairs
}
