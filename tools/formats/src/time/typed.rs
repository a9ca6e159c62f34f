//! Times as people type them, in flags and arguments.
//!
//! A file's other rows show what its times mean. A typed time stands alone, so one that has two
//! meanings is refused.

use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use stsdb::Timestamp;

use super::number::{Unit, millis_of};
use super::{TimeFormat, TimeParser, When, Written, civil, format_time, parse_zone};
use crate::text::shown;
use crate::{Error, Result};

/// The ways to write a date with digits alone. Each letter stands for one digit: `Y`ear, `M`onth,
/// `D`ay, `h`our, `m`inute, `s`econd and `f`raction. `y` is a year without its century.
const DOUBTFUL_LAYOUTS: [&str; 7] =
    ["YYYY", "YYYYMM", "DDMMYYYY", "MMDDYYYY", "YYYYMMDDhh", "yyMMDDhhmm", "YYYYMMDDhhmmssfff"];
/// The forms of ISO 8601 without separators, which are read as dates, as they are in a file.
const COMPACT_LAYOUTS: [&str; 3] = ["YYYYMMDD", "YYYYMMDDhhmm", "YYYYMMDDhhmmss"];

/// Reads one time as a person types it: ISO 8601 or a near spelling, or seconds to nanoseconds
/// since 1970. With no zone it is UTC, and a date alone is its midnight.
///
/// 20240401, 202404010830 and 20240401083015 are dates. Any other whole number that also spells a
/// date, such as 2024 or 2024040100, is refused.
///
/// Fails with [`ErrorKind::Usage`](crate::ErrorKind::Usage) if the text is no time, has two
/// meanings, or lies outside the years 1 to 9998.
///
/// ```
/// use stsdb_formats::{format_time, parse_time};
///
/// assert_eq!(format_time(parse_time("2024-05-01 10:00+02:00")?), "2024-05-01T08:00:00Z");
/// assert!(parse_time("2024").is_err());
/// # Ok::<(), stsdb_formats::Error>(())
/// ```
pub fn parse_time(text: &str) -> Result<Timestamp> {
    TypedZone::UTC.parse_time(text)
}

/// The zone of typed times that name none.
#[derive(Clone, Debug)]
pub struct TypedZone(TimeZone);

impl TypedZone {
    /// The zone when none is given.
    pub const UTC: Self = Self(TimeZone::UTC);

    /// Takes a name such as `Europe/Copenhagen`, or an offset. Fails if the system knows no such
    /// zone.
    pub fn named(name: &str) -> Result<Self> {
        parse_zone(name).map(Self)
    }

    /// Does what [`parse_time`] does, in this zone. It also fails for a local time that the clocks
    /// skipped or showed twice.
    pub fn parse_time(&self, text: &str) -> Result<Timestamp> {
        let text = text.trim();
        let mut format = TimeFormat::Auto;
        if date_in_digits(text, &COMPACT_LAYOUTS).is_some() {
            format = TimeFormat::Compact;
        } else if let Some(date) = date_in_digits(text, &DOUBTFUL_LAYOUTS) {
            return Err(date_or_count(text, date));
        }
        let millis = match TimeParser::new(format, None).written(text.as_bytes()) {
            Ok(Written::Utc(millis)) => millis,
            Ok(Written::Local(millis)) => millis - self.offset_millis(text, civil(millis))?,
            Err(_) => return Err(no_time(text)),
        };
        let when = When::checked(Timestamp::from_millis(millis), 0).map_err(|_| no_time(text))?;
        Ok(when.time)
    }

    /// How far the zone's clocks were ahead of UTC when they showed `local`.
    fn offset_millis(&self, text: &str, local: DateTime) -> Result<i64> {
        let (what, before, after) = match self.0.to_ambiguous_timestamp(local).offset() {
            AmbiguousOffset::Unambiguous { offset } => {
                return Ok(i64::from(offset.seconds()) * 1000);
            }
            AmbiguousOffset::Gap { before, after } => ("went forward past", before, after),
            AmbiguousOffset::Fold { before, after } => {
                ("went back and twice showed", before, after)
            }
        };
        let zone = self.0.iana_name().unwrap_or("this zone");
        Err(Error::usage(format!(
            "clocks in {zone} {what} {}; write it with its offset, as {} (before the change) or {} \
             (after it)",
            shown(text),
            with_offset(local, before),
            with_offset(local, after)
        )))
    }
}

fn with_offset(local: DateTime, offset: Offset) -> String {
    let sign = if offset.is_negative() { '-' } else { '+' };
    let minutes = offset.seconds().abs() / 60;
    format!("{local}{sign}{:02}:{:02}", minutes / 60, minutes % 60)
}

fn no_time(text: &str) -> Error {
    Error::usage(format!(
        "{} is not a time from the years 1 to 9998; write it as 2024-05-01T08:00:00Z, \
         2024-05-01 or seconds since 1970",
        shown(text)
    ))
}

/// The date that a whole number spells, if it spells one.
fn date_in_digits(text: &str, layouts: &[&str]) -> Option<DateTime> {
    if !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    layouts.iter().find_map(|layout| date_in_layout(text, layout))
}

fn date_in_layout(digits: &str, layout: &str) -> Option<DateTime> {
    if digits.len() != layout.len() {
        return None;
    }
    let field = |letter: char| -> Option<i16> {
        digits[layout.find(letter)?..=layout.rfind(letter)?].parse().ok()
    };
    let small_field = |letter: char, absent: i8| field(letter).map_or(absent, |value| value as i8);
    let year = match field('y') {
        // As seconds, ten digits that name a time in use are far likelier than such a date.
        Some(_) if digits.parse().is_ok_and(is_within_a_year_or_past) => return None,
        Some(short_year) => 2000 + short_year,
        None => field('Y').filter(|year| (1900..=2100).contains(year))?,
    };
    // Some count hours from 1 to 24.
    let is_midnight = field('h') == Some(24) && small_field('m', 0) == 0;
    let date = DateTime::new(
        year,
        small_field('M', 1),
        small_field('D', 1),
        if is_midnight { 0 } else { small_field('h', 0) },
        small_field('m', 0),
        small_field('s', 0),
        i32::from(field('f').unwrap_or(0)) * 1_000_000,
    );
    if is_midnight { date.ok()?.tomorrow().ok() } else { date.ok() }
}

fn is_within_a_year_or_past(seconds: i64) -> bool {
    seconds < jiff::Timestamp::now().as_second() + 366 * 86_400
}

fn date_or_count(digits: &str, date: DateTime) -> Error {
    let count = digits.parse().expect("a layout has at most 17 digits");
    let counted = format_time(Timestamp::from_millis(millis_of(count, Unit::BySize)));
    let as_seconds = if digits.len() <= 10 { format!("{digits}.0 or ") } else { String::new() };
    let reading = if digits.len() == 4 { "a year" } else { "a date" };
    Error::usage(format!(
        "{digits} could be {reading}, or a count of time since 1970; write {date} for the date, and \
         {as_seconds}{counted} for the count"
    ))
}
