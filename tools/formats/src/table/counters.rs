//! An id that counts the fixes of each mover or file, so that all first fixes would be one mover.
//!
//! Real ids may count up too, as when vehicles 1, 2 and 3 report in turn. But the rows along such a
//! count make no track.

use foldhash::HashMap;
use stsdb::Fix;

use super::sample::cell;
use super::{Field, Table};
use crate::gather::Collector;
use crate::gather::LONG_BATCH_MILLIS;
use crate::position::metres_between;
use crate::text::shown;
use crate::{Error, Result};

/// The speed of an airliner with the wind behind it.
const TOP_METRES_A_SECOND: f64 = 340.0;
/// Fewer steps can look like a track by chance.
const TELLING_STEPS: usize = 9;

/// Two rows, by their places in the sample.
type RowPair = [usize; 2];

/// How long and how far a step is. The time is negative where rows run backwards.
struct Stride {
    millis: f64,
    metres: f64,
}

impl Table {
    /// Refuses a guessed id that counts along the tracks of another column, or of the whole file.
    pub(super) fn require_no_counter(
        &self,
        sample: &[Vec<Field>],
        out: &mut Collector,
    ) -> Result<()> {
        let Some(id) = self.doubted_id().filter(|_| !out.is_feed()) else { return Ok(()) };
        let is_mover = |&at: &usize| {
            counting_steps(sample, id, Some(at))
                .is_some_and(|steps| self.are_tracks_of_column(&steps, at, id, sample))
        };
        let mover = self.possible_movers().into_iter().find(is_mover);
        let remedy = match mover {
            Some(at) => format!("--columns id={}", self.header.given_as(at)),
            None if self.counts_one_track(id, sample, out) => self.remedy_for_one_track(),
            None => return Ok(()),
        };
        Err(Error::ambiguous(format!(
            "the column {} counts up along a track, so it may only number the rows; pass {remedy}, \
             or --columns id={} if it does name the movers",
            shown(&self.header.names[id]),
            self.header.given_as(id)
        )))
    }

    /// A column that has one value in the sample may name another mover further down.
    fn remedy_for_one_track(&self) -> String {
        let one_track = "--columns id= to read each file as one track";
        let name = |&at: &usize| shown(&self.header.names[at]);
        let names: Vec<String> = self.possible_movers().iter().take(5).map(name).collect();
        if names.is_empty() {
            return one_track.to_owned();
        }
        format!("--columns id=NAME if {} names the mover, {one_track}", names.join(" or "))
    }

    /// Whether `steps`, which keep to one value of `column`, are better tracks than the id's own.
    fn are_tracks_of_column(
        &self,
        steps: &[RowPair],
        column: usize,
        id: usize,
        sample: &[Vec<Field>],
    ) -> bool {
        let strides = self.strides(steps, sample);
        let tracks = sample.len() - steps.len();
        if tracks < 2 || !carry_on(&strides) {
            return false;
        }
        let id_steps: Vec<RowPair> = steps_within(sample, Some(id)).collect();
        if id_steps.is_empty() {
            return is_long(&strides) && self.is_plainly_track(&strides, sample);
        }
        let id_strides = self.strides(&id_steps, sample);
        if !carry_on(&id_strides) {
            return true;
        }
        // Both make tracks, as do numbered trips and the numbers of their points or stops. Trips
        // keep their rows together, and a stop does not move.
        let is_together = id_steps.iter().all(|[from, to]| from + 1 == *to);
        let metres = median(strides.iter().map(|stride| stride.metres));
        let steps_in_track = steps.len() / tracks;
        if is_together || metres == 0.0 || steps_in_track < tracks {
            return false;
        }
        // Movers that report in turn finish one round before the next begins.
        let track_millis =
            median(strides.iter().map(|one| one.millis.abs())) * steps_in_track as f64;
        let overlap = median(id_strides.iter().map(|one| one.millis.abs())) < track_millis;
        let is_closer = 4.0 * metres < median(id_strides.iter().map(|stride| stride.metres));
        if counting_steps(sample, column, Some(id)).is_some() {
            is_closer && (overlap || track_millis >= LONG_BATCH_MILLIS as f64)
        } else {
            is_closer || overlap
        }
    }

