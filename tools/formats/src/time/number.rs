//! Times written as one number.

use super::{
    DAY_MILLIS, MILLISECOND_NANOS, Millis, SECOND_NANOS, TimeFormat, Unread, Written, calendar,
    epochs,
};

/// Days from 1899-12-30, where spreadsheets count from, to 1970-01-01.
pub(super) const EXCEL_EPOCH_DAYS: f64 = 25_569.0;

/// What a number counts.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unit {
    /// Each is this many nanoseconds.
    Nanos(i64),
    /// The unit is the coarsest that puts the time before the year 2286.
    BySize,
}

impl Unit {
    #[inline]
    fn nanos(self, count: f64) -> i64 {
        match self {
            Self::Nanos(nanos) => nanos,
            Self::BySize => match count.abs() {
                ..1e10 => SECOND_NANOS,
                ..1e13 => MILLISECOND_NANOS,
                ..1e16 => 1_000,
                _ => 1,
            },
        }
    }
}

/// `None` if the text is not to be read as a number.
#[inline]
pub(super) fn parse(text: &[u8], format: &TimeFormat) -> Option<Result<Written, Unread>> {
    let unit = match format {
        TimeFormat::Compact => return None,
        TimeFormat::Excel => {
            let millis = ((decimal(text)? - EXCEL_EPOCH_DAYS) * DAY_MILLIS as f64).round();
            return Some(Ok(Written::Local(millis.clamp(-1e18, 1e18) as i64)));
        }
        TimeFormat::Since { nanos, origin } => {
            let millis = millis_of_fraction(decimal(text)?, Unit::Nanos(*nanos));
            return Some(Ok(Written::Utc(millis.saturating_add(origin.as_millis()))));
        }
        TimeFormat::Gps => {
            let millis = millis_of_fraction(decimal(text)?, Unit::BySize);
            return Some(Ok(Written::Utc(epochs::from_gps(millis))));
        }
        TimeFormat::Years => return Some(Ok(Written::Utc(epochs::from_years(decimal(text)?)?))),
        TimeFormat::Epoch { unit_nanos } => Unit::Nanos(*unit_nanos),
        _ => Unit::BySize,
    };
    // As a count, 20240501080000 would be microseconds in 1970.
    let digits = text.iter().position(|&b| b == b'.').unwrap_or(text.len());
    if unit == Unit::BySize && digits == 14 && is_compact_date(text) {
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
pub(super) fn millis_of_fraction(count: f64, unit: Unit) -> Millis {
    (count * (unit.nanos(count) as f64 / 1e6)).round() as i64
}

#[inline]
pub(super) fn millis_of(count: i64, unit: Unit) -> Millis {
    match unit.nanos(count as f64) {
        SECOND_NANOS => count.saturating_mul(1000),
        MILLISECOND_NANOS => count,
        nanos => count.saturating_add(500_000 / nanos) / (1_000_000 / nanos),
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
