//! Times written as a date and a clock: ISO 8601 and its near spellings.

use jiff::civil::Date;

use super::{DAY_MILLIS, Unread, Written};

/// Which comes first in a date such as 01/06/2018.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DayOrder {
    DayFirst,
    MonthFirst,
}

const MONTHS: &str =
    "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";

/// The fast path: `2024-05-01T08:00:00` with `T` or a space, then perhaps a fraction and a zone.
#[inline]
pub(super) fn plain_iso(text: &[u8]) -> Option<Written> {
    let (head, tail) = text.split_first_chunk::<19>()?;
    if [head[4], head[7], head[13], head[16]] != *b"--::" || !matches!(head[10], b'T' | b' ') {
        return None;
    }
    let pair = |at: usize| {
        let tens = head[at].wrapping_sub(b'0');
        let ones = head[at + 1].wrapping_sub(b'0');
        (tens < 10 && ones < 10).then(|| i64::from(tens * 10 + ones))
    };
    let millis = midnight(pair(0)? * 100 + pair(2)?, pair(5)?, pair(8)?)?
        + time_of_day(pair(11)?, pair(14)?, pair(17)?)?;
    match tail {
        b"" => Some(Written::Local(millis)),
        b"Z" => Some(Written::Utc(millis)),
        _ => {
            let mut rest = Cursor(tail);
            let millis = millis + rest.fraction();
            rest.ending(millis)
        }
    }
}

/// Any other spelling. With no `order`, dates that need one say so.
pub(super) fn parse(text: &[u8], order: Option<DayOrder>) -> Result<Written, Unread> {
    let read = |order| {
        let mut cursor = Cursor(text);
        let day = cursor.date(order)?;
        cursor.after_date(day)
    };
    if order.is_some() {
        return read(order).ok_or(Unread::Malformed);
    }
    read(None).ok_or_else(|| {
        // With a two-digit year, 24/05/01 proves nothing: the year may come first.
        let has_year = text.split(|b| !b.is_ascii_digit()).nth(2).is_some_and(|y| y.len() == 4);
        match (read(Some(DayOrder::DayFirst)), read(Some(DayOrder::MonthFirst))) {
            (None, None) => Unread::Malformed,
            (Some(_), None) if has_year => Unread::NeedsOrder(Some(DayOrder::DayFirst)),
            (None, Some(_)) if has_year => Unread::NeedsOrder(Some(DayOrder::MonthFirst)),
            _ => Unread::NeedsOrder(None),
        }
    })
}

/// Whether the text is a time of day with no date.
pub(crate) fn is_clock(text: &[u8]) -> bool {
    let mut cursor = Cursor(text);
    cursor.clock().and_then(|millis| cursor.ending(millis)).is_some()
}

/// Seconds east of UTC, if the whole text is an offset such as `Z`, `+02:00` or `UTC-5`.
pub(super) fn offset_seconds(text: &[u8]) -> Option<i32> {
    let mut cursor = Cursor(text);
    cursor.offset().filter(|_| cursor.0.is_empty()).and_then(|seconds| seconds.try_into().ok())
}

#[inline]
fn midnight(year: i64, month: i64, day: i64) -> Option<i64> {
    let date = Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?);
    Some(date.ok()?.duration_since(Date::constant(1970, 1, 1)).as_secs() * 1000)
}

/// Allows 24:00:00 and a leap second, which both run on into what follows.
#[inline]
fn time_of_day(hour: i64, minute: i64, second: i64) -> Option<i64> {
    let millis = ((hour * 60 + minute) * 60 + second) * 1000;
    (minute < 60 && second <= 60 && millis <= DAY_MILLIS).then_some(millis)
}

/// A run of digits.
#[derive(Clone, Copy)]
struct Number {
    value: i64,
    digits: usize,
}

impl Number {
    /// Two digits stand for a year from 1969 to 2068, as in POSIX.
    fn as_year(self) -> Option<i64> {
        match self.digits {
            4 => Some(self.value),
            2 => Some(self.value + if self.value < 69 { 2000 } else { 1900 }),
            _ => None,
        }
    }
}

/// The text still to be read.
#[derive(Clone, Copy)]
struct Cursor<'a>(&'a [u8]);

