//! Joins the columns of a time into one text.

use super::day_clock::DayClock;
use super::row::cell;
use super::time_columns::{counts_to, shape};
use super::{Field, Header, names, seconds, time_zones};
use crate::time::{Shape, without_blank_date, without_midnight};

/// What one of a time's columns holds.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Part {
    /// A whole time, or a year.
    Start,
    Date,
    MonthOrDay,
    Clock,
    Number(DayClock),
    Hour,
    /// An hour that no minute follows.
    WholeHour,
    MinuteOrSecond,
    /// The seconds of a clock that stops at the minute.
    Seconds,
    Millis,
    Meridiem,
}

/// The columns of a row's time.
#[derive(Clone, Debug, Default)]
pub(super) struct TimeParts {
    parts: Vec<(usize, Part)>,
    /// The column of each row's zone or offset.
    pub(super) zone: Option<usize>,
}

impl TimeParts {
    pub(super) fn of(header: &Header, mut columns: &[usize], sample: &[Vec<Field>]) -> Self {
        let has_clock = |columns: &[usize]| {
            columns.last().is_some_and(|&at| shape(sample, at).is_some_and(Shape::has_clock))
        };
        let are_seconds = |before: &[usize], at: usize| {
            has_clock(before)
                && seconds::lacks_seconds(sample, before[before.len() - 1])
                && seconds::holds_seconds(sample, at)
        };
        let are_offsets = |before: &[usize], at: usize| {
            has_clock(before)
                && !are_seconds(before, at)
                && !header.has_millis(at, sample)
                && time_zones::holds_offsets(sample, at)
        };
        let mut zone = None;
        if let [rest @ .., last] = columns
            && !rest.is_empty()
            && (time_zones::holds_zones(header, *last, sample) || are_offsets(rest, *last))
        {
            zone = Some(*last);
            columns = rest;
        }
        let mut refinement = None;
        if let [rest @ .., last] = columns
            && !rest.is_empty()
        {
            if header.has_meridiem(*last, sample) {
                refinement = Some((*last, Part::Meridiem));
                columns = rest;
            } else if header.has_millis(*last, sample) {
                refinement = Some((*last, Part::Millis));
                columns = rest;
            }
        }
        let mut seconds = None;
        if let [rest @ .., last] = columns
            && has_clock(rest)
            && seconds::holds_seconds(sample, *last)
        {
            seconds = Some((*last, Part::Seconds));
            columns = rest;
        }
        let is_hour = |at: usize| {
            header.find(names::TIME_PARTS[3]) == Some(at) && counts_to(sample, at, 24.0)
        };
        let is_shaped = |at: usize, wanted| shape(sample, at) == Some(wanted);
        use Part::{Clock, Date, Hour, MinuteOrSecond, MonthOrDay, Start, WholeHour};
        let kinds: &[Part] = match *columns {
            [_] => &[Start],
            [_, hour] if is_hour(hour) => &[Date, WholeHour],
            [_, clock] => &[Date, DayClock::of(header, clock, sample).map_or(Clock, Part::Number)],
            [date, ..] if is_shaped(date, Shape::Date) => &[Date, Hour],
            [_, _, _, clock] if is_shaped(clock, Shape::Clock) => {
                &[Start, MonthOrDay, MonthOrDay, Clock]
            }
            [_, _, _, _] => &[Start, MonthOrDay, MonthOrDay, WholeHour],
            _ => &[Start, MonthOrDay, MonthOrDay, Hour],
        };
        let kinds = kinds.iter().copied().chain(std::iter::repeat(MinuteOrSecond));
        let parts = columns.iter().copied().zip(kinds).chain(seconds).chain(refinement);
        Self { parts: parts.collect(), zone }
    }

    /// Leaves a count since midnight as it is written, for the user's pattern to read.
    pub(super) fn leave_counts(&mut self) {
        for (_, part) in &mut self.parts {
            if matches!(part, Part::Number(DayClock::Count { .. })) {
                *part = Part::Clock;
            }
        }
    }

    /// The column, if one has the whole time.
    pub(super) fn single(&self) -> Option<usize> {
        if let [(at, _)] = self.parts[..] { Some(at) } else { None }
    }

    /// The row's time as one text, joined in `buffer` if it has several columns.
    #[inline(always)]
    pub(super) fn text<'a>(&self, row: &[Field<'a>], buffer: &'a mut Vec<u8>) -> &'a [u8] {
        match self.single() {
            Some(at) => cell(row, at),
            None => self.joined(row, buffer),
        }
    }

    fn joined<'a>(&self, row: &[Field], buffer: &'a mut Vec<u8>) -> &'a [u8] {
        buffer.clear();
        for &(at, part) in &self.parts {
            let text = cell(row, at);
            if text.is_empty() {
                return b"";
            }
            let has_one_digit = !text.get(1).is_some_and(u8::is_ascii_digit);
            let (before, text, after): (&[u8], _, &[u8]) = match part {
                Part::Number(clock) => {
                    buffer.push(b' ');
                    clock.write(text, buffer);
                    continue;
                }
                Part::Seconds => {
                    seconds::insert(buffer, text);
                    continue;
                }
                Part::Start => (b"", text, b""),
                Part::Date => (b"", without_midnight(text), b""),
                Part::MonthOrDay => (b"-", text, b""),
                Part::Clock => (b" ", without_blank_date(text), b""),
                Part::Hour | Part::Meridiem => (b" ", text, b""),
                Part::WholeHour => (b" ", text, b":00"),
                Part::MinuteOrSecond => (if has_one_digit { b":0" } else { b":" }, text, b""),
                Part::Millis => (&b".00"[..4 - text.len().min(3)], text, b""),
            };
            before.iter().for_each(|&byte| buffer.push(byte));
            buffer.extend_from_slice(text);
            after.iter().for_each(|&byte| buffer.push(byte));
        }
        buffer
    }
}
