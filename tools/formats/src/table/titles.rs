//! What the lines around a header say about its columns: titles above it, and units below it.

use super::heading;
use super::sample::cell;
use super::{Field, Header, Place, names};
use crate::position;
use crate::time::{Shape, parse_zone};

impl Header {
    /// The header with the units of the time and the position in their headings, if `row` has
    /// units.
    pub(crate) fn with_units(&self, row: &[Field], place: Place, time: &[usize]) -> Option<Self> {
        let Place::Pair(x, y) = place else { return None };
        let unit = |at: usize| {
            String::from_utf8_lossy(cell(row, at)).trim_matches(['(', ')', '[', ']']).to_owned()
        };
        let is_unit = |at: usize| {
            let is_number = position::degrees(cell(row, at), ['E', 'W']).is_some();
            let is_known = heading::place_unit(&format!("x {}", unit(at))).is_some()
                || names::has_word(&unit(at), "degree n s e w north south east west epsg");
            !is_number && is_known && unit(at) != self.names[at]
        };
        let has_time = time.iter().any(|&at| Shape::of(cell(row, at)) != Shape::Other);
        if has_time || !is_unit(x) || !is_unit(y) {
            return None;
        }
        let mut names = self.names.clone();
        for &at in time.iter().chain(&[x, y]) {
            // `x (m)` would no longer answer to `x`.
            if at < names.len() && !matches!(&*unit(at), "" | "m") {
                names[at] = format!("{} ({})", names[at], unit(at));
            }
        }
        Some(Self::new(names))
    }

    /// A title that gives the times a zone other than UTC.
    pub(super) fn title_with_zone(&self) -> Option<&str> {
        self.titles.lines().find(|line| names_zone(line))
    }
}

fn names_zone(title: &str) -> bool {
    let tokens = || title.split([' ', '\t', ',', ';', '(', ')', '=', '"']);
    // The zone of "exported at 10:15 CET" is that of the export.
    let is_clock = |token: &str| Shape::of(token.as_bytes()).has_clock();
    if tokens().any(is_clock) {
        return false;
    }
    let lower = title.to_lowercase();
    let mut after_utc = ["utc", "gmt"].iter().flat_map(|utc| lower.split(utc).skip(1));
    if after_utc.any(starts_with_offset) {
        return true;
    }
    let is_zone = |token: &str| {
        let token = token.trim_end_matches('.');
        let is_named =
            token.contains('/') && !token.starts_with("Etc/U") && parse_zone(token).is_ok();
        let is_offset = token.contains(':') && starts_with_offset(token);
        is_named || is_offset || heading::is_abbreviation(token)
    };
    let speaks_of_time = names::has_word(title, names::CLOCK_WORDS)
        || names::has_word(title, names::ZONE)
        || names::has_word(title, "times timestamps");
    let names_region = [
        "eastern time",
        "central time",
        "mountain time",
        "pacific time",
        "standard time",
        "daylight time",
    ]
    .iter()
    .any(|region| lower.contains(region));
    names_region || (speaks_of_time && tokens().any(is_zone))
}

/// Whether the text begins as `+2` or `-05:00`, with an offset that is not zero.
fn starts_with_offset(text: &str) -> bool {
    let Some(rest) = text.trim_start().strip_prefix(['+', '-', '−']) else { return false };
    rest.chars().take_while(|c| c.is_ascii_digit() || *c == ':').any(|c| ('1'..='9').contains(&c))
}
