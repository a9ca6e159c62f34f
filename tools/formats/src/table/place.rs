//! What changes the meaning of a table's coordinates: a unit in a heading, a column of hemispheres,
//! and a reference system for each row.

use std::collections::HashMap;

use stsdb::Coordinates;

use super::heading::{self, Unit};
use super::mapping::values;
use super::row::cell;
use super::time_columns::TELLING_VALUES;
use super::utm;
use super::{Field, Place, Table, names};
use crate::fault::Fault;
use crate::gather::Collector;
use crate::text::shown;
use crate::{Error, Result, crs, position};

/// For x and for y, the words for the hemispheres of positive and of negative degrees.
const HEMISPHERES: [[&str; 2]; 2] = [["e east", "w west"], ["n north", "s south"]];

/// The columns beside x and y that say how to take them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Qualifiers {
    /// For x and for y, how many of its unit make one of the system's. It is negative for degrees
    /// west or south. `None` if there is nothing to change.
    divisors: Option<[f64; 2]>,
    hemispheres: [Option<usize>; 2],
    system: Option<RowSystem>,
}

/// Where each row names its reference system.
#[derive(Clone, Copy, Debug)]
enum RowSystem {
    /// In its geometry.
    Srid(usize),
    Code(usize),
    Utm(utm::Columns),
}

impl Qualifiers {
    pub(super) fn columns(&self) -> impl Iterator<Item = usize> + use<> {
        let system = match self.system {
            Some(RowSystem::Code(at)) => [Some(at), None],
            Some(RowSystem::Utm(columns)) => [Some(columns.zone), columns.letter],
            Some(RowSystem::Srid(_)) | None => [None, None],
        };
        self.hemispheres.into_iter().chain(system).flatten()
    }

    /// Whether x and y mean just what they say.
    #[cfg(feature = "arrow")]
    pub(crate) fn is_plain(&self) -> bool {
        self.divisors.is_none() && self.system.is_none()
    }

    #[inline]
    pub(super) fn apply(&self, row: &[Field], mut position: [f64; 2]) -> Result<[f64; 2], Fault> {
        let Some(divisors) = self.divisors else { return Ok(position) };
        for (axis, value) in position.iter_mut().enumerate().filter(|(_, value)| !value.is_nan()) {
            *value /= divisors[axis];
            let Some(letter) = self.hemispheres[axis].map(|at| cell(row, at)) else { continue };
            match hemisphere(letter, axis) {
                Some(Side::Negative) => *value = -value.abs(),
                Some(Side::Positive) => {}
                None if *value == 0.0 => {}
                None => {
                    return Err(Fault::Unreadable(format!("{} is no hemisphere", shown(letter))));
                }
            }
        }
        Ok(position)
    }

    /// The EPSG code of a row whose y is `northing`, if rows name their system.
    #[inline]
    pub(super) fn code(&self, row: &[Field], northing: f64) -> Result<Option<u32>, Fault> {
        let Some(system) = self.system else { return Ok(None) };
        let (code, at) = match system {
            RowSystem::Srid(at) => (position::srid(cell(row, at)), at),
            RowSystem::Code(at) => (epsg_code(cell(row, at)), at),
            RowSystem::Utm(columns) => (columns.code(row, northing), columns.zone),
        };
        let unknown = || {
            Fault::Unreadable(format!("{} names no zone or reference system", shown(cell(row, at))))
        };
        code.map(Some).ok_or_else(unknown)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Positive,
    Negative,
}

fn hemisphere(text: &[u8], axis: usize) -> Option<Side> {
    let is_among =
        |list: &str| list.split(' ').any(|word| text.eq_ignore_ascii_case(word.as_bytes()));
    let [positive, negative] = HEMISPHERES[axis];
    if is_among(positive) {
        Some(Side::Positive)
    } else {
        is_among(negative).then_some(Side::Negative)
    }
}

fn epsg_code(text: &[u8]) -> Option<u32> {
    let digits = text.rsplit(|&byte| byte == b':').next()?;
    str::from_utf8(digits).ok()?.parse().ok().filter(|code| *code >= 2000)
}

impl Table {
    fn unused(&self) -> Vec<usize> {
        let used: Vec<usize> = self.mapping.used().collect();
        (0..self.header.names.len()).filter(|at| !used.contains(at)).collect()
    }

