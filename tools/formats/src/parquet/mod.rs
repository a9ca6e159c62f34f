//! Parquet tables, and GeoParquet points.

mod cells;
mod geo;

use std::collections::BTreeSet;
use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use parquet::basic::Type;
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, RowGroupReader, SerializedFileReader};

use serde_json::Value;

use crate::gather::{Collector, Look, Piece};
use crate::source::{Meter, Name};
use crate::table::{Header, Meaning, Rows, SAMPLE_ROWS, Table, Zoning};
use crate::{Error, Result, limits};
pub(crate) use cells::Column;
use geo::Geometry;
pub(crate) use geo::{Declared, described};

/// The key by which the writer marks a file whose fixes at 0/0 are real.
pub(crate) const KEEP_ZERO_KEY: &str = "stsdb:keep_zero";
/// How many columns are sampled. Those after them can still be named or recognised.
const SAMPLED_COLUMNS: usize = 200;
/// Where cells are cut off in the sample, and in a second look.
const SAMPLED_CELL_BYTES: usize = 256;
const LOOKED_CELL_BYTES: usize = 1024;
/// How many rows are held together for a second look.
const PIECE_ROWS: usize = 4 * SAMPLE_ROWS;

pub(crate) fn read(file: File, name: &Name, meter: &Meter, out: &mut Collector) -> Result<()> {
    let file = Arc::new(guarded(|| SerializedFileReader::new(file))?);
    let schema = file.metadata().file_metadata().schema_descr();
    if schema.num_columns() > limits::COLUMNS {
        return Err(Error::too_wide());
    }
    let source = Arc::new(Source { file: file.clone(), geometry: Geometry::of(&file, out)? });
    let mut table = None;
    let mut first_row = 1;
    for index in 0..file.num_row_groups() {
        let group = guarded(|| file.get_row_group(index))?;
        let sizes = group.metadata().columns().iter();
        let sum = |sum: u64, size: i64| sum.saturating_add(size.unsigned_abs());
        meter.consume_again(sizes.clone().map(|column| column.compressed_size()).fold(0, sum));
        // Run lengths pack rows without any codec, so each row counts as a byte at least.
        let rows = group.metadata().num_rows().unsigned_abs();
        meter.expand(sizes.map(|column| column.uncompressed_size()).fold(rows, sum))?;
        if rows > 0 {
            let table = match &table {
                Some(table) => table,
                None => table.insert(Arc::new(source.survey(&*group, name, out)?)),
            };
            source.read_group(&*group, index, first_row, table, out)?;
        }
        first_row += rows;
    }
    Ok(())
}

struct Source {
    file: Arc<SerializedFileReader<File>>,
    geometry: Option<Geometry>,
}

/// Rows of one group that can be read again.
struct Stretch {
    source: Arc<Source>,
    table: Arc<Table>,
    group: usize,
    /// Counted from the start of the group.
    rows: Range<u64>,
}

impl Piece for Stretch {
    /// It holds no rows, but it keeps a file open, and few of those may be.
    fn bytes(&self) -> usize {
        limits::MIB
    }

    fn look(&self, ids: &[&str], visit: &mut dyn FnMut(&Look)) {
        let read = || {
            let group = guarded(|| self.source.file.get_row_group(self.group))?;
            let is_flat =
                |&at: &usize| group.metadata().schema_descr().column(at).max_rep_level() == 0;
            let in_file = self.table.looked_at().filter(|&at| !self.table.header.is_folder(at));
            let mut columns = self.source.open(
                &*group,
                in_file.filter(is_flat).collect::<BTreeSet<_>>(),
                LOOKED_CELL_BYTES,
            )?;
            columns.iter_mut().try_for_each(|column| column.skip(self.rows.start as usize))?;
            let starts = self.rows.clone().step_by(SAMPLE_ROWS);
            starts
                .map(|start| next_rows(&mut columns, &*group, start..self.rows.end))
                .collect::<Result<Vec<_>>>()
        };
        // Damage in a column that is not used is no reason to stop.
        for rows in read().unwrap_or_default() {
            visit(&rows.look(&self.table, ids));
        }
    }
}

impl Source {
    fn read_group(
        self: &Arc<Self>,
        group: &dyn RowGroupReader,
        index: usize,
        first_row: u64,
        table: &Arc<Table>,
        out: &mut Collector,
    ) -> Result<()> {
        let used: BTreeSet<usize> =
            table.mapping.used().filter(|&at| !table.header.is_folder(at)).collect();
        let mut columns = self.open(group, used, usize::MAX)?;
        let count = group.metadata().num_rows().unsigned_abs();
        for start in (0..count).step_by(SAMPLE_ROWS) {
            if start % PIECE_ROWS as u64 == 0 {
                let rows = start..count.min(start + PIECE_ROWS as u64);
                out.begin_piece(|| Stretch {
                    source: self.clone(),
                    table: table.clone(),
                    group: index,
                    rows,
                });
            }
            next_rows(&mut columns, group, first_row + start..first_row + count)?
                .deliver_part(table, out)?;
        }
        Ok(())
    }

