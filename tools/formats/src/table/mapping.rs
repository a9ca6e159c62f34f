//! Finds which column plays which part.

use stsdb::Coordinates;

use super::heading::{self, Unit};
use super::identity::Identity;
use super::names;
use super::qualifiers::Qualifiers;
use super::sample::values;
use super::{Field, Header};
use crate::columns::Columns;

use crate::text::shown;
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

/// The columns of a position, and what their names say about its unit.
#[derive(Clone, Copy)]
pub(super) struct NamedPlace {
    pub(super) place: Place,
    pub(super) coordinates: Option<Coordinates>,
}

/// Lists of names for x and y that go together.
struct UsualPair {
    x: &'static str,
    y: &'static str,
    coordinates: Option<Coordinates>,
}

/// The earlier pair wins. Under a projected `--crs`, degrees come last.
const USUAL_PAIRS: [UsualPair; 3] = [
    UsualPair { x: names::LON, y: names::LAT, coordinates: Some(Coordinates::LonLat) },
    UsualPair {
        x: names::EAST_METRES,
        y: names::NORTH_METRES,
        coordinates: Some(Coordinates::Planar),
    },
    UsualPair { x: names::X, y: names::Y, coordinates: None },
];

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
    /// A mapping in which only the position has columns.
    pub(crate) fn of_place(layout: Layout, place: Place, coordinates: Option<Coordinates>) -> Self {
        Self {
            layout,
            id: Vec::new(),
            owner: Vec::new(),
            time: Vec::new(),
            place,
            coordinates,
            visible: None,
            is_ais: false,
            qualifiers: Qualifiers::default(),
        }
    }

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

impl Header {
    /// Gives each role a column. The first rows, in `sample`, settle what names leave open.
    pub(crate) fn map(&self, columns: &Columns, sample: &[Vec<Field>]) -> Result<Mapping> {
        let sample = &*self.completed(sample);
        let layout = self.layout();
        let NamedPlace { place, coordinates } = self.place(columns, layout)?;
        let Identity { id, owner } = self.identity_in(columns, sample)?;
        let time = self.time(columns, &id, &place.columns(), sample)?;
        let visible = self.find("visible").filter(|_| layout == Layout::Movebank);
        let is_ais = self.find("mmsi").is_some();
        let qualifiers = Qualifiers::default();
        let mapping =
            Mapping { layout, id, owner, time, place, coordinates, visible, is_ais, qualifiers };
        for at in mapping.used() {
            if !columns.gives_position(at + 1) {
                self.require_no_twin(at, sample)?;
            }
        }
        Ok(mapping)
    }

    /// Two columns of one name are harmless only if they agree.
    fn require_no_twin(&self, at: usize, sample: &[Vec<Field>]) -> Result<()> {
        let differs = |&other: &usize| {
            other != at
                && self.names[other] == self.names[at]
                && !values(sample, other).eq(values(sample, at))
        };
        let Some(other) = (0..self.names.len()).find(differs) else { return Ok(()) };
        Err(Error::ambiguous(format!(
            "columns {} and {} are both named {}, and differ; drop one, or choose by position \
                 with --columns",
            at.min(other) + 1,
            at.max(other) + 1,
            shown(&self.names[at])
        )))
    }

    /// How much this looks like a header, to choose the row to complain about.
    pub(crate) fn likeness(&self) -> usize {
        use names::{DATE, LAT, LON, MOVER, PLAIN_ID, TIME, TRAJECTORY, X, Y};
        let lists = [TRAJECTORY, MOVER, PLAIN_ID, TIME, DATE, LON, LAT, X, Y];
        lists.into_iter().filter_map(|list| self.find(list)).count()
    }

    pub(super) fn layout(&self) -> Layout {
        let has = |all: &str| all.split(' ').all(|name| self.find(name).is_some());
        if has("mmsi basedatetime") {
            Layout::MarineCadastre
        } else if has("mmsi timestamp typeofmobile") {
            Layout::DanishAis
        } else if has("locationlong locationlat") {
            Layout::Movebank
        } else if has("tripid timestamp polyline") {
            Layout::Porto
        } else if has("icao24") {
            Layout::OpenSky
        } else {
            Layout::Plain
        }
    }

    /// Finds the position: where the user put it, or else under the usual names.
    pub(super) fn place(&self, columns: &Columns, layout: Layout) -> Result<NamedPlace> {
        let point = |at| NamedPlace { place: Place::Point(at), coordinates: None };
        if let Some(geometry) = &columns.geometry {
            return self.one(geometry).map(point);
        }
        if let Some(pair) = self.pair(columns, Self::find)? {
            return Ok(pair);
        }
        if layout == Layout::Porto
            && let Some(at) = self.find("polyline")
        {
            return Ok(NamedPlace {
                place: Place::Polyline(at),
                coordinates: Some(Coordinates::LonLat),
            });
        }
        if let Some(at) = self.find(names::GEOMETRY) {
            return Ok(point(at));
        }
        self.pair(columns, Self::find_stem)?.ok_or_else(|| {
            let kind =
                if self.likeness() < 3 { ErrorKind::Unrecognised } else { ErrorKind::Invalid };
            self.lacks(kind, "longitude and latitude, or x and y,", "id=..,time=..,lon=..,lat=..")
        })
    }

    /// The columns of x and y. `find` looks up those that the user has not given.
    fn pair(
        &self,
        columns: &Columns,
        find: fn(&Self, &str) -> Option<usize>,
    ) -> Result<Option<NamedPlace>> {
        let given_x = columns.x.as_deref().map(|x| self.one(x)).transpose()?;
        let given_y = columns.y.as_deref().map(|y| self.one(y)).transpose()?;
        let mut pairs = USUAL_PAIRS;
        if columns.is_projected {
            pairs.rotate_left(1);
        }
        for pair in &pairs {
            let Some(x) = given_x.or_else(|| find(self, pair.x)) else { continue };
            let Some(y) = given_y.or_else(|| find(self, pair.y)) else { continue };
            let named = pairs.iter().find(|pair| find(self, pair.x) == Some(x));
            let by_name = named.and_then(|pair| pair.coordinates);
            let by_unit = heading::place_unit(&self.names[x]).map(|unit| match unit {
                Unit::Length(_) => Coordinates::Planar,
                Unit::Angle(_) => Coordinates::LonLat,
            });
            let coordinates = columns.coordinates.or(by_name).or(by_unit);
            return Ok(Some(NamedPlace { place: Place::Pair(x, y), coordinates }));
        }
        Ok(None)
    }

    pub(super) fn lacks(&self, kind: ErrorKind, what: &str, example: &str) -> Error {
        let message = format!(
            "found no {what} among {}; say which is which with --columns {example}, \
             by name or by position from 1",
            self.listed()
        );
        Error::new(kind, message)
    }
}
