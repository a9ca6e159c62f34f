//! Coordinates as files write them. NaN stands for a missing value.

use stsdb::{Coordinates, Fix, Timestamp};

use crate::text::is_missing;

/// The mean radius. A sphere is within 0.6% of the ellipsoid, which is ample for judging input.
const EARTH_RADIUS_METRES: f64 = 6_371_008.8;
/// Hardly anything on land or water is faster than this.
pub(crate) const TOP_SURFACE_METRES_A_SECOND: f64 = 70.0;

/// A position in degrees or in metres.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Xy {
    pub(crate) x: f64,
    pub(crate) y: f64,
}

impl Xy {
    #[inline(always)]
    pub(crate) fn at(self, time: Timestamp) -> Fix {
        Fix::new(time, self.x, self.y)
    }
}

pub(crate) fn metres_between(a: &Fix, b: &Fix, coordinates: Coordinates) -> f64 {
    if coordinates == Coordinates::Planar {
        return (a.x - b.x).hypot(a.y - b.y);
    }
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let shrink = a.y.to_radians().cos() * b.y.to_radians().cos();
    let share = haversine(a.y - b.y) + shrink * haversine(a.x - b.x);
    2.0 * EARTH_RADIUS_METRES * share.sqrt().min(1.0).asin()
}

/// Whether a fix may have this position.
#[inline(always)]
pub(crate) fn is_in_range(x: f64, y: f64, coordinates: Coordinates) -> bool {
    let (most_x, most_y) = match coordinates {
        Coordinates::LonLat => (180.0, 90.0),
        Coordinates::Planar => (Coordinates::MAX_PLANAR_METRES, Coordinates::MAX_PLANAR_METRES),
    };
    x.abs() <= most_x && y.abs() <= most_y
}

/// Degrees with a decimal point or comma, or with minutes and seconds, and perhaps a hemisphere.
/// `hemispheres` is `EW` or `NS`.
#[inline]
pub(crate) fn degrees(text: &[u8], hemispheres: [char; 2]) -> Option<f64> {
    fast_float2::parse(text).ok().or_else(|| spelled_degrees(text, hemispheres))
}

#[cold]
fn spelled_degrees(text: &[u8], [positive, negative]: [char; 2]) -> Option<f64> {
    if is_missing(text) {
        return Some(f64::NAN);
    }
    // A degree sign from a legacy code page becomes U+FFFD.
    let text = plain(&String::from_utf8_lossy(text)).replace(',', ".");
    let text = text.trim();
    let marked = |mark: char| text.strip_prefix(mark).or_else(|| text.strip_suffix(mark));
    let (sign, text) = match (marked(positive), marked(negative).or(text.strip_prefix('-'))) {
        (Some(rest), _) => (1.0, rest),
        (_, Some(rest)) => (-1.0, rest),
        _ => (1.0, text),
    };
    let marks = ['°', 'º', '\u{fffd}', '\'', '′', '’', '"', '″', '”'];
    let parts: Vec<&str> = text.split(marks).map(str::trim).filter(|p| !p.is_empty()).collect();
    if !(1..=3).contains(&parts.len()) || parts.iter().rev().skip(1).any(|p| p.contains('.')) {
        return None;
    }
    let mut sum = 0.0;
    for (part, per_degree) in parts.iter().zip([1.0, 60.0, 3600.0]) {
        let limit = if per_degree == 1.0 { f64::INFINITY } else { 60.0 };
        sum += part.parse().ok().filter(|value| (0.0..limit).contains(value))? / per_degree;
    }
    Some(sign * sum)
}

/// Undoes the ways in which spreadsheets and keyboards dress a number: full-width digits, and a
/// minus that is typographic, trails, or is a pair of brackets.
fn plain(text: &str) -> String {
    let narrow = |c: char| match c {
        '−' | '–' => '-',
        '！'..='～' => char::from_u32(u32::from(c) - 0xfee0).unwrap_or(c),
        _ => c,
    };
    let text: String = text.trim().chars().map(narrow).collect();
    let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    match bracketed.or(text.strip_suffix('-')) {
        Some(size) => format!("-{size}"),
        None => text,
    }
}

/// Metres with the decimal `mark`, and perhaps thousands set off by the other mark or by spaces.
#[inline]
pub(crate) fn metres(text: &[u8], mark: char) -> Option<f64> {
    let quick = if mark == '.' { fast_float2::parse(text).ok() } else { None };
    quick.or_else(|| grouped(text, mark)).or_else(|| is_missing(text).then_some(f64::NAN))
}

/// Reads a number with the decimal `mark`, whose thousands, if marked, come in threes.
fn grouped(text: &[u8], mark: char) -> Option<f64> {
    let text = plain(str::from_utf8(text).ok()?);
    let (whole, fraction) = text.split_once(mark).unwrap_or((&text, ""));
    let separators = [if mark == '.' { ',' } else { '.' }, ' ', '\u{a0}', '\u{202f}', '\'', '’'];
    let groups: Vec<&str> = whole.split(separators).collect();
    let leading = groups[0].trim_start_matches(['-', '+']);
    let is_grouped = (1..=3).contains(&leading.len())
        && !leading.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    let point = if fraction.is_empty() { "" } else { "." };
    let number = format!("{}{point}{fraction}", groups.concat());
    number.parse().ok().filter(|_| groups.len() == 1 || is_grouped)
}

