//! Which columns hold a row's time. Names propose them, and their values decide.

use super::day_clock::DayClock;
use super::sample::is_all;
use super::sample::values;
use super::sample::{TELLING_VALUES, counts_to, rises, shape, steps_within};

use super::{Field, Header, heading, names};
use crate::columns::Columns;
use crate::position::unambiguous_number;
use crate::text::shown;
use crate::time::{Shape, is_clock, without_midnight};
use crate::{Error, ErrorKind, Result};

impl Header {
    /// The columns of the time, in the order in which they are joined. `id` and `place` are the
    /// columns of the id and of the position.
    pub(super) fn time(
        &self,
        columns: &Columns,
        id: &[usize],
        place: &[usize],
        sample: &[Vec<Field>],
    ) -> Result<Vec<usize>> {
        if let Some(time) = &columns.time {
            return self.several(time);
        }
        let mut time = self.time_by_name(sample)?;
        if let [date, clock] = time[..]
            && let Some(DayClock::Count { .. }) = DayClock::of(self, clock, sample)
        {
            // Such a number may as well be a duration.
            return Err(self.doubt_about_clock(date, &[clock], sample));
        }
        if let [at] = time[..] {
            time = match shape(sample, at) {
                Some(Shape::Date) => self.with_clock(at, id, place, sample)?,
                Some(Shape::Clock) => self.with_date(at, sample),
                Some(Shape::Small) | None => vec![self.true_time_beside(at, sample).unwrap_or(at)],
                _ => time,
            };
        }
        let refinement = self.refinement(&time, sample);
        let seconds = self.seconds_beside(&time, id, place, sample)?;
        time.extend(seconds);
        time.extend(refinement.or_else(|| seconds.and_then(|_| self.refinement(&time, sample))));
        Ok(time)
    }

    fn time_by_name(&self, sample: &[Vec<Field>]) -> Result<Vec<usize>> {
        let parts: Vec<usize> =
            names::TIME_PARTS.iter().map_while(|part| self.find(part)).collect();
        let any = |at, holds: fn(&[u8]) -> bool| values(sample, at).take(TELLING_VALUES).any(holds);
        let is_small_number =
            |text: &[u8]| unambiguous_number(text).is_some_and(|n| n != 0.0 && n < 1e6);
        let date = self.find(names::DATE).or_else(|| self.find_stem(names::DATE));
        let has_whole_date = date.is_some_and(|at| shape(sample, at).is_some_and(Shape::is_moment));
        let time = match self.find(names::TIME) {
            None if parts.len() < 4 && !has_whole_date => self.find_stem(names::TIME),
            found => found,
        };
        match (date, time) {
            (Some(date), Some(time)) if any(time, is_clock) => Ok(match shape(sample, date) {
                Some(Shape::Local | Shape::Zoned) => vec![date],
                Some(Shape::Small) if parts.get(2) == Some(&date) => {
                    [&parts[..3], &[time]].concat()
                }
                _ => self.on_one_clock([date, time], sample).to_vec(),
            }),
            // Beside a date, a small number is no epoch: it is a clock without colons, or no time.
            (Some(date), Some(time)) if any(time, is_small_number) && !self.is_folder(date) => {
                let has_clock = any(date, |text| without_midnight(text).contains(&b':'));
                Ok(if has_clock { vec![date] } else { vec![date, time] })
            }
            (_, Some(time)) => Ok(vec![time]),
            _ if parts.len() >= 4 => Ok(parts),
            (Some(date), None) => Ok(vec![date]),
            (None, None) => Err(self.lacks(ErrorKind::Invalid, "time column", "time=..")),
        }
    }

    /// A table may have its dates and its clocks both in UTC and in local time, and one of each
    /// would be a day out around midnight.
    fn on_one_clock(&self, [date, clock]: [usize; 2], sample: &[Vec<Field>]) -> [usize; 2] {
        if self.names_zone(date) == self.names_zone(clock) {
            return [date, clock];
        }
        let dates = self.others_shaped(date, Shape::Date, sample);
        let mut clocks = self.others_shaped(clock, Shape::Clock, sample);
        clocks.retain(|&at| {
            names::has_word(&self.names[at], names::CLOCK_WORDS)
                && !names::has_word(&self.names[at], names::NOT_THE_CLOCK)
        });
        let dated = dates.into_iter().find(|&at| self.names_zone(at) && self.names_zone(clock));
        let clocked = clocks.into_iter().find(|&at| self.names_zone(at) == self.names_zone(date));
        match dated {
            Some(date) => [date, clock],
            None => [date, clocked.unwrap_or(clock)],
        }
    }