    /// A few numbered rows may be separate sightings, but not if the next file numbers its own too.
    fn counts_one_track(&self, id: usize, sample: &[Vec<Field>], out: &mut Collector) -> bool {
        let Some(steps) = counting_steps(sample, id, None) else { return false };
        let strides = self.strides(&steps, sample);
        let first = cell(&sample[0], id);
        let restarts = sample[1..].iter().any(|row| cell(row, id) == first);
        if restarts || !carry_on(&strides) {
            return false;
        }
        let is_plain = self.is_plainly_track(&strides, sample);
        let is_long = is_long(&strides);
        if !is_plain && !is_long {
            return false;
        }
        let earlier = out.first_row_number.replace(first.to_vec());
        (is_plain && is_long) || earlier.as_deref() == Some(first)
    }

    /// Whether the steps come at a steady pace, or are short beside the ground that they cover.
    fn is_plainly_track(&self, strides: &[Stride], sample: &[Vec<Field>]) -> bool {
        if strides.len() < TELLING_STEPS {
            return false;
        }
        let usual = median(strides.iter().map(|stride| stride.millis.abs()));
        let steady = strides.iter().filter(|one| 10.0 * (one.millis.abs() - usual).abs() < usual);
        let half = sample.len() / 2;
        let leaps: Vec<RowPair> = (0..half).map(|row| [row, row + half]).collect();
        let leap_metres = median(self.strides(&leaps, sample).iter().map(|leap| leap.metres));
        5 * steady.count() >= 3 * strides.len()
            || 4.0 * median(strides.iter().map(|stride| stride.metres)) < leap_metres
    }

    fn strides(&self, steps: &[RowPair], sample: &[Vec<Field>]) -> Vec<Stride> {
        let stride = |&[from, to]: &RowPair| {
            let from: Fix = self.fix_of(&sample[from])?;
            let to = self.fix_of(&sample[to])?;
            Some(Stride {
                millis: (to.time.as_millis() - from.time.as_millis()) as f64,
                metres: metres_between(&from, &to, self.rules.coordinates),
            })
        };
        steps.iter().filter_map(stride).collect()
    }
}

/// The step to each row from the last one with the same value in `group`, or from the row above.
fn steps_within<'a>(
    sample: &'a [Vec<Field>],
    group: Option<usize>,
) -> impl Iterator<Item = RowPair> {
    let mut latest: HashMap<&'a [u8], usize> = HashMap::default();
    sample.iter().enumerate().filter_map(move |(place, row)| {
        let value = group.map_or(&b""[..], |at| cell(row, at));
        Some([latest.insert(value, place)?, place])
    })
}

/// The steps within `group`, if they are at least half the rows and the id changes by 1 over nearly
/// all of them.
fn counting_steps(sample: &[Vec<Field>], id: usize, group: Option<usize>) -> Option<Vec<RowPair>> {
    let number = |row: usize| {
        let text = str::from_utf8(cell(sample.get(row)?, id)).ok()?;
        text.trim_start_matches(|c: char| !c.is_ascii_digit()).parse::<u64>().ok()
    };
    number(0)?;
    let mut steps = Vec::new();
    let mut misses = 0;
    for [from, to] in steps_within(sample, group) {
        let counts = number(from).zip(number(to)).is_some_and(|(a, b)| a.abs_diff(b) == 1);
        misses += usize::from(!counts);
        steps.push([from, to]);
        // A true id shows within a few rows, which keeps this cheap.
        if misses > 3 + steps.len() / 5 {
            return None;
        }
    }
    let is_counted = 5 * misses <= steps.len();
    (is_counted && steps.len() >= 2 && 2 * steps.len() >= sample.len()).then_some(steps)
}

/// Whether nearly all steps go one way in time, at a possible speed.
fn carry_on(strides: &[Stride]) -> bool {
    let going = |direction: f64| {
        let is_possible =
            |one: &&Stride| one.metres < TOP_METRES_A_SECOND * direction * one.millis / 1000.0;
        strides.iter().filter(is_possible).count()
    };
    !strides.is_empty() && 10 * going(1.0).max(going(-1.0)) >= 9 * strides.len()
}

fn is_long(strides: &[Stride]) -> bool {
    strides.iter().map(|stride| stride.millis).sum::<f64>().abs() >= LONG_BATCH_MILLIS as f64
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_unstable_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}