    /// Finds where rows name their reference system, and returns how their numbers are written.
    pub(super) fn settle_row_system(
        &mut self,
        sample: &[Vec<Field>],
        out: &mut Collector,
    ) -> Result<Option<Coordinates>> {
        let unused = self.unused();
        let is_code = |&at: &usize| {
            let is_named = names::has_word(&self.header.names[at], names::SYSTEM);
            let is_code =
                |text: &[u8]| (is_named || text.starts_with(b"EPSG:")) && epsg_code(text).is_some();
            values(sample, at).next().is_some()
                && values(sample, at).take(TELLING_VALUES).all(is_code)
        };
        let code = unused.iter().copied().find(is_code).map(RowSystem::Code);
        let system = match self.mapping.place {
            // `--coords` overrides a system, but a zone's metres are never degrees.
            Place::Pair(x, y) if out.options.coords == Some(Coordinates::LonLat) => {
                utm::Columns::find(&self.header, [x, y], &unused, sample).map(RowSystem::Utm)
            }
            _ if out.options.coords.is_some() => None,
            Place::Point(at) if self.mapping.coordinates.is_none() => {
                values(sample, at).find_map(position::srid).map(|_| RowSystem::Srid(at)).or(code)
            }
            Place::Pair(x, y)
                if self.mapping.coordinates != Some(Coordinates::LonLat)
                    && out.projection().is_none() =>
            {
                code.or_else(|| {
                    utm::Columns::find(&self.header, [x, y], &unused, sample).map(RowSystem::Utm)
                })
            }
            _ => None,
        };
        self.mapping.qualifiers.system = system;
        let code_of = |row: &Vec<Field>| {
            let northing =
                self.place_text(row).ok().and_then(|[_, y]| position::unambiguous_number(y));
            self.mapping.qualifiers.code(row, northing.unwrap_or(0.0)).ok()?
        };
        let Some(code) = system.and_then(|_| sample.iter().find_map(code_of)) else {
            self.mapping.qualifiers.system = None;
            return Ok(None);
        };
        let mut crs = crs::by_code(code)?;
        match system {
            Some(RowSystem::Srid(at))
                if values(sample, at).any(|text| position::hex_point(text).is_some()) => {}
            _ if out.options.coords == Some(Coordinates::LonLat) => {}
            _ => crs = crs.into_grid(),
        }
        if let Some(RowSystem::Utm(columns)) = system {
            out.doubt_if_reprojected(columns.doubt(&self.header, sample));
        }
        Ok(Some(out.declare_by_row(crs)))
    }

    /// Applies the units and the hemispheres, once it is known whether x and y are degrees.
    pub(super) fn settle_units(&mut self, sample: &[Vec<Field>], out: &Collector) -> Result<()> {
        let Place::Pair(x, y) = self.mapping.place else { return Ok(()) };
        let units = [x, y].map(|at| heading::place_unit(&self.header.names[at]));
        let mut divisors = [1.0; 2];
        for (axis, at) in [x, y].into_iter().enumerate() {
            let numbers = || values(sample, at).filter_map(position::unambiguous_number);
            let largest = || {
                [x, y]
                    .iter()
                    .flat_map(|&at| values(sample, at))
                    .filter_map(position::unambiguous_number)
                    .fold(0.0, |most, n| n.abs().max(most))
            };
            match (units[axis].or(units[1 - axis]), self.rules.coordinates) {
                (Some(Unit::Length(in_metre)), Coordinates::Planar) => {
                    let in_system = in_metre
                        * out
                            .projection()
                            .and_then(|system| system.metres_in_unit())
                            .unwrap_or(1.0);
                    // "Feet" are the system's own, of whichever kind.
                    divisors[axis] = if (in_system - 1.0).abs() < 1e-5 { 1.0 } else { in_system };
                }
                // Numbers that have been turned into degrees may keep their old heading.
                (Some(Unit::Angle(in_degree)), Coordinates::LonLat) if in_degree != 1.0 => {
                    let fits = if in_degree > 1.0 {
                        largest() > 360.0 || largest() == 0.0
                    } else {
                        largest() <= 6.3
                    };
                    divisors[axis] = if fits { in_degree } else { 1.0 };
                }
                _ => {}
            }
            let is_backwards = heading::counts_backwards(&self.header.names[at], HEMISPHERES[axis]);
            if self.rules.coordinates == Coordinates::LonLat
                && is_backwards
                && numbers().next().is_some()
                && numbers().all(|n| n >= 0.0)
            {
                divisors[axis] = -divisors[axis];
            }
        }
        if self.rules.coordinates == Coordinates::LonLat {
            self.mapping.qualifiers.hemispheres = self.hemisphere_columns([x, y], sample, out)?;
        }
        let has_hemispheres = self.mapping.qualifiers.hemispheres != [None, None];
        self.mapping.qualifiers.divisors =
            Some(divisors).filter(|_| divisors != [1.0; 2] || has_hemispheres);
        Ok(())
    }