    pub(super) fn names_zone(&self, at: usize) -> bool {
        matches!(heading::clock(&self.names[at]), heading::Clock::Known(_))
    }

    /// The columns other than `at` that have this shape.
    fn others_shaped(&self, at: usize, wanted: Shape, sample: &[Vec<Field>]) -> Vec<usize> {
        (0..self.names.len())
            .filter(|&other| other != at && shape(sample, other) == Some(wanted))
            .collect()
    }

    /// A column of dates, and what gives the time of day, whatever that is called.
    fn with_clock(
        &self,
        date: usize,
        id: &[usize],
        place: &[usize],
        sample: &[Vec<Field>],
    ) -> Result<Vec<usize>> {
        let same_day = steps_within(&[date], id, sample);
        let is_crowded = same_day.len() >= 2 && 4 * same_day.len() >= sample.len();
        // The first rows of a table, or a whole live batch, may truly be at midnight.
        let spells_midnight = values(sample, date).any(|text| text.contains(&b':'));
        if spells_midnight && !is_crowded && self.find(names::TIME) == Some(date) {
            return Ok(vec![date]);
        }
        let has_word = |at: usize, list| names::has_word(&self.names[at], list);
        let mut clocks = self.others_shaped(date, Shape::Clock, sample);
        if clocks.is_empty() {
            clocks.extend(
                (0..self.names.len()).filter(|&at| at != date && has_dotted_clocks(sample, at)),
            );
        }
        clocks.retain(|&at| !has_word(at, names::NOT_THE_CLOCK));
        if clocks.iter().any(|&at| self.names_zone(at) == self.names_zone(date)) {
            clocks.retain(|&at| self.names_zone(at) == self.names_zone(date));
        }
        if let [clock] = clocks[..] {
            return Ok(vec![date, clock]);
        }
        let parts: Vec<usize> =
            names::TIME_PARTS[3..].iter().map_while(|part| self.find(part)).collect();
        if clocks.is_empty() && parts.first().is_some_and(|&hour| counts_to(sample, hour, 24.0)) {
            return Ok([&[date], &parts[..]].concat());
        }
        if clocks.is_empty() {
            let others = (0..self.names.len()).filter(|at| *at != date && !place.contains(at));
            let steps = is_crowded.then_some(&same_day[..]);
            clocks.extend(others.filter(|&at| self.may_be_time_of_day(at, date, steps, sample)));
            clocks.sort_by_key(|&at| !has_word(at, names::CLOCK_WORDS));
            clocks.truncate(5);
        }
        if clocks.is_empty() {
            Ok(vec![date])
        } else {
            Err(self.doubt_about_clock(date, &clocks, sample))
        }
    }

    /// Whether a column that is no plain clock could still give the time of day. `same_day` has
    /// the steps between one id's rows of one date, if there are enough of them to judge by.
    fn may_be_time_of_day(
        &self,
        at: usize,
        date: usize,
        same_day: Option<&[[&[Field]; 2]]>,
        sample: &[Vec<Field>],
    ) -> bool {
        let rises_through_the_day = || same_day.is_some_and(|steps| rises(at, steps));
        match shape(sample, at) {
            Some(Shape::Local | Shape::Zoned) => {
                starts_alike(sample, date, at) || rises_through_the_day()
            }
            Some(Shape::Small | Shape::Count) => {
                names::has_word(&self.names[at], "hhmm hhmmss") || rises_through_the_day()
            }
            Some(Shape::Other | Shape::Date) => {
                let starts_with_digit = |text: &[u8]| text.first().is_some_and(u8::is_ascii_digit);
                rises_through_the_day() && values(sample, at).all(starts_with_digit)
            }
            _ => false,
        }
    }

