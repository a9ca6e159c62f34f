//! An id that only numbers the rows, so that each fix would be a mover of its own.
//!
//! A live feed's batch has one row for each id too. But no other column makes tracks of its rows.

use foldhash::{HashMap, HashSet};
use stsdb::Fix;

use super::Place;
use super::sample::cell;
use super::sample::values;
use super::{Field, Table, names};
use crate::gather::LONG_BATCH_MILLIS;
use crate::position::{TOP_SURFACE_METRES_A_SECOND, metres_between};
use crate::text::shown;
use crate::time::{DayOrder, TimeFormat, TimeParser};
use crate::{Error, Result};

const TELLING_ROWS: usize = 500;

/// A row of the sample, and its fix.
struct ReadRow<'a> {
    fix: Fix,
    row: &'a [Field<'a>],
}

impl Table {
    /// Refuses a guessed id that never repeats, if another column makes regular tracks of the rows.
    pub(super) fn require_id_repeats(&self, sample: &[Vec<Field>]) -> Result<()> {
        let sample = &sample[..sample.len().min(TELLING_ROWS)];
        let Some(id) = self.doubted_id() else { return Ok(()) };
        let mut seen = HashSet::default();
        if !values(sample, id).all(|value| seen.insert(value)) {
            return Ok(());
        }
        let fixes = self.fixes_of(sample);
        let columns = self.possible_movers();
        let Some(mover) = columns.into_iter().find(|&at| self.makes_tracks(at, &fixes)) else {
            return Ok(());
        };
        Err(Error::ambiguous(format!(
            "the column {} never repeats, so it may only number the rows, and {} makes tracks of \
             them; pass --columns id={}, or --columns id={} if each row is a mover",
            shown(&self.header.names[id]),
            shown(&self.header.names[mover]),
            self.header.given_as(mover),
            self.header.given_as(id)
        )))
    }

    /// The id's column, unless its name says that it is a mover's.
    pub(super) fn doubted_id(&self) -> Option<usize> {
        let [id] = self.mapping.id[..] else { return None };
        let names_mover =
            self.header.find_all(names::MOVER).contains(&id) && self.header.keys[id] != "uid";
        let is_whole_trip = matches!(self.mapping.place, Place::Polyline(_));
        (!names_mover && !is_whole_trip).then_some(id)
    }

    /// The other columns that might name the movers, the likeliest first.
    pub(super) fn possible_movers(&self) -> Vec<usize> {
        let mut columns: Vec<usize> =
            self.mapping.owner.iter().chain(&self.watched).copied().collect();
        columns.sort_by_key(|&at| !names::has_word(&self.header.names[at], names::ID_WORDS));
        columns
    }

    pub(super) fn fix_of(&self, row: &[Field]) -> Option<Fix> {
        // Either order of day and month keeps the steps within a day.
        let parse_in = |order, text| TimeParser::new(TimeFormat::Ordered(order), None).parse(text);
        let mut buffer = Vec::new();
        let text = self.time_text(row, &mut buffer);
        let when = self.times.parse(text).or_else(|_| parse_in(DayOrder::DayFirst, text));
        let when = when.or_else(|_| parse_in(DayOrder::MonthFirst, text)).ok()?;
        Some(self.position(row).ok()?.at(when.time))
    }

    /// The rows that give a fix, in time order.
    fn fixes_of<'a>(&self, sample: &'a [Vec<Field<'a>>]) -> Vec<ReadRow<'a>> {
        let mut fixes: Vec<_> =
            sample.iter().filter_map(|row| Some(ReadRow { fix: self.fix_of(row)?, row })).collect();
        fixes.sort_by_key(|read| read.fix.time);
        fixes
    }

    /// Whether the rows of each of a column's values follow each other at a steady pace.
    fn makes_tracks(&self, column: usize, fixes: &[ReadRow]) -> bool {
        let mut latest: HashMap<&[u8], &Fix> = HashMap::default();
        let mut steps_millis = Vec::new();
        for ReadRow { fix, row } in fixes {
            let Some(before) = latest.insert(cell(row, column), fix) else { continue };
            let millis = fix.time.as_millis() - before.time.as_millis();
            let metres = metres_between(before, fix, self.rules.coordinates);
            let is_possible = metres < TOP_SURFACE_METRES_A_SECOND * millis as f64 / 1000.0;
            steps_millis.push(if is_possible { millis } else { 0 });
        }
        steps_millis.sort_unstable();
        let Some(&usual) = steps_millis.get(steps_millis.len() / 2) else { return false };
        let [first, .., last] = fixes else { return false };
        let steady =
            steps_millis.iter().filter(|&&millis| 10 * (millis - usual).abs() < usual).count();
        // Several values that keep step with each other need less time to show it.
        let span_millis = last.fix.time.as_millis() - first.fix.time.as_millis();
        let take_turns = fixes.windows(2).any(|pair| pair[0].fix.time == pair[1].fix.time);
        latest.len() > 1
            && 5 * steady >= 3 * fixes.len()
            && (take_turns || span_millis >= LONG_BATCH_MILLIS)
    }
}