    fn open(
        &self,
        group: &dyn RowGroupReader,
        places: impl IntoIterator<Item = usize>,
        cell_bytes: usize,
    ) -> Result<Vec<Column>> {
        let is_wkb = |at| self.geometry.as_ref().is_some_and(|geometry| geometry.is_wkb(at));
        let open = |at| {
            let column = group.metadata().schema_descr().column(at);
            let meaning = match Meaning::of(&column) {
                _ if is_wkb(at) => Meaning::Wkb,
                Meaning::Instant { per_milli, .. } if column.physical_type() == Type::INT96 => {
                    Meaning::Instant { per_milli, zoning: self.int96_zoning(column.name()) }
                }
                meaning => meaning,
            };
            Column::open(group, at, meaning, cell_bytes)
        };
        places.into_iter().map(open).collect()
    }

    /// An INT96 time does not say whether it has a zone, but its writer may.
    fn int96_zoning(&self, column: &str) -> Zoning {
        let pandas = metadata(&self.file, "pandas")
            .and_then(|text| serde_json::from_str::<Value>(text).ok());
        let described = pandas.as_ref().and_then(|pandas| pandas["columns"].as_array());
        let is_zoned =
            |one: &Value| one["field_name"] == column && one["pandas_type"] == "datetimetz";
        let is_utc = described.is_some_and(|columns| columns.iter().any(is_zoned))
            || metadata(&self.file, "org.apache.spark.version").is_some();
        if is_utc { Zoning::Utc } else { Zoning::Local }
    }

    fn survey(
        &self,
        group: &dyn RowGroupReader,
        name: &Name,
        out: &mut Collector,
    ) -> Result<Table> {
        let schema = group.metadata().schema_descr();
        let header = Header::new(schema.columns().iter().map(|c| c.path().string()).collect());
        let header = header.in_folders(out.path());
        let is_flat = |&at: &usize| schema.column(at).max_rep_level() == 0;
        let sampled = (0..schema.num_columns()).filter(is_flat).take(SAMPLED_COLUMNS);
        let all = 1..1 + group.metadata().num_rows().unsigned_abs();
        let rows = next_rows(&mut self.open(group, sampled, SAMPLED_CELL_BYTES)?, group, all)?;
        let sample = rows.sample();

        let mut columns = out.options.columns.clone();
        let geometry = self.geometry.as_ref().filter(|_| !columns.names_place());
        if let Some(geometry) = geometry {
            geometry.name_in(&mut columns);
        }
        let mut mapping = header.map(&columns, &sample)?;
        if let Some(declared) = self.geometry.as_ref().and_then(|geometry| geometry.coordinates) {
            mapping.coordinates = Some(declared);
        }
        let mut table = Table::survey(header, mapping, &sample, &name.id, out)?;
        let time = schema.columns().get(table.mapping.time[0]).map(|column| Meaning::of(column));
        table.settle_types(&sample, time, |at| {
            match schema.columns().get(at)?.physical_type() {
                Type::FLOAT => Some(32),
                Type::DOUBLE => Some(64),
                _ => None,
            }
        })?;
        table.rules.keep_zero |= metadata(&self.file, KEEP_ZERO_KEY) == Some("true");
        let container = if geometry.is_some() { "GeoParquet" } else { "Parquet" };
        out.recognised(table.describe(container), table.rules.coordinates)?;
        Ok(table)
    }
}

/// The first of the rows that are `left`, as many as make a sample.
pub(crate) fn next_rows(
    columns: &mut [Column],
    group: &dyn RowGroupReader,
    left: Range<u64>,
) -> Result<Rows> {
    let mut rows = Rows::new(group.num_columns());
    rows.lines.extend(left.take(SAMPLE_ROWS));
    for column in columns {
        column.read(rows.lines.len(), &mut rows.columns[column.place])?;
    }
    Ok(rows)
}

pub(crate) fn metadata<'a>(file: &'a SerializedFileReader<File>, key: &str) -> Option<&'a str> {
    let pairs = file.metadata().file_metadata().key_value_metadata()?;
    pairs.iter().find(|pair| pair.key == key)?.value.as_deref()
}

/// Calls the Parquet library, which may panic on damaged data.
pub(crate) fn guarded<T>(call: impl FnOnce() -> Result<T, ParquetError>) -> Result<T> {
    crate::guard::survive(call)
        .unwrap_or_else(|| Err(ParquetError::General("a page cannot be decoded".into())))
        .map_err(|cause| {
            Error::invalid(format!(
                "cannot read it as Parquet ({:.200}); if it is whole, save it again with snappy, \
             zstd, gzip or lz4 compression",
                cause.to_string()
            ))
        })
}