    /// The refusal of a column of dates, beside columns that may have the time of day.
    fn doubt_about_clock(&self, date: usize, clocks: &[usize], sample: &[Vec<Field>]) -> Error {
        let first = clocks[0];
        let reading = DayClock::of(self, first, sample)
            .map_or(String::new(), |clock| format!(" (read as {})", clock.describe()));
        let is_whole = |at: usize| shape(sample, at).is_some_and(Shape::is_moment);
        let date = self.given_as(date);
        let both = if is_whole(first) {
            self.given_as(first)
        } else {
            format!("{date}+{}", self.given_as(first))
        };
        let listed: Vec<String> = clocks.iter().map(|&at| shown(&self.names[at])).collect();
        Error::ambiguous(format!(
            "the column {} has only dates, and {} may have the time of day; pass --columns \
             time={both}{reading} or the like, or --columns time={date} to take each date's midnight",
            shown(&date),
            listed.join(" or ")
        ))
    }

    /// A column of clocks, and the only column of dates, if there is just one.
    fn with_date(&self, clock: usize, sample: &[Vec<Field>]) -> Vec<usize> {
        match self.others_shaped(clock, Shape::Date, sample)[..] {
            [date] => vec![date, clock],
            _ => vec![clock],
        }
    }

    /// A column of whole times, where `at` is empty or has only the second, as in AIS.
    fn true_time_beside(&self, at: usize, sample: &[Vec<Field>]) -> Option<usize> {
        if values(sample, at).next().is_some() && !counts_to(sample, at, 63.0) {
            return None;
        }
        let mut named = [names::TIME, names::DATE].map(|list| self.find_all(list)).concat();
        named.extend(self.find_stem(names::TIME));
        if self.find("mmsi userid").is_some() {
            named.extend(
                [Shape::Zoned, Shape::Local]
                    .iter()
                    .flat_map(|&whole| self.others_shaped(at, whole, sample)),
            );
        }
        named.into_iter().find(|&other| shape(sample, other).is_some_and(Shape::is_moment))
    }

    /// A column of AM and PM, or of milliseconds, that the times lack.
    fn refinement(&self, time: &[usize], sample: &[Vec<Field>]) -> Option<usize> {
        let last = *time.last()?;
        let is_bare = |text: &[u8]| {
            text.iter().skip(11).all(|byte| b"0123456789:".contains(byte))
                && text.last().is_some_and(u8::is_ascii_digit)
        };
        let mut unused = (0..self.names.len()).filter(|at| !time.contains(at));
        let found =
            unused.find(|&at| self.has_meridiem(at, sample) || self.has_millis(at, sample))?;
        let has_seconds = |text: &[u8]| {
            !text.contains(&b'.') && matches!(memchr::memchr_iter(b':', text).count(), 0 | 2)
        };
        let is_twelve_hour = |text: &[u8]| {
            let before_colon = text.split(|&byte| byte == b':').next().unwrap_or(text);
            let hour = before_colon.rsplit(|byte| !byte.is_ascii_digit()).next().unwrap_or(text);
            unambiguous_number(hour).is_some_and(|hour| (1.0..=12.0).contains(&hour))
        };
        let fits = if self.has_meridiem(found, sample) {
            values(sample, time.get(3).copied().unwrap_or(last)).all(is_twelve_hour)
        } else {
            values(sample, last)
                .all(|text| has_seconds(text) && (text.contains(&b':') || text.len() <= 10))
        };
        (fits && values(sample, last).all(is_bare)).then_some(found)
    }

    pub(super) fn has_meridiem(&self, at: usize, sample: &[Vec<Field>]) -> bool {
        let is_mark =
            |text: &[u8]| text.eq_ignore_ascii_case(b"am") || text.eq_ignore_ascii_case(b"pm");
        is_all(sample, at, is_mark)
    }

    pub(super) fn has_millis(&self, at: usize, sample: &[Vec<Field>]) -> bool {
        let is_named =
            names::is_among(&self.keys[at], names::MILLIS) && !self.names[at].contains('/');
        is_named && counts_to(sample, at, 999.0)
    }
}

/// Whether a column holds clocks such as `10.00.02`. Some of those are dates too, but not all.
fn has_dotted_clocks(sample: &[Vec<Field>], at: usize) -> bool {
    let is_dotted = |text: &[u8]| memchr::memchr_iter(b'.', text).count() >= 2 && is_clock(text);
    values(sample, at).all(is_dotted)
        && values(sample, at).any(|text| Shape::of(text) != Shape::Date)
}

/// Whether one column's values begin with the other's.
fn starts_alike(sample: &[Vec<Field>], date: usize, whole: usize) -> bool {
    values(sample, date)
        .zip(values(sample, whole))
        .take(TELLING_VALUES)
        .all(|(date, whole)| whole.starts_with(date))
}
