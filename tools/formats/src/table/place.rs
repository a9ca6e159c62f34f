//! What changes the meaning of a table's coordinates: a unit in a heading, a column of hemispheres,
//! and a reference system for each row.

use stsdb::Coordinates;

use super::heading::{self, Unit};
use super::hemispheres::{HEMISPHERES, Side, hemisphere, is_minus};
use super::mapping::values;
use super::row::cell;
use super::time_columns::TELLING_VALUES;
use super::utm;
use super::{Field, Place, Table, names};
use crate::crs::Projection;
use crate::fault::Fault;
use crate::gather::Collector;
use crate::text::shown;
use crate::{Error, Result, crs, position};

/// The columns beside x and y that say how to take them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Qualifiers {
    /// For x and for y. `None` if both are plain.
    axes: Option<[Axis; 2]>,
    system: Option<RowSystem>,
}

/// How one coordinate is written.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Axis {
    /// How many of its unit make one of the system's. It is negative for degrees west or south.
    divisor: f64,
    packing: Option<Packing>,
    minutes: Option<usize>,
    seconds: Option<usize>,
    hemisphere: Option<usize>,
    sign: Option<usize>,
}

/// Degrees and their parts in one number, as when receivers write 47° 18.5′ as 4718.5.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Packing {
    /// What turns the number into the form `ddmm.xx`.
    factor: f64,
    /// Whether `xx` is seconds, and not a fraction of a minute.
    has_seconds: bool,
}

impl Packing {
    const MINUTES: Self = Self { factor: 1.0, has_seconds: false };

    /// The packing that a heading spells out, other than `ddmm.mm`.
    fn named(heading: &str) -> Option<Self> {
        let lower = heading.to_ascii_lowercase();
        let has_seconds = lower.contains("mmss") || lower.contains("mm.ss");
        match () {
            () if lower.contains("d.mm") => Some(Self { factor: 100.0, has_seconds }),
            () if lower.contains("dmmss") => Some(Self { factor: 0.01, has_seconds }),
            () => lower.contains("dmm.ss").then_some(Self { factor: 1.0, has_seconds }),
        }
    }

    fn degrees(self, size: f64) -> f64 {
        // Rounding keeps 40.46 from becoming 4045.999…, which would be 99 seconds.
        let packed = (size * self.factor * 1e9).round() / 1e9;
        let minutes = packed % 100.0;
        let minutes =
            if self.has_seconds { minutes.trunc() + minutes.fract() / 0.6 } else { minutes };
        (packed / 100.0).trunc() + minutes / 60.0
    }
}

impl Axis {
    const PLAIN: Self = Self {
        divisor: 1.0,
        packing: None,
        sign: None,
        minutes: None,
        seconds: None,
        hemisphere: None,
    };

    fn of_length(unit: Option<Unit>, out: &Collector) -> Self {
        let Some(Unit::Length(in_metre)) = unit else { return Self::PLAIN };
        let system_metres = out.projection().and_then(Projection::metres_in_unit).unwrap_or(1.0);
        let divisor = in_metre * system_metres;
        // "Feet" are the system's own, of whichever kind.
        if (divisor - 1.0).abs() < 1e-5 { Self::PLAIN } else { Self { divisor, ..Self::PLAIN } }
    }

