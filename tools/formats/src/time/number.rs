//! Times written as one number.

use super::{DAY_MILLIS, TimeFormat, Unread, Written, calendar, epochs};

/// Days from 1899-12-30, where spreadsheets count from, to 1970-01-01.
pub(super) const EXCEL_EPOCH: f64 = 25_569.0;

/// `None` if the text is not to be read as a number.
#[inline]
pub(super) fn parse(text: &[u8], format: &TimeFormat) -> Option<Result<Written, Unread>> {
    let unit = match format {
        TimeFormat::Compact => return None,
        TimeFormat::Excel => {
            let millis = ((decimal(text)? - EXCEL_EPOCH) * DAY_MILLIS as f64).round();
            return Some(Ok(Written::Local(millis.clamp(-1e18, 1e18) as i64)));
        }
        TimeFormat::Since { nanos, origin } => {
            let millis = millis_of_fraction(decimal(text)?, Some(*nanos));
            return Some(Ok(Written::Utc(millis.saturating_add(origin.as_millis()))));
        }
        TimeFormat::Gps => {
            let millis = millis_of_fraction(decimal(text)?, None);
            return Some(Ok(Written::Utc(epochs::from_gps(millis))));
        }
        TimeFormat::Years => return Some(Ok(Written::Utc(epochs::from_years(decimal(text)?)?))),
        TimeFormat::Epoch(nanos) => Some(*nanos),
        _ => None,
    };
    // As a count, 20240501080000 would be microseconds in 1970.
    let digits = text.iter().position(|&b| b == b'.').unwrap_or(text.len());
    if unit.is_none() && digits == 14 && is_compact_date(text) {
        return None;
    }
    if let Some(count) = whole(text) {
        return Some(Ok(Written::Utc(millis_of(count, unit))));
    }
    let count = decimal(text)?;
    if text.len() <= 11 && count > 1e7 && text.windows(2).any(|pair| pair == b"E+") {
        return Some(Err(Unread::Rounded));
    }
    Some(Ok(Written::Utc(millis_of_fraction(count, unit))))
}

#[inline]
pub(super) fn millis_of_fraction(count: f64, unit: Option<i64>) -> i64 {
    (count * (unit.unwrap_or_else(|| unit_of(count)) as f64 / 1e6)).round() as i64
}

/// `unit` is the nanoseconds in one of `count`, if that is known.
#[inline]
pub(super) fn millis_of(count: i64, unit: Option<i64>) -> i64 {
    match unit.unwrap_or_else(|| unit_of(count as f64)) {
        1_000_000_000 => count.saturating_mul(1000),
        1_000_000 => count,
        nanos => count.saturating_add(500_000 / nanos) / (1_000_000 / nanos),
    }
}

/// Nanoseconds in the coarsest unit that puts `count` before the year 2286.
fn unit_of(count: f64) -> i64 {
    match count.abs() {
        ..1e10 => 1_000_000_000,
        ..1e13 => 1_000_000,
        ..1e16 => 1_000,
        _ => 1,
    }
}

pub(super) fn is_compact_date(text: &[u8]) -> bool {
    matches!(text, [b'1', b'9', ..] | [b'2', b'0', ..]) && calendar::parse(text, None).is_ok()
}

#[inline]
fn whole(text: &[u8]) -> Option<i64> {
    if text.is_empty() || text.len() > 19 {
        return None;
    }
    let add = |sum: u64, b: &u8| b.is_ascii_digit().then(|| sum * 10 + u64::from(b - b'0'));
    let count = text.iter().try_fold(0, add)?;
    (count < 9_000_000_000_000_000_000).then_some(count as i64)
}

/// A finite number with a decimal point or comma, and perhaps thousands marked by the other.
pub(super) fn decimal(text: &[u8]) -> Option<f64> {
    let value = fast_float2::parse(text).ok().or_else(|| crate::position::unambiguous_number(text));
    value.filter(|value: &f64| value.is_finite())
}
