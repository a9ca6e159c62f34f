//! Placemarks that are one fix each, read as a table of their names, folders and data.
//!
//! KML has no place for a mover's id. It is taken from the data if that has a usual name for one;
//! else from the placemarks' names if those repeat and overlap in time; else from the folders.

use std::collections::{HashMap, HashSet};

use stsdb::Coordinates;

use super::{lon_lat, no_times};
use crate::Result;
use crate::gather::Collector;
use crate::row_sink::{Outline, RowSink};
use crate::table::Header;

/// The columns that every placemark has. `track` is the id that a name or a folder gives.
const OWN_COLUMNS: [&str; 4] = ["name", "folder", "when", "track"];
/// The most names of data that become columns.
const DATA_COLUMNS: usize = 500;
/// A longer name of a folder is a description.
const NAME_BYTES: usize = 200;

pub(super) struct Folder {
    pub(super) name: String,
    pub(super) above: Option<usize>,
}

#[derive(Default)]
pub(super) struct Placemark {
    pub(super) line: u64,
    pub(super) folder: Option<usize>,
    pub(super) name: String,
    pub(super) time: String,
    pub(super) coordinates: String,
    pub(super) data: Vec<Datum>,
}

/// One entry of a placemark's `ExtendedData`.
pub(super) struct Datum {
    pub(super) name: String,
    pub(super) value: String,
}

#[derive(Clone, Copy, PartialEq)]
enum Grouping {
    /// By the rules for tables.
    Columns,
    Name,
    Folder,
}

pub(super) fn read(
    marks: &[Placemark],
    folders: &[Folder],
    file_id: &str,
    out: &mut Collector,
) -> Result<()> {
    let mut places = HashMap::new();
    let mut names = OWN_COLUMNS.map(String::from).to_vec();
    for Datum { name, .. } in marks.iter().flat_map(|mark| &mark.data) {
        if places.len() < DATA_COLUMNS && !places.contains_key(name) {
            places.insert(name, names.len());
            // An `id` that never repeats only numbers the points.
            let is_serial = name.eq_ignore_ascii_case("id") && !repeats(marks, |m| m.get(name));
            let is_hidden = is_serial || OWN_COLUMNS.contains(&name.as_str());
            names.push(if is_hidden { format!("data.{name}") } else { name.clone() });
        }
    }
    let mut outline = Outline::new("KML points".into(), file_id, names, out);
    let point_column = outline.add_point();
    outline.coordinates = point_column.map(|_| Coordinates::LonLat);
    if outline.columns.time.is_none() && marks.iter().any(|mark| !mark.time.is_empty()) {
        outline.columns.time = Some("when".into());
    }
    match outline.check() {
        Err(_) if outline.columns.time.is_none() && !has_digits_for_a_time(marks) => {
            return Err(no_times());
        }
        outcome => outcome?,
    }
    let grouping = grouping(marks, &outline);
    if grouping != Grouping::Columns {
        outline.columns.id = Some("track".into());
    }
    let shared = shared_depth(marks, folders);
    let mut sink = RowSink::new(outline);
    for run in marks.chunk_by(|a, b| a.folder == b.folder) {
        let folder = folder_label(run[0].folder, folders, shared);
        for mark in run {
            let track = match grouping {
                Grouping::Columns => String::new(),
                Grouping::Name => format!("{file_id}/{}", mark.name),
                Grouping::Folder => format!("{file_id}/{folder}"),
            };
            let own = [&mark.name, &folder, &mark.time, track.trim_end_matches('/')];
            for (column, value) in own.into_iter().enumerate() {
                sink.write(column, value);
            }
            let mut written = HashSet::new();
            for Datum { name, value } in
                mark.data.iter().filter(|datum| written.insert(&datum.name))
            {
                if let Some(&column) = places.get(name) {
                    sink.write(column, value);
                }
            }
            if let Some(column) = point_column {
                let [lon, lat] = lon_lat(&mark.coordinates);
                sink.write(column, lon);
                sink.write(column + 1, lat);
            }
            sink.end_row(mark.line, out)?;
        }
    }
    sink.finish(out).map(drop)
}

impl Placemark {
    fn get(&self, wanted: &str) -> &str {
        self.data.iter().find(|datum| datum.name == wanted).map_or("", |datum| &datum.value)
    }
}

/// Whether some value in the first placemark's data might be a time that the user could name.
fn has_digits_for_a_time(marks: &[Placemark]) -> bool {
    marks[0].data.iter().any(|datum| datum.value.bytes().filter(u8::is_ascii_digit).count() >= 8)
}

fn repeats<'a>(marks: &'a [Placemark], value: impl Fn(&'a Placemark) -> &'a str) -> bool {
    2 * marks.iter().map(value).collect::<HashSet<_>>().len() <= marks.len()
}

fn grouping(marks: &[Placemark], outline: &Outline) -> Grouping {
    let identity = Header::new(outline.names.clone()).identity(&outline.columns);
    if outline.columns.id.is_some() || identity.is_ok_and(|identity| !identity.id.is_empty()) {
        return Grouping::Columns;
    }
    let mut first_at = HashMap::new();
    let mut timed = marks.iter().filter(|mark| !mark.time.is_empty());
    let names_overlap = timed.any(|mark| {
        let first: &Placemark = first_at.entry((mark.folder, &mark.time)).or_insert(mark);
        first.name != mark.name && first.coordinates != mark.coordinates
    });
    if names_overlap && repeats(marks, |mark| &mark.name) {
        Grouping::Name
    } else if marks.iter().any(|mark| mark.folder != marks[0].folder) {
        Grouping::Folder
    } else {
        Grouping::Columns
    }
}

/// A folder and those above it, outermost first.
fn ancestry(folder: Option<usize>, folders: &[Folder]) -> Vec<usize> {
    let mut chain: Vec<usize> = std::iter::successors(folder, |&at| folders[at].above).collect();
    chain.reverse();
    chain
}

/// How many outer folders all the marks have in common.
fn shared_depth(marks: &[Placemark], folders: &[Folder]) -> usize {
    let first = ancestry(marks[0].folder, folders);
    let in_common = |run: &[Placemark]| {
        ancestry(run[0].folder, folders).iter().zip(&first).take_while(|(a, b)| a == b).count()
    };
    marks.chunk_by(|a, b| a.folder == b.folder).map(in_common).min().unwrap_or(0)
}

/// The names of the folders below the `shared` outer ones. One with no name has its number.
fn folder_label(folder: Option<usize>, folders: &[Folder], shared: usize) -> String {
    let name = |at: usize| match &folders[at].name {
        name if name.is_empty() || name.len() > NAME_BYTES => at.to_string(),
        name => name.clone(),
    };
    ancestry(folder, folders).into_iter().skip(shared).map(name).collect::<Vec<_>>().join("/")
}
