//! Which columns some JSON records have, and where a record keeps each.

use std::collections::HashSet;

use super::nested;
use super::value::{Json, Record};
use crate::columns::Columns;
use crate::table::{Header, Rows};

/// The most columns that are looked at. Others can still be named.
const MOST_COLUMNS: usize = 500;

#[derive(Clone, Copy)]
enum Source {
    /// A member of the record, or of a feature's properties.
    Plain,
    /// A number of a feature's point.
    Coordinate(usize),
    /// A dotted path into the record.
    Inside,
    /// A value around the list that the record is in.
    Around,
}

struct Column {
    name: String,
    source: Source,
}

#[derive(Default)]
pub(super) struct Schema {
    columns: Vec<Column>,
    names: HashSet<String>,
}

impl Schema {
    /// The names of all properties, and `id` if features' own ids repeat and so name tracks.
    pub(super) fn of_plain_members(records: &[Record], columns: &Columns) -> Self {
        let mut schema = Self::default();
        let members = records.iter().flat_map(|record| properties(&record.json).members());
        let mut filled = HashSet::new();
        for (name, value) in members.filter(|(_, value)| value.is_scalar()) {
            schema.add_if_room(name, Source::Plain);
            if value.is_some() && schema.names.contains(&**name) {
                filled.insert(&**name);
            }
        }
        schema.drop_null_ids(&filled, columns);
        let mut ids = HashSet::new();
        let own_ids = records.iter().map(|record| record.json.get("id")).filter(|id| id.is_some());
        if !own_ids.into_iter().all(|id| ids.insert(id.to_string())) {
            schema.add_if_room("id", Source::Plain);
        }
        schema
    }

    /// Apps write `"track_id": null` for a fix that is in no track, so it cannot be the id.
    fn drop_null_ids(&mut self, filled: &HashSet<&str>, columns: &Columns) {
        if columns.id.is_some() {
            return;
        }
        while let Ok(identity) = self.header().identity(columns) {
            let is_null = |at: &usize| !filled.contains(self.columns[*at].name.as_str());
            let Some(at) = identity.id.into_iter().find(is_null) else { return };
            // Its name stays taken, so that it is not added again.
            self.columns.remove(at);
        }
    }

    /// Adds a feature's point under names that no property is likely to have.
    pub(super) fn add_geometry(&mut self, columns: &mut Columns) {
        for (index, role) in [&mut columns.x, &mut columns.y].into_iter().enumerate() {
            self.add(role.insert(format!("geometry[{index}]")), Source::Coordinate(index));
        }
    }

    /// Adds the values inside objects and around the records, and any path that the user named.
    pub(super) fn add_nested(&mut self, records: &[Record], columns: &Columns) {
        for record in records {
            nested::leaves(properties(&record.json), &mut String::new(), &mut |path, _| {
                self.add_if_room(path, Source::Inside);
            });
        }
        let inside = self.names.clone();
        let lists = records.chunk_by(|a, b| a.is_beside(b));
        for name in lists.flat_map(|list| list[0].names_around(|name| inside.contains(name))) {
            self.add_if_room(&name, Source::Around);
        }
        for name in nested::named(columns) {
            let has = |source: &Source| records.iter().any(|r| value(r, name, *source).is_some());
            if let Some(source) = [Source::Inside, Source::Around].into_iter().find(has) {
                self.add(name, source);
            }
        }
    }

    pub(super) fn is_new_path(&self, name: &str) -> bool {
        name.contains('.') && !self.names.contains(name)
    }

    fn add_if_room(&mut self, name: &str, source: Source) {
        if self.columns.len() < MOST_COLUMNS {
            self.add(name, source);
        }
    }

    fn add(&mut self, name: &str, source: Source) {
        if !self.names.contains(name) {
            self.names.insert(name.to_owned());
            self.columns.push(Column { name: name.to_owned(), source });
        }
    }

    pub(super) fn header(&self) -> Header {
        Header::new(self.columns.iter().map(|column| column.name.clone()).collect())
    }

    pub(super) fn rows(&self, records: &[Record], is_wanted: impl Fn(usize) -> bool) -> Rows {
        let mut rows = Rows::new(self.columns.len());
        rows.lines.extend(records.iter().map(|record| record.line));
        for (at, Column { name, source }) in self.columns.iter().enumerate() {
            if !is_wanted(at) {
                continue;
            }
            for record in records {
                rows.columns[at].write(value(record, name, *source));
                rows.columns[at].end_cell();
            }
        }
        rows
    }
}

fn properties(record: &Json) -> &Json {
    if record.get("geometry").get("type").is_some() { record.get("properties") } else { record }
}

fn value<'a>(record: &'a Record, name: &str, source: Source) -> &'a Json {
    let json = &record.json;
    match source {
        Source::Plain if name == "id" => properties(json).get(name).or(json.get(name)),
        Source::Plain => properties(json).get(name),
        Source::Coordinate(index) => {
            json.get("geometry").get("coordinates").items().get(index).unwrap_or(&Json::Null)
        }
        Source::Inside => properties(json).at(name).or(record.inside(name)),
        Source::Around => record.around(name),
    }
}
