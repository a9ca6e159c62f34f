//! Zones in a shapefile.

use std::io::{BufReader, Read};

use stsdb::Zone;

use super::Position;
use super::layer::{Feature, Layer, name_columns, unknown_system};
use super::wkt::curved;
use crate::shapefile::{
    Dbase, MULTIPOINT, NULL, POINT, POLYGON, POLYLINE, Parts, Shapes, flat, too_short, unequal,
};
use crate::table::Header;
use crate::{Result, crs};

pub(super) fn read(shp: &mut dyn Read, parts: &Parts, layer: &mut Layer) -> Result<()> {
    let mut shapes = Shapes::open(BufReader::new(shp))?;
    let crs = parts.prj.as_deref().map(crs::by_wkt).transpose().map_err(unknown_system)?;
    let open = |dbf| Dbase::open(BufReader::new(dbf), parts.cpg.as_deref(), None);
    let mut table = parts.dbf.as_ref().map(open).transpose()?;
    let names = name_columns(&Header::new(table.as_ref().map(Dbase::names).unwrap_or_default()));
    if table.is_none() {
        layer.warn("it has no .dbf file beside it, so its zones are called by their numbers");
    }
    let mut rows_left = table.as_ref().map_or(0, |table| table.rows);
    while let Some(record) = shapes.next_record(u64::MAX)? {
        let mut zone = Zone::new("");
        if let Some(table) = &mut table {
            rows_left = rows_left.checked_sub(1).ok_or_else(unequal)?;
            if table.next_is_deleted()? {
                continue;
            }
            zone.name = layer.name(names.iter().map(|&at| table.cell(at)));
        }
        Record(record).add(&mut zone).map_err(|error| layer.blame(error, &zone.name, None))?;
        layer.add(Feature { zone, crs: crs.clone(), line: None })?;
    }
    if rows_left > 0 { Err(unequal()) } else { Ok(()) }
}

/// The bytes of one shape: its type, then for all but a point a bounding box and counts, then the
/// positions. Heights and measures come last, and are not read.
struct Record<'a>(&'a [u8]);

impl Record<'_> {
    /// Where the counts begin.
    const COUNTS_OFFSET: usize = 36;

    fn add(&self, zone: &mut Zone) -> Result<()> {
        match flat(self.whole(0)? as u32) {
            NULL => {}
            // The standard's mark for no data is any number below this.
            POINT => zone.points.extend(self.positions(4, 1)?.iter().filter(|[x, _]| *x >= -1e38)),
            MULTIPOINT => {
                zone.points =
                    self.positions(Self::COUNTS_OFFSET + 4, self.whole(Self::COUNTS_OFFSET)?)?
            }
            POLYLINE => zone.lines = self.paths()?,
            POLYGON => zone.polygons = polygons(self.paths()?),
            _ => return Err(curved()),
        }
        Ok(())
    }

    fn whole(&self, at: usize) -> Result<usize> {
        let bytes = self.0.get(at..).and_then(<[u8]>::first_chunk).ok_or_else(too_short)?;
        Ok(u32::from_le_bytes(*bytes) as usize)
    }

    fn positions(&self, at: usize, count: usize) -> Result<Vec<Position>> {
        let numbers = self.0.get(at..).ok_or_else(too_short)?.as_chunks::<8>().0;
        let pairs = numbers.as_chunks::<2>().0.get(..count).ok_or_else(too_short)?;
        Ok(pairs.iter().map(|pair| pair.map(f64::from_le_bytes)).collect())
    }

    /// Reads the paths, which are stored as their count, the count of positions, the start of each
    /// path, and the positions.
    fn paths(&self) -> Result<Vec<Vec<Position>>> {
        let table = Self::COUNTS_OFFSET + 8;
        let starts = (0..self.whole(Self::COUNTS_OFFSET)?).map(|path| self.whole(table + 4 * path));
        let mut bounds = starts.collect::<Result<Vec<usize>>>()?;
        let positions =
            self.positions(table + 4 * bounds.len(), self.whole(Self::COUNTS_OFFSET + 4)?)?;
        bounds.push(positions.len());
        if bounds[0] != 0 || !bounds.is_sorted() {
            return Err(too_short());
        }
        Ok(bounds.windows(2).map(|ends| positions[ends[0]..ends[1]].to_vec()).collect())
    }
}

