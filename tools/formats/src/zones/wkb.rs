//! Well-known binary, in its ISO and PostGIS forms.
//!
//! The `wkb` crate does not give the SRID, on which the meaning of the numbers depends.

use stsdb::Zone;

use super::Position;
use super::wkt::{MOST_NESTING, curved};
use crate::position::without_hex_prefix;
use crate::{Error, Result};

// The types of geometry. Those from a multipoint to a collection are lists of geometries.
const POINT: u32 = 1;
const LINE: u32 = 2;
const POLYGON: u32 = 3;
const MULTIPOINT: u32 = 4;
const COLLECTION: u32 = 7;
const FIRST_CURVED: u32 = 8;
const LAST_CURVED: u32 = 17;

// The flags that PostGIS adds to a type.
const HAS_Z: u32 = 0x8000_0000;
const HAS_M: u32 = 0x4000_0000;
const HAS_SRID: u32 = 0x2000_0000;

/// Adds the shapes to `zone`, and returns their EPSG code if they have one.
pub(super) fn add(bytes: &[u8], zone: &mut Zone) -> Result<Option<u32>> {
    let mut reader = Reader { bytes, is_big_endian: false, dimensions: 2, srid: 0 };
    reader.geometry(zone, 0)?;
    if !reader.bytes.is_empty() {
        return Err(damaged());
    }
    Ok(Some(reader.srid).filter(|&code| code != 0))
}

/// The bytes of well-known binary in hexadecimal, if the text is that.
pub(super) fn from_hex(text: &[u8]) -> Option<Vec<u8>> {
    /// A byte order, a type and a count.
    const LEAST_BYTES: usize = 9;
    let digits = without_hex_prefix(text);
    let (pairs @ [[b'0', b'0' | b'1'], ..], []) = digits.as_chunks::<2>() else { return None };
    let digit = |digit: u8| char::from(digit).to_digit(16);
    let bytes = pairs.iter().map(|&[high, low]| Some((digit(high)? * 16 + digit(low)?) as u8));
    bytes.collect::<Option<Vec<u8>>>().filter(|bytes| bytes.len() >= LEAST_BYTES)
}

fn damaged() -> Error {
    Error::invalid("its well-known binary is damaged or cut short; export it again")
}

struct Reader<'a> {
    bytes: &'a [u8],
    /// Each geometry, even within another, has its own byte order and dimensions.
    is_big_endian: bool,
    dimensions: usize,
    srid: u32,
}

impl Reader<'_> {
    fn geometry(&mut self, zone: &mut Zone, depth: usize) -> Result<()> {
        self.is_big_endian = match self.take()? {
            [0] => true,
            [1] => false,
            _ => return Err(damaged()),
        };
        let flagged = self.word()?;
        if flagged & HAS_SRID != 0 {
            self.srid = self.word()?;
        }
        // ISO adds 1000 to the type for a height, 2000 for a measure and 3000 for both.
        let kind = flagged & !(HAS_Z | HAS_M | HAS_SRID);
        let extra = (kind / 1000).count_ones().max((flagged & (HAS_Z | HAS_M)).count_ones());
        self.dimensions = 2 + extra as usize;
        match kind % 1000 {
            _ if kind >= 4000 || depth > MOST_NESTING => return Err(damaged()),
            POINT => {
                let [x, y] = self.position()?;
                // An empty point has NaN for both numbers.
                if !(x.is_nan() && y.is_nan()) {
                    zone.points.push([x, y]);
                }
            }
            LINE => zone.lines.push(self.path()?),
            POLYGON => {
                let rings = (0..self.word()?).map(|_| self.path());
                zone.polygons.push(rings.collect::<Result<_>>()?);
            }
            MULTIPOINT..=COLLECTION => {
                for _ in 0..self.word()? {
                    self.geometry(zone, depth + 1)?;
                }
            }
            FIRST_CURVED..=LAST_CURVED => return Err(curved()),
            _ => return Err(damaged()),
        }
        Ok(())
    }

    fn path(&mut self) -> Result<Vec<Position>> {
        (0..self.word()?).map(|_| self.position()).collect()
    }

    fn position(&mut self) -> Result<Position> {
        let number = if self.is_big_endian { f64::from_be_bytes } else { f64::from_le_bytes };
        let position = [number(self.take()?), number(self.take()?)];
        for _ in 2..self.dimensions {
            self.take::<8>()?;
        }
        Ok(position)
    }

    fn word(&mut self) -> Result<u32> {
        let word = if self.is_big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        self.take().map(word)
    }

    fn take<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (first, rest) = self.bytes.split_first_chunk().ok_or_else(damaged)?;
        self.bytes = rest;
        Ok(*first)
    }
}
