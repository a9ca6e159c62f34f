//! Finds which column plays which part.

use std::collections::HashSet;

use stsdb::Coordinates;

use super::field::Field;
use super::names;
use crate::columns::Columns;
use crate::position::unambiguous_number;
use crate::text::{is_missing, shown};
use crate::time::is_clock;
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
}

impl Mapping {
    /// The columns without which a row means nothing.
    pub(crate) fn needed(&self) -> impl Iterator<Item = usize> {
        let place = match self.place {
            Place::Pair(x, y) => [x, y],
            Place::Point(at) | Place::Polyline(at) => [at, at],
        };
        self.id.iter().chain(&self.time).copied().chain(place)
    }

    /// All columns that are read.
    pub(crate) fn used(&self) -> impl Iterator<Item = usize> {
        self.needed().chain(self.owner.iter().copied()).chain(self.visible)
    }
}

/// The names of a table's columns.
#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub(crate) names: Vec<String>,
    keys: Vec<String>,
}

impl Header {
    pub(crate) fn new(names: Vec<String>) -> Self {
        let keys = names.iter().map(|name| names::key(name)).collect();
        Self { names, keys }
    }

    /// For a table that has no header.
    pub(crate) fn numbered(width: usize) -> Self {
        Self::new((1..=width).map(|place| format!("column {place}")).collect())
    }

    /// Gives each role a column. The first rows, in `sample`, settle what names leave open.
    pub(crate) fn map(&self, columns: &Columns, sample: &[Vec<Field>]) -> Result<Mapping> {
        let layout = self.layout();
        let (place, coordinates) = self.place(columns, layout)?;
        let time = self.time(columns, sample)?;
        let repeats = |at| {
            // A few rows that come twice do not make a column of row numbers an id.
            let distinct = values(sample, at).collect::<HashSet<_>>().len();
            distinct * 10 < values(sample, at).count() * 9
        };
        let (id, owner) = self.identity(columns, repeats)?;
        let visible = self.find("visible").filter(|_| layout == Layout::Movebank);
        let is_ais = self.find("mmsi").is_some();
        let mapping = Mapping { layout, id, owner, time, place, coordinates, visible, is_ais };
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
            self.names[other] == self.names[at] && !values(sample, other).eq(values(sample, at))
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

    pub(super) fn find(&self, list: &str) -> Option<usize> {
        // `id` is a better match than `_id`.
        let misfit = |at: usize, name| (self.names[at].len(), self.names[at] != name);
        list.split(' ').find_map(|name| {
            let matches = (0..self.keys.len()).filter(|&at| self.keys[at] == name);
            matches.min_by_key(|&at| misfit(at, name))
        })
    }

    fn layout(&self) -> Layout {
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

    fn place(&self, columns: &Columns, layout: Layout) -> Result<(Place, Option<Coordinates>)> {
        if let Some(geometry) = &columns.geometry {
            return Ok((Place::Point(self.one(geometry)?), None));
        }
        let x = columns.x.as_deref().map(|x| self.one(x)).transpose()?;
        let y = columns.y.as_deref().map(|y| self.one(y)).transpose()?;
        let pairs = [
            (names::LON, names::LAT, Some(Coordinates::LonLat)),
            (names::EAST_METRES, names::NORTH_METRES, Some(Coordinates::Planar)),
            (names::X, names::Y, None),
        ];
        for (east, north, _) in pairs {
            let (Some(x), Some(y)) = (x.or(self.find(east)), y.or(self.find(north))) else {
                continue;
            };
            let named = pairs.iter().find(|(east, _, _)| self.find(east) == Some(x));
            let coordinates = columns.coordinates.or(named.and_then(|pair| pair.2));
            return Ok((Place::Pair(x, y), coordinates));
        }
        if let Some(at) = self.find("polyline").filter(|_| layout == Layout::Porto) {
            return Ok((Place::Polyline(at), Some(Coordinates::LonLat)));
        }
        let point = self.find(names::GEOMETRY).map(|at| (Place::Point(at), None));
        point.ok_or_else(|| {
            let kind =
                if self.likeness() < 3 { ErrorKind::Unrecognised } else { ErrorKind::Invalid };
            self.lacks(kind, "longitude and latitude, or x and y,", "id=..,time=..,lon=..,lat=..")
        })
    }

    fn time(&self, columns: &Columns, sample: &[Vec<Field>]) -> Result<Vec<usize>> {
        if let Some(time) = &columns.time {
            return self.several(time);
        }
        let parts: Vec<usize> =
            names::TIME_PARTS.iter().map_while(|part| self.find(part)).collect();
        let any = |at, holds: fn(&[u8]) -> bool| values(sample, at).take(20).any(holds);
        let is_small_number =
            |text: &[u8]| unambiguous_number(text).is_some_and(|n| n != 0.0 && n < 1e6);
        match (self.find(names::DATE), self.find(names::TIME)) {
            (Some(date), Some(time)) if any(time, is_clock) => Ok(vec![date, time]),
            // Beside a date, a small number is no epoch: it is a clock without colons, or no time.
            (Some(date), Some(time)) if any(time, is_small_number) => {
                Ok(if any(date, |text| text.contains(&b':')) {
                    vec![date]
                } else {
                    vec![date, time]
                })
            }
            (_, Some(time)) => Ok(vec![time]),
            _ if parts.len() >= 4 => Ok(parts),
            (Some(date), None) => Ok(vec![date]),
            (None, None) => Err(self.lacks(ErrorKind::Invalid, "time column", "time=..")),
        }
    }

    /// The columns of the id and of the owner. `repeats` says whether a column's values each
    /// cover several fixes.
    pub(crate) fn identity(
        &self,
        columns: &Columns,
        repeats: impl Fn(usize) -> bool,
    ) -> Result<(Vec<usize>, Vec<usize>)> {
        let (id, mover) = match &columns.id {
            Some(id) => {
                let id = self.several(id)?;
                let mover = self.find(names::MOVER).filter(|at| id.len() > 1 && id[0] == *at);
                (id, mover)
            }
            None => self.usual_id(repeats),
        };
        let owner = match &columns.owner {
            Some(owner) => self.several(owner)?,
            None => self.find(names::OWNER).or(mover).into_iter().collect(),
        };
        Ok((id, owner))
    }

    /// The id's columns, and the mover's if that is something else.
    fn usual_id(&self, repeats: impl Fn(usize) -> bool) -> (Vec<usize>, Option<usize>) {
        let mover = self.find(names::MOVER);

        // Beside a mover, an `id` that never repeats only numbers the rows.
        let plain = self.find(names::PLAIN_ID).filter(|&at| mover.is_none() || repeats(at));
        match (self.find(names::TRAJECTORY).or(plain), mover) {
            (_, Some(animal)) if self.layout() == Layout::Movebank => (vec![animal], None),
            // scikit-mobility numbers each user's trajectories apart.
            (Some(trip), Some(user)) if self.keys[trip] == "tid" => (vec![user, trip], mover),
            (Some(trip), _) => (vec![trip], mover),
            (None, _) => (mover.into_iter().collect(), None),
        }
    }

    /// The columns that the user named, joined by `+`.
    fn several(&self, given: &str) -> Result<Vec<usize>> {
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

    fn lacks(&self, kind: ErrorKind, what: &str, example: &str) -> Error {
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
