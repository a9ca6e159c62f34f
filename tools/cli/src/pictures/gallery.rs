//! Gathering a stream of episodes for a page, which has room for only so many.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, HashSet};
use std::ops::ControlFlow;
use std::time::Duration;

use stsdb::{Episode, Join, ReadTransaction, Stats};

use super::embed::largest;

/// The most rows, and the most episodes, on one page.
pub(super) const MOST_SHOWN: usize = 50_000;

/// The totals over all of a pair's episodes, whether the page has room for them or not.
#[derive(Default)]
pub(super) struct Totals {
    pub close_time: Duration,
    pub episodes: usize,
    pub closest_metres: Option<f64>,
}

/// What a gallery has of one pair.
#[derive(Default)]
pub(super) struct Gathered {
    pub totals: Totals,
    /// Shorter episodes may have been dropped, but never one that the page has room for.
    pub episodes: Vec<Episode>,
}

impl Gathered {
    fn add(&mut self, episode: Episode) {
        let closest_so_far = self.totals.closest_metres.unwrap_or(f64::INFINITY);
        self.totals.closest_metres = Some(closest_so_far.min(episode.closest_metres));
        self.totals.close_time += episode.pair.close_time();
        self.totals.episodes += 1;
        // Most pairs meet once, and a first push would reserve room for four.
        if self.episodes.is_empty() {
            self.episodes.reserve_exact(1);
        }
        self.episodes.push(episode);
    }

    pub fn keep_longest(&mut self, count: usize) {
        self.episodes.sort_by_key(|episode| (Reverse(episode.pair.close_time()), episode.start));
        self.episodes.truncate(count);
        self.episodes.shrink_to_fit();
    }
}

/// How many episodes of each pair a page has room for. Each pair keeps its longest before any keeps
/// its second longest. More episodes can only lower this, so what it rules out can go at once.
pub(super) fn room_for_each<'a>(pairs: impl Iterator<Item = &'a Gathered> + Clone) -> usize {
    let count = |each: usize| pairs.clone().map(|own| own.totals.episodes.min(each)).sum::<usize>();
    largest(1, MOST_SHOWN, |each| count(each) <= MOST_SHOWN)
}

/// The episodes for a page, by pair. It holds a few times [`MOST_SHOWN`] episodes, however many
/// it is given.
#[derive(Default)]
pub struct Gallery {
    /// The pairs are keyed by `a` and then by `b`, so that a name needs no copy to be looked up.
    pairs: HashMap<String, HashMap<String, Gathered>>,
    pair_count: usize,
    /// How many pairs the answer has, if the gallery was given only the longest.
    all_pairs: Option<usize>,
    added_since_thinning: usize,
    episode_count: usize,
}

impl Gallery {
    /// The episodes of a join's pairs, or of the `top` of them.
    ///
    /// One pass is enough unless there are too many pairs to hold. Then, and for a top, one join
    /// finds the longest pairs, and another gathers their episodes.
    pub fn of_join(
        snapshot: &ReadTransaction,
        join: &Join,
        top: Option<usize>,
    ) -> stsdb::Result<(Self, Stats)> {
        if top.is_none() {
            let mut gallery = Self::default();
            let stats = snapshot.episodes_each(join, |episode| {
                gallery.add(episode);
                if gallery.is_overfull() {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            })?;
            if !gallery.is_overfull() {
                return Ok((gallery, stats));
            }
        }
        let top = top.unwrap_or(usize::MAX);
        let (longest, count) = longest_pairs(snapshot, join, top.min(MOST_SHOWN))?;
        let mut gallery = Self { all_pairs: Some(count.min(top)), ..Self::default() };
        let stats = snapshot.episodes_each(join, |episode| {
            if longest.contains(&[episode.pair.a(), episode.pair.b()].map(String::from)) {
                gallery.add(episode);
            }
            ControlFlow::Continue(())
        })?;
        Ok((gallery, stats))
    }

    pub fn add(&mut self, episode: Episode) {
        let a = episode.pair.a();
        let b = episode.pair.b();
        if !self.pairs.get(a).is_some_and(|of_a| of_a.contains_key(b)) {
            self.pairs.entry(a.into()).or_default().insert(b.into(), Gathered::default());
            self.pair_count += 1;
        }
        let gathered = self.pairs.get_mut(a).and_then(|of_a| of_a.get_mut(b));
        gathered.expect("the pair has just been entered").add(episode);

        self.episode_count += 1;
        self.added_since_thinning += 1;
        if self.added_since_thinning > 2 * MOST_SHOWN {
            self.thin();
        }
    }

    /// Drops the episodes that the page is already sure to have no room for.
    fn thin(&mut self) {
        let each = room_for_each(self.pairs.values().flat_map(HashMap::values));
        for gathered in self.pairs.values_mut().flat_map(HashMap::values_mut) {
            gathered.keep_longest(each);
        }
        self.added_since_thinning = 0;
    }

    fn is_overfull(&self) -> bool {
        self.pair_count > 2 * MOST_SHOWN
    }

    pub fn episode_count(&self) -> usize {
        self.episode_count
    }

    pub(super) fn all_pairs(&self) -> usize {
        self.all_pairs.unwrap_or(self.pair_count)
    }

    pub(super) fn take(&mut self, a: &str, b: &str) -> Gathered {
        self.pairs.get_mut(a).and_then(|of_a| of_a.remove(b)).unwrap_or_default()
    }

    /// Each pair under its two names, in no order.
    pub(super) fn into_pairs(self) -> impl Iterator<Item = ([String; 2], Gathered)> {
        self.pairs.into_iter().flat_map(|(a, of_a)| {
            of_a.into_iter().map(move |(b, gathered)| ([a.clone(), b], gathered))
        })
    }
}

/// The names of the `count` pairs with the most close time, and how many pairs there are.
fn longest_pairs(
    snapshot: &ReadTransaction,
    join: &Join,
    count: usize,
) -> stsdb::Result<(HashSet<[String; 2]>, usize)> {
    let mut longest = BinaryHeap::new();
    let mut found = 0;
    snapshot.join_each(join, |pair| {
        found += 1;
        longest.push((Reverse(pair.close_time()), [pair.a(), pair.b()].map(String::from)));
        if longest.len() > count {
            longest.pop();
        }
        ControlFlow::Continue(())
    })?;
    Ok((longest.into_iter().map(|(_, names)| names).collect(), found))
}
