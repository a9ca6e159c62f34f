//! OGC GeoPackage: an SQLite database in which each layer is a table with a column of geometries.
//!
//! Every layer of points that has a time is read. The file's own SQL never runs: views are off,
//! and computed columns are not selected.

use std::path::Path;

use rusqlite::config::DbConfig;
use rusqlite::limits::Limit;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension};

use crate::crs::{self, Crs};
use crate::fault::{Fault, Skip};
use crate::gather::Collector;
use crate::position::Xy;
use crate::position::binary_point;
use crate::row_sink::{Outline, RowSink};
use crate::source::{Meter, Name};
use crate::text::shown;
use crate::{Error, ErrorKind, Result, foreign, limits};

pub(crate) fn read(path: &Path, name: &Name, meter: &Meter, out: &mut Collector) -> Result<()> {
    let database = open(path)?;
    let mut readable = Vec::new();
    let mut passed_over = Vec::new();
    for mut layer in layers(&database)? {
        match layer.outline(&database, name, out) {
            Ok(outline) => readable.push((layer, outline)),
            Err(why) if why.kind() == ErrorKind::Unrecognised => passed_over.push((layer, why)),
            Err(error) => return Err(error),
        }
    }
    if readable.is_empty() {
        // What a layer of points lacks says more than that another layer has no points.
        passed_over.sort_by_key(|(layer, _)| !layer.may_hold_points());
        let why = passed_over.into_iter().next().map(|(_, why)| why);
        return Err(why.unwrap_or_else(|| Error::unrecognised("this GeoPackage has no features")));
    }
    for (layer, _) in passed_over {
        out.report.passed_over.add(format!("{}/{}", name.shown, layer.table));
    }
    let is_alone = readable.len() == 1;
    for (layer, mut outline) in readable {
        let mut shown = name.shown.clone();
        if !is_alone {
            outline.file_id = format!("{}/{}", name.id, layer.table);
            shown = format!("{shown}/{}", layer.table);
        }
        let outcome = out.file(&shown, |out| layer.read(&database, outline, meter, out));
        outcome.map_err(|error| error.in_file(&shown))?;
    }
    Ok(())
}

pub(crate) fn open(path: &Path) -> Result<Connection> {
    let path = path.canonicalize()?;
    let mut log = path.clone().into_os_string();
    log.push("-wal");
    // A program that has the file open may keep its latest rows in a log. With no log, the file is
    // opened as immutable, so that nothing is written beside it.
    let has_log = Path::new(&log).metadata().is_ok_and(|log| log.len() > 0);
    let mut uri = String::from("file:");
    for byte in path.as_os_str().as_encoded_bytes() {
        uri += &format!("%{byte:02X}");
    }
    if !has_log {
        uri += "?immutable=1";
    }
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
    let database = Connection::open_with_flags(uri, flags).map_err(explain)?;
    let restrict = || {
        database.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true)?;
        database.set_db_config(DbConfig::SQLITE_DBCONFIG_TRUSTED_SCHEMA, false)?;
        database.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW, false)?;
        database.set_limit(Limit::SQLITE_LIMIT_LENGTH, limits::LINE_BYTES as i32)?;
        database.execute_batch("PRAGMA cell_size_check = ON")
    };
    restrict().map_err(explain)?;
    Ok(database)
}

pub(crate) fn explain(error: rusqlite::Error) -> Error {
    if error.sqlite_error_code() == Some(ErrorCode::TooBig) {
        return Error::limit(format!(
            "a value is longer than the limit of {} MiB, or for a zone {} MiB",
            limits::LINE_BYTES / limits::MIB,
            limits::RECORD_BYTES / limits::MIB
        ));
    }
    Error::invalid(format!(
        "cannot read it as a GeoPackage ({:.200}); close any program that is writing it, or \
         export it again",
        error.to_string()
    ))
}

fn is_table(database: &Connection, name: &str) -> Result<bool> {
    let sql = "SELECT 1 FROM sqlite_schema WHERE name = ? COLLATE NOCASE AND type = 'table' \
               AND rootpage > 0";
    database.prepare(sql).and_then(|mut query| query.exists([name])).map_err(explain)
}

