//! Times as files write them.

mod calendar;
mod epochs;
mod number;
mod shape;
mod survey;
mod typed;

use jiff::civil::DateTime;
use jiff::fmt::strtime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use stsdb::Timestamp;

use crate::fault::{Fault, Skip};
use crate::text::{is_missing, shown};
use crate::{Error, Result};
pub(crate) use calendar::{DayOrder, is_clock};
pub(crate) use epochs::GPS_EPOCH_SECONDS;
#[cfg(feature = "arrow")]
use number::Unit;
pub(crate) use shape::{LEAST_COUNT, Shape, without_blank_date, without_midnight};
pub(crate) use survey::{OrderSurvey, survey_numbers};
pub use typed::{TypedZone, parse_time};

/// Milliseconds: since 1970, since midnight, or between two times.
pub(crate) type Millis = i64;

pub(crate) const HOUR_MILLIS: Millis = 3_600_000;
pub(crate) const DAY_MILLIS: Millis = 24 * HOUR_MILLIS;
pub(crate) const SECOND_NANOS: i64 = 1_000_000_000;
const MILLISECOND_NANOS: i64 = 1_000_000;

/// Writes a time as ISO 8601 in UTC, with milliseconds if it has any: `2024-05-01T08:00:00.500Z`.
///
/// A time outside the years 1 to 9998 is written as the nearest one within them.
pub fn format_time(time: Timestamp) -> String {
    let mut text = Vec::with_capacity(24);
    write_time(&mut text, time);
    text.into_iter().map(char::from).collect()
}

/// Appends what [`format_time`] gives. A time beyond the calendar is written as the nearest in it.
pub(crate) fn write_time(out: &mut Vec<u8>, time: Timestamp) {
    let at = civil(time.as_millis());
    let mut put = |value: i16, width: u32, then: &[u8]| {
        out.extend((0..width).rev().map(|place| b'0' + (value / 10i16.pow(place) % 10) as u8));
        out.extend_from_slice(then);
    };
    put(at.year(), 4, b"-");
    put(at.month().into(), 2, b"-");
    put(at.day().into(), 2, b"T");
    put(at.hour().into(), 2, b":");
    put(at.minute().into(), 2, b":");
    put(at.second().into(), 2, if at.millisecond() == 0 { b"Z" } else { b"." });
    if at.millisecond() != 0 {
        put(at.millisecond(), 3, b"Z");
    }
}

/// Shows a time since midnight as `08:00:00.500`.
pub(crate) struct TimeOfDay {
    pub(crate) millis: u64,
}

impl std::fmt::Display for TimeOfDay {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let seconds = self.millis / 1000;
        let hour = seconds / 3600;
        let minute = seconds / 60 % 60;
        write!(f, "{hour:02}:{minute:02}:{:02}.{:03}", seconds % 60, self.millis % 1000)
    }
}

fn civil(millis: i64) -> DateTime {
    let millis = millis.clamp(Timestamp::MIN.as_millis(), Timestamp::MAX.as_millis());
    Offset::UTC.to_datetime(jiff::Timestamp::from_millisecond(millis).unwrap_or_default())
}

pub(crate) fn parse_zone(name: &str) -> Result<TimeZone> {
    let fixed = calendar::offset_seconds(name.trim().as_bytes())
        .and_then(|seconds| Offset::from_seconds(seconds).ok());
    fixed.map(TimeZone::fixed).or_else(|| TimeZone::get(name.trim()).ok()).ok_or_else(|| {
        Error::usage(format!(
            "--timezone {} is not in this system's zone database; give a name such as \
             Europe/Copenhagen or an offset such as +02:00",
            shown(name)
        ))
    })
}

/// What is known about the spelling of a file's times.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TimeFormat {
    /// Any spelling that has one meaning.
    Auto,
    /// As `Auto`, and dates such as 01/06/2018.
    Ordered(DayOrder),
    /// Numbers count this many nanoseconds each since 1970.
    Epoch {
        unit_nanos: i64,
    },
    /// Numbers count this many nanoseconds each since a time that the heading gives.
    Since {
        nanos: i64,
        origin: Timestamp,
    },
    /// Numbers count since 1980 with leap seconds, in a unit that their size shows.
    Gps,
    /// Numbers are years with a fraction.
    Years,
    /// Numbers count days since 1899-12-30.
    Excel,
    /// Numbers are dates without separators.
    Compact,
    Pattern(String),
}