    /// Columns that are all N or S, or all E or W, where their names or each other vouch for them.
    fn hemisphere_columns(
        &self,
        place: [usize; 2],
        sample: &[Vec<Field>],
        out: &Collector,
    ) -> Result<[Option<usize>; 2]> {
        let unused = self.unused();
        let is_named = |at: usize| names::has_word(&self.header.names[at], names::HEMISPHERE);
        let found = [0, 1].map(|axis| {
            let has_letters = |&at: &usize| {
                let mut letters = values(sample, at).peekable();
                letters.peek().is_some()
                    && letters
                        .all(|text| hemisphere(text, axis).is_some() || (axis == 0 && text == b"O"))
            };
            let lettered = unused.iter().copied().filter(has_letters);
            let fitting = lettered.filter(|&at| {
                is_named(at) || self.keeps_tracks_whole(at, axis, place[axis], sample)
            });
            fitting.min_by_key(|&at| (!is_named(at), at.abs_diff(place[axis] + 1)))
        });
        let mut columns = [None, None];
        for (axis, at) in found.into_iter().enumerate().filter_map(|(axis, at)| Some((axis, at?))) {
            let is_sure = is_named(at) || found[1 - axis].is_some();
            let is_doubtful = at.abs_diff(place[axis]) == 1 && out.options.columns.y.is_none();
            let has = |letters: &[u8]| {
                values(sample, at).any(|text| letters.contains(&text[0].to_ascii_uppercase()))
            };
            if is_sure && has(b"O") {
                return Err(Error::ambiguous(format!(
                    "the hemisphere \"O\" in the column {} is east in some languages and west in \
                     others; write it as E or W",
                    shown(&self.header.names[at])
                )));
            } else if is_sure {
                columns[axis] = Some(at);
            } else if is_doubtful && has(b"SW") {
                return Err(Error::ambiguous(format!(
                    "the column {} may be the hemisphere of {}; if so head it \"hemisphere\", and \
                     if not pass --columns lat={}",
                    shown(&self.header.names[at]),
                    shown(&self.header.names[place[axis]]),
                    self.header.given_as(place[1])
                )));
            }
        }
        Ok(columns)
    }

    /// Whether the letters could be hemispheres: the degrees have no sign, and no id changes its
    /// letter far from the line between the two. A bus's direction does.
    fn keeps_tracks_whole(
        &self,
        letters: usize,
        axis: usize,
        degrees: usize,
        sample: &[Vec<Field>],
    ) -> bool {
        let mut last: HashMap<Vec<&[u8]>, Option<Side>> = HashMap::new();
        sample.iter().all(|row| {
            let Some(size) =
                position::unambiguous_number(cell(row, degrees)).filter(|size| *size != 0.0)
            else {
                return true;
            };
            let side = hemisphere(cell(row, letters), axis);
            let id = self.mapping.id.iter().map(|&at| cell(row, at)).collect();
            let flips = last.insert(id, side).is_some_and(|before| before != side);
            size > 0.0 && !(flips && (2.0..178.0).contains(&size))
        })
    }

    /// Degrees that are taken for the metres of `--crs` would all land near its origin.
    pub(super) fn require_no_degrees(&self, sample: &[Vec<Field>], out: &Collector) -> Result<()> {
        let (Place::Pair(x, y), Some(Coordinates::LonLat)) =
            (self.mapping.place, self.mapping.coordinates)
        else {
            return Ok(());
        };
        let is_projected = out.projection().is_some_and(|system| system.metres_in_unit().is_some());
        let is_small = |text| position::unambiguous_number(text).is_none_or(|n| n.abs() <= 360.0);
        if is_projected && values(sample, x).chain(values(sample, y)).all(is_small) {
            return Err(Error::ambiguous(format!(
                "the columns {} and {} hold degrees, but --crs names a projected system; leave it \
                 out, or name the projected columns with --columns x=..,y=..",
                shown(&self.header.names[x]),
                shown(&self.header.names[y])
            )));
        }
        Ok(())
    }
}
