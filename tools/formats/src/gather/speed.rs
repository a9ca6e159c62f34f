//! Drops fixes that jump away and back.
//!
//! Steps that are too fast cut a trajectory into stretches. The longest is trusted, so a bad first
//! fix cannot condemn the rest. From there outwards, a stretch goes if the trajectory comes back
//! after it. A jump that never comes back stays, unless it is only a few fixes at either end.

use stsdb::{Coordinates, Fix};

use crate::position::metres_between;

/// How many stretches ahead a return is looked for.
const REACH_STRETCHES: usize = 32;
/// The most fixes at an end of a trajectory that can be dropped with no return to show for it.
const STRAY_END_FIXES: usize = 3;

/// Removes the jumps, keeps the order of the rest, and returns how many went.
pub(super) fn drop_jumps(
    fixes: &mut Vec<Fix>,
    coordinates: Coordinates,
    metres_per_second: f64,
) -> usize {
    let limit = Limit { coordinates, metres_per_second };
    let mut sorted = fixes.clone();
    sorted.sort_by_key(|fix| fix.time);
    // Of two fixes at one time a database keeps the first, so that is the one to judge.
    sorted.dedup_by_key(|fix| fix.time);
    let good = limit.without_spikes(&limit.without_excursions(&sorted));
    if good.len() == sorted.len() {
        return 0;
    }
    let before = fixes.len();
    fixes.retain(|fix| {
        // Another fix at a dropped time takes its place, if it fits between the neighbours.
        let Err(place) = good.binary_search_by_key(&fix.time, |good| good.time) else {
            return true;
        };
        let first = sorted[sorted.partition_point(|other| other.time < fix.time)];
        let neighbours = &good[place.saturating_sub(1)..good.len().min(place + 1)];
        *fix != first && neighbours.iter().all(|other| limit.allows(other, fix))
    });
    before - fixes.len()
}

struct Limit {
    coordinates: Coordinates,
    metres_per_second: f64,
}

impl Limit {
    fn allows(&self, a: &Fix, b: &Fix) -> bool {
        let seconds = a.time.as_millis().abs_diff(b.time.as_millis()) as f64 / 1000.0;
        metres_between(a, b, self.coordinates) <= self.metres_per_second * seconds
    }

    fn without_excursions(&self, sorted: &[Fix]) -> Vec<Fix> {
        let stretches: Vec<&[Fix]> = sorted.chunk_by(|a, b| self.allows(a, b)).collect();
        let Some(trusted) = (0..stretches.len()).rev().max_by_key(|&at| stretches[at].len()) else {
            return Vec::new();
        };
        let backwards: Vec<&[Fix]> = stretches[..=trusted].iter().rev().copied().collect();
        let earlier = onward(&backwards, |a, b| self.allows(&a[0], &b[b.len() - 1]));
        let later = onward(&stretches[trusted..], |a, b| self.allows(&a[a.len() - 1], &b[0]));
        earlier[1..].iter().rev().chain(&later).copied().flatten().copied().collect()
    }

    /// A lone bad fix beside a pause is within reach on that side, so it is no stretch of its own.
    fn without_spikes(&self, sorted: &[Fix]) -> Vec<Fix> {
        let mut good: Vec<Fix> = Vec::with_capacity(sorted.len());
        for (at, fix) in sorted.iter().enumerate() {
            let is_spike = good.last().zip(sorted.get(at + 1)).is_some_and(|(before, after)| {
                let apart = |a, b| metres_between(a, b, self.coordinates);
                !(self.allows(before, fix) && self.allows(fix, after))
                    && self.allows(before, after)
                    && 2.0 * apart(before, after) < apart(before, fix).min(apart(fix, after))
            });
            if !is_spike {
                good.push(*fix);
            }
        }
        good
    }
}

/// The stretches to keep, walking away from the trusted first one.
fn onward<'a>(stretches: &[&'a [Fix]], joins: impl Fn(&[Fix], &[Fix]) -> bool) -> Vec<&'a [Fix]> {
    let size = |some: &[&[Fix]]| some.iter().map(|stretch| stretch.len()).sum::<usize>();
    let mut kept = vec![stretches[0]];
    let mut rest = &stretches[1..];
    let mut fixes_kept = stretches[0].len();
    let mut fixes_left = size(rest);
    while !rest.is_empty() {
        // Given long enough any place is in reach, so what is dropped must be the smaller part.
        let is_small = |away: usize| away <= fixes_kept.min(fixes_left - away).max(STRAY_END_FIXES);
        let back =
            rest.iter().take(REACH_STRETCHES).position(|next| joins(kept[kept.len() - 1], next));
        let back = back.filter(|&at| is_small(size(&rest[..at])));
        if back.is_none() && fixes_left <= STRAY_END_FIXES && fixes_left < fixes_kept {
            break;
        }
        let next = back.unwrap_or(0);
        kept.push(rest[next]);
        fixes_kept += rest[next].len();
        fixes_left -= size(&rest[..=next]);
        rest = &rest[next + 1..];
    }
    kept
}
