//! A column of UTM zones, beside eastings and northings.
//!
//! A zone's letter is a band of latitude in some files and a hemisphere in others. The two agree,
//! except that band S is in the north.

use std::collections::HashMap;
use std::ops::Range;

use super::sample::TELLING_VALUES;
use super::sample::cell;
use super::sample::is_all;
use super::sample::{is_mostly, values};
use super::{Field, Header, names};
use crate::position::unambiguous_number;
use crate::text::shown;

const EASTINGS: Range<f64> = 50_000.0..950_000.0;
const NORTHINGS: Range<f64> = 0.0..10_000_001.0;
/// The northings of band S, from 32°N to 40°N. In the south they are those of 50°S to 58°S.
const BAND_S_NORTHINGS: Range<f64> = 3_500_000.0..4_450_000.0;
/// The EPSG codes of zone 0 on WGS 84, if there were one.
const NORTH_CODES: u32 = 32600;
const SOUTH_CODES: u32 = 32700;

/// What a zone's letter says.
#[derive(Clone, Copy, PartialEq)]
enum Letter {
    None,
    /// `N`, which is north as a band and as a hemisphere.
    N,
    S,
    NorthernBand,
    SouthernBand,
    North,
    South,
}

impl Letter {
    fn of(text: &[u8]) -> Option<Self> {
        Some(match &text.trim_ascii().to_ascii_uppercase()[..] {
            b"" => Self::None,
            b"N" => Self::N,
            b"S" => Self::S,
            b"NORTH" => Self::North,
            b"SOUTH" => Self::South,
            [b'C'..=b'M'] => Self::SouthernBand,
            [b'P'..=b'X'] => Self::NorthernBand,
            _ => return None,
        })
    }
}

#[derive(Clone, Copy)]
struct Zone {
    number: u32,
    letter: Letter,
}

/// Reads `33`, `33T`, `33 south`, `UTM 33N` or `-33`.
fn zone(text: &[u8]) -> Option<Zone> {
    let text = text.strip_prefix(b"UTM").unwrap_or(text).trim_ascii();
    let text = text.strip_suffix(b".0").unwrap_or(text);
    let unsigned = text.strip_prefix(b"-").unwrap_or(text);
    let (digits, letter) =
        unsigned.split_at(unsigned.iter().take_while(|b| b.is_ascii_digit()).count());
    let number = str::from_utf8(digits).ok()?.parse().ok().filter(|n| (1..=60).contains(n))?;
    let letter = if unsigned.len() < text.len() { Letter::South } else { Letter::of(letter)? };
    Some(Zone { number, letter })
}

/// Where rows have their zone.
#[derive(Clone, Copy, Debug)]
pub(super) struct ZoneColumns {
    pub(super) zone: usize,
    /// A column of its own for the band or the hemisphere.
    pub(super) letter: Option<usize>,
    /// Whether the letters have shown that they are hemispheres.
    has_hemispheres: bool,
}

impl ZoneColumns {
    pub(super) fn find(
        header: &Header,
        [x, y]: [usize; 2],
        id: &[usize],
        unused: &[usize],
        sample: &[Vec<Field>],
    ) -> Option<Self> {
        let mostly_in = |at: usize, range: Range<f64>| {
            let numbers: Vec<f64> =
                values(sample, at).take(TELLING_VALUES).filter_map(unambiguous_number).collect();
            2 * numbers.iter().filter(|n| range.contains(n)).count() > numbers.len()
        };
        if !mostly_in(x, EASTINGS) || !mostly_in(y, NORTHINGS) {
            return None;
        }
        let says = |at: usize, list: &str| names::has_word(&header.names[at], list);
        let is_zone = |&at: &usize| {
            if !is_mostly(sample, at, |text| zone(text).is_some()) {
                return false;
            }
            let zones: Vec<_> = values(sample, at).filter_map(zone).collect();
            // The zones of a study are numbered from 1, and UTM's first three are nearly all sea.
            let is_plausible = zones.iter().all(|zone| zone.number > 3);
            let is_lettered =
                zones.iter().all(|zone| !matches!(zone.letter, Letter::None | Letter::South));
            let fits = || {
                2 * sample.iter().filter(|row| band_fits(cell(row, at), cell(row, y))).count()
                    > sample.len()
            };
            says(at, "utm utmzone")
                || (is_plausible
                    && (says(at, names::UTM_ZONE) || is_lettered)
                    && fits()
                    && !changes_in_place(at, [x, y], id, sample))
        };
        let zone = unused.iter().copied().find(is_zone)?;
        let is_letter = |&at: &usize| {
            let has_letters = is_all(sample, at, |text| Letter::of(text).is_some());
            has_letters && (says(at, names::HEMISPHERE) || says(at, "band letter zone utm"))
        };
        let letter = unused.iter().copied().find(is_letter);
        let mut columns = Self { zone, letter, has_hemispheres: false };
        let shows_hemispheres = |row: &Vec<Field>| {
            let northing = unambiguous_number(cell(row, y)).unwrap_or(0.0);
            match columns.zone_of(row).map(|zone| zone.letter) {
                Some(Letter::N) => northing > 1_000_000.0,
                Some(Letter::S) => northing > 0.0 && !BAND_S_NORTHINGS.contains(&northing),
                _ => false,
            }
        };
        columns.has_hemispheres = letter.is_some_and(|at| says(at, names::HEMISPHERE))
            || sample.iter().any(shows_hemispheres);
        Some(columns)
    }

