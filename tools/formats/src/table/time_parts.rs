//! Joins the columns of a time into one text.

use super::day_clock::DayClock;
use super::sample::cell;
use super::sample::{counts_to, shape};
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

#[derive(Clone, Copy, Debug)]
struct Column {
    at: usize,
    part: Part,
}

/// The columns of a row's time.
#[derive(Clone, Debug, Default)]
pub(super) struct TimeParts {
    parts: Vec<Column>,
    /// The column of each row's zone or offset.
    pub(super) zone: Option<usize>,
}

impl TimeParts {
    /// Takes off the end of `columns` a zone, then AM and PM or milliseconds, then seconds, as far
    /// as they are there. What is left is the date and the clock.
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
                refinement = Some(Column { at: *last, part: Part::Meridiem });
                columns = rest;
            } else if header.has_millis(*last, sample) {
                refinement = Some(Column { at: *last, part: Part::Millis });
                columns = rest;
            }
        }
        let mut seconds = None;
        if let [rest @ .., last] = columns
            && has_clock(rest)
            && seconds::holds_seconds(sample, *last)
        {
            seconds = Some(Column { at: *last, part: Part::Seconds });
            columns = rest;
        }

        let parts =
            date_and_clock(header, columns, sample).into_iter().chain(seconds).chain(refinement);
        Self { parts: parts.collect(), zone }
    }

    /// Leaves a count since midnight as it is written, for the user's pattern to read.
    pub(super) fn leave_counts(&mut self) {
        for Column { part, .. } in &mut self.parts {
            if matches!(part, Part::Number(DayClock::Count { .. })) {
                *part = Part::Clock;
            }
        }
    }

    /// The column, if one has the whole time.
    pub(super) fn single(&self) -> Option<usize> {
        if let [Column { at, .. }] = self.parts[..] { Some(at) } else { None }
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
        for &Column { at, part } in &self.parts {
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

/// What each column holds, once those that only refine the time have been taken off.
fn date_and_clock(header: &Header, columns: &[usize], sample: &[Vec<Field>]) -> Vec<Column> {
    let is_hour =
        |at: usize| header.find(names::TIME_PARTS[3]) == Some(at) && counts_to(sample, at, 24.0);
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
    columns.iter().zip(kinds).map(|(&at, part)| Column { at, part }).collect()
}