impl TimeFormat {
    pub(crate) const EPOCH_MILLIS: Self = Self::Epoch { unit_nanos: MILLISECOND_NANOS };

    pub(crate) fn parse(text: &str) -> Result<Self> {
        Ok(match text.to_ascii_lowercase().as_str() {
            "day-first" | "dmy" => Self::Ordered(DayOrder::DayFirst),
            "month-first" | "mdy" => Self::Ordered(DayOrder::MonthFirst),
            "epoch-s" => Self::Epoch { unit_nanos: SECOND_NANOS },
            "epoch-ms" => Self::EPOCH_MILLIS,
            "epoch-us" => Self::Epoch { unit_nanos: 1000 },
            "epoch-ns" => Self::Epoch { unit_nanos: 1 },
            "excel" => Self::Excel,
            "gps" => Self::Gps,
            "decimal-year" => Self::Years,
            _ if text.contains('%') => Self::Pattern(text.to_owned()),
            name => {
                return epochs::counted(name).ok_or_else(|| {
                    Error::usage(format!(
                        "--time-format {} is not known; give day-first, month-first, epoch-s, \
                     epoch-ms, epoch-us, epoch-ns, excel, gps, jd, mjd, datenum, decimal-year, \
                     \"seconds since 2000-01-01\" or a pattern such as \"%d/%m/%y %H:%M\"",
                        shown(text)
                    ))
                });
            }
        })
    }
}

/// A time as written, in milliseconds since 1970 on its own clock.
#[derive(Clone, Copy)]
enum Written {
    Utc(Millis),
    Local(Millis),
}

/// Why text gave no time.
enum Unread {
    Malformed,
    /// A date such as 01/06/2018, and the order that it proves, if any.
    NeedsOrder(Option<DayOrder>),
    /// A spreadsheet has cut a number down to six digits.
    Rounded,
}

/// An instant within the limits of a fix.
#[derive(Clone, Copy, Debug)]
pub(crate) struct When {
    pub(crate) time: Timestamp,
    /// If clocks went back and showed this time again, how many milliseconds later. Otherwise 0.
    pub(crate) again_after_millis: i64,
}

impl When {
    /// `None` if the time is outside the limits of a fix.
    #[cfg(feature = "arrow")]
    #[inline(always)]
    pub(crate) fn of_utc(millis: Millis) -> Option<Self> {
        Self::checked(Timestamp::from_millis(millis), 0).ok()
    }

    #[inline]
    pub(crate) fn checked(time: Timestamp, again_after_millis: i64) -> Result<Self, Fault> {
        if time < Timestamp::MIN
            || time.as_millis() > Timestamp::MAX.as_millis() - again_after_millis
        {
            return Err(Fault::Unreadable(
                "the time is outside the years 1 to 9998; check --time-format".into(),
            ));
        }
        Ok(Self { time, again_after_millis })
    }
}

/// Turns the times of one file into instants.
#[derive(Clone, Debug)]
pub(crate) struct TimeParser {
    pub(crate) format: TimeFormat,
    zone: Option<TimeZone>,
}

impl TimeParser {
    pub(crate) fn new(format: TimeFormat, zone: Option<TimeZone>) -> Self {
        Self { format, zone }
    }

    /// Sets the zone of times that name none.
    pub(crate) fn set_zone(&mut self, zone: TimeZone) {
        self.zone = if zone == TimeZone::UTC { None } else { Some(zone) };
    }

    /// Whether the text is a time that needs a zone.
    pub(crate) fn is_local(text: &[u8]) -> bool {
        let parser = Self::new(TimeFormat::Auto, None);
        matches!(parser.written(text), Ok(Written::Local(_)) | Err(Unread::NeedsOrder(_)))
    }

    #[inline]
    pub(crate) fn parse(&self, text: &[u8]) -> Result<When, Fault> {
        match (self.written(text), &self.zone) {
            (Ok(Written::Local(millis)), Some(zone)) => localise(millis, zone, text),
            (Ok(Written::Utc(millis) | Written::Local(millis)), _) => {
                When::checked(Timestamp::from_millis(millis), 0)
            }
            (Err(why), _) => Err(explain(&why, text)),
        }
    }

    /// What [`parse`](Self::parse) would make of a typed time on the table's own clock. Like the
    /// functions below it gives `None` where `parse` would fail, and leaves the message to that.
    #[cfg(feature = "arrow")]
    #[inline(always)]
    pub(crate) fn local_instant(&self, millis: Millis) -> Option<When> {
        let when = When::of_utc(millis)?;
        match &self.zone {
            Some(zone) => localise(millis, zone, b"").ok(),
            None => Some(when),
        }
    }

