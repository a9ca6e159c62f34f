//! Headings which say that a time's numbers do not count from 1970.

use super::{heading, names};
use crate::position::ungrouped_number;
use crate::text::shown;
use crate::time::{GPS_EPOCH_SECONDS, LEAST_COUNT, TimeFormat};
use crate::{Error, Result};

/// Clocks with an origin of their own.
const OTHER_CLOCKS: &str = "ntp tai y2k cocoa cfabsolute filetime ticks sas stata spss labview \
    galileo beidou";

/// The format that `name` gives to a column whose first number is `first`.
pub(super) fn format_named(name: &str, first: &[u8]) -> Result<Option<TimeFormat>> {
    let Some(number) = ungrouped_number(first) else { return Ok(None) };
    let says = |list| names::has_word(name, list);
    let format = match number {
        2.3e6..2.6e6 if says("jd julian") => Some("jd"),
        1e4..1e5 if says("mjd modified") => Some("mjd"),
        6e5..8e5 if says("datenum matlab") => Some("datenum"),
        1800.0..2200.0 if says("year years yr decyear") => Some("decimal-year"),
        _ => None,
    };
    if let Some(format) = format {
        return TimeFormat::parse(format).map(Some);
    }
    let has_dated_origin = heading::time_origin(name)
        .is_some_and(|text| text.starts_with(|c: char| c.is_ascii_digit()));
    if (has_dated_origin && heading::time_unit(name).is_some()) || says("unix posix 1970") {
        return Ok(None);
    }
    let names_gps = names::words(name).iter().any(|word| word.starts_with("gps"));
    if names_gps && !is_gps_time(name) && may_be_gps(number) {
        return Err(Error::ambiguous(format!(
            "the numbers in {} may count from 1980, as GPS does, or from 1970; pass --time-format \
             gps or --time-format {}",
            shown(name),
            if number < 1e10 { "epoch-s" } else { "epoch-ms" }
        )));
    }
    let is_origin = |word: &String| {
        matches!(
            word.trim_start_matches('j'),
            "1601" | "1900" | "1904" | "1950" | "1960" | "1980" | "2000" | "2001"
        )
    };
    let names_origin = has_dated_origin || names::words(name).iter().any(is_origin);
    if names_origin || says("jd mjd datenum") || (says(OTHER_CLOCKS) && number >= LEAST_COUNT) {
        return Err(Error::ambiguous(format!(
            "the heading {} suggests that its numbers do not count from 1970; give their unit and \
             origin, as in --time-format \"seconds since 2000-01-01 12:00\"",
            shown(name)
        )));
    }
    Ok(None)
}

/// A note on numbers under the plain heading "GPS time", which are most often Unix time.
pub(super) fn doubt(name: &str, first: &[u8]) -> Option<String> {
    (is_gps_time(name) && may_be_gps(ungrouped_number(first)?)).then(|| {
        format!(
            "the numbers in {} were counted from 1970; if they count from 1980, as GPS does, pass \
             --time-format gps",
            shown(name)
        )
    })
}

fn is_gps_time(name: &str) -> bool {
    names::key(name) == "gpstime"
}

/// Many files head Unix time "GPS time". Recent ones show it: from 1980 they would lie in the
/// future.
fn may_be_gps(count: f64) -> bool {
    let seconds = if count < 1e10 { count } else { count / 1000.0 };
    let now = jiff::Timestamp::now().as_second() - GPS_EPOCH_SECONDS;
    (LEAST_COUNT..now as f64).contains(&seconds)
}
