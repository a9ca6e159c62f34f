//! Records inside records, and values inside objects, which are named by dotted paths.
//!
//! A list of fixes may lie anywhere in a record, as in `{"bus": 7, "log": {"points": […]}}`. Each
//! item is then a row, and has the values around the list as further columns.

use std::mem;
use std::rc::Rc;

use super::value::{Json, Record};
use crate::columns::Columns;

/// How a row names a value around its list, where it has one of that name itself.
const PARENT: &str = "parent.";
/// The column that tells a record's lists apart, where it has several.
const LIST: &str = "list";
/// The most values that a record passes on to the items of its lists.
const OUTER_VALUES: usize = 100;
/// A longer text or path is no id, time or coordinate, and would be copied for each row.
const SHORT_BYTES: usize = 1024;
/// A longer list of plain values is not a position.
const SHORT_LIST: usize = 4;

/// What surrounds the list that a record is in.
pub(super) struct Outer {
    /// The list's path from the outermost record, with a final dot.
    path: String,
    /// An object of plain values, by their paths.
    values: Rc<Json>,
    /// The list's own name, if there are several.
    list: Json,
    above: Option<Rc<Outer>>,
}

impl Outer {
    /// For the list at `path` in `record`.
    pub(super) fn new(record: &Json, path: &str) -> Self {
        Self { path: format!("{path}."), values: values_of(record), list: Json::Null, above: None }
    }

    fn get(&self, name: &str) -> &Json {
        match (self.values.get(name), &self.above) {
            (Json::Null, _) if name == LIST && self.list.is_some() => &self.list,
            (Json::Null, Some(above)) => above.get(name.strip_prefix(PARENT).unwrap_or(name)),
            (value, _) => value,
        }
    }
}

fn values_of(record: &Json) -> Rc<Json> {
    let mut values = Vec::new();
    leaves(record, &mut String::new(), &mut |path, value| {
        if values.len() < OUTER_VALUES && value.text().len() <= SHORT_BYTES {
            values.push((path.into(), value.clone()));
        }
    });
    Rc::new(Json::Object(values.into()))
}

/// Visits each plain value with its path. `path` is that of `json`, and is empty for a record.
pub(super) fn leaves<'a>(json: &'a Json, path: &mut String, visit: &mut dyn FnMut(&str, &'a Json)) {
    let length = path.len();
    let mut descend = |key: &str, value| {
        if length + key.len() < SHORT_BYTES {
            if length > 0 {
                path.push('.');
            }
            path.push_str(key);
            leaves(value, path, visit);
            path.truncate(length);
        }
    };
    match json {
        Json::Object(members) => members.iter().for_each(|(key, value)| descend(key, value)),
        Json::List(items) if length > 0 && items.len() <= SHORT_LIST => {
            for (index, item) in items.iter().enumerate().filter(|(_, item)| item.is_scalar()) {
                descend(&index.to_string(), item);
            }
        }
        Json::List(_) => {}
        value => visit(path, value),
    }
}

impl Record {
    /// A value in the record, by its path from the record or from the outermost one.
    pub(super) fn inside(&self, path: &str) -> &Json {
        let list = self.outer.as_ref().map_or("", |outer| &outer.path);
        self.json.at(path.strip_prefix(list).unwrap_or(path))
    }

    /// Whether both records are in the same list, or neither is in one.
    pub(super) fn is_beside(&self, other: &Self) -> bool {
        self.outer.as_ref().map(Rc::as_ptr) == other.outer.as_ref().map(Rc::as_ptr)
    }

    /// A value around the record's list.
    pub(super) fn around(&self, name: &str) -> &Json {
        let name = name.strip_prefix(PARENT).unwrap_or(name);
        self.outer.as_ref().map_or(&Json::Null, |outer| outer.get(name))
    }

    /// A name for each value around the record's list, which is none of those that are `taken`.
    pub(super) fn names_around(&self, taken: impl Fn(&str) -> bool) -> Vec<String> {
        let mut names = Vec::new();
        let mut next = self.outer.as_deref();
        let mut prefix = PARENT.to_owned();
        while let Some(outer) = next.filter(|_| names.len() < OUTER_VALUES) {
            let own = outer.values.members().iter().map(|(name, _)| &**name);
            for name in own.chain(outer.list.is_some().then_some(LIST)) {
                let is_hidden = taken(name) || names.iter().any(|nearer| nearer == name);
                names.push(if is_hidden { format!("{prefix}{name}") } else { name.to_owned() });
            }
            prefix.push_str(PARENT);
            next = outer.above.as_deref();
        }
        names
    }
}

/// The columns that the user named.
pub(super) fn named(columns: &Columns) -> impl Iterator<Item = &str> {
    let Columns { id, owner, time, x, y, geometry, .. } = columns;
    let roles = [id, owner, time, x, y, geometry].into_iter().flatten();
    roles.flat_map(|role| role.split('+')).map(str::trim)
}

