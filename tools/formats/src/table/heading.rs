//! What a column's heading says beside its role: a zone, a unit or a hemisphere.

use std::sync::LazyLock;

use foldhash::HashSet;
use jiff::tz::TimeZone;

use super::names::{beyond_time, has_word, is_among, words};
use crate::time::{SECOND_NANOS, parse_zone};

/// Zones' abbreviations, which are not read as several stand for more than one zone.
const ABBREVIATIONS: &str = "cet cest mez mesz eet eest wet bst ist msk est edt cst cdt mst mdt pst pdt \
    akst akdt hst ast adt nst jst kst hkt sgt aest aedt acst awst nzst nzdt sast eat wat brt \
    pacific mountain central eastern atlantic alaska";
const UTC: &str = "utc gmt z zulu";
const LOCAL: &str = "local lmt lokal locale ortszeit";

/// The words for each unit of time, and its nanoseconds.
const TIME_UNITS: [(&str, i64); 7] = [
    ("ns nanos nanoseconds nsec", 1),
    ("us µs μs micros microseconds usec", 1000),
    ("ms millis milliseconds msec", 1_000_000),
    ("s sec secs seconds", SECOND_NANOS),
    ("min mins minutes", 60 * SECOND_NANOS),
    ("h hr hrs hours", 3600 * SECOND_NANOS),
    ("days", 86_400 * SECOND_NANOS),
];

/// The words for each unit of a coordinate. The first that a heading has wins.
const PLACE_UNITS: [(&str, Unit); 20] = [
    ("usft ftus", US_SURVEY_FOOT),
    ("ft feet foot pies pieds fuß fuss piedi", Unit::Length(1.0 / 0.3048)),
    ("km kilometres kilometers", Unit::Length(0.001)),
    ("cm centimetres centimeters", Unit::Length(100.0)),
    ("mm millimetres millimeters", Unit::Length(1000.0)),
    ("yd yds yards", Unit::Length(1.0 / 0.9144)),
    ("inch inches", Unit::Length(1.0 / 0.0254)),
    ("nmi nautical", Unit::Length(1.0 / 1852.0)),
    ("mi miles", Unit::Length(1.0 / 1609.344)),
    ("m metres meters metre meter", Unit::Length(1.0)),
    ("e7 1e7", Unit::Angle(1e7)),
    ("e6 1e6 microdeg microdegrees udeg", Unit::Angle(1e6)),
    ("e5 1e5", Unit::Angle(1e5)),
    ("mas", Unit::Angle(3_600_000.0)),
    ("arcsec arcseconds", Unit::Angle(3600.0)),
    ("arcmin arcminutes", Unit::Angle(60.0)),
    ("gon gons grads gradian gradians neugrad", GON),
    ("semicircles", Unit::Angle(2_147_483_648.0 / 180.0)),
    ("rad radians", Unit::Angle(std::f64::consts::PI / 180.0)),
    ("deg degrees dd decimal", Unit::Angle(1.0)),
];
const US_SURVEY_FOOT: Unit = Unit::Length(3937.0 / 1200.0);
pub(super) const GON: Unit = Unit::Angle(400.0 / 360.0);
const CONTINENTS: [&str; 6] = ["America", "Europe", "Asia", "Africa", "Australia", "Pacific"];
const HEMISPHERES: &str = "n s e w north south east west";

/// The clock that a heading says its times are on.
#[derive(Clone, Debug)]
pub(super) enum Clock {
    Unsaid,
    Known(TimeZone),
    Local,
    /// A zone that cannot be told for sure, such as CST.
    Doubtful,
}

/// The unit of a coordinate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Unit {
    /// This many make a metre.
    Length(f64),
    /// This many make a degree.
    Angle(f64),
}

pub(super) fn clock(heading: &str) -> Clock {
    let lower = heading.to_lowercase().replace('−', "-");
    let in_brackets = heading.split(['(', '[', ')', ']']).nth(1).unwrap_or_default();
    if in_brackets.contains(['/', '+', '-'])
        && let Ok(zone) = parse_zone(in_brackets)
    {
        return Clock::Known(zone);
    }
    if let Some((_, after)) = lower.split_once("utc").or_else(|| lower.split_once("gmt")) {
        let after = after.replace([' ', '_'], "").replace("plus", "+").replace("minus", "-");
        let offset: String =
            after.chars().take_while(|c| matches!(c, '+' | '-' | ':' | '.' | '0'..='9')).collect();
        if !offset.contains(|c: char| c.is_ascii_digit()) {
            return Clock::Known(TimeZone::UTC);
        }
        return parse_zone(&offset).map_or(Clock::Doubtful, Clock::Known);
    }
    let offset = lower.rfind('+').or_else(|| lower.rfind(" -").map(|at| at + 1));
    if let Some(Ok(zone)) = offset.map(|at| parse_zone(lower[at..].trim_end_matches([')', ']']))) {
        return Clock::Known(zone);
    }
    let words = words(heading);
    let has = |list: &str| words.iter().any(|word| is_among(word, list));
    if has(UTC) {
        Clock::Known(TimeZone::UTC)
    } else if has(ABBREVIATIONS) {
        Clock::Doubtful
    } else if has(LOCAL) || lower.starts_with("local") {
        Clock::Local
    } else {
        clock_by_place(heading, in_brackets.trim())
    }
}