pub(crate) fn layers(database: &Connection) -> Result<Vec<Layer>> {
    if !is_table(database, "gpkg_contents")? {
        return Err(foreign::sqlite());
    }
    if !is_table(database, "gpkg_geometry_columns")? {
        return Ok(Vec::new());
    }
    let sql = "SELECT table_name, column_name, geometry_type_name, srs_id \
               FROM gpkg_geometry_columns LIMIT ?";
    let mut query = database.prepare(sql).map_err(explain)?;
    let layers = query.query_map([limits::TABLES as i64 + 1], |row| {
        Ok(Layer {
            table: row.get(0)?,
            geometry: row.get(1)?,
            shape: row.get(2)?,
            system: row.get(3)?,
            selected: Vec::new(),
            point_column: None,
        })
    });
    let layers: Vec<Layer> = layers.and_then(Iterator::collect).map_err(explain)?;
    if layers.len() > limits::TABLES {
        return Err(Error::limit(format!(
            "it has more than the limit of {} layers",
            limits::TABLES
        )));
    }
    Ok(layers)
}

pub(crate) struct Layer {
    pub(crate) table: String,
    pub(crate) geometry: String,
    shape: String,
    system: i64,
    /// The columns that are read, besides the geometry.
    selected: Vec<String>,
    /// Where the outline has the geometry's x, if that gives the position.
    point_column: Option<usize>,
}

impl Layer {
    fn may_hold_points(&self) -> bool {
        ["POINT", "MULTIPOINT", "GEOMETRY"].iter().any(|kind| self.shape.eq_ignore_ascii_case(kind))
    }

    pub(crate) fn require_table(&self, database: &Connection) -> Result<()> {
        if is_table(database, &self.table)? {
            return Ok(());
        }
        Err(Error::unrecognised(format!(
            "the layer {} is a view, which is not run; copy it into a table with \
             ogr2ogr out.gpkg FILE",
            shown(&self.table)
        )))
    }

    /// Chooses the columns to read.
    fn outline(&mut self, database: &Connection, name: &Name, out: &Collector) -> Result<Outline> {
        let layer = shown(&self.table);
        self.require_table(database)?;
        // The key only numbers the rows, though it is often called `id`.
        let sql = "SELECT name FROM pragma_table_info(?1) WHERE name <> ?2 COLLATE NOCASE \
                   AND type NOT LIKE 'BLOB%' AND (NOT pk OR name = ?3)";
        let given_id = out.options.columns.id.as_deref();
        let mut query = database.prepare(sql).map_err(explain)?;
        let names = query.query_map((&self.table, &self.geometry, given_id), |row| row.get(0));
        self.selected = names.and_then(Iterator::collect).map_err(explain)?;

        let container = format!("GeoPackage layer {layer}");
        let mut outline = Outline::new(container, &name.id, self.selected.clone(), out);
        outline.columns.geometry.take_if(|given| !self.selected.contains(given));
        self.point_column = outline.add_point();
        if self.point_column.is_some() && !self.may_hold_points() {
            return Err(Error::unrecognised(format!(
                "the layer {layer} holds lines or areas, which have no time for each point; \
                 export the fixes as points"
            )));
        }
        outline.check()?;
        Ok(outline)
    }

    /// `None` if the layer says that it does not know.
    pub(crate) fn crs(&self, database: &Connection) -> Result<Option<Result<Crs>>> {
        let sql = "SELECT organization, organization_coordsys_id, definition \
                   FROM gpkg_spatial_ref_sys WHERE srs_id = ?";
        let row = database.query_row(sql, [self.system], |row| row.try_into()).optional();
        let Some((authority, code, wkt)): Option<(String, i64, String)> = row.map_err(explain)?
        else {
            return Ok(None);
        };
        // The standard keeps -1 and 0 for unknown systems, and GDAL has a name for them.
        if self.system <= 0 || wkt.contains("Undefined SRS") {
            return Ok(None);
        }
        if authority.eq_ignore_ascii_case("EPSG")
            && let Ok(code) = u32::try_from(code)
            && let Ok(known) = crs::by_code(code)
        {
            return Ok(Some(Ok(known)));
        }
        Ok(Some(crs::by_wkt(&wkt)))
    }