struct Ring {
    positions: Vec<Position>,
    /// Twice the area, which is negative if the ring runs clockwise.
    signed_area: f64,
    least: Position,
    most: Position,
}

impl Ring {
    fn new(positions: Vec<Position>) -> Self {
        let [x0, y0] = positions[0];
        let cross = |edge: &[Position]| {
            (edge[0][0] - x0) * (edge[1][1] - y0) - (edge[1][0] - x0) * (edge[0][1] - y0)
        };
        let along = |axis: usize| positions.iter().map(move |position| position[axis]);
        Self {
            signed_area: positions.windows(2).map(cross).sum(),
            least: [0, 1].map(|axis| along(axis).fold(f64::INFINITY, f64::min)),
            most: [0, 1].map(|axis| along(axis).fold(f64::NEG_INFINITY, f64::max)),
            positions,
        }
    }

    fn box_holds(&self, other: &Self) -> bool {
        (0..2).all(|axis| {
            self.least[axis] <= other.least[axis] && other.most[axis] <= self.most[axis]
        })
    }

    /// A hole may touch its outer ring at a corner, so the middle of an edge is what is tested.
    fn holds(&self, hole: &Self) -> bool {
        let first = hole.positions[0];
        let second = hole.positions.iter().find(|&&position| position != first).unwrap_or(&first);
        let x = first[0].midpoint(second[0]);
        let y = first[1].midpoint(second[1]);
        // A point is inside a ring if a ray from it crosses the ring an odd number of times.
        let edges = self.positions.iter().zip(self.positions.iter().cycle().skip(1));
        let crossings = edges.filter(|&(&[x0, y0], &[x1, y1])| {
            (y0 > y) != (y1 > y) && x < x0 + (y - y0) / (y1 - y0) * (x1 - x0)
        });
        crossings.count() % 2 == 1
    }
}

/// The rings of a record come in any order: outer rings run one way, and holes the other. The
/// standard has outer rings clockwise, but not all writers do, so the largest ring shows the way.
/// A hole belongs to the smallest outer ring around it, and one with none is an outer ring itself.
fn polygons(paths: Vec<Vec<Position>>) -> Vec<Vec<Vec<Position>>> {
    let rings = paths.into_iter().filter(|path| !path.is_empty()).map(Ring::new);
    let rings: Vec<Ring> = rings.collect();
    let size = |a: &Ring, b: &Ring| a.signed_area.abs().total_cmp(&b.signed_area.abs());
    let outer_way = rings.iter().max_by(|a, b| size(a, b)).map_or(-1.0, |ring| ring.signed_area);
    let (holes, mut outers): (Vec<Ring>, Vec<Ring>) =
        rings.into_iter().partition(|ring| ring.signed_area * outer_way < 0.0);
    outers.sort_by(size);
    let mut holes_of = vec![Vec::new(); outers.len()];
    let mut strays = Vec::new();
    for hole in holes {
        let around: Vec<usize> =
            (0..outers.len()).filter(|&at| outers[at].box_holds(&hole)).collect();
        // The largest needs no test, which spares a continent one for each of its lakes.
        let Some((&largest, smaller)) = around.split_last() else {
            strays.push(hole.positions);
            continue;
        };
        let owner = smaller.iter().copied().find(|&at| outers[at].holds(&hole));
        holes_of[owner.unwrap_or(largest)].push(hole.positions);
    }
    let mut polygons: Vec<_> = strays.into_iter().map(|ring| vec![ring]).collect();
    for (outer, mut rings) in outers.into_iter().zip(holes_of) {
        rings.insert(0, outer.positions);
        polygons.push(rings);
    }
    polygons
}
