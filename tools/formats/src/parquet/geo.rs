//! Where a GeoParquet file keeps its points, and in which reference system.

use std::fs::File;

use parquet::basic::{ConvertedType, LogicalType, Type};
use parquet::file::reader::{FileReader, SerializedFileReader};
use serde_json::Value;
use stsdb::Coordinates;

use crate::columns::Columns;
use crate::crs::Crs;
use crate::gather::Collector;
use crate::table::Place;
use crate::{Result, crs};

/// What a file says about its geometries.
pub(crate) struct Described {
    pub(crate) place: Place,
    pub(crate) crs: Declared,
}

/// The reference system of a column of geometries.
pub(crate) enum Declared {
    LonLat,
    Unknown,
    Definition(Value),
}

impl Declared {
    /// In GeoParquet a missing `crs` means lon/lat, and a null one means unknown.
    fn of(crs: Option<Value>) -> Self {
        match crs {
            None => Self::LonLat,
            Some(Value::Null) => Self::Unknown,
            Some(definition) => Self::Definition(definition),
        }
    }
}

pub(super) struct Geometry {
    /// A column of WKB, or the two fields of a native point.
    place: Place,
    /// `None` if the file says that it does not know.
    pub(super) coordinates: Option<Coordinates>,
}

impl Geometry {
    pub(super) fn of(
        file: &SerializedFileReader<File>,
        out: &mut Collector,
    ) -> Result<Option<Self>> {
        let Some(Described { place, crs: declared }) = described(file) else {
            return Ok(None);
        };
        let coordinates = match declared {
            _ if out.options.columns.names_place() && !is_named(place, file, out) => None,
            Declared::Unknown => None,
            Declared::LonLat => Some(out.declare(Ok(Crs::Degrees))?),
            Declared::Definition(definition) => Some(out.declare(crs::by_definition(&definition))?),
        };
        Ok(Some(Self { place, coordinates }))
    }

    pub(super) fn is_wkb(&self, column: usize) -> bool {
        self.place == Place::Point(column)
    }

    pub(super) fn name_in(&self, columns: &mut Columns) {
        let position = |at: usize| Some((at + 1).to_string());
        match self.place {
            Place::Pair(x, y) => {
                columns.x = position(x);
                columns.y = position(y);
            }
            Place::Point(at) | Place::Polyline(at) => columns.geometry = position(at),
        }
    }
}

/// Whether `--columns geometry=` names this very column.
fn is_named(place: Place, file: &SerializedFileReader<File>, out: &Collector) -> bool {
    let Place::Point(at) = place else { return false };
    let Some(given) = &out.options.columns.geometry else { return false };
    let column = file.metadata().file_metadata().schema_descr().column(at);
    given.eq_ignore_ascii_case(column.name()) || *given == (at + 1).to_string()
}

/// Reads the `geo` metadata, or else Parquet's own geometry types.
pub(crate) fn described(file: &SerializedFileReader<File>) -> Option<Described> {
    from_metadata(file).or_else(|| from_types(file))
}

fn from_metadata(file: &SerializedFileReader<File>) -> Option<Described> {
    let geo: Value = serde_json::from_str(super::metadata(file, "geo")?).ok()?;
    let name = geo["primary_column"].as_str()?;
    let columns = file.metadata().file_metadata().schema_descr().columns();
    let find = |path: &[&str]| columns.iter().position(|column| column.path().parts() == path);
    let native = || Some(Place::Pair(find(&[name, "x"])?, find(&[name, "y"])?));
    let place = find(&[name]).map(Place::Point).or_else(native)?;
    Some(Described { place, crs: Declared::of(geo["columns"][name].get("crs").cloned()) })
}

fn from_types(file: &SerializedFileReader<File>) -> Option<Described> {
    let columns = file.metadata().file_metadata().schema_descr().columns();
    columns.iter().enumerate().find_map(|(at, column)| {
        let is_bare_wkb = column.physical_type() == Type::BYTE_ARRAY
            && column.converted_type() == ConvertedType::NONE
            && matches!(column.name(), "geometry" | "geom");
        let crs = match column.logical_type_ref() {
            Some(LogicalType::Geometry(geometry)) => geometry.crs.as_deref(),
            Some(LogicalType::Geography(_)) => None,
            None if is_bare_wkb => Some("null"),
            _ => return None,
        };
        let parse = |crs: &str| serde_json::from_str(crs).unwrap_or_else(|_| crs.into());
        Some(Described { place: Place::Point(at), crs: Declared::of(crs.map(parse)) })
    })
}
