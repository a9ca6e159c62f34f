//! Zones in a table in memory.

use arrow_array::RecordBatchReader;

use super::layer::Layer;
use super::table::Batches;
use crate::arrow::{as_text, columns_of, declared_crs, source_failed};
use crate::table::{Header, Meaning, Place, SAMPLE_ROWS};
use crate::text::shown;
use crate::{Error, Result, crs};

pub(super) fn read(source: impl RecordBatchReader, layer: &mut Layer) -> Result<()> {
    let schema = source.schema();
    let header = Header::new(schema.fields().iter().map(|field| field.name().clone()).collect());
    let is_marked = |field: &arrow_schema::FieldRef| {
        field
            .extension_type_name()
            .is_some_and(|name| name.starts_with("geoarrow.") || name == "ogc.wkb")
    };
    let named = header.find("geometry").filter(|&at| is_marked(&schema.fields()[at]));
    let place = named.or_else(|| schema.fields().iter().position(is_marked)).map(Place::Point);
    let likely = place.or_else(|| header.any_place(layer.coordinates()));
    let declared = |at| declared_crs(&schema, at).map(|crs| crs::by_definition(&crs)).transpose();
    let mut batches = Batches { header, place, declared, table: None };
    let mut first_row = 0;
    for batch in source {
        let batch = batch.map_err(source_failed)?;
        let mut columns = columns_of(&batch);
        if let Some(place) = likely
            && let Some(at) = place.columns().into_iter().find(|&at| columns[at].is_none())
        {
            return Err(Error::invalid(format!(
                "the column {} holds {}; cast it to WKB, WKT or numbers",
                shown(schema.field(at).name()),
                shown(schema.field(at).data_type().to_string())
            )));
        }
        // Well-known binary is wanted as it is, and not as the text of a point.
        for column in columns.iter_mut().flatten().filter(|column| column.meaning == Meaning::Wkb) {
            column.meaning = Meaning::Plain;
        }
        for start in (0..batch.num_rows()).step_by(SAMPLE_ROWS) {
            let rows = start..batch.num_rows().min(start + SAMPLE_ROWS);
            batches.add(&as_text(&columns, 0..columns.len(), rows, first_row), layer)?;
        }
        first_row += batch.num_rows() as u64;
    }
    Ok(())
}
