//! Finding the trajectories behind the two names of a pair, and reading the parts that are drawn.

use std::collections::{BTreeSet, HashMap};
use std::ops::ControlFlow;

use stsdb::{Episode, Fix, Join, Options, ReadTransaction, Summary, Timestamp, Trajectory};

use super::clip::{Clipper, Point, Span};
use crate::failure::Result;
use crate::progress;

/// A trajectory by its id. The id alone is not enough, as a query may have that of a stored one.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Track {
    Query(String),
    Stored(String),
}

/// The trajectories of `a`, and those of `b`.
pub type Sides = [BTreeSet<Track>; 2];

struct Query {
    owner: Option<String>,
    fixes: Vec<Fix>,
}

/// What a picture by owner knows of the owners that it draws.
#[derive(Default)]
struct Owners {
    /// The stored trajectories of each owner.
    owned: HashMap<String, Vec<Owned>>,
    /// For each pair of owners, its drawn episodes in time order.
    episodes: HashMap<[String; 2], Vec<Drawn>>,
}

struct Owned {
    id: String,
    /// The times of its first and last fix.
    life: Span,
}

/// An episode of two owners, and the trajectories that took part in it.
struct Drawn {
    span: Span,
    sides: Sides,
}

/// The trajectories that a picture draws from: the stored ones, and the queries.
pub struct Tracks<'a> {
    snapshot: &'a ReadTransaction,
    queries: HashMap<String, Query>,
    /// In a self-join either of a pair may be `a`. In any other join `a` is the query.
    is_self_join: bool,
    /// This is set if the names in the answer are those of owners.
    owners: Option<Owners>,
}

impl<'a> Tracks<'a> {
    pub fn stored(snapshot: &'a ReadTransaction) -> Self {
        Self { snapshot, queries: HashMap::new(), is_self_join: true, owners: None }
    }

    /// Reads queries as a join does: those of one id are merged, with the stored trajectory too
    /// if that is among `ids` or of one of `owners`, and the first fix of a time wins.
    pub fn with_queries(
        mut self,
        queries: &[Trajectory],
        ids: &[String],
        owners: &[String],
    ) -> Result<Self> {
        self.is_self_join = queries.is_empty() && ids.is_empty() && owners.is_empty();
        let mut parts = HashMap::<&String, Vec<&Trajectory>>::new();
        for query in queries {
            parts.entry(&query.id).or_default().push(query);
        }
        for (id, given) in parts {
            let may_be_picked = ids.contains(id) || !owners.is_empty();
            let stored = if may_be_picked { self.snapshot.get(id)? } else { None };
            let stored = stored.filter(|stored| {
                ids.contains(id) || owners.contains(stored.owner.as_ref().unwrap_or(id))
            });
            let all = given.iter().copied().chain(&stored);
            let mut fixes: Vec<Fix> = all.flat_map(|part| &part.fixes).copied().collect();
            fixes.sort_by_key(|fix| fix.time);
            fixes.dedup_by_key(|fix| fix.time);
            let owner = given.into_iter().rev().chain(&stored).find_map(|part| part.owner.clone());
            self.queries.insert(id.clone(), Query { owner, fixes });
        }
        Ok(self)
    }

