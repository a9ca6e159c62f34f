//! Counts of time that do not begin in 1970.

use jiff::civil::Date;
use stsdb::Timestamp;

use super::{DAY_MILLIS, TimeFormat, parse_time};

/// 1980-01-06, in seconds since 1970.
pub(crate) const GPS_EPOCH_SECONDS: i64 = 315_964_800;
/// The leap seconds since then, on the GPS clock.
const LEAP_SECONDS: [i64; 18] = [
    46_828_800,
    78_364_801,
    109_900_802,
    173_059_203,
    252_028_804,
    315_187_205,
    346_723_206,
    393_984_007,
    425_520_008,
    457_056_009,
    504_489_610,
    551_750_411,
    599_184_012,
    820_108_813,
    914_803_214,
    1_025_136_015,
    1_119_744_016,
    1_167_264_017,
];
/// Counts of days, each with its value at the start of 1970.
pub(super) const DAY_COUNTS: [(&str, f64); 3] =
    [("jd", 2_440_587.5), ("mjd", 40_587.0), ("datenum", 719_529.0)];

/// Takes the name of a count of days, or text such as `seconds since 2000-01-01`.
pub(super) fn counted(name: &str) -> Option<TimeFormat> {
    if let Some((_, days)) = DAY_COUNTS.iter().find(|(known, _)| *known == name) {
        let origin = Timestamp::from_millis(-(days * DAY_MILLIS as f64) as i64);
        return Some(TimeFormat::Since { nanos: DAY_MILLIS * 1_000_000, origin });
    }
    let (unit, origin) = name.split_once(" since ")?;
    let nanos = match unit {
        "nanoseconds" => 1,
        "microseconds" => 1000,
        "milliseconds" => 1_000_000,
        "seconds" => 1_000_000_000,
        "minutes" => 60_000_000_000,
        "hours" => 3_600_000_000_000,
        "days" => DAY_MILLIS * 1_000_000,
        _ => return None,
    };
    Some(TimeFormat::Since { nanos, origin: parse_time(origin).ok()? })
}

/// From milliseconds on the GPS clock to milliseconds since 1970.
pub(super) fn from_gps(millis: i64) -> i64 {
    let leaps = LEAP_SECONDS.partition_point(|&leap| leap < millis / 1000) as i64;
    millis.saturating_add((GPS_EPOCH_SECONDS - leaps) * 1000)
}

/// From a year with a fraction to milliseconds since 1970.
pub(super) fn from_years(years: f64) -> Option<i64> {
    let first_day = Date::new(years as i16, 1, 1).ok()?;
    let start = first_day.duration_since(Date::constant(1970, 1, 1)).as_secs() * 1000;
    let length = i64::from(first_day.days_in_year()) * DAY_MILLIS;
    Some(start + (years.fract() * length as f64).round() as i64)
}
