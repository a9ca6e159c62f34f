//! What sort of time a value is, before its spelling is settled.

use super::{DayOrder, Written, calendar, is_clock, number};

/// What a value looks like as a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    /// A date alone, or at midnight, as a typed column or a spreadsheet has it.
    Date,
    Clock,
    /// A date and a clock, with no zone.
    Local,
    /// A date and a clock, with a zone.
    Zoned,
    /// A number that is large enough to count from 1970.
    Count,
    /// Any smaller number.
    Small,
    Other,
}

/// As seconds since 1970, this is in 1989. As milliseconds since a start, it is a week.
pub(crate) const LEAST_COUNT: f64 = 6e8;

impl Shape {
    pub(crate) fn of(text: &[u8]) -> Self {
        // A date that begins with a name has spaces or dashes in it.
        let is_word = text.first().is_some_and(u8::is_ascii_alphabetic)
            && !text.iter().any(|byte| b" -/.".contains(byte));
        if is_word || !text.iter().any(u8::is_ascii_digit) {
            return Self::Other;
        }
        let has_colon = text.contains(&b':');
        if text.len() == "20240513".len()
            && text.iter().all(u8::is_ascii_digit)
            && number::is_compact_date(text)
        {
            return Self::Date;
        }
        if !has_colon && let Some(count) = number::decimal(text) {
            return if count.abs() < LEAST_COUNT { Self::Small } else { Self::Count };
        }
        if has_colon && text.get(4) != Some(&b'-') && is_clock(text) {
            return Self::Clock;
        }
        if text.len() != without_blank_date(text).len() && is_clock(without_blank_date(text)) {
            return Self::Clock;
        }
        let written = calendar::plain_iso(text)
            .ok_or(())
            .or_else(|()| calendar::parse(text, Some(DayOrder::DayFirst)))
            .or_else(|_| calendar::parse(text, Some(DayOrder::MonthFirst)));
        match written {
            Ok(Written::Local(millis) | Written::Utc(millis))
                if millis % super::DAY_MILLIS == 0 =>
            {
                Self::Date
            }
            Ok(Written::Local(_)) => Self::Local,
            Ok(Written::Utc(_)) => Self::Zoned,
            Err(_) => Self::Other,
        }
    }

    pub(crate) fn has_clock(self) -> bool {
        matches!(self, Self::Clock | Self::Local | Self::Zoned)
    }

    /// Whether it is a whole time by itself.
    pub(crate) fn is_moment(self) -> bool {
        matches!(self, Self::Local | Self::Zoned | Self::Count)
    }
}

/// A date without the midnight that typed columns and spreadsheets give it.
#[inline]
pub(crate) fn without_midnight(date: &[u8]) -> &[u8] {
    const MIDNIGHTS: [&str; 6] =
        ["T00:00:00", " 00:00:00", "T00:00:00Z", " 00:00:00.000", " 00:00", " 0:00"];
    if date.len() <= "2024-05-13".len() {
        return date;
    }
    MIDNIGHTS.iter().find_map(|midnight| date.strip_suffix(midnight.as_bytes())).unwrap_or(date)
}

/// A clock without the day that spreadsheets and pandas put it on.
#[inline]
pub(crate) fn without_blank_date(clock: &[u8]) -> &[u8] {
    match clock.split_at_checked("1900-01-01".len()) {
        Some((b"1899-12-30" | b"1899-12-31" | b"1900-01-01", [_, rest @ ..])) => rest,
        _ => clock,
    }
}

/// Whether the text ends as `12:34.5`, which is how a spreadsheet shows and saves a time with
/// fractions of a second.
pub(super) fn is_minutes_and_seconds(text: &[u8]) -> bool {
    let last_word = text.rsplit(|&byte| byte == b' ').next().unwrap_or(text);
    matches!(last_word, [b'0'..=b'5', _, b':', b'0'..=b'5', _, b'.' | b',', b'0'..=b'9'])
}