    fn zone_of(&self, row: &[Field]) -> Option<Zone> {
        let mut zone = zone(cell(row, self.zone))?;
        if zone.letter == Letter::None
            && let Some(at) = self.letter
        {
            zone.letter = Letter::of(cell(row, at))?;
        }
        Some(zone)
    }

    /// The EPSG code of the row's zone.
    pub(super) fn code(&self, row: &[Field], northing: f64) -> Option<u32> {
        let Zone { number, letter } = self.zone_of(row)?;
        let is_south = match letter {
            Letter::SouthernBand | Letter::South => true,
            Letter::S => self.has_hemispheres || !BAND_S_NORTHINGS.contains(&northing),
            _ => false,
        };
        Some(number + if is_south { SOUTH_CODES } else { NORTH_CODES })
    }

    /// What to tell the user, if the zones leave the hemisphere open.
    pub(super) fn doubt(&self, header: &Header, sample: &[Vec<Field>]) -> Option<String> {
        let mut letters = sample.iter().filter_map(|row| self.zone_of(row)).map(|zone| zone.letter);
        let is_open = !self.has_hemispheres
            && letters.all(|letter| matches!(letter, Letter::None | Letter::S));
        is_open.then(|| {
            format!(
                "the zones in {} are taken to be north of the equator; if they are not, write \
                 them as \"33 south\"",
                shown(&header.names[self.zone])
            )
        })
    }
}

/// Whether some id changes its zone or hemisphere while its metres carry on. At a true border they
/// jump, so such labels are a study's own.
fn changes_in_place(at: usize, place: [usize; 2], id: &[usize], sample: &[Vec<Field>]) -> bool {
    /// Zones are 70 km wide even at 84°N.
    const NEAR_METRES: f64 = 20_000.0;
    #[derive(Clone, Copy)]
    struct Seen {
        zone: Zone,
        x: f64,
        y: f64,
    }
    let mut latest = HashMap::new();
    for row in sample {
        let Some(zone) = zone(cell(row, at)) else { continue };
        let [Some(x), Some(y)] = place.map(|at| unambiguous_number(cell(row, at))) else {
            continue;
        };
        let id: Vec<&[u8]> = id.iter().map(|&at| cell(row, at)).collect();
        let Some(before) = latest.insert(id, Seen { zone, x, y }) else { continue };
        let flips = matches!(
            (before.zone.letter, zone.letter),
            (Letter::N, Letter::S) | (Letter::S, Letter::N)
        );
        let changes = flips || before.zone.number != zone.number;
        if changes && (x - before.x).hypot(y - before.y) < NEAR_METRES {
            return true;
        }
    }
    false
}

/// Whether a zone's band, if it has one, is about where the northing is. A plot called 12C is not.
fn band_fits(zone: &[u8], northing: &[u8]) -> bool {
    const BANDS: &[u8] = b"CDEFGHJKLMNPQRSTUVWX";
    const METRES_IN_A_DEGREE: f64 = 111_000.0;
    let [.., b'0'..=b'9' | b' ', letter] = zone else { return true };
    let Some(northing) = unambiguous_number(northing) else { return true };
    if matches!(letter, b'N' | b'S' | b'0'..=b'9') || northing == 0.0 {
        return true;
    }
    let Some(band) = BANDS.iter().position(|band| band.eq_ignore_ascii_case(letter)) else {
        return false;
    };
    let middle_degrees = band as f64 * 8.0 - 76.0;
    let from_equator = if middle_degrees < 0.0 { northing - 10_000_000.0 } else { northing };
    (from_equator / METRES_IN_A_DEGREE - middle_degrees).abs() < 12.0
}
