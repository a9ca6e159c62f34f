//! Well-known text, in its ISO and PostGIS forms.
//!
//! The `wkt` crate refuses the heights that PostGIS writes with no `Z`, and recurses without limit.

use stsdb::Zone;

use super::Position;
use super::layer::{Feature, Layer};
use crate::text::shown;
use crate::{Error, Result};

/// How deep collections of geometries may nest, in any format.
pub(super) const MOST_NESTING: usize = 16;

const CURVED: [&str; 8] = [
    "CIRCULARSTRING",
    "COMPOUNDCURVE",
    "CURVEPOLYGON",
    "MULTICURVE",
    "MULTISURFACE",
    "POLYHEDRALSURFACE",
    "TRIANGLE",
    "TIN",
];

pub(super) fn curved() -> Error {
    Error::invalid(
        "it is a curve or a surface; turn it into straight edges with ogr2ogr -nlt CONVERT_TO_LINEAR out.gpkg FILE",
    )
}

/// Whether the text begins as a geometry does, and not as a heading such as `Point (name)`.
pub(super) fn is_wkt(text: &[u8]) -> bool {
    let mut parser = Parser { text };
    let has_kind = parser.srid().is_ok() && parser.kind().is_some();
    let next = parser.text.iter().find(|&&byte| byte != b'(' && !byte.is_ascii_whitespace());
    let is_open = parser.takes(b'(');
    has_kind
        && is_open
        && (next.is_some_and(|&byte| starts_number(byte)) || parser.kind().is_some())
}

/// Reads a file that holds nothing but geometries.
pub(super) fn read(text: &[u8], layer: &mut Layer) -> Result<()> {
    let mut parser = Parser { text: text.trim_ascii_start() };
    let mut line = 1;
    let mut counted = 0;
    while !parser.text.is_empty() {
        let start = text.len() - parser.text.len();
        line += memchr::memchr_iter(b'\n', &text[counted..start]).count() as u64;
        counted = start;
        let mut zone = Zone::new("");
        let code = parser.whole(&mut zone).map_err(|error| layer.blame(error, "", Some(line)))?;
        let crs = code.map(|code| layer.system(&code.to_string())).transpose()?;
        layer.add(Feature { zone, crs, line: Some(line) })?;
        parser.takes(b';');
        parser.text = parser.text.trim_ascii_start();
    }
    Ok(())
}

/// Adds the shapes to `zone`, and returns their EPSG code if they have one.
pub(super) fn add(text: &[u8], zone: &mut Zone) -> Result<Option<u32>> {
    let mut parser = Parser { text };
    let code = parser.whole(zone)?;
    if !parser.text.trim_ascii().is_empty() {
        return Err(parser.expected("its end"));
    }
    Ok(code)
}

fn starts_number(byte: u8) -> bool {
    byte.is_ascii_digit() || b"+-.".contains(&byte)
}

#[derive(Clone, Copy)]
enum Kind {
    Point,
    Line,
    Polygon,
    Points,
    Lines,
    Polygons,
    Collection,
    Curved,
}

struct Parser<'a> {
    /// The text that has not been read yet.
    text: &'a [u8],
}