    /// Takes names as those of owners, of whom `names` are drawn. The join `by_id`, with no duration
    /// and no filters, tells which of their trajectories took part in the `drawn` episodes.
    pub fn name_owners<'e>(
        &mut self,
        names: impl Iterator<Item = &'e str>,
        drawn: impl Iterator<Item = &'e Episode>,
        by_id: &Join,
    ) -> Result {
        let mut owners = self.owners_called(names)?;
        // If each owner has just one trajectory, no join is needed to tell which took part.
        let is_plain = self.queries.is_empty() && owners.owned.values().all(|own| own.len() == 1);
        if !is_plain {
            for episode in drawn {
                let names = [episode.pair.a(), episode.pair.b()].map(String::from);
                let own = owners.episodes.entry(names).or_default();
                own.push(Drawn { span: Span::of(episode), sides: Sides::default() });
            }
            for own in owners.episodes.values_mut() {
                own.sort_by_key(|drawn| drawn.span);
            }
        }
        if !owners.episodes.is_empty() {
            self.find_who_took_part(&mut owners, by_id)?;
        }
        self.owners = Some(owners);
        Ok(())
    }

    /// Takes names as those of owners, who are drawn with all the trajectories they have at the time.
    pub fn name_members<'e>(&mut self, names: impl Iterator<Item = &'e str>) -> Result {
        self.owners = Some(self.owners_called(names)?);
        Ok(())
    }

    fn owners_called<'e>(&self, names: impl Iterator<Item = &'e str>) -> Result<Owners> {
        let mut owners = Owners::default();
        owners.owned.extend(names.map(|name| (name.into(), Vec::new())));
        for summary in self.list() {
            let summary = summary?;
            if let Some(owned) = owners.owned.get_mut(&summary.owner) {
                owned.push(Owned { life: Span::life(&summary), id: summary.id });
            }
        }
        Ok(owners)
    }

    fn find_who_took_part(&self, owners: &mut Owners, by_id: &Join) -> Result {
        let mut owner_of = HashMap::new();
        for (owner, owned) in &owners.owned {
            owner_of.extend(owned.iter().map(|owned| (&owned.id, owner)));
        }
        let owner = |track: &Track| match track {
            Track::Query(id) => Some(self.queries[id].owner.as_ref().unwrap_or(id).clone()),
            Track::Stored(id) => owner_of.get(id).map(|&owner| owner.clone()),
        };
        let mut note = |tracks: [&Track; 2], start: i64| {
            let [Some(a), Some(b)] = tracks.map(owner) else { return };
            let Some(own) = owners.episodes.get_mut(&[a, b]) else { return };
            // An episode of two owners is a union of whole meetings, so each starts within it.
            let first = own.partition_point(|drawn| drawn.span.end < start);
            for drawn in own[first..].iter_mut().take_while(|drawn| drawn.span.start <= start) {
                for (side, track) in drawn.sides.iter_mut().zip(tracks) {
                    side.insert(track.clone());
                }
            }
        };
        progress::follow("joining", |progress| {
            self.snapshot.with_progress(progress).episodes_each(by_id, |episode| {
                let [a, b] = self.of_ids(episode.pair.a(), episode.pair.b());
                // A self-join sorts ids, and their owners may sort the other way round.
                note([&a, &b], episode.start.as_millis());
                if self.is_self_join {
                    note([&b, &a], episode.start.as_millis());
                }
                ControlFlow::Continue(())
            })
        })?;
        Ok(())
    }

    pub fn options(&self) -> Options {
        self.snapshot.options()
    }

    pub fn list(&self) -> impl Iterator<Item = stsdb::Result<Summary>> {
        self.snapshot.list()
    }

    fn of_ids(&self, a: &str, b: &str) -> [Track; 2] {
        let first = if self.queries.contains_key(a) { Track::Query } else { Track::Stored };
        [first(a.into()), Track::Stored(b.into())]
    }

    /// The trajectories that took part in the episode with this span. Where that is not known of
    /// two owners, they are all that either has at the time.
    pub fn involved(&self, a: &str, b: &str, span: Span) -> Sides {
        let Some(owners) = &self.owners else {
            return self.of_ids(a, b).map(|track| [track].into());
        };
        if let Some(own) = owners.episodes.get(&[a.into(), b.into()])
            && let Ok(place) = own.binary_search_by_key(&span, |drawn| drawn.span)
        {
            return own[place].sides.clone();
        }
        [a, b].map(|owner| self.called(owner, span))
    }

    /// The stored trajectory with this id, or all that this owner has during the span.
    pub fn called(&self, name: &str, span: Span) -> BTreeSet<Track> {
        let Some(owners) = &self.owners else { return [Track::Stored(name.into())].into() };
        let owned = owners.owned.get(name).into_iter().flatten();
        let alive =
            owned.filter(|Owned { life, .. }| life.start <= span.end && span.start <= life.end);
        alive.map(|owned| Track::Stored(owned.id.clone())).collect()
    }

    /// The position at a time of the first of the trajectories that has one then.
    pub fn place_at<'t>(
        &self,
        tracks: impl IntoIterator<Item = &'t Track>,
        time: i64,
    ) -> Result<Option<[f64; 2]>> {
        let mut place = None;
        for track in tracks {
            let instant = Span { start: time, end: time };
            self.each_point(track, instant, |point| place = Some([point.fix.x, point.fix.y]))?;
            if place.is_some() {
                break;
            }
        }
        Ok(place)
    }

    /// Visits the part of a trajectory that lies within a span, without holding it.
    pub fn each_point(&self, track: &Track, span: Span, mut visit: impl FnMut(Point)) -> Result {
        let mut clipper = Clipper::new(span, self.options());
        // At an instant that is a fix, the steps on both sides of it are wanted.
        let around = Timestamp::from_millis(span.start - 1)..Timestamp::from_millis(span.end + 1);
        match track {
            Track::Query(id) => {
                let fixes = &self.queries[id].fixes;
                let first = fixes.partition_point(|fix| fix.time <= around.start).saturating_sub(1);
                let end = fixes.partition_point(|fix| fix.time < around.end) + 1;
                for &fix in &fixes[first..end.min(fixes.len())] {
                    clipper.push(fix, &mut visit);
                }
            }
            Track::Stored(id) => {
                for fix in self.snapshot.fixes(id, around) {
                    clipper.push(fix?, &mut visit);
                }
            }
        }
        Ok(())
    }
}