/// Finds fixes by their position: where the user said that it is, or else under a usual name.
pub(super) struct Finder<'a> {
    pub(super) named_place: Option<&'a str>,
}

/// A list of fixes in a record.
struct Found<'a> {
    /// Its path from the outermost record, with a final dot.
    path: String,
    list: &'a mut Json,
}

impl Finder<'_> {
    /// Whether `json` has a position outside its lists. `path` is that of the list that it is in.
    pub(super) fn is_fix(&self, json: &Json, path: &str) -> bool {
        if let Some(named) = self.named_place {
            return json.at(named.strip_prefix(path).unwrap_or(named)).is_some();
        }
        let is_place = |(key, value): &(Box<str>, Json)| {
            let key = key.to_ascii_lowercase();
            key.contains("latitude")
                || key.split(|c: char| !c.is_alphabetic()).any(|word| word == "lat")
                || ["y", "northing", "geometry", "temporalgeometry", "geom", "wkt"]
                    .contains(&key.as_str())
                || self.is_fix(value, path)
        };
        json.members().iter().any(is_place)
    }

    /// Adds to `found` the lists in `json` that hold fixes, at any depth.
    /// `path` is that of `json`, with a final dot unless it is empty.
    fn find<'j>(&self, json: &'j mut Json, path: &str, found: &mut Vec<Found<'j>>) {
        let Json::Object(members) = json else { return };
        for (key, value) in members.iter_mut().filter(|(_, value)| has_records(value)) {
            if path.len() + key.len() >= SHORT_BYTES {
                continue;
            }
            let path = format!("{path}{key}.");
            if let Json::Object(_) = value {
                self.find(value, &path, found);
            } else if self.holds_fixes(value, &path) {
                found.push(Found { path, list: value });
            }
        }
    }

    fn holds_fixes(&self, list: &mut Json, path: &str) -> bool {
        let Json::List(items) = list else { return false };
        items.iter_mut().any(|item| {
            self.is_fix(item, path) || {
                let mut inner = Vec::new();
                self.find(item, path, &mut inner);
                !inner.is_empty()
            }
        })
    }

    /// Takes the lists of fixes out of a record, unless it is a fix itself.
    pub(super) fn unnest(&self, mut record: Record) -> Unnested {
        let path = record.outer.as_ref().map_or("", |outer| &outer.path);
        if !has_records(&record.json) {
            return Unnested::Row(record);
        }
        let is_fix = self.is_fix(&record.json, path);
        let mut found = Vec::new();
        self.find(&mut record.json, path, &mut found);
        let Some(first) = found.first() else { return Unnested::Row(record) };
        if is_fix {
            let list = first.path.clone();
            return Unnested::RowBesideList(record, list);
        }
        let take = |Found { path, list }: Found| (path, mem::replace(list, Json::Null));
        let lists: Vec<(String, Json)> = found.into_iter().map(take).collect();
        let values = values_of(&record.json);
        let has_several = lists.len() > 1;
        let mut inner = Vec::new();
        for (path, list) in lists {
            let Json::List(items) = list else { continue };
            let name = path.rsplit('.').nth(1).filter(|_| has_several);
            let list = name.map_or(Json::Null, |name| Json::Text(name.into()));
            let outer = Outer { path, values: values.clone(), list, above: record.outer.clone() };
            inner.push(InnerList { outer: Rc::new(outer), items });
        }
        Unnested::Lists { line: record.line, bytes: record.bytes, lists: inner }
    }
}

/// A list of records that has been taken out of the record around it.
pub(super) struct InnerList {
    pub(super) outer: Rc<Outer>,
    pub(super) items: Box<[Json]>,
}

/// What a record amounts to.
pub(super) enum Unnested {
    /// The record is one row.
    Row(Record),
    /// The record has a position of its own, and also a list of positions with this path.
    RowBesideList(Record, String),
    /// The record only holds lists, whose items are the rows.
    Lists { line: u64, bytes: usize, lists: Vec<InnerList> },
}

/// Whether there is a list of objects in `json`, or it is one.
fn has_records(json: &Json) -> bool {
    json.items().iter().any(|item| matches!(item, Json::Object(_)))
        || json.members().iter().any(|(_, value)| has_records(value))
}

/// The only longitude and latitude among dotted `names`, such as `place.lon` and `place.lat`.
pub(super) fn only_place(names: &[String]) -> Option<[&String; 2]> {
    let only = |usual: &[&str]| {
        let mut matches = names.iter().filter(|name| {
            let last = name.rsplit('.').next().unwrap_or(name);
            usual.iter().any(|usual| last.eq_ignore_ascii_case(usual))
        });
        matches.next().filter(|name| name.contains('.') && matches.next().is_none())
    };
    Some([only(&["lon", "lng", "long", "longitude"])?, only(&["lat", "latitude"])?])
}
