//! Records that are one fix each: GeoJSON points and plain objects. They are read as a table whose
//! columns are their properties.

use std::collections::HashSet;
use std::mem;

use stsdb::Coordinates;

use super::value::{Json, Record};
use crate::gather::Collector;
use crate::limits::MIB;
use crate::table::{Header, Rows, SAMPLE_ROWS, Table};
use crate::{Error, Result};

/// How much of the file is held at once, besides the latest record.
const HELD_BYTES: usize = 4 * MIB;
const MOST_COLUMNS: usize = 500;
/// The columns that a feature has beside its properties. No property is likely to be called so.
const X: &str = "geometry[0]";
const Y: &str = "geometry[1]";

pub(super) struct Points<'a> {
    file_id: &'a str,
    held: Vec<Record>,
    held_bytes: usize,
    /// The kind of the features' coordinates. Plain objects do not say.
    coordinates: Option<Coordinates>,
    table: Option<Table>,
    /// How many records had no time or position to be found, and what the first ones lacked.
    pub(super) unmapped: Option<(usize, Error)>,
}

impl<'a> Points<'a> {
    pub(super) fn new(file_id: &'a str) -> Self {
        let held = Vec::new();
        Self { file_id, held, held_bytes: 0, coordinates: None, table: None, unmapped: None }
    }

    pub(super) fn is_started(&self) -> bool {
        self.table.is_some()
    }

    pub(super) fn has_taken_file_id(&self) -> bool {
        self.table.as_ref().is_some_and(|table| table.mapping.id.is_empty())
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
        if self.held.len() == SAMPLE_ROWS || self.held_bytes > HELD_BYTES {
            self.flush(out)?;
        }
        Ok(())
    }

    pub(super) fn flush(&mut self, out: &mut Collector) -> Result<()> {
        let records = mem::take(&mut self.held);
        self.held_bytes = 0;
        if self.table.is_none() && !records.is_empty() {
            self.table = self.survey(&records, out)?;
        }
        let Some(table) = &self.table else { return Ok(()) };
        let used: Vec<usize> = table.mapping.used().collect();
        rows(&records, &table.header, |at| used.contains(&at)).deliver(table, out)
    }

    fn survey(&mut self, records: &[Record], out: &mut Collector) -> Result<Option<Table>> {
        let mut names = names(records);
        let mut columns = out.options.columns.clone();
        let has_geometry = self.coordinates.is_some() && !columns.names_place();
        if has_geometry {
            names.extend([X, Y].map(String::from));
            (columns.x, columns.y) = (Some(X.into()), Some(Y.into()));
        }
        let header = Header::new(names);
        let rows = rows(records, &header, |_| true);
        let sample = rows.sample();
        let mut mapping = match header.map(&columns, &sample) {
            Ok(mapping) => mapping,

            Err(error) => {
                self.unmapped.get_or_insert((0, error)).0 += records.len();
                return Ok(None);
            }
        };
        if has_geometry {
            mapping.coordinates = self.coordinates;
        }
        let mut table = Table::survey(header, mapping, &sample, self.file_id, out)?;
        table.settle_day_order(&sample)?;
        let container = if self.coordinates.is_some() { "GeoJSON points" } else { "JSON records" };
        out.recognised(table.describe(container), table.rules.coordinates)?;
        Ok(Some(table))
    }
}

fn properties(record: &Json) -> &Json {
    if record.get("geometry").get("type").is_some() { record.get("properties") } else { record }
}

/// The names of all properties, and `id` if the features' own ids repeat and so name tracks.
fn names(records: &[Record]) -> Vec<String> {
    let members = records.iter().flat_map(|record| properties(&record.json).members());
    let scalars = members.filter(|(_, value)| value.is_scalar()).map(|(name, _)| &**name);
    let mut ids = HashSet::new();
    let own_ids = records.iter().map(|record| record.json.get("id")).filter(|id| id.is_some());
    let repeats = !own_ids.into_iter().all(|id| ids.insert(id.to_string()));
    let mut seen = HashSet::new();
    let distinct = scalars.chain(repeats.then_some("id")).filter(|name| seen.insert(*name));
    distinct.take(MOST_COLUMNS).map(String::from).collect()
}

fn rows(records: &[Record], header: &Header, is_wanted: impl Fn(usize) -> bool) -> Rows {
    let mut rows = Rows::new(header.names.len());
    rows.lines.extend(records.iter().map(|record| record.line));
    for (at, name) in header.names.iter().enumerate().filter(|&(at, _)| is_wanted(at)) {
        for Record { json, .. } in records {
            let coordinate = |at| json.get("geometry").get("coordinates").items().get(at);
            let value = match (name.as_str(), properties(json).get(name)) {
                (X, _) => coordinate(0).unwrap_or(&Json::Null),
                (Y, _) => coordinate(1).unwrap_or(&Json::Null),
                ("id", Json::Null) => json.get("id"),
                (_, value) => value,
            };
            rows.columns[at].write(value);
            rows.columns[at].end_cell();
        }
    }
    rows
}
