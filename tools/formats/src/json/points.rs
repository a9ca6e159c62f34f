//! Records that are one fix each: GeoJSON points and plain objects. They are read as a table whose
//! columns are their properties.

use std::mem;

use stsdb::Coordinates;

use super::columns::Schema;
use super::nested;
use super::value::{Json, Record};
use crate::columns::Columns;
use crate::gather::Collector;
use crate::gather::FileId;
use crate::limits::MIB;
use crate::table::{Place, SAMPLE_ROWS, Table};
use crate::{Error, Result};

/// How much of the file is held at once, besides the latest record.
const HELD_BYTES: usize = 4 * MIB;

pub(super) struct Points<'a> {
    file_id: &'a str,
    held: Vec<Record>,
    held_bytes: usize,
    /// The kind of the features' coordinates. Plain objects do not say.
    coordinates: Option<Coordinates>,
    /// What the summary calls plain objects.
    pub(super) container: &'static str,
    surveyed: Option<Surveyed>,
    pub(super) unmapped: Option<Unmapped>,
}

/// How the records are read, as the first ones showed.
struct Surveyed {
    table: Table,
    schema: Schema,
}

/// The records in which no time or position was found.
pub(super) struct Unmapped {
    pub(super) records: usize,
    /// What the first of them lacked.
    pub(super) cause: Error,
}

impl<'a> Points<'a> {
    pub(super) fn new(file_id: &'a str) -> Self {
        Self {
            file_id,
            container: "JSON records",
            held: Vec::new(),
            held_bytes: 0,
            coordinates: None,
            surveyed: None,
            unmapped: None,
        }
    }

    pub(super) fn is_started(&self) -> bool {
        self.surveyed.is_some()
    }

    /// Points that have no id of their own take that of the file.
    pub(super) fn file_id_use(&self) -> FileId {
        match &self.surveyed {
            Some(surveyed) if surveyed.table.mapping.id.is_empty() => FileId::Taken,
            _ => FileId::Free,
        }
    }

    pub(super) fn add(
        &mut self,
        record: Record,
        coordinates: Option<Coordinates>,
        out: &mut Collector,
    ) -> Result<()> {
        self.coordinates = self.coordinates.or(coordinates);
        self.held_bytes += record.bytes;
        self.held.push(record);
        let is_full = self.held.len() == SAMPLE_ROWS || self.held_bytes > HELD_BYTES;
        // A feed flushes after each few lines.
        if is_full && !out.is_feed() {
            self.flush(out)?;
        }
        Ok(())
    }

    pub(super) fn flush(&mut self, out: &mut Collector) -> Result<()> {
        let records = mem::take(&mut self.held);
        self.held_bytes = 0;
        if self.surveyed.is_none() && !records.is_empty() {
            self.surveyed = self.survey(&records, out)?;
        }
        let Some(Surveyed { table, schema }) = &self.surveyed else { return Ok(()) };
        let used: Vec<usize> = table.looked_at().collect();
        schema.rows(&records, |at| used.contains(&at)).deliver(table, out)
    }

    fn survey(&mut self, records: &[Record], out: &mut Collector) -> Result<Option<Surveyed>> {
        let mut columns = out.options.columns.clone();
        let has_geometry = self.coordinates.is_some() && !columns.names_place();
        let mut schema = Schema::of_plain_members(records, &columns);
        if has_geometry {
            schema.add_geometry(&mut columns);
        }
        widen(&mut schema, records, &mut columns);
        let header = schema.header().in_folders(out.path());
        let rows = schema.rows(records, |_| true);
        let sample = rows.sample();
        let mut mapping = match header.map(&columns, &sample) {
            Ok(mapping) => mapping,
            Err(error) => {
                let cause = by_columns(&records[0].json).unwrap_or(error);
                self.unmapped.get_or_insert(Unmapped { records: 0, cause }).records +=
                    records.len();
                return Ok(None);
            }
        };
        if has_geometry {
            mapping.coordinates = self.coordinates;
        }
        let mut table = Table::survey(header, mapping, &sample, self.file_id, out)?;
        table.settle_day_order(&sample)?;
        let container = if self.coordinates.is_some() { "GeoJSON points" } else { self.container };
        out.recognised(table.describe(container), table.rules.coordinates)?;
        Ok(Some(Surveyed { table, schema }))
    }
}

/// The refusal of a whole table in one object, as pandas writes it unless told otherwise.
fn by_columns(json: &Json) -> Option<Error> {
    let is_column = |value: &&Json| {
        value.get("0").is_some() || value.items().first().is_some_and(Json::is_scalar)
    };
    let columns = json.members().iter().map(|(_, value)| value).filter(is_column).count();
    let is_split = is_column(&json.get("columns")) && json.get("data").is_some();
    let is_indexed = !json.get("0").members().is_empty();
    (is_split || is_indexed || (columns >= 3 && columns == json.members().len())).then(|| {
        Error::unrecognised(
            "this JSON is a table in one object, not a list of records; write it as records, as \
             to_json(orient=\"records\") does in pandas",
        )
    })
}

/// Adds the nested columns where the plain members leave something open. What those do settle is
/// written into `columns`, so that a nested name such as `trip.id` cannot outrank it.
fn widen(schema: &mut Schema, records: &[Record], columns: &mut Columns) {
    let header = schema.header();
    let rows = schema.rows(records, |_| true);
    let plain = header.map(columns, &rows.sample()).ok();
    let is_whole = plain.as_ref().is_some_and(|mapping| !mapping.id.is_empty());
    let names_a_path = nested::named(columns).any(|name| schema.is_new_path(name));
    if is_whole && !names_a_path && records.iter().all(|record| record.outer.is_none()) {
        return;
    }
    schema.add_nested(records, columns);
    let wide = schema.header().map(columns, &schema.rows(records, |_| true).sample());
    let name = |at: usize| header.names[at].clone();
    match (plain, wide) {
        (Some(plain), Ok(wide)) => {
            if plain.time != wide.time {
                let names: Vec<String> = plain.time.into_iter().map(name).collect();
                columns.time = Some(names.join("+"));
            }
            if plain.place != wide.place
                && let Place::Pair(x, y) = plain.place
            {
                columns.x = Some(name(x));
                columns.y = Some(name(y));
                columns.coordinates = plain.coordinates;
            }
        }
        (None, Err(_)) if !columns.names_place() => {
            if let Some([lon, lat]) = nested::only_place(&schema.header().names) {
                columns.x = Some(lon.clone());
                columns.y = Some(lat.clone());
                columns.coordinates = Some(Coordinates::LonLat);
            }
        }
        _ => {}
    }
}
