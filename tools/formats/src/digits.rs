//! The dates, clocks and angles that GPS receivers write as runs of digits.

use jiff::civil::Date;
use jiff::tz::Offset;

use crate::time::{DAY_MILLIS, Millis};

/// A number of up to nine digits, with no sign.
pub(crate) fn whole(text: &[u8]) -> Option<i64> {
    if !(1..=9).contains(&text.len()) || !text.iter().all(u8::is_ascii_digit) {
        return None;
    }
    Some(text.iter().fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0')))
}

/// A number of only digits and a point.
fn decimal(text: &[u8]) -> Option<f64> {
    if !text.iter().all(|&byte| byte.is_ascii_digit() || byte == b'.') {
        return None;
    }
    fast_float2::parse(text).ok()
}

/// The start of a day, since 1970.
pub(crate) fn midnight(year: i64, month: i64, day: i64) -> Option<Millis> {
    let date = Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?);
    let start = Offset::UTC.to_timestamp(date.ok()?.at(0, 0, 0, 0)).ok()?;
    Some(start.as_millisecond())
}

/// The start of the day `ddmmyy`. GPS time began in 1980, so the years run from then to 2079.
pub(crate) fn date(text: &[u8]) -> Option<Millis> {
    if text.len() != 6 {
        return None;
    }
    let year = whole(&text[4..])?;
    let century = if year < 80 { 2000 } else { 1900 };
    midnight(century + year, whole(&text[2..4])?, whole(&text[..2])?)
}

/// The time since midnight. A leap second runs over into the next minute.
pub(crate) fn time_of_day(hour: i64, minute: i64, millis: Millis) -> Option<Millis> {
    (hour < 24 && minute < 60 && millis < 61_000).then(|| (hour * 60 + minute) * 60_000 + millis)
}

/// `hhmmss`, perhaps with a fraction, as the time since midnight.
pub(crate) fn clock(text: &[u8]) -> Option<Millis> {
    whole(text.get(..6)?)?;
    let millis = (decimal(&text[4..])? * 1000.0).round() as Millis;
    time_of_day(whole(&text[..2])?, whole(&text[2..4])?, millis)
}

/// Degrees from `dddmm.mmmm` and a hemisphere, which is one of `letters`: `EW` or `NS`.
pub(crate) fn angle(text: &[u8], hemisphere: &[u8], letters: [u8; 2]) -> Option<f64> {
    let point = memchr::memchr(b'.', text).unwrap_or(text.len());
    let (degrees, minutes) = text.split_at(point.saturating_sub(2));
    let degrees = if degrees.is_empty() { 0 } else { whole(degrees)? };
    let minutes = decimal(minutes).filter(|&minutes| minutes <= 60.0)?;
    let size = degrees as f64 + minutes / 60.0;
    match *hemisphere {
        [letter] if letter == letters[0] => Some(size),
        [letter] if letter == letters[1] => Some(-size),
        _ => None,
    }
}

/// The first time at which a clock shows `clock`, from `earliest` on.
pub(crate) fn next_showing(clock: Millis, earliest: Millis) -> Millis {
    earliest + (clock - earliest).rem_euclid(DAY_MILLIS)
}
