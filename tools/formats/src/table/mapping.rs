//! Finds which column plays which part.

use std::borrow::Cow;
use std::sync::OnceLock;

use stsdb::Coordinates;

use super::field::{Field, Quoting};
use super::heading::{self, Unit};
use super::names;
use super::place::Qualifiers;
use crate::columns::Columns;
use crate::source::partitions;
use crate::text::{is_missing, shown};
use crate::{Error, ErrorKind, Result};

/// A published layout with habits of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layout {
    Plain,
    MarineCadastre,
    DanishAis,
    Movebank,
    Porto,
    OpenSky,
    GeoLife,
}

/// Where a row has its position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Pair(usize, usize),
    /// `POINT (x y)`.
    Point(usize),
    /// `[[lon,lat],…]`, one every 15 s from the row's time.
    Polyline(usize),
}

impl Place {
    pub(crate) fn columns(self) -> [usize; 2] {
        match self {
            Self::Pair(x, y) => [x, y],
            Self::Point(at) | Self::Polyline(at) => [at, at],
        }
    }
}

/// The columns of each role. Ids of several columns are joined by `/`.
#[derive(Clone, Debug)]
pub(crate) struct Mapping {
    pub(crate) layout: Layout,
    /// Empty if the file's name is the id.
    pub(crate) id: Vec<usize>,
    pub(crate) owner: Vec<usize>,
    pub(crate) time: Vec<usize>,
    pub(crate) place: Place,
    /// What the names say about the unit.
    pub(crate) coordinates: Option<Coordinates>,
    /// Movebank's mark on outliers.
    pub(crate) visible: Option<usize>,
    pub(crate) is_ais: bool,
    pub(crate) qualifiers: Qualifiers,
}

impl Mapping {
    /// The columns without which a row means nothing.
    pub(crate) fn needed(&self) -> impl Iterator<Item = usize> {
        let place = self.place.columns();
        self.id.iter().chain(&self.time).copied().chain(place)
    }

    /// All columns that are read.
    pub(crate) fn used(&self) -> impl Iterator<Item = usize> {
        self.needed()
            .chain(self.owner.iter().copied())
            .chain(self.visible)
            .chain(self.qualifiers.columns())
    }
}

/// The names of a table's columns.
#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub(crate) names: Vec<String>,
    pub(super) keys: Vec<String>,
    stems: OnceLock<Vec<String>>,
    /// The values of the last columns, which are the file's folders and are not in its rows.
    folders: Vec<String>,
    /// The lines above the header.
    pub(crate) titles: String,
}

impl Header {
    pub(crate) fn new(names: Vec<String>) -> Self {
        let keys = names.iter().map(|name| names::key(name)).collect();
        Self { names, keys, stems: OnceLock::new(), folders: Vec::new(), titles: String::new() }
    }

    /// Adds a column for each folder of `path` that is a partition, such as `mmsi=101`.
    pub(crate) fn in_folders(mut self, path: &str) -> Self {
        for (name, value) in partitions(path) {
            let key = names::key(&name);
            if !self.keys.contains(&key) {
                self.names.push(name);
                self.keys.push(key);
                self.folders.push(value);
            }
        }
        Self { stems: OnceLock::new(), ..self }
    }

    /// How many of the columns are in the file itself.
    pub(crate) fn width(&self) -> usize {
        self.names.len() - self.folders.len()
    }

    pub(crate) fn is_folder(&self, at: usize) -> bool {
        at >= self.width()
    }

