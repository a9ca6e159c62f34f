//! Reads zones from GIS files and tables. It is outside the stable API.
//!
//! The module of each format turns its features into shapes, as they are written. `layer` names
//! them, and `ground` brings them into the database's coordinates. Whether a polygon is sound is
//! for `stsdb` to judge, so rings pass as they are.

#[cfg(feature = "arrow")]
mod arrow;
mod delimited;
mod doubts;
#[cfg(feature = "excel")]
mod excel;
mod files;
mod geojson;
#[cfg(feature = "geopackage")]
mod geopackage;
mod ground;
mod layer;
#[cfg(feature = "parquet")]
mod parquet;
mod shapefile;
mod table;
mod wkb;
mod wkt;
mod xml;

use std::path::{Path, PathBuf};

use stsdb::{Coordinates, Zone};

use crate::Result;
pub use doubts::far_from_fixes;

/// `[x, y]`, as the file has it until it has been through `ground`.
type Position = [f64; 2];

/// The zones of one file or table.
#[derive(Clone, Debug, PartialEq)]
pub struct ReadZones {
    /// In the file's order. There is at least one, and each has a shape.
    pub zones: Vec<Zone>,
    /// What was left out or guessed. Each is safe to print on a terminal.
    pub warnings: Vec<String>,
    /// The places in `zones` of those that are called by their numbers.
    numbered: Vec<usize>,
}

/// Reads the zones in a file, for a database with these `coordinates`. `FILE/LAYER` chooses one
/// layer, sheet or member of an archive.
///
/// Fails if the file is damaged or of no known kind, if it has no zones or several layers, or if
/// its coordinates cannot be those of the database.
pub fn read(path: &Path, coordinates: Coordinates) -> Result<ReadZones> {
    files::read(path, coordinates)
}

/// Reads several files as [`read`] does. Zones of one name count as one, so if there are several
/// files, a zone that has only a number is called `FILE#NUMBER`.
pub fn read_all(paths: &[PathBuf], coordinates: Coordinates) -> Result<ReadZones> {
    let mut all = ReadZones { zones: Vec::new(), warnings: Vec::new(), numbered: Vec::new() };
    for path in paths {
        let mut file = read(path, coordinates)?;
        if paths.len() > 1 {
            for &place in &file.numbered {
                let name = &mut file.zones[place].name;
                *name = format!("{}#{}", path.display(), name.trim_start_matches('#'));
            }
        }
        all.zones.append(&mut file.zones);
        all.warnings.append(&mut file.warnings);
    }
    Ok(all)
}

/// Reads a table in memory that has a column of WKB or WKT, or a pair of coordinates. A column's
/// reference system is in its GeoArrow metadata, or in the table's GeoParquet metadata.
///
/// Fails as [`read`] does.
#[cfg(feature = "arrow")]
pub fn from_arrow(
    batches: impl arrow_array::RecordBatchReader,
    coordinates: Coordinates,
) -> Result<ReadZones> {
    let mut layer = layer::Layer::new(crate::text::NO_FILE, coordinates);
    let outcome = arrow::read(batches, &mut layer).and_then(|()| layer.finish());
    outcome.map_err(|error| error.in_file(crate::text::NO_FILE))
}
