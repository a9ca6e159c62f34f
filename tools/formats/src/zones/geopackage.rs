//! Zones in a GeoPackage.

use std::path::Path;

use rusqlite::Connection;
use rusqlite::limits::Limit;
use rusqlite::types::ValueRef;
use stsdb::Zone;

use super::files::Layers;
use super::layer::{Feature, Layer, name_columns, unknown_system};
use super::wkb;
use crate::fault::Fault;
use crate::geopackage::{self, explain, quoted, well_known_binary};
use crate::source::{Meter, Name};
use crate::table::Header;
use crate::{Error, Result, limits};

pub(super) fn read(path: &Path, name: &Name, meter: &Meter, layers: &mut Layers) -> Result<()> {
    let database = geopackage::open(path)?;
    database.set_limit(Limit::SQLITE_LIMIT_LENGTH, limits::RECORD_BYTES as i32).map_err(explain)?;
    for stored in geopackage::layers(&database)? {
        let path = format!("{}/{}", name.shown, stored.table);
        layers.layer(&path, |layer| read_layer(&database, &stored, meter, layer));
    }
    Ok(())
}

fn read_layer(
    database: &Connection,
    stored: &geopackage::Layer,
    meter: &Meter,
    layer: &mut Layer,
) -> Result<()> {
    stored.require_table(database)?;
    let crs = stored.crs(database)?.transpose().map_err(unknown_system)?;
    // This lists no computed column, so none of the file's own SQL runs.
    let mut query = database.prepare("SELECT name FROM pragma_table_info(?)").map_err(explain)?;
    let columns = query.query_map([&stored.table], |row| row.get(0));
    let header = Header::new(columns.and_then(Iterator::collect).map_err(explain)?);
    if !header.names.iter().any(|name| name.eq_ignore_ascii_case(&stored.geometry)) {
        return Err(Error::invalid("it lacks its column of geometries; export it again"));
    }
    let mut selected = vec![quoted(&stored.geometry)];
    selected.extend(name_columns(&header).iter().map(|&at| quoted(&header.names[at])));
    let sql = format!("SELECT {} FROM {}", selected.join(", "), quoted(&stored.table));
    let mut query = database.prepare(&sql).map_err(explain)?;
    let mut rows = query.query([]).map_err(explain)?;
    while let Some(row) = rows.next().map_err(explain)? {
        let values = (0..selected.len()).map(|at| row.get_ref(at));
        let values: Vec<ValueRef> = values.collect::<Result<_, _>>().map_err(explain)?;
        meter.expand(values.iter().map(geopackage::size).sum())?;
        let mut zone = Zone::new(layer.name(values[1..].iter().map(text)));
        let outcome = match well_known_binary(values[0]) {
            Ok(bytes) => wkb::add(bytes, &mut zone).map(drop),
            Err(Fault::Skip(_)) => Ok(()),
            Err(_) => Err(Error::invalid("its geometry is damaged; export it again")),
        };
        outcome.map_err(|error| layer.blame(error, &zone.name, None))?;
        layer.add(Feature { zone, crs: crs.clone(), line: None })?;
    }
    Ok(())
}

fn text(value: &ValueRef) -> Vec<u8> {
    match *value {
        ValueRef::Integer(number) => number.to_string().into_bytes(),
        ValueRef::Real(number) => number.to_string().into_bytes(),
        ValueRef::Text(text) => text.to_vec(),
        ValueRef::Null | ValueRef::Blob(_) => Vec::new(),
    }
}
