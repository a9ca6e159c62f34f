//! Joins the columns of a time into one text.

use super::row::cell;
use super::time_columns::{counts_to, shape};
use super::{Field, Header, names, time_zones};
use crate::time::{Shape, without_blank_date, without_midnight};

/// What one of a time's columns holds.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Part {
    /// A whole time, or a year.
    Start,
    Date,
    MonthOrDay,
    Clock,
    Hour,
    /// An hour that no minute follows.
    WholeHour,
    MinuteOrSecond,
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
        let mut zone = None;
        if let [rest @ .., last] = columns
            && !rest.is_empty()
            && time_zones::holds_zones(header, *last, sample)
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
        let is_hour = |at: usize| {
            header.find(names::TIME_PARTS[3]) == Some(at) && counts_to(sample, at, 24.0)
        };
        let is_shaped = |at: usize, wanted| shape(sample, at) == Some(wanted);
        use Part::{Clock, Date, Hour, MinuteOrSecond, MonthOrDay, Start, WholeHour};
        let kinds: &[Part] = match *columns {
            [_] => &[Start],
            [_, hour] if is_hour(hour) => &[Date, WholeHour],
            [_, _] => &[Date, Clock],
            [date, ..] if is_shaped(date, Shape::Date) => &[Date, Hour],
            [_, _, _, clock] if is_shaped(clock, Shape::Clock) => {
                &[Start, MonthOrDay, MonthOrDay, Clock]
            }
            [_, _, _, _] => &[Start, MonthOrDay, MonthOrDay, WholeHour],
            _ => &[Start, MonthOrDay, MonthOrDay, Hour],
        };
        let kinds = kinds.iter().copied().chain(std::iter::repeat(MinuteOrSecond));
        Self { parts: columns.iter().copied().zip(kinds).chain(refinement).collect(), zone }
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
