//! Zones in Parquet and GeoParquet.

use std::fs::File;

use parquet::file::reader::{FileReader, SerializedFileReader};

use super::layer::Layer;
use super::table::Batches;
use crate::crs::{self, Crs};
use crate::parquet::{Column, Declared, described, guarded, metadata, next_rows};
use crate::source::Meter;
use crate::table::{Header, Meaning, SAMPLE_ROWS};
use crate::{Error, Result, limits};

pub(super) fn read(file: File, meter: &Meter, layer: &mut Layer) -> Result<()> {
    let file = guarded(|| SerializedFileReader::new(file))?;
    let schema = file.metadata().file_metadata().schema_descr();
    if schema.num_columns() > limits::COLUMNS {
        return Err(Error::too_wide());
    }
    let geometry = described(&file);
    let place = geometry.as_ref().map(|geometry| geometry.place);
    let is_flat = |at: &usize| schema.column(*at).max_rep_level() == 0;
    if place.is_none() && metadata(&file, "geo").is_some() {
        return Err(Error::invalid(
            "its geometries are lists of coordinates; save it with the geometry encoding WKB",
        ));
    }
    let declared = |_| match geometry.as_ref().map(|geometry| &geometry.crs) {
        Some(Declared::LonLat) => Ok(Some(Crs::Degrees)),
        Some(Declared::Definition(definition)) => crs::by_definition(definition).map(Some),
        Some(Declared::Unknown) | None => Ok(None),
    };
    let header =
        Header::new(schema.columns().iter().map(|column| column.path().string()).collect());
    let mut batches = Batches { header, place, declared, table: None };
    meter.finish();
    let mut first_row = 1_u64;
    for index in 0..file.num_row_groups() {
        let group = guarded(|| file.get_row_group(index))?;
        let open = |at| Column::open(&*group, at, Meaning::of(&schema.column(at)), usize::MAX);
        let mut columns: Vec<Column> =
            (0..schema.num_columns()).filter(is_flat).map(open).collect::<Result<_>>()?;
        let end = first_row.saturating_add(group.metadata().num_rows().unsigned_abs());
        for start in (first_row..end).step_by(SAMPLE_ROWS) {
            let rows = next_rows(&mut columns, &*group, start..end)?;
            // Dictionaries and run lengths give more data than the file holds.
            let bytes = rows.columns.iter().map(|cells| cells.text.len() + rows.lines.len());
            meter.expand(bytes.sum::<usize>().max(SAMPLE_ROWS) as u64)?;
            batches.add(&rows, layer)?;
        }
        first_row = end;
    }
    Ok(())
}