    /// `axis` is 0 for x and 1 for y.
    fn apply(&self, row: &[Field], axis: usize, written: f64) -> Result<f64, Fault> {
        if written.is_nan() {
            return Ok(written);
        }
        let mut size = written.abs();
        if let Some(packing) = self.packing {
            size = packing.degrees(size);
        }
        for (column, in_degree) in [(self.minutes, 60.0), (self.seconds, 3600.0)] {
            let Some(text) = column.map(|at| cell(row, at)) else { continue };
            let part =
                position::degrees(text, ['+', '+']).filter(|part| (0.0..60.0).contains(part));
            size += part.ok_or_else(|| {
                Fault::Unreadable(format!("{} is no minute or second of arc", shown(text)))
            })? / in_degree;
        }
        let value = size.copysign(written) / self.divisor;
        if self.sign.is_some_and(|at| is_minus(cell(row, at))) {
            return Ok(-value.abs());
        }
        let Some(letter) = self.hemisphere.map(|at| cell(row, at)) else { return Ok(value) };
        match hemisphere(letter, axis) {
            Some(Side::Negative) => Ok(-value.abs()),
            Some(Side::Positive) => Ok(value),
            None if value == 0.0 => Ok(value),
            None => Err(Fault::Unreadable(format!("{} is no hemisphere", shown(letter)))),
        }
    }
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
        let axes = self.axes.into_iter().flatten();
        axes.flat_map(|axis| [axis.minutes, axis.seconds, axis.hemisphere, axis.sign])
            .chain(system)
            .flatten()
    }

    /// Whether x and y mean just what they say.
    #[cfg(feature = "arrow")]
    pub(crate) fn is_plain(&self) -> bool {
        self.axes.is_none() && self.system.is_none()
    }

    #[inline]
    pub(super) fn apply(&self, row: &[Field], [x, y]: [f64; 2]) -> Result<[f64; 2], Fault> {
        let Some([east, north]) = &self.axes else { return Ok([x, y]) };
        Ok([east.apply(row, 0, x)?, north.apply(row, 1, y)?])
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

fn epsg_code(text: &[u8]) -> Option<u32> {
    let digits = text.rsplit(|&byte| byte == b':').next()?;
    str::from_utf8(digits).ok()?.parse().ok().filter(|code| *code >= 2000)
}

impl Table {
    pub(super) fn unused(&self) -> Vec<usize> {
        let used: Vec<usize> = self.mapping.used().collect();
        (0..self.header.names.len()).filter(|at| !used.contains(at)).collect()
    }

    /// Finds where rows name their reference system, and returns how their numbers are written.
    pub(super) fn settle_row_system(
        &mut self,
        sample: &[Vec<Field>],
        out: &mut Collector,
    ) -> Result<Option<Coordinates>> {
        let is_degrees = self.mapping.coordinates == Some(Coordinates::LonLat);
        if is_degrees && out.options.coords.is_none() {
            return Ok(None);
        }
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
                utm::Columns::find(&self.header, [x, y], &self.mapping.id, &unused, sample)
                    .map(RowSystem::Utm)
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
                    utm::Columns::find(&self.header, [x, y], &self.mapping.id, &unused, sample)
                        .map(RowSystem::Utm)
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

    /// Takes the reference system that the position's heading names, or else a title.
    pub(super) fn settle_named_system(&self, out: &mut Collector) -> Result<Option<Coordinates>> {
        if out.options.coords.is_some() || out.projection().is_some() {
            return Ok(None);
        }
        let headings = self.mapping.place.columns().map(|at| &*self.header.names[at]);
        // A title may speak of columns other than those of degrees.
        let is_degrees = self.mapping.coordinates == Some(Coordinates::LonLat);
        let titles = self.header.titles.lines().filter(|_| !is_degrees);
        if let Some(code) = headings.into_iter().chain(titles).find_map(heading::system_code) {
            return out.declare(crs::by_code(code).map(crs::Crs::into_grid)).map(Some);
        }
        let is_stretched = |name: &&str| {
            names::has_word(
                name,
                "mercator merc equirectangular carree carrée mollweide robinson sinusoidal",
            ) && !names::has_word(name, "transverse oblique")
        };
        headings.into_iter().find(is_stretched).map_or(Ok(None), |name| {
            Err(Error::ambiguous(format!(
                "the heading {} names a projection whose metres are not true; give its code with \
                 --crs EPSG:N, or pass --coords planar to take them as they are",
                shown(name)
            )))
        })
    }

    /// In English `grad` is a 400th of a circle. In German, which gives it a capital, it is a degree.
    fn require_no_grads(&self, place: [usize; 2]) -> Result<()> {
        let says_grad =
            |name: &&String| name.split(|c: char| !c.is_alphabetic()).any(|word| word == "grad");
        place.iter().map(|&at| &self.header.names[at]).find(says_grad).map_or(Ok(()), |name| {
            Err(Error::ambiguous(format!(
                "the unit in {} could be degrees or 400ths of a circle; pass --coords lonlat for \
                 degrees, or write it as \"gon\"",
                shown(name)
            )))
        })
    }

    /// Applies the units and the hemispheres, once it is known whether x and y are degrees.
    pub(super) fn settle_units(
        &mut self,
        sample: &[Vec<Field>],
        out: &mut Collector,
    ) -> Result<()> {
        let Place::Pair(x, y) = self.mapping.place else { return Ok(()) };
        let units = [x, y].map(|at| heading::place_unit(&self.header.names[at]));
        let units = [units[0].or(units[1]), units[1].or(units[0])];
        let axes = if self.rules.coordinates == Coordinates::Planar {
            if units[0].is_none() && out.projection().is_none() && out.options.coords.is_none() {
                self.require_no_unit_column(sample)?;
            }
            units.map(|unit| Axis::of_length(unit, out))
        } else {
            if out.options.coords.is_none() && out.projection().is_none() {
                self.require_no_grads([x, y])?;
            }
            let hemispheres = self.hemisphere_columns([x, y], sample, out)?;
            let signs = self.sign_columns([x, y], sample, out)?;
            [0, 1].map(|axis| Axis {
                sign: signs[axis],
                ..self.axis_of_degrees(axis, [x, y], units[axis], hemispheres[axis], sample)
            })
        };
        self.mapping.qualifiers.axes = Some(axes).filter(|axes| *axes != [Axis::PLAIN; 2]);
        Ok(())
    }

    /// How x or y counts degrees.
    fn axis_of_degrees(
        &self,
        axis: usize,
        place: [usize; 2],
        unit: Option<Unit>,
        hemisphere: Option<usize>,
        sample: &[Vec<Field>],
    ) -> Axis {
        let numbers = |at: usize| values(sample, at).filter_map(position::unambiguous_number);
        let largest = || place.into_iter().flat_map(numbers).map(f64::abs).fold(0.0, f64::max);
        let name = &self.header.names[place[axis]];
        let mut found = Axis { hemisphere, ..Axis::PLAIN };
        // Numbers that have been turned into degrees may keep their old heading.
        if let Some(Unit::Angle(in_degree)) = unit
            && in_degree != 1.0
        {
            let fits = if unit == Some(heading::GON) {
                true
            } else if in_degree > 1.0 {
                largest() > 360.0 || largest() == 0.0
            } else {
                largest() <= 6.3
            };
            found.divisor = if fits { in_degree } else { 1.0 };
        }
        if heading::counts_backwards(name, HEMISPHERES[axis])
            && numbers(place[axis]).next().is_some()
            && numbers(place[axis]).all(|n| n >= 0.0)
        {
            found.divisor = -found.divisor;
        }
        if let Some(packing) = Packing::named(name) {
            let has_minutes = |n: f64| n.abs() * packing.factor % 100.0 < 60.0;
            found.packing = numbers(place[axis]).all(has_minutes).then_some(packing);
        } else if hemisphere.is_some() || name.to_ascii_lowercase().contains("ddmm") {
            let has_minutes = place.into_iter().flat_map(numbers).all(|n| n.abs() % 100.0 < 60.0);
            let is_padded =
                |text: &[u8]| text.iter().take_while(|byte| byte.is_ascii_digit()).count() == 4;
            let is_beyond_pole = |text| {
                position::unambiguous_number(text).is_none_or(|n| n == 0.0 || n.abs() > 91.0)
            };
            let is_packed = has_minutes
                && found.divisor.abs() == 1.0
                && values(sample, place[1]).next().is_some()
                && values(sample, place[1]).all(|text| is_padded(text) || is_beyond_pole(text));
            found.packing = is_packed.then_some(Packing::MINUTES);
        }
        if !numbers(place[axis]).take(TELLING_VALUES).all(|n| n.fract() == 0.0) {
            return found;
        }
        let role = ["lon long longitude", "lat latitude"][axis];
        let part = |list: &str| {
            let is_named = |&at: &usize| {
                [role, list].iter().all(|list| names::has_word(&self.header.names[at], list))
            };
            let is_part = |&at: &usize| {
                numbers(at).all(|n| (0.0..60.0).contains(&n))
                    && numbers(place[axis]).all(|n| n.fract() == 0.0)
            };
            (0..self.header.names.len())
                .filter(|at| !place.contains(at))
                .filter(is_named)
                .find(is_part)
        };
        found.minutes = part("min mins minutes");
        found.seconds = found.minutes.and_then(|_| part("sec secs seconds"));
        found
    }

    /// A column of units may be that of x and y, or of a height.
    fn require_no_unit_column(&self, sample: &[Vec<Field>]) -> Result<()> {
        let Some(at) = self.header.find("unit units xyunit xyunits") else { return Ok(()) };
        let unit =
            |text: &[u8]| heading::place_unit(&format!("x {}", String::from_utf8_lossy(text)));
        let is_other =
            |text: &&[u8]| matches!(unit(text), Some(Unit::Length(in_metre)) if in_metre != 1.0);
        let Some(text) = values(sample, at).take(TELLING_VALUES).find(is_other) else {
            return Ok(());
        };
        Err(Error::ambiguous(format!(
            "the column {} says {}; if that is the unit of x and y, put it in their headings, as in \
             \"x (ft)\", and if they are metres pass --coords planar",
            shown(&self.header.names[at]),
            shown(text)
        )))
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