/// The clock of a heading such as `Time (New York)` or `time_ET`.
fn clock_by_place(heading: &str, in_brackets: &str) -> Clock {
    let of_city = |city: &str| {
        let in_continent = |continent| TimeZone::get(&format!("{continent}/{city}")).ok();
        CONTINENTS.iter().filter(|_| city.len() > 3).find_map(in_continent)
    };
    if let Some(zone) = of_city(&beyond_time(in_brackets).join("_")) {
        return Clock::Known(zone);
    }
    let last_word = heading.rsplit([' ', '_']).next().unwrap_or_default();
    // In a heading that is all capitals, they mark no abbreviation.
    let ends_in_abbreviation = heading.contains(char::is_lowercase) && is_abbreviation(last_word);
    let is_country = in_brackets.len() > 3 && TimeZone::get(in_brackets).is_ok();
    let is_doubtful = is_abbreviation(in_brackets)
        || ends_in_abbreviation
        || (is_country && !in_brackets.eq_ignore_ascii_case("universal"))
        || has_word(in_brackets, "daylight summer winter sommerzeit winterzeit")
        || of_city(&beyond_time(heading).join("_")).is_some();
    if is_doubtful { Clock::Doubtful } else { Clock::Unsaid }
}

/// Whether the word looks like `ET` or `AEDT`, and is no name of UTC or ordinary word.
pub(super) fn is_abbreviation(word: &str) -> bool {
    let is_capitals = word.bytes().all(|byte| byte.is_ascii_uppercase());
    let lower = word.to_ascii_lowercase();
    let has_form = (2..=4).contains(&word.len()) && word.ends_with('T');
    let is_other = is_among(
        &lower,
        "ut gmt gpst dt at it not last next sent text fmt int out set lat alt sat evt rpt",
    );
    is_capitals && (is_among(&lower, ABBREVIATIONS) || (has_form && !is_other))
}

/// A heading's words, without those for a time, its zone and its unit.
pub(super) fn beyond_clock(heading: &str) -> Vec<String> {
    let is_qualifier = |word: &str| {
        is_among(word, UTC)
            || TIME_UNITS.iter().any(|(list, _)| is_among(word, list))
            || word.parse::<u16>().is_ok()
            || beyond_time(&word.replace("utc", "").replace("gmt", "")).is_empty()
    };
    let mut words = beyond_time(heading);
    words.retain(|word| !is_qualifier(word));
    words
}

/// The code in a heading such as `x (EPSG:3857)`, or that of Web Mercator if it is named.
pub(super) fn system_code(heading: &str) -> Option<u32> {
    let lower = heading.to_ascii_lowercase();
    if let Some((_, after)) = lower.split_once("epsg").or_else(|| lower.split_once("srid")) {
        let digits = after.trim_start_matches([':', ' ', '_', '=', '-']);
        return digits.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok();
    }
    let is_web = ["web", "pseudo", "google", "spherical"].iter().any(|word| lower.contains(word));
    ((is_web && lower.contains("merc")) || has_word(heading, "3857 900913")).then_some(3857)
}

/// The nanoseconds in the unit of a heading's numbers.
pub(super) fn time_unit(heading: &str) -> Option<i64> {
    let words = words(heading);
    let is_named = |list: &str| words.iter().skip(1).any(|word| is_among(word, list));
    let glued = matches!(&*words.concat(), "timems" | "timestampms").then_some(1_000_000);
    TIME_UNITS.iter().find(|(list, _)| is_named(list)).map(|&(_, nanos)| nanos).or(glued)
}

/// What follows "since", as in `time (seconds since 2000-01-01)`.
pub(super) fn time_origin(heading: &str) -> Option<&str> {
    let start = heading.to_ascii_lowercase().find("since")? + "since".len();
    Some(heading[start..].trim_matches([' ', '_', ')', ']']))
}

pub(super) fn place_unit(heading: &str) -> Option<Unit> {
    let words = words(&heading.replace("1e-", "1e").replace("10^-", "1e").replace("10^", "1e"));
    let has = |list: &str| words.iter().skip(1).any(|word| is_among(word, list));
    if has("us survey") && has("ft feet foot") {
        return Some(US_SURVEY_FOOT);
    }
    PLACE_UNITS.iter().find(|(list, _)| has(list)).map(|&(_, unit)| unit)
}

/// Whether degrees under this heading count towards the south or the west, and only that way.
pub(super) fn counts_backwards(heading: &str, [forwards, backwards]: [&str; 2]) -> bool {
    let words = words(heading);
    let has = |list: &str| words.iter().skip(1).any(|word| is_among(word, list));
    has(backwards) && !has(forwards) && !has("negative neg d dms")
}

/// The heading's [key](super::names::key) without the words for a zone, a unit or a hemisphere.
pub(super) fn stem(heading: &str) -> String {
    static QUALIFIERS: LazyLock<HashSet<&str>> = LazyLock::new(|| {
        let mut lists = vec![UTC, LOCAL, ABBREVIATIONS, HEMISPHERES, "plus minus us survey"];
        lists.extend(TIME_UNITS.map(|(list, _)| list));
        lists.extend(PLACE_UNITS.map(|(list, _)| list));
        lists.into_iter().flat_map(|list| list.split(' ')).collect()
    });
    let mut words = words(heading.split(['(', '[']).next().unwrap_or(heading));
    let names_zone = words.iter().any(|word| is_among(word, UTC)) || heading.contains('+');
    words.retain(|word| {
        let is_offset = names_zone && word.parse::<u16>().is_ok();
        !is_offset && !QUALIFIERS.contains(&**word)
    });
    let stem = words.concat();
    let glued =
        ["utc", "gmt"].iter().find_map(|zone| stem.strip_prefix(zone).or(stem.strip_suffix(zone)));
    glued.unwrap_or(&stem).to_owned()
}
