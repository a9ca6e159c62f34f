//! Esri shapefiles of points.
//!
//! The `.shp` file has a shape for each row of the `.dbf` table beside it. A `.prj` file gives the
//! reference system, and a `.cpg` file the table's encoding. The crates for these formats turn
//! every number into a float and refuse a whole row for one odd cell, whereas the rules for tables
//! want each cell as it is written.

mod dbase;
mod parts;

use std::io::{self, BufReader, Read};

pub(crate) use self::dbase::Dbase;
pub(crate) use self::parts::{Parts, Stems};
use crate::fault::{Fault, Skip};
use crate::gather::Collector;
use crate::row_sink::{Outline, RowSink};
use crate::source::Name;
use crate::{Error, Result, crs};

const HEADER_BYTES: usize = 100;
// The types of shape.
pub(crate) const NULL: u32 = 0;
pub(crate) const POINT: u32 = 1;
pub(crate) const POLYLINE: u32 = 3;
pub(crate) const POLYGON: u32 = 5;
pub(crate) const MULTIPOINT: u32 = 8;

pub(crate) fn is_shapefile(head: &[u8]) -> bool {
    head.starts_with(&9994_u32.to_be_bytes())
}

pub(crate) fn read(
    shp: &mut dyn Read,
    parts: &Parts,
    name: &Name,
    out: &mut Collector,
) -> Result<()> {
    let Some(dbf) = &parts.dbf else {
        return Err(Error::unrecognised(
            "this is part of a shapefile; name its .shp file, with the .dbf file beside it, or a \
             zip archive of them all",
        ));
    };
    let mut shapes = Shapes::open(BufReader::new(shp))?;
    let mut table = Dbase::open(BufReader::new(dbf), parts.cpg.as_deref(), out.options.encoding)?;
    let mut outline = Outline::new("shapefile".into(), &name.id, table.names(), out);
    // The shapes have no name, so any that the user gives them stands for them.
    outline.columns.geometry.take_if(|given| !outline.names.contains(given));
    let point_column = outline.add_point();
    if point_column.is_some() && !matches!(flat(shapes.kind), NULL | POINT | MULTIPOINT) {
        return Err(Error::unrecognised(
            "this shapefile holds lines or areas, which have no time for each point; export the \
             fixes as points",
        ));
    }
    outline.check()?;
    if point_column.is_some()
        && let Some(prj) = &parts.prj
    {
        outline.coordinates = Some(out.declare(crs::by_wkt(prj))?);
    }
    let mut sink = RowSink::new(outline);
    for line in 1..=u64::from(table.rows) {
        let shape = shapes.next()?.ok_or_else(unequal)?;
        if table.next_is_deleted()? {
            continue;
        }
        match (point_column, shape) {
            (Some(_), Shape::Other) => {
                sink.reject(line, Fault::Skip(Skip::NotATrack));
                continue;
            }
            (Some(column), Shape::Point { x, y }) => {
                sink.write(column, x);
                sink.write(column + 1, y);
            }
            _ => {}
        }
        table.write_row(&mut sink);
        sink.end_row(line, out)?;
    }
    if shapes.next()?.is_some() {
        return Err(unequal());
    }
    sink.finish(out).map(drop)
}

fn damaged(cause: &str) -> Error {
    Error::invalid(format!("the shapefile is damaged ({cause}); export it again"))
}

pub(crate) fn too_short() -> Error {
    damaged("a shape is too short for its type")
}

pub(crate) fn unequal() -> Error {
    damaged("its .shp and .dbf files have different numbers of rows")
}

/// Fills `buffer` from the part of the shapefile that has `ending`.
fn fill(bytes: &mut impl Read, buffer: &mut [u8], ending: &str) -> Result<()> {
    bytes.read_exact(buffer).map_err(|error| match error.kind() {
        io::ErrorKind::UnexpectedEof => damaged(&format!("its .{ending} file is cut short")),
        _ => error.into(),
    })
}

enum Shape {
    Empty,
    Point { x: f64, y: f64 },
    Other,
}

/// The records of a `.shp` file.
pub(crate) struct Shapes<R> {
    bytes: R,
    kind: u32,
    /// The bytes that the header promises and that are not yet read.
    left_bytes: u64,
    record: Vec<u8>,
}

impl<R: Read> Shapes<R> {
    pub(crate) fn open(mut bytes: R) -> Result<Self> {
        let mut header = [0; HEADER_BYTES];
        fill(&mut bytes, &mut header, "shp")?;
        let numbers = header.as_chunks().0;
        // Lengths count pairs of bytes.
        let length = 2 * u64::from(u32::from_be_bytes(numbers[6]));
        let left_bytes = length.saturating_sub(HEADER_BYTES as u64);
        Ok(Self { bytes, kind: u32::from_le_bytes(numbers[8]), left_bytes, record: Vec::new() })
    }

    fn next(&mut self) -> Result<Option<Shape>> {
        // This reaches to the end of a multipoint's first point.
        const START_BYTES: u64 = 56;
        let Some(start) = self.next_record(START_BYTES)? else { return Ok(None) };
        shape(start).map(Some).ok_or_else(too_short)
    }

    /// The start of the next record, up to `most_bytes` of it.
    pub(crate) fn next_record(&mut self, most_bytes: u64) -> Result<Option<&[u8]>> {
        if self.left_bytes == 0 {
            return Ok(None);
        }
        let mut header = [0; 8];
        fill(&mut self.bytes, &mut header, "shp")?;
        let length = 2 * u64::from(u32::from_be_bytes(header.as_chunks().0[1]));
        self.left_bytes = self.left_bytes.saturating_sub(header.len() as u64 + length);
        let wanted = length.min(most_bytes);
        self.record.clear();
        if (self.bytes.by_ref().take(wanted).read_to_end(&mut self.record)? as u64) < wanted {
            return Err(damaged("its .shp file is cut short"));
        }
        io::copy(&mut self.bytes.by_ref().take(length - wanted), &mut io::sink())?;
        Ok(Some(&self.record))
    }
}

/// The type without its height or measure, which add 10 or 20. Type 31 is a surface.
pub(crate) fn flat(kind: u32) -> u32 {
    if kind < 30 { kind % 10 } else { kind }
}

fn shape(record: &[u8]) -> Option<Shape> {
    let whole = |at: usize| Some(u32::from_le_bytes(*record.get(at..)?.first_chunk()?));
    let number = |at: usize| Some(f64::from_le_bytes(*record.get(at..)?.first_chunk()?));
    let start = match flat(whole(0)?) {
        NULL => return Some(Shape::Empty),
        POINT => 4,
        MULTIPOINT if whole(36)? == 1 => 40,
        _ => return Some(Shape::Other),
    };
    let x = number(start)?;
    let y = number(start + 8)?;
    // The standard's mark for no data is any number below this.
    Some(if x < -1e38 { Shape::Empty } else { Shape::Point { x, y } })
}
