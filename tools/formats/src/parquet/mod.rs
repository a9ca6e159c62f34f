//! Parquet tables, and GeoParquet points.

mod cells;
mod geo;

use std::fs::File;
use std::panic::{self, AssertUnwindSafe};

use parquet::basic::Type;
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, RowGroupReader, SerializedFileReader};

use crate::gather::Collector;
use crate::source::{Meter, Name};
use crate::table::{Header, Meaning, Rows, SAMPLE_ROWS, Table};
use crate::{Error, Result, limits};
use cells::Column;
use geo::Geometry;

/// The key by which the writer marks a file whose fixes at 0/0 are real.
pub(crate) const KEEP_ZERO_KEY: &str = "stsdb:keep_zero";
/// How many columns are sampled. Those after them can still be named or recognised.
const SAMPLED_COLUMNS: usize = 200;

pub(crate) fn read(file: File, name: &Name, meter: &Meter, out: &mut Collector) -> Result<()> {
    let file = guarded(|| SerializedFileReader::new(file))?;
    let schema = file.metadata().file_metadata().schema_descr();
    if schema.num_columns() > limits::COLUMNS {
        return Err(Error::limit(format!(
            "it has more than the limit of {} columns",
            limits::COLUMNS
        )));
    }
    let mut source = Source { file: &file, geometry: Geometry::of(&file, out)?, table: None };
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
            source.read_group(&*group, first_row, name, out)?;
        }
        first_row += rows;
    }
    Ok(())
}

struct Source<'a> {
    file: &'a SerializedFileReader<File>,
    geometry: Option<Geometry>,
    /// Settled by the first rows.
    table: Option<Table>,
}

impl Source<'_> {
    fn read_group(
        &mut self,
        group: &dyn RowGroupReader,
        first_row: u64,
        name: &Name,
        out: &mut Collector,
    ) -> Result<()> {
        let table = match self.table.take() {
            Some(table) => table,
            None => self.survey(group, name, out)?,
        };
        let mut used: Vec<usize> = table.mapping.used().collect();
        used.sort_unstable();
        used.dedup();
        let mut columns = self.open(group, used, usize::MAX)?;
        let end = first_row + group.metadata().num_rows().unsigned_abs();
        for start in (first_row..end).step_by(SAMPLE_ROWS) {
            next_rows(&mut columns, group, start..end)?.deliver(&table, out)?;
        }
        self.table = Some(table);
        Ok(())
    }

    fn open(
        &self,
        group: &dyn RowGroupReader,
        places: impl IntoIterator<Item = usize>,
        cell_bytes: usize,
    ) -> Result<Vec<Column>> {
        let is_wkb = |at| self.geometry.as_ref().is_some_and(|geometry| geometry.is_wkb(at));
        places.into_iter().map(|at| Column::open(group, at, is_wkb(at), cell_bytes)).collect()
    }

    fn survey(
        &self,
        group: &dyn RowGroupReader,
        name: &Name,
        out: &mut Collector,
    ) -> Result<Table> {
        let schema = group.metadata().schema_descr();
        let header = Header::new(schema.columns().iter().map(|c| c.path().string()).collect());
        let is_flat = |&at: &usize| schema.column(at).max_rep_level() == 0;
        let sampled = (0..schema.num_columns()).filter(is_flat).take(SAMPLED_COLUMNS);
        let all = 1..1 + group.metadata().num_rows().unsigned_abs();
        let rows = next_rows(&mut self.open(group, sampled, 256)?, group, all)?;
        let sample = rows.sample();

        let mut columns = out.options.columns.clone();
        let geometry = self.geometry.as_ref().filter(|_| !columns.names_place());
        geometry.inspect(|geometry| geometry.name_in(&mut columns));
        let mut mapping = header.map(&columns, &sample)?;
        if let Some(declared) = self.geometry.as_ref().and_then(|geometry| geometry.coordinates) {
            mapping.coordinates = Some(declared);
        }
        let time = Meaning::of(&schema.column(mapping.time[0]));
        let mut table = Table::survey(header, mapping, &sample, &name.id, out)?;
        table.settle_types(&sample, Some(time), |at| match schema.column(at).physical_type() {
            Type::FLOAT => Some(32),
            Type::DOUBLE => Some(64),
            _ => None,
        })?;
        table.rules.keep_zero |= metadata(self.file, KEEP_ZERO_KEY) == Some("true");
        let container = if geometry.is_some() { "GeoParquet" } else { "Parquet" };
        out.recognised(table.describe(container), table.rules.coordinates)?;
        Ok(table)
    }
}

/// The first of the rows that are `left`, as many as make a sample.
fn next_rows(
    columns: &mut [Column],
    group: &dyn RowGroupReader,
    left: std::ops::Range<u64>,
) -> Result<Rows> {
    let mut rows = Rows::new(group.num_columns());
    rows.lines.extend(left.take(SAMPLE_ROWS));
    for column in columns {
        column.read(rows.lines.len(), &mut rows.columns[column.place])?;
    }
    Ok(rows)
}

fn metadata<'a>(file: &'a SerializedFileReader<File>, key: &str) -> Option<&'a str> {
    let pairs = file.metadata().file_metadata().key_value_metadata()?;
    pairs.iter().find(|pair| pair.key == key)?.value.as_deref()
}

/// Calls the Parquet library, which may panic on damaged data.
fn guarded<T>(call: impl FnOnce() -> Result<T, ParquetError>) -> Result<T> {
    let outcome = panic::catch_unwind(AssertUnwindSafe(call));
    outcome
        .unwrap_or_else(|_| Err(ParquetError::General("a page cannot be decoded".into())))
        .map_err(|cause| {
            Error::invalid(format!(
                "cannot read it as Parquet ({:.200}); if it is whole, save it again with snappy, \
             zstd, gzip or lz4 compression",
                cause.to_string()
            ))
        })
}
