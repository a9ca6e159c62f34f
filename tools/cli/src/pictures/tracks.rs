//! Finding the trajectories behind the two names of a pair, and reading the parts that are drawn.

use std::collections::{BTreeSet, HashMap};
use std::ops::ControlFlow;

use stsdb::{Episode, Fix, Join, Options, Pair, ReadTransaction, Summary, Timestamp, Trajectory};

use super::clip::{Clipper, Point, Span};
use crate::failure::Result;
use crate::progress;

/// A query may have the id of a stored trajectory, and other fixes.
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
    /// The stored trajectories of each, with the times of their first and last fix.
    owned: HashMap<String, Vec<(String, Span)>>,
    /// For each pair, its drawn episodes in time order, and who took part in each.
    episodes: HashMap<[String; 2], Vec<(Span, Sides)>>,
}

pub struct Tracks<'a> {
    snapshot: &'a ReadTransaction,
    queries: HashMap<String, Query>,
    /// Otherwise `a` is always a query.
    is_self_join: bool,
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
        queries.iter().for_each(|query| parts.entry(&query.id).or_default().push(query));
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
        let is_plain = self.queries.is_empty() && owners.owned.values().all(|own| own.len() == 1);
        if !is_plain {
            for episode in drawn {
                let names = [episode.pair.a(), episode.pair.b()].map(String::from);
                let own = owners.episodes.entry(names).or_default();
                own.push((Span::of(episode), Sides::default()));
            }
            owners.episodes.values_mut().for_each(|own| own.sort_by_key(|(when, _)| *when));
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
                owned.push((summary.id.clone(), Span::life(&summary)));
            }
        }
        Ok(owners)
    }

    fn find_who_took_part(&self, owners: &mut Owners, by_id: &Join) -> Result {
        let mut owner_of = HashMap::new();
        for (owner, owned) in &owners.owned {
            owner_of.extend(owned.iter().map(|(id, _)| (id, owner)));
        }
        let owner = |track: &Track| match track {
            Track::Query(id) => Some(self.queries[id].owner.as_ref().unwrap_or(id).clone()),
            Track::Stored(id) => owner_of.get(id).map(|&owner| owner.clone()),
        };
        let mut note = |tracks: [&Track; 2], start: i64| {
            let [Some(a), Some(b)] = tracks.map(owner) else { return };
            let Some(own) = owners.episodes.get_mut(&[a, b]) else { return };
            // An episode of two owners is a union of whole meetings, so each starts within it.
            let first = own.partition_point(|(when, _)| when.end < start);
            for (_, sides) in own[first..].iter_mut().take_while(|(when, _)| when.start <= start) {
                for (side, track) in sides.iter_mut().zip(tracks) {
                    side.insert(track.clone());
                }
            }
        };
        progress::follow("joining", |progress| {
            self.snapshot.with_progress(progress).episodes_each(by_id, |episode| {
                let [a, b] = self.of_pair(&episode.pair);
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

    fn of_pair(&self, pair: &Pair) -> [Track; 2] {
        self.of_ids(pair.a(), pair.b())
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
            && let Ok(place) = own.binary_search_by_key(&span, |(when, _)| *when)
        {
            return own[place].1.clone();
        }
        [a, b].map(|owner| self.called(owner, span))
    }

    /// The stored trajectory with this id, or all that this owner has during the span.
    pub fn called(&self, name: &str, span: Span) -> BTreeSet<Track> {
        let Some(owners) = &self.owners else { return [Track::Stored(name.into())].into() };
        let owned = owners.owned.get(name).into_iter().flatten();
        let alive = owned.filter(|(_, life)| life.start <= span.end && span.start <= life.end);
        alive.map(|(id, _)| Track::Stored(id.clone())).collect()
    }

    /// Where the first of the trajectories is that is anywhere at the time.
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