impl Cursor<'_> {
    /// The date's midnight.
    fn date(&mut self, order: Option<DayOrder>) -> Option<i64> {
        self.name_among(WEEKDAYS);
        self.skip(b" ,");
        if let Some(month) = self.name_among(MONTHS) {
            self.skip(b" .-/");
            let day = self.number(2)?.value;
            self.skip(b" ,-/");
            return midnight(self.number(4).filter(|year| year.digits == 4)?.value, month, day);
        }
        let Number { value: first, digits } = self.number(4)?;
        let separated = self.skip(b"-/. ") || self.eat("年");
        if digits == 4 && !separated {
            return midnight(first, self.exactly(2)?, self.exactly(2)?);
        }
        let named = self.name_among(MONTHS);
        let second = named.or_else(|| Some(self.number(2)?.value))?;
        if !(self.skip(b"-/. ,") || self.eat("月") || named.is_some()) {
            return None;
        }
        if digits == 4 {
            let day = self.number(2)?.value;
            self.eat("日");
            return midnight(first, second, day);
        }
        let year = self.number(4)?.as_year()?;
        match order {
            _ if named.is_some() => midnight(year, second, first),
            Some(DayOrder::DayFirst) => midnight(year, second, first),
            Some(DayOrder::MonthFirst) => midnight(year, first, second),
            None => midnight(year, first, second).filter(|_| first == second),
        }
    }

    fn after_date(&mut self, midnight: i64) -> Option<Written> {
        if self.0.is_empty() {
            return Some(Written::Local(midnight));
        }
        self.skip(b" ,Tt_");
        self.eat("at ");
        let clock = self.clock()?;
        self.ending(midnight + clock)
    }

    /// Milliseconds since midnight.
    fn clock(&mut self) -> Option<i64> {
        let Number { value: hour, digits } = self.number(2)?;
        let (minute, second) = if let Some(&mark @ (b':' | b'.')) = self.0.first() {
            self.skip(&[mark]);
            let minute = self.exactly(2)?;
            (minute, if self.skip(&[mark]) { Some(self.exactly(2)?) } else { None })
        } else if digits == 2 {
            (self.exactly(2)?, self.exactly(2))
        } else {
            return None;
        };
        let fraction = if second.is_some() { self.fraction() } else { 0 };
        self.spaces();
        let hour = if self.eat("am") || self.eat("a.m.") {
            (hour <= 12).then_some(hour % 12)?
        } else if self.eat("pm") || self.eat("p.m.") {
            (hour <= 12).then_some(hour % 12 + 12)?
        } else {
            hour
        };
        Some(time_of_day(hour, minute, second.unwrap_or(0))? + fraction)
    }

    /// A fraction of a second, to the nearest millisecond.
    fn fraction(&mut self) -> i64 {
        let [b'.' | b',', rest @ ..] = self.0 else { return 0 };
        let mut digits = Cursor(rest);
        let Some(Number { value, digits: count }) = digits.number(4) else { return 0 };
        digits.skip(b"0123456789");
        *self = digits;
        (value * 10i64.pow(4 - count as u32) + 5) / 10
    }

    /// Applies the zone, if there is one. Nothing else may remain.
    fn ending(&mut self, millis: i64) -> Option<Written> {
        self.spaces();
        if self.0.is_empty() {
            return Some(Written::Local(millis));
        }
        let offset = self.offset()?;
        // A zone's name after its offset adds nothing.
        let name = self.0.trim_ascii();
        let is_name = matches!(name, [b'[', .., b']'] | [b'(', .., b')'])
            || name.is_empty()
            || (self.0[0] == b' ' && name.iter().all(u8::is_ascii_uppercase));
        is_name.then_some(Written::Utc(millis - offset * 1000))
    }

    fn offset(&mut self) -> Option<i64> {
        let named = self.eat("z") || self.eat("utc") || self.eat("gmt");
        let sign = if self.eat("+") {
            1
        } else if self.eat("-") || self.eat("−") {
            -1
        } else {
            return named.then_some(0);
        };
        let hours = self.number(2)?.value;
        let minutes = if self.eat(":") { self.exactly(2)? } else { self.exactly(2).unwrap_or(0) };
        (hours <= 18 && minutes < 60).then_some(sign * (hours * 60 + minutes) * 60)
    }

    /// Reads from one to `most` digits.
    fn number(&mut self, most: usize) -> Option<Number> {
        let count = self.0.iter().take(most).take_while(|b| b.is_ascii_digit()).count();
        let (digits, rest) = self.0.split_at(count);
        self.0 = rest;
        let value = digits.iter().fold(0, |sum, b| sum * 10 + i64::from(b - b'0'));
        (count > 0).then_some(Number { value, digits: count })
    }

    fn exactly(&mut self, digits: usize) -> Option<i64> {
        let mut ahead = *self;
        let value = ahead.number(digits).filter(|number| number.digits == digits)?.value;
        *self = ahead;
        Some(value)
    }

    /// The place, from 1, of the name that the next word spells or abbreviates.
    fn name_among(&mut self, names: &str) -> Option<i64> {
        let length = self.0.iter().take_while(|b| b.is_ascii_alphabetic()).count();
        if length < 3 {
            return None;
        }
        let (word, rest) = self.0.split_at(length);
        let place = names.split(' ').position(|name| {
            name.as_bytes().get(..length).is_some_and(|start| start.eq_ignore_ascii_case(word))
        })?;
        self.0 = rest;
        Some(place as i64 + 1)
    }

    /// Steps over `word`, in any case, and returns whether it was there.
    fn eat(&mut self, word: &str) -> bool {
        let Some((start, rest)) = self.0.split_at_checked(word.len()) else { return false };
        let found = start.eq_ignore_ascii_case(word.as_bytes());
        if found {
            self.0 = rest;
        }
        found
    }

    /// Steps over a run of these bytes, and returns whether there was one.
    fn skip(&mut self, set: &[u8]) -> bool {
        let count = self.0.iter().take_while(|b| set.contains(b)).count();
        self.0 = &self.0[count..];
        count > 0
    }

    fn spaces(&mut self) {
        while self.eat(" ") || self.eat("\u{a0}") || self.eat("\u{202f}") {}
    }
}