/// The decimal mark, if the number makes sense with only one of the two.
pub(crate) fn proven_mark(text: &[u8]) -> Option<char> {
    match (grouped(text, '.'), grouped(text, ',')) {
        (Some(_), None) => Some('.'),
        (None, Some(_)) => Some(','),
        _ => None,
    }
}

/// A number that has one value, whichever mark is taken for the decimal one.
pub(crate) fn unambiguous_number(text: &[u8]) -> Option<f64> {
    if text.contains(&b':') {
        return None;
    }
    match (grouped(text, '.'), grouped(text, ',')) {
        (Some(a), Some(b)) => (a == b).then_some(a),
        (a, b) => a.or(b),
    }
}

/// A finite number that has no thousands marked, so that either mark is the decimal one.
pub(crate) fn ungrouped_number(text: &[u8]) -> Option<f64> {
    let with_comma = || str::from_utf8(text).ok()?.replace(',', ".").parse().ok();
    fast_float2::parse(text).ok().or_else(with_comma).filter(|number: &f64| number.is_finite())
}

/// The texts of x and y in `POINT (x y)`, which may have a height or an SRID. Both are empty if the
/// point is.
pub(crate) fn point(text: &[u8]) -> Option<[&[u8]; 2]> {
    let text = text.rsplit(|&byte| byte == b';').next()?;
    if is_missing(text) || text.eq_ignore_ascii_case(b"POINT EMPTY") {
        return Some([b"", b""]);
    }
    let open = memchr::memchr(b'(', text)?;
    if !text.get(..5)?.eq_ignore_ascii_case(b"POINT") {
        return None;
    }
    let inside = text[open + 1..].strip_suffix(b")")?;
    let mut numbers = inside.split(|&byte| byte == b' ').filter(|number| !number.is_empty());
    Some([numbers.next()?, numbers.next()?])
}

/// A point in well-known binary.
pub(crate) struct BinaryPoint {
    pub(crate) x: f64,
    pub(crate) y: f64,
    /// The EPSG code that PostGIS gives it, or 0.
    pub(crate) srid: u32,
}

/// Reads the ISO or the PostGIS form.
pub(crate) fn binary_point(bytes: &[u8]) -> Option<BinaryPoint> {
    const HAS_SRID: u32 = 0x2000_0000;
    let (&order, rest) = bytes.split_first().filter(|&(&order, _)| order <= 1)?;
    let word = if order == 0 { u32::from_be_bytes } else { u32::from_le_bytes };
    let number = if order == 0 { f64::from_be_bytes } else { f64::from_le_bytes };
    let (&kind, mut rest) = rest.split_first_chunk()?;
    let mut srid = 0;
    if word(kind) & HAS_SRID != 0 {
        let (&code, numbers) = rest.split_first_chunk()?;
        srid = word(code);
        rest = numbers;
    }
    match *rest.as_chunks().0 {
        [x, y, ..] if (word(kind) & 0xffff) % 1000 == 1 => {
            Some(BinaryPoint { x: number(x), y: number(y), srid })
        }
        _ => None,
    }
}

/// Reads well-known binary in hexadecimal, as PostGIS prints it.
pub(crate) fn hex_point(text: &[u8]) -> Option<BinaryPoint> {
    /// A point with an SRID, a height and a measure.
    const MOST_BYTES: usize = 41;
    let digits = without_hex_prefix(text);
    let (pairs, []) = digits.as_chunks::<2>() else { return None };
    let mut bytes = [0; MOST_BYTES];
    let bytes = bytes.get_mut(..pairs.len())?;
    for (byte, pair) in bytes.iter_mut().zip(pairs) {
        let digit = |at: usize| char::from(pair[at]).to_digit(16);
        *byte = (digit(0)? * 16 + digit(1)?) as u8;
    }
    binary_point(bytes)
}

/// The EPSG code in `SRID=4326;POINT (x y)` or in a hexadecimal point.
pub(crate) fn srid(text: &[u8]) -> Option<u32> {
    let code = match text.strip_prefix(b"SRID=") {
        Some(rest) => str::from_utf8(&rest[..memchr::memchr(b';', rest)?]).ok()?.parse().ok()?,
        None => hex_point(text)?.srid,
    };
    (code != 0).then_some(code)
}

/// Takes off what PostgreSQL and other programs print before bytes in hexadecimal.
pub(crate) fn without_hex_prefix(text: &[u8]) -> &[u8] {
    let prefixes: [&[u8]; 3] = [b"\\x", b"\\\\x", b"0x"];
    prefixes.iter().find_map(|prefix| text.strip_prefix(*prefix)).unwrap_or(text)
}