    fn read(
        &self,
        database: &Connection,
        mut outline: Outline,
        meter: &Meter,
        out: &mut Collector,
    ) -> Result<()> {
        let mut names: Vec<String> = self.selected.iter().map(|name| quoted(name)).collect();
        if self.point_column.is_some() {
            names.push(quoted(&self.geometry));
            outline.coordinates = self.crs(database)?.map(|crs| out.declare(crs)).transpose()?;
        }
        let sql = format!("SELECT {} FROM {}", names.join(", "), quoted(&self.table));
        let mut query = database.prepare(&sql).map_err(explain)?;
        let mut rows = query.query([]).map_err(explain)?;
        let mut sink = RowSink::new(outline);
        let mut line = 0;
        while let Some(row) = rows.next().map_err(explain)? {
            line += 1;
            let values = (0..names.len()).map(|at| row.get_ref(at));
            let values: Vec<ValueRef> = values.collect::<Result<_, _>>().map_err(explain)?;
            meter.expand(values.iter().map(size).sum())?;
            match self.write_row(&values, &mut sink) {
                Ok(()) => sink.end_row(line, out)?,
                Err(fault) => sink.reject(line, fault),
            }
        }
        sink.finish(out).map(drop)
    }

    fn write_row(&self, values: &[ValueRef], sink: &mut RowSink) -> Result<(), Fault> {
        if let Some(column) = self.point_column {
            let Xy { x, y } = point(values[column])?;
            sink.write(column, x);
            sink.write(column + 1, y);
        }
        for (column, value) in values[..self.selected.len()].iter().enumerate() {
            match *value {
                ValueRef::Integer(number) => sink.write(column, number),
                ValueRef::Real(number) => sink.write(column, number),
                ValueRef::Text(text) => sink.write_bytes(column, text),
                ValueRef::Null | ValueRef::Blob(_) => {}
            }
        }
        Ok(())
    }
}

/// What a value counts for against the limit of expansion. Defaults, and pages that are linked
/// twice, give more data than the file holds.
pub(crate) fn size(value: &ValueRef) -> u64 {
    8 + value.as_bytes().map_or(0, <[u8]>::len) as u64
}

pub(crate) fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// The well-known binary in a geometry. It follows a header of `GP`, a version, flags, a system and
/// perhaps a bounding box.
pub(crate) fn well_known_binary(geometry: ValueRef<'_>) -> Result<&[u8], Fault> {
    const IS_EMPTY: u8 = 0x10;
    /// By the three bits of the flags that tell its dimensions.
    const BOX_BYTES: [usize; 5] = [0, 32, 48, 48, 64];
    let (flags, rest) = match geometry {
        ValueRef::Null => return Err(Fault::Skip(Skip::NoPosition)),
        ValueRef::Blob([b'G', b'P', _, flags, _, _, _, _, rest @ ..]) => (*flags, rest),
        _ => return Err(damaged()),
    };
    if flags & IS_EMPTY != 0 {
        return Err(Fault::Skip(Skip::NoPosition));
    }
    let box_bytes = BOX_BYTES.get(usize::from(flags >> 1 & 7)).ok_or_else(damaged)?;
    rest.get(*box_bytes..).ok_or_else(damaged)
}

fn damaged() -> Fault {
    Fault::Unreadable("the geometry is damaged".into())
}

fn point(geometry: ValueRef) -> Result<Xy, Fault> {
    const POINT: u32 = 1;
    const MULTIPOINT: u32 = 4;
    let wkb = well_known_binary(geometry)?;
    let number = |at: usize| {
        let from_bytes = if *wkb.first()? == 0 { u32::from_be_bytes } else { u32::from_le_bytes };
        Some(from_bytes(*wkb.get(at..)?.first_chunk()?))
    };
    // A height or a measure adds thousands to the type.
    let point = match (number(1).ok_or_else(damaged)? & 0xffff) % 1000 {
        POINT => binary_point(wkb),
        // The one point follows a byte order, a type and a count.
        MULTIPOINT if number(5) == Some(1) => binary_point(&wkb[9..]),
        _ => return Err(Fault::Skip(Skip::NotATrack)),
    };
    point.map(|point| Xy { x: point.x, y: point.y }).ok_or_else(damaged)
}