impl Parser<'_> {
    /// Adds one geometry to `zone`, and returns the EPSG code in its prefix, if it has one.
    fn whole(&mut self, zone: &mut Zone) -> Result<Option<u32>> {
        let code = self.srid()?;
        self.geometry(zone, 0)?;
        Ok(code)
    }

    fn srid(&mut self) -> Result<Option<u32>> {
        if !self.takes_word("SRID=") {
            return Ok(None);
        }
        let code = self.number()?;
        self.require(b';')?;
        Ok(Some(code as u32).filter(|&code| code != 0))
    }

    fn kind(&mut self) -> Option<Kind> {
        const KINDS: [(&str, Kind); 7] = [
            ("POINT", Kind::Point),
            ("LINESTRING", Kind::Line),
            ("POLYGON", Kind::Polygon),
            ("MULTIPOINT", Kind::Points),
            ("MULTILINESTRING", Kind::Lines),
            ("MULTIPOLYGON", Kind::Polygons),
            ("GEOMETRYCOLLECTION", Kind::Collection),
        ];
        let mut kinds = KINDS.into_iter().chain(CURVED.map(|word| (word, Kind::Curved)));
        let (_, kind) = kinds.find(|(word, _)| self.takes_word(word))?;
        self.takes_word("Z");
        self.takes_word("M");
        Some(kind)
    }

    fn geometry(&mut self, zone: &mut Zone, depth: usize) -> Result<()> {
        let kind = self.kind().filter(|_| depth <= MOST_NESTING);
        match kind.ok_or_else(|| self.expected("a geometry such as POLYGON"))? {
            Kind::Point => zone.points.extend(self.path()?),
            Kind::Line => zone.lines.push(self.path()?),
            Kind::Polygon => zone.polygons.push(self.list(Self::path)?),
            Kind::Points => zone.points.extend(self.list(Self::member_point)?.concat()),
            Kind::Lines => zone.lines.extend(self.list(Self::path)?),
            Kind::Polygons => zone.polygons.extend(self.list(|parser| parser.list(Self::path))?),
            Kind::Collection => drop(self.list(|parser| parser.geometry(zone, depth + 1))?),
            Kind::Curved => return Err(curved()),
        }
        Ok(())
    }

    /// The points of a multipoint may each have brackets, or not.
    fn member_point(&mut self) -> Result<Vec<Position>> {
        if self.is_at_number() { Ok(vec![self.position()?]) } else { self.path() }
    }

    fn path(&mut self) -> Result<Vec<Position>> {
        self.list(Self::position)
    }

    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        if self.takes_word("EMPTY") {
            return Ok(Vec::new());
        }
        self.require(b'(')?;
        let mut items = vec![item(self)?];
        while self.takes(b',') {
            items.push(item(self)?);
        }
        self.require(b')')?;
        Ok(items)
    }

    fn position(&mut self) -> Result<Position> {
        let position = [self.number()?, self.number()?];
        // A height and a measure may follow, and either may be missing.
        for _ in 0..2 {
            if !self.takes_word("NaN") && self.is_at_number() {
                self.number()?;
            }
        }
        Ok(position)
    }

    fn is_at_number(&self) -> bool {
        self.text.trim_ascii_start().first().is_some_and(|&byte| starts_number(byte))
    }

    fn number(&mut self) -> Result<f64> {
        let text = self.text.trim_ascii_start();
        let is_whole =
            |&(_, length): &(f64, usize)| !text.get(length).copied().is_some_and(starts_number);
        let parsed = fast_float2::parse_partial(text).ok().filter(is_whole);
        let parsed = parsed.filter(|(number, _)| number.is_finite());
        let (number, length) = parsed.ok_or_else(|| self.expected("a number"))?;
        self.text = &text[length..];
        Ok(number)
    }

    /// Steps over `word`, in any case, and returns whether it was next.
    fn takes_word(&mut self, word: &str) -> bool {
        match self.text.trim_ascii_start().split_at_checked(word.len()) {
            Some((start, rest)) if start.eq_ignore_ascii_case(word.as_bytes()) => {
                self.text = rest;
                true
            }
            _ => false,
        }
    }

    /// Steps over `mark`, and returns whether it was next.
    fn takes(&mut self, mark: u8) -> bool {
        let rest = self.text.trim_ascii_start().strip_prefix(&[mark]);
        self.text = rest.unwrap_or(self.text);
        rest.is_some()
    }

    fn require(&mut self, mark: u8) -> Result<()> {
        if self.takes(mark) { Ok(()) } else { Err(self.expected(&shown([mark]))) }
    }

    fn expected(&self, what: &str) -> Error {
        Error::invalid(match self.text.trim_ascii() {
            b"" => format!(
                "its well-known text ends where {what} should follow; put it in quotes, and note that \
                 a spreadsheet cuts long cells short"
            ),
            rest => format!(
                "expected {what} in its well-known text, but found {}; correct it",
                shown(rest)
            ),
        })
    }
}