    /// Gives a row of the file the cells of its folders.
    #[inline]
    pub(crate) fn complete<'a>(&'a self, row: &mut Vec<Field<'a>>) {
        if !self.folders.is_empty() {
            let field = |text: &'a str| Field { raw: text.as_bytes(), quoting: Quoting::Verbatim };
            row.resize(self.width(), field(""));
            row.extend(self.folders.iter().map(|value| field(value)));
        }
    }

    pub(super) fn completed<'a, 'b>(
        &'a self,
        sample: &'b [Vec<Field<'a>>],
    ) -> Cow<'b, [Vec<Field<'a>>]> {
        let mut sample = Cow::Borrowed(sample);
        if !self.folders.is_empty() {
            sample.to_mut().iter_mut().for_each(|row| self.complete(row));
        }
        sample
    }

    /// For a table that has no header.
    pub(crate) fn numbered(width: usize) -> Self {
        Self::new((1..=width).map(|place| format!("column {place}")).collect())
    }

    /// Gives each role a column. The first rows, in `sample`, settle what names leave open.
    pub(crate) fn map(&self, columns: &Columns, sample: &[Vec<Field>]) -> Result<Mapping> {
        let sample = &*self.completed(sample);
        let layout = self.layout();
        let (place, coordinates) = self.place(columns, layout)?;
        let (id, owner) = self.identity_in(columns, sample)?;
        let time = self.time(columns, &id, &place.columns(), sample)?;
        let visible = self.find("visible").filter(|_| layout == Layout::Movebank);
        let is_ais = self.find("mmsi").is_some();
        let qualifiers = Qualifiers::default();
        let mapping =
            Mapping { layout, id, owner, time, place, coordinates, visible, is_ais, qualifiers };
        let chosen = |&at: &usize| columns.gives_position(at + 1);
        mapping
            .used()
            .filter(|at| !chosen(at))
            .try_for_each(|at| self.require_no_twin(at, sample))?;
        Ok(mapping)
    }

    /// Two columns of one name are harmless only if they agree.
    fn require_no_twin(&self, at: usize, sample: &[Vec<Field>]) -> Result<()> {
        let differs = |&other: &usize| {
            other != at
                && self.names[other] == self.names[at]
                && !values(sample, other).eq(values(sample, at))
        };
        (0..self.names.len()).find(differs).map_or(Ok(()), |other| {
            Err(Error::ambiguous(format!(
                "columns {} and {} are both named {}, and differ; drop one, or choose by position \
                 with --columns",
                at.min(other) + 1,
                at.max(other) + 1,
                shown(&self.names[at])
            )))
        })
    }

    /// How much this looks like a header, to choose the row to complain about.
    pub(crate) fn likeness(&self) -> usize {
        use names::{DATE, LAT, LON, MOVER, PLAIN_ID, TIME, TRAJECTORY, X, Y};
        let lists = [TRAJECTORY, MOVER, PLAIN_ID, TIME, DATE, LON, LAT, X, Y];
        lists.into_iter().filter_map(|list| self.find(list)).count()
    }

    /// The column with the earliest name in the list.
    pub(crate) fn find(&self, list: &str) -> Option<usize> {
        list.split(' ').find_map(|name| self.best_named(&self.keys, name))
    }

    /// A column for each name in the list that has one.
    pub(super) fn find_all(&self, list: &str) -> Vec<usize> {
        list.split(' ').filter_map(|name| self.best_named(&self.keys, name)).collect()
    }

    /// As [`find`](Self::find), whatever zone or unit the heading adds to the name.
    pub(super) fn find_stem(&self, list: &str) -> Option<usize> {
        let stems =
            self.stems.get_or_init(|| self.names.iter().map(|name| heading::stem(name)).collect());
        list.split(' ').find_map(|name| self.best_named(stems, name))
    }

    fn best_named(&self, keys: &[String], name: &str) -> Option<usize> {
        // `id` is a better match than `_id`.
        let misfit = |&at: &usize| (self.names[at].len(), self.names[at] != name);
        (0..keys.len()).filter(|&at| keys[at] == name).min_by_key(misfit)
    }

    /// How `--columns` would name the column.
    pub(super) fn given_as(&self, at: usize) -> String {
        let name = &self.names[at];
        let is_numbered = *name == format!("column {}", at + 1);
        if name.is_empty() || is_numbered || name.contains([',', '+']) {
            (at + 1).to_string()
        } else {
            name.clone()
        }
    }

    /// How `--columns` would name the columns together.
    pub(super) fn all_given_as(&self, columns: &[usize]) -> String {
        columns.iter().map(|&at| self.given_as(at)).collect::<Vec<_>>().join("+")
    }

    pub(super) fn layout(&self) -> Layout {
        let has = |all: &str| all.split(' ').all(|name| self.find(name).is_some());
        match () {
            () if has("mmsi basedatetime") => Layout::MarineCadastre,
            () if has("mmsi timestamp typeofmobile") => Layout::DanishAis,
            () if has("locationlong locationlat") => Layout::Movebank,
            () if has("tripid timestamp polyline") => Layout::Porto,
            () if has("icao24") => Layout::OpenSky,
            () => Layout::Plain,
        }
    }

    pub(super) fn place(
        &self,
        columns: &Columns,
        layout: Layout,
    ) -> Result<(Place, Option<Coordinates>)> {
        if let Some(geometry) = &columns.geometry {
            return Ok((Place::Point(self.one(geometry)?), None));
        }
        let x = columns.x.as_deref().map(|x| self.one(x)).transpose()?;
        let y = columns.y.as_deref().map(|y| self.one(y)).transpose()?;
        let mut pairs = [
            (names::LON, names::LAT, Some(Coordinates::LonLat)),
            (names::EAST_METRES, names::NORTH_METRES, Some(Coordinates::Planar)),
            (names::X, names::Y, None),
        ];
        if columns.is_projected {
            pairs.rotate_left(1);
        }
        let pair_by = |find: fn(&Self, &str) -> Option<usize>| {
            let both = |&(east, north, _): &(&str, &str, _)| {
                Some((x.or_else(|| find(self, east))?, y.or_else(|| find(self, north))?))
            };
            let (x, y) = pairs.iter().find_map(both)?;
            let named = pairs.iter().find(|(east, _, _)| find(self, east) == Some(x));
            let by_unit = heading::place_unit(&self.names[x]).map(|unit| match unit {
                Unit::Length(_) => Coordinates::Planar,
                Unit::Angle(_) => Coordinates::LonLat,
            });
            Some((
                Place::Pair(x, y),
                columns.coordinates.or(named.and_then(|pair| pair.2)).or(by_unit),
            ))
        };
        if let Some(found) = pair_by(Self::find) {
            return Ok(found);
        }
        if let Some(at) = self.find("polyline").filter(|_| layout == Layout::Porto) {
            return Ok((Place::Polyline(at), Some(Coordinates::LonLat)));
        }
        let point = self.find(names::GEOMETRY).map(|at| (Place::Point(at), None));
        point.or_else(|| pair_by(Self::find_stem)).ok_or_else(|| {
            let kind =
                if self.likeness() < 3 { ErrorKind::Unrecognised } else { ErrorKind::Invalid };
            self.lacks(kind, "longitude and latitude, or x and y,", "id=..,time=..,lon=..,lat=..")
        })
    }

    /// The columns that the user named, joined by `+`.
    pub(super) fn several(&self, given: &str) -> Result<Vec<usize>> {
        if given.is_empty() {
            return Ok(Vec::new());
        }
        let parts = || given.split('+').map(|part| self.one(part.trim())).collect();
        self.names.iter().position(|name| name == given).map_or_else(parts, |at| Ok(vec![at]))
    }

    fn one(&self, given: &str) -> Result<usize> {
        let found = self.names.iter().position(|name| name == given).or_else(|| {
            match (given.parse::<usize>(), names::key(given)) {
                (Ok(place), _) => place.checked_sub(1).filter(|&at| at < self.names.len()),
                (_, key) => self.keys.iter().position(|known| *known == key && !key.is_empty()),
            }
        });
        found.ok_or_else(|| {
            Error::unrecognised(format!(
                "--columns names {}, but the columns are {}",
                shown(given),
                self.listed()
            ))
        })
    }

    pub(super) fn lacks(&self, kind: ErrorKind, what: &str, example: &str) -> Error {
        let message = format!(
            "found no {what} among {}; say which is which with --columns {example}, \
             by name or by position from 1",
            self.listed()
        );
        Error::new(kind, message)
    }

    pub(crate) fn listed(&self) -> String {
        const MOST: usize = 30;
        let names: Vec<String> = self.names.iter().take(MOST).map(shown).collect();
        names.join(", ") + if self.names.len() > MOST { ", …" } else { "" }
    }
}

/// The values that a column has in the sample.
pub(super) fn values<'a>(sample: &'a [Vec<Field>], at: usize) -> impl Iterator<Item = &'a [u8]> {
    let cells = sample.iter().filter_map(move |row| row.get(at));
    cells.map(|field| field.value()).filter(|value| !is_missing(value))
}

/// Whether a column has values, and all but a few dirty ones are of some kind.
pub(super) fn is_mostly(
    sample: &[Vec<Field>],
    at: usize,
    is_of_kind: impl Fn(&[u8]) -> bool,
) -> bool {
    let mut fitting = 0;
    let mut others = 0;
    for value in values(sample, at) {
        if is_of_kind(value) {
            fitting += 1;
        } else {
            others += 1;
        }
        if others > 2 + fitting {
            return false;
        }
    }
    fitting > 0 && (others * 20 <= fitting || (others == 1 && fitting >= 4))
}
