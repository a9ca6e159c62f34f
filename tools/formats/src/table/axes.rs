//! How a table writes each coordinate: its unit, its sign, and its minutes and seconds.

use stsdb::Coordinates;

use super::heading::{self, Unit};
use super::hemispheres::{HEMISPHERES, Side, hemisphere, is_minus};
use super::sample::{TELLING_VALUES, cell, is_all, values};
use super::{Field, Place, Table, names};
use crate::crs::Projection;
use crate::fault::Fault;
use crate::gather::Collector;
use crate::text::shown;
use crate::{Error, Result, position};

/// How one coordinate is written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Axis {
    /// How many of its unit make one of the system's. It is negative for degrees west or south.
    divisor: f64,
    packing: Option<Packing>,
    minutes: Option<usize>,
    seconds: Option<usize>,
    hemisphere: Option<usize>,
    sign: Option<usize>,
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

    /// The columns beside the coordinate that it is read with.
    pub(super) fn columns(self) -> [Option<usize>; 4] {
        [self.minutes, self.seconds, self.hemisphere, self.sign]
    }

    fn of_length(unit: Option<Unit>, out: &Collector) -> Self {
        let Some(Unit::Length(in_metre)) = unit else { return Self::PLAIN };
        let system_metres = out.projection().and_then(Projection::metres_in_unit).unwrap_or(1.0);
        let divisor = in_metre * system_metres;
        // "Feet" are the system's own, of whichever kind.
        if (divisor - 1.0).abs() < 1e-5 { Self::PLAIN } else { Self { divisor, ..Self::PLAIN } }
    }

    /// The signed value of a coordinate that is `written` in `row`. `axis` is 0 for x and 1 for y.
    pub(super) fn apply(&self, row: &[Field], axis: usize, written: f64) -> Result<f64, Fault> {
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
        let factor = if lower.contains("d.mm") {
            100.0
        } else if lower.contains("dmmss") {
            0.01
        } else if lower.contains("dmm.ss") {
            1.0
        } else {
            return None;
        };
        Some(Self { factor, has_seconds })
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

impl Table {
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
        self.mapping.qualifiers.axes = if axes == [Axis::PLAIN; 2] { None } else { Some(axes) };
        Ok(())
    }

    /// How x or y counts degrees. `axis` is 0 for x and 1 for y.
    fn axis_of_degrees(
        &self,
        axis: usize,
        place: [usize; 2],
        unit: Option<Unit>,
        hemisphere: Option<usize>,
        sample: &[Vec<Field>],
    ) -> Axis {
        let at = place[axis];
        let name = &self.header.names[at];
        let mut found =
            Axis { hemisphere, divisor: in_a_degree(unit, place, sample), ..Axis::PLAIN };
        if heading::counts_backwards(name, HEMISPHERES[axis])
            && numbers(sample, at).next().is_some()
            && numbers(sample, at).all(|n| n >= 0.0)
        {
            found.divisor = -found.divisor;
        }
        if let Some(packing) = Packing::named(name) {
            let has_minutes = |n: f64| n.abs() * packing.factor % 100.0 < 60.0;
            found.packing = numbers(sample, at).all(has_minutes).then_some(packing);
        } else if hemisphere.is_some() || name.to_ascii_lowercase().contains("ddmm") {
            let is_packed = found.divisor.abs() == 1.0 && has_packed_minutes(place, sample);
            found.packing = is_packed.then_some(Packing::MINUTES);
        }
        // Only whole degrees can have their minutes in another column.
        if numbers(sample, at).all(|n| n.fract() == 0.0) {
            found.minutes = self.part_of_degrees("min mins minutes", axis, place, sample);
            if found.minutes.is_some() {
                found.seconds = self.part_of_degrees("sec secs seconds", axis, place, sample);
            }
        }
        found
    }

    /// The column that is named for an axis and for one of `units`, and holds numbers under 60.
    fn part_of_degrees(
        &self,
        units: &str,
        axis: usize,
        place: [usize; 2],
        sample: &[Vec<Field>],
    ) -> Option<usize> {
        let role = ["lon long longitude", "lat latitude"][axis];
        (0..self.header.names.len()).find(|&at| {
            let name = &self.header.names[at];
            !place.contains(&at)
                && names::has_word(name, role)
                && names::has_word(name, units)
                && numbers(sample, at).all(|n| (0.0..60.0).contains(&n))
        })
    }

    /// In English `grad` is a 400th of a circle. In German, which gives it a capital, it is a
    /// degree.
    fn require_no_grads(&self, place: [usize; 2]) -> Result<()> {
        let says_grad =
            |name: &&String| name.split(|c: char| !c.is_alphabetic()).any(|word| word == "grad");
        let Some(name) = place.iter().map(|&at| &self.header.names[at]).find(says_grad) else {
            return Ok(());
        };
        Err(Error::ambiguous(format!(
            "the unit in {} could be degrees or 400ths of a circle; pass --coords lonlat for \
                 degrees, or write it as \"gon\"",
            shown(name)
        )))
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
}

fn numbers(sample: &[Vec<Field>], at: usize) -> impl Iterator<Item = f64> {
    values(sample, at).filter_map(position::unambiguous_number)
}

/// How many of the heading's unit make a degree. Numbers that have been turned into degrees may
/// keep their old heading, so the unit counts only if their size agrees with it.
fn in_a_degree(unit: Option<Unit>, place: [usize; 2], sample: &[Vec<Field>]) -> f64 {
    let Some(Unit::Angle(in_degree)) = unit else { return 1.0 };
    if in_degree == 1.0 || unit == Some(heading::GON) {
        return in_degree;
    }
    let both = place.into_iter().flat_map(|at| numbers(sample, at));
    let largest = both.map(f64::abs).fold(0.0, f64::max);
    let fits = if in_degree > 1.0 { largest > 360.0 || largest == 0.0 } else { largest <= 6.3 };
    if fits { in_degree } else { 1.0 }
}

/// Whether the numbers are `ddmm.mm`: all have minutes under 60, and no latitude is plain degrees.
fn has_packed_minutes([x, y]: [usize; 2], sample: &[Vec<Field>]) -> bool {
    let has_minutes = numbers(sample, x).chain(numbers(sample, y)).all(|n| n.abs() % 100.0 < 60.0);
    let is_padded = |text: &[u8]| text.iter().take_while(|byte| byte.is_ascii_digit()).count() == 4;
    let is_beyond_pole =
        |text: &[u8]| position::unambiguous_number(text).is_none_or(|n| n == 0.0 || n.abs() > 91.0);
    has_minutes && is_all(sample, y, |text| is_padded(text) || is_beyond_pole(text))
}