    /// What [`parse`](Self::parse) would make of a whole number.
    #[cfg(feature = "arrow")]
    #[inline]
    pub(crate) fn count(&self, count: i64) -> Option<When> {
        When::of_utc(number::millis_of(count, self.unit_for(count)?))
    }

    /// What [`parse`](Self::parse) would make of a float.
    #[cfg(feature = "arrow")]
    #[inline]
    pub(crate) fn fraction(&self, count: f64) -> Option<When> {
        When::of_utc(number::millis_of_fraction(count, self.unit_for(count as i64)?))
    }

    /// The unit of a number, if it is surely a count since 1970. One of 14 digits may be a date.
    #[cfg(feature = "arrow")]
    #[inline]
    fn unit_for(&self, count: i64) -> Option<Unit> {
        if count < 0 {
            return None;
        }
        let may_be_date = (10_i64.pow(13)..10_i64.pow(14)).contains(&count);
        match self.format {
            TimeFormat::Epoch { unit_nanos } => Some(Unit::Nanos(unit_nanos)),
            TimeFormat::Auto if !may_be_date => Some(Unit::BySize),
            _ => None,
        }
    }

    #[inline]
    fn written(&self, text: &[u8]) -> Result<Written, Unread> {
        let order = match &self.format {
            TimeFormat::Pattern(pattern) => {
                return by_pattern(pattern, text).ok_or(Unread::Malformed);
            }
            TimeFormat::Ordered(order) => Some(*order),
            _ => None,
        };
        if let Some(written) = calendar::plain_iso(text) {
            return Ok(written);
        }
        number::parse(text, &self.format).unwrap_or_else(|| calendar::parse(text, order))
    }
}

fn by_pattern(pattern: &str, text: &[u8]) -> Option<Written> {
    let parts = strtime::parse(pattern, text).ok()?;
    if let Ok(instant) = parts.to_timestamp() {
        return Some(Written::Utc(instant.as_millisecond()));
    }
    if let Ok(zoned) = parts.to_zoned_datetime() {
        return Some(Written::Utc(zoned.timestamp().as_millisecond()));
    }
    let local = Offset::UTC.to_timestamp(parts.to_datetime().ok()?).ok()?;
    Some(Written::Local(local.as_millisecond()))
}

/// The first instant at which `zone` showed a local time, and how much later it did so again.
fn localise(local: Millis, zone: &TimeZone, text: &[u8]) -> Result<When, Fault> {
    let millis = |offset: Offset| i64::from(offset.seconds()) * 1000;
    let in_utc = |offset| Timestamp::from_millis(local - millis(offset));
    match zone.to_ambiguous_timestamp(civil(local)).offset() {
        AmbiguousOffset::Unambiguous { offset } => When::checked(in_utc(offset), 0),
        AmbiguousOffset::Fold { before, after } => {
            When::checked(in_utc(before), millis(before) - millis(after))
        }
        AmbiguousOffset::Gap { .. } => Err(Fault::Unreadable(format!(
            "clocks went forward past {} in this zone; check --timezone",
            shown(text)
        ))),
    }
}

#[cold]
fn explain(why: &Unread, text: &[u8]) -> Fault {
    let value = shown(text);
    match why {
        _ if is_missing(text) => Fault::Skip(Skip::NoTime),
        Unread::Malformed if shape::is_minutes_and_seconds(text) => Fault::Unreadable(format!(
            "the time {value} is only minutes and seconds, as a spreadsheet saves times with \
             fractions; import the original file, or format the column as yyyy-mm-dd hh:mm:ss.000"
        )),
        Unread::Malformed if is_clock(text) => Fault::Unreadable(format!(
            "the time {value} has no date; join the columns with --columns time=DATE+TIME"
        )),
        Unread::Malformed => Fault::Unreadable(format!(
            "cannot read the time {value}; give its spelling with --time-format"
        )),
        Unread::Rounded => Fault::Unreadable(format!(
            "the time {value} has lost digits in a spreadsheet; save the column as whole numbers"
        )),
        Unread::NeedsOrder(_) => Fault::fatal(Error::ambiguous(format!(
            "cannot tell day from month in the time {value}; pass --time-format day-first, \
             --time-format month-first, or a pattern such as \"%y/%m/%d %H:%M\""
        ))),
    }
}
