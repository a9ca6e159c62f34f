//! Tables in memory, as a stream of Arrow batches. They are read by the rules of a file's table.

mod column;
mod direct;

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, DataType, Schema};
use serde_json::Value as Json;

use self::column::Column;
use self::direct::Direct;
use crate::gather::{Collector, Look, Piece};
use crate::limits::MIB;
use crate::table::{Header, Rows, SAMPLE_ROWS, Table};
use crate::text::{NO_FILE, shown};
use crate::{Error, Result, crs};

/// How many rows are held together for a second look.
const PIECE_ROWS: usize = 2 * SAMPLE_ROWS;

pub(crate) fn read(batches: impl RecordBatchReader, out: &mut Collector) -> Result<()> {
    out.file(NO_FILE, |out| read_batches(batches, out)).map_err(|error| error.in_file(NO_FILE))
}

fn read_batches(batches: impl RecordBatchReader, out: &mut Collector) -> Result<()> {
    let schema = batches.schema();
    let mut known: Option<Arc<Table>> = None;
    let mut first_row = 0;
    let mut direct = Direct::default();
    for batch in batches {
        let batch = batch.map_err(source_failed)?;
        let columns = columns_of(&batch);
        for start in (0..batch.num_rows()).step_by(SAMPLE_ROWS) {
            let rows = start..batch.num_rows().min(start + SAMPLE_ROWS);
            let table = match &known {
                Some(table) => table,
                None => known.insert(Arc::new(survey(&schema, &columns, rows.clone(), out)?)),
            };
            if start % PIECE_ROWS == 0 {
                let rows = start..batch.num_rows().min(start + PIECE_ROWS);
                out.begin_piece(|| Slice {
                    batch: batch.clone(),
                    rows,
                    is_first: first_row == 0,
                    table: table.clone(),
                });
            }
            let left = direct.read(table, &columns, rows, first_row, out)?;
            if !left.is_empty() {
                as_text(&columns, table.mapping.used(), left, first_row)
                    .deliver_part(table, out)?;
                direct.forget();
            }
        }
        first_row += batch.num_rows() as u64;
    }
    Ok(())
}

pub(crate) fn source_failed(cause: ArrowError) -> Error {
    Error::invalid(format!("the source of the table failed: {:.1000}", cause.to_string()))
}

pub(crate) fn columns_of(batch: &RecordBatch) -> Vec<Option<Column<'_>>> {
    let arrays = batch.schema_ref().fields().iter().zip(batch.columns());
    arrays.map(|(field, array)| Column::of(field, array)).collect()
}

/// Rows that are held for a second look.
struct Slice {
    batch: RecordBatch,
    rows: Range<usize>,
    /// The first batch is most often the whole table, which its owner holds anyway.
    is_first: bool,
    table: Arc<Table>,
}

impl Piece for Slice {
    /// It keeps its whole batch alive, as do the batch's other slices.
    fn bytes(&self) -> usize {
        let own = self.rows.len() * 64;
        let share = self.batch.num_rows() * self.batch.num_columns() * 2;
        if self.is_first { own } else { share.min(8 * MIB).max(own) }
    }

    fn look(&self, ids: &[&str], visit: &mut dyn FnMut(&Look)) {
        let rows = as_text(&columns_of(&self.batch), self.table.looked_at(), self.rows.clone(), 0);
        visit(&rows.look(&self.table, ids));
    }
}

pub(crate) fn as_text(
    columns: &[Option<Column>],
    wanted: impl Iterator<Item = usize>,
    rows: Range<usize>,
    first_row: u64,
) -> Rows {
    let mut text = Rows::new(columns.len());
    text.lines.extend(rows.clone().map(|row| first_row + row as u64));
    for at in wanted.collect::<std::collections::BTreeSet<_>>() {
        let Some(column) = &columns[at] else { continue };
        let cells = &mut text.columns[at];
        for row in rows.clone() {
            column.write(column.get(row), cells);
            cells.end_cell();
        }
    }
    text
}

fn survey(
    schema: &Schema,
    columns: &[Option<Column>],
    rows: Range<usize>,
    out: &mut Collector,
) -> Result<Table> {
    let header = Header::new(schema.fields().iter().map(|field| field.name().clone()).collect());
    let rows = as_text(columns, 0..columns.len(), rows, 0);
    let sample = rows.sample();
    let mut mapping = header.map(&out.options.columns, &sample)?;
    if mapping.id.is_empty() && out.options.track_id.is_none() {
        let columns = header.listed();
        return Err(Error::ambiguous(format!(
            "found no id column among {columns}; name it with --columns id=NAME, or give the one track its id with --track-id"
        )));
    } else if let Some(at) = mapping.used().find(|&at| columns[at].is_none()) {
        let kind = schema.field(at).extension_type_name();
        return Err(Error::invalid(format!(
            "the column {} holds {}; cast it to numbers, text or timestamps, or points to WKB",
            shown(schema.field(at).name()),
            shown(kind.map_or_else(|| schema.field(at).data_type().to_string(), String::from))
        )));
    }
    let [at, _] = mapping.place.columns();
    if let Some(crs) = declared_crs(schema, at) {
        mapping.coordinates = Some(out.declare(crs::by_definition(&crs))?);
    }
    let track_id = out.options.track_id.clone().unwrap_or_default();
    let mut table = Table::survey(header, mapping, &sample, &track_id, out)?;
    let time = columns[table.mapping.time[0]].as_ref().map(|time| time.meaning);
    table.settle_types(&sample, time, |at| float_bits(schema.field(at).data_type()))?;
    out.recognised(table.describe("a table"), table.rules.coordinates)?;
    Ok(table)
}

fn float_bits(kind: &DataType) -> Option<u32> {
    match kind {
        DataType::Float32 => Some(32),
        DataType::Float64 => Some(64),
        DataType::Dictionary(_, values) => float_bits(values),
        _ => None,
    }
}

/// The reference system of a column, as GeoArrow or GeoParquet declares it.
pub(crate) fn declared_crs(schema: &Schema, at: usize) -> Option<Json> {
    let field = schema.field(at);
    let parse = |text: &str| serde_json::from_str::<Json>(text).ok();
    let own = field.extension_type_metadata().and_then(parse).map(|json| json["crs"].clone());
    let geo = schema.metadata().get("geo").and_then(|text| parse(text));
    // In GeoParquet's metadata a missing `crs` means lon/lat, and a null one means unknown.
    let described = geo.as_ref().and_then(|geo| geo["columns"].get(field.name()));
    let tables = described.map(|column| column.get("crs").cloned().unwrap_or("OGC:CRS84".into()));
    let crs = own.into_iter().chain(tables).find(|crs| !crs.is_null())?;
    // Some writers put the definition in a string.
    crs.as_str().and_then(parse).filter(Json::is_object).or(Some(crs))
}
