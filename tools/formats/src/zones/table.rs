//! A table with a zone in each row, from any format that has tables.

use stsdb::{Coordinates, Zone};

use super::layer::{Feature, Layer, name_columns};
use super::{wkb, wkt};
use crate::crs::Crs;
use crate::fault::{Fault, Skip};
use crate::table::{Field, Header, Place, Positions, Quoting};
use crate::text::{is_missing, shown};
use crate::{Error, Result};

pub(super) struct Table {
    positions: Positions,
    names: Vec<usize>,
}

/// Where the rows have their shapes, by the headings, or else by what the row below them holds.
pub(super) fn place(header: &Header, below: &[Field], database: Coordinates) -> Option<Place> {
    let is_shape = |field: &Field| {
        add_shapes(*field, &mut Zone::new("")).is_ok() && !is_missing(field.value())
    };
    let by_value = || below.iter().take(header.names.len()).position(is_shape).map(Place::Point);
    match header.any_place(database) {
        Some(named @ Place::Point(_)) => Some(named),
        // A first row of data is no header.
        _ if header.names.iter().any(|name| wkt::is_wkt(name.as_bytes())) => None,
        pair => by_value().or(pair),
    }
}

pub(super) fn lacks_place(header: &Header) -> Error {
    Error::unrecognised(format!(
        "found no zones among the columns {}; head them lon and lat, or x and y, or geometry for WKT or WKB",
        header.listed()
    ))
}

impl Table {
    /// `declared` is the system that the format gives for `place`.
    pub(super) fn survey(
        header: Header,
        place: Place,
        declared: Option<Crs>,
        sample: &[Vec<Field>],
        layer: &mut Layer,
    ) -> Result<Self> {
        let names = name_columns(&header);
        require_no_boxes(&header, place)?;
        warn_of_unused(&header, place, layer);
        let remedy = "save the zones with only plain numbers, headed lon and lat, or x and y";
        let positions = Positions::survey(header, place, declared, sample, layer.coordinates())
            .map_err(|error| error.with_remedy(remedy))?;
        for doubt in &positions.doubts {
            layer.warn(doubt.split("; ").next().unwrap_or(doubt));
        }
        Ok(Self { positions, names })
    }

    pub(super) fn header(&self) -> &Header {
        self.positions.header()
    }

    pub(super) fn add(&self, row: &[Field], line: u64, layer: &mut Layer) -> Result<()> {
        let cells = self.names.iter().filter_map(|&at| row.get(at));
        let names = cells.map(|cell| {
            cell.text().map_or_else(|| cell.value().to_vec(), |text| text.as_bytes().to_vec())
        });
        let mut zone = Zone::new(layer.name(names));
        let crs = self.read_shapes(row, &mut zone).and_then(|code| match code {
            Some(code) => layer.system(&code.to_string()).map(Some),
            None => Ok(self.positions.crs.clone()),
        });
        let crs = crs.map_err(|error| layer.blame(error, &zone.name, Some(line)))?;
        layer.add(Feature { zone, crs, line: Some(line) })
    }

    /// Returns the row's own EPSG code, if it has one.
    fn read_shapes(&self, row: &[Field], zone: &mut Zone) -> Result<Option<u32>> {
        let mut northing = 0.0;
        match self.positions.place() {
            Place::Pair(x, y) => {
                let is_blank = |at: usize| row.get(at).is_none_or(|cell| is_missing(cell.value()));
                if is_blank(x) && is_blank(y) {
                    return Ok(None);
                }
                let position = self.positions.position(row).map_err(explain)?;
                northing = position[1];
                zone.points.push(position);
            }
            Place::Point(at) | Place::Polyline(at) => {
                let Some(&cell) = row.get(at).filter(|cell| !is_blank_shape(**cell)) else {
                    return Ok(None);
                };
                if let Some(code) = add_shapes(cell, zone)? {
                    return Ok(Some(code));
                }
            }
        }
        self.positions.code(row, northing).map_err(explain)
    }
}

/// Taking a box for the point at one of its corners would be a silent misreading.
fn require_no_boxes(header: &Header, place: Place) -> Result<()> {
    match place {
        Place::Pair(x, _) if header.is_side_of_box(x) => Err(Error::invalid(format!(
            "the column {} is one side of a box, and boxes are not read; write each in a column \
             \"geometry\" as POLYGON((WEST SOUTH, EAST SOUTH, EAST NORTH, WEST NORTH, WEST SOUTH))",
            shown(&header.names[x])
        ))),
        _ => Ok(()),
    }
}

fn warn_of_unused(header: &Header, place: Place, layer: &mut Layer) {
    if let Place::Pair(x, y) = place
        && header.has_several_longitudes()
    {
        layer.warn(&format!(
            "of its columns of coordinates, the points were read from {} and {}",
            shown(&header.names[x]),
            shown(&header.names[y])
        ));
    }
    if let Some(radius) = header.radius() {
        layer.warn(&format!(
            "the column {} is not used, as the buffer grows every zone alike",
            shown(radius)
        ));
    }
}

fn is_binary(cell: Field) -> bool {
    cell.quoting == Quoting::Verbatim && matches!(cell.raw, [0 | 1, ..])
}

fn is_blank_shape(cell: Field) -> bool {
    !is_binary(cell) && is_missing(cell.value())
}

fn add_shapes(cell: Field, zone: &mut Zone) -> Result<Option<u32>> {
    if is_binary(cell) {
        return wkb::add(cell.raw, zone);
    }
    match wkb::from_hex(cell.value()) {
        Some(bytes) => wkb::add(&bytes, zone),
        None => wkt::add(cell.value(), zone),
    }
}

/// A zone that is left out would change every answer, so each fault of a row is an error.
fn explain(fault: Fault) -> Error {
    match fault {
        Fault::Fatal(error) => *error,
        Fault::Unreadable(cause) if cause.starts_with("latitude") => {
            Error::invalid(cause).with_remedy("if lon and lat are swapped, exchange their headings")
        }
        Fault::Unreadable(cause) => {
            Error::invalid(cause).with_remedy("correct the row or the headings")
        }
        Fault::Skip(Skip::NotAvailable) => {
            Error::invalid("latitude 91 is beyond the pole; correct the row")
        }
        Fault::Skip(_) => Error::invalid("it has only one of its two coordinates; correct the row"),
    }
}

/// Reads a table of a format with types, whose rows come in batches.
#[cfg(feature = "parquet")]
pub(super) struct Batches<F> {
    pub(super) header: Header,
    /// Where the format says that the shapes are.
    pub(super) place: Option<Place>,
    /// Gives the system that the format declares for a column.
    pub(super) declared: F,
    pub(super) table: Option<Table>,
}

#[cfg(feature = "parquet")]
impl<F: Fn(usize) -> Result<Option<Crs>>> Batches<F> {
    /// `rows` is not empty.
    pub(super) fn add(&mut self, rows: &crate::table::Rows, layer: &mut Layer) -> Result<()> {
        let fields = rows.sample();
        let table = match &self.table {
            Some(table) => table,
            None => {
                let place =
                    self.place.or_else(|| place(&self.header, &fields[0], layer.coordinates()));
                let place = place.ok_or_else(|| lacks_place(&self.header))?;
                let crs =
                    (self.declared)(place.columns()[0]).map_err(super::layer::unknown_system)?;
                self.table.insert(Table::survey(self.header.clone(), place, crs, &fields, layer)?)
            }
        };
        fields.iter().zip(&rows.lines).try_for_each(|(row, &line)| table.add(row, line, layer))
    }
}
