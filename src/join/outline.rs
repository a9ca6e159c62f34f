//! A summary of one path in one slice, made once for all the pairs that it is in.
//!
//! The slice is cut into equal *bins*, the same for every path. So two outlines can be compared bin
//! by bin, without walking the steps of either.

use std::ops::Range;

use super::paths::{Mover, Paths};
use crate::error::Result;
use crate::geometry::{Cuboid, Femtometres, Legs, Space, Span, Vector};
use crate::units::{Millimetres, Millis};

pub(super) const BINS: usize = 16;

/// The borders of a slice's bins.
pub(super) struct Bins([Millis; BINS + 1]);

impl Bins {
    pub fn of(slice: Span) -> Self {
        Self(std::array::from_fn(|bin| slice.start + slice.length() * bin as i64 / BINS as i64))
    }

    /// The bins that lie wholly within a span.
    #[inline]
    pub fn within(&self, span: Span) -> Range<usize> {
        let first = self.0.iter().filter(|&&border| border < span.start).count();
        let borders = self.0.iter().filter(|&&border| border <= span.end).count();
        first..borders.saturating_sub(1).max(first)
    }

    #[inline]
    pub fn span(&self, bins: Range<usize>) -> Span {
        Span { start: self.0[bins.start], end: self.0[bins.end] }
    }
}

pub(super) struct Outline {
    /// The bins that it covers. The others hold zeros.
    pub bins: Range<usize>,
    /// For each axis, the centre of a ball that holds the path during each bin.
    centres: [[f64; BINS]; 3],
    radii: [Millimetres; BINS],
    /// At each border, how far the path has gone since the first bin that is covered.
    travelled: [Femtometres; BINS + 1],
}

impl Outline {
    /// The bins must lie within the mover's extent.
    pub fn new(
        paths: &mut Paths,
        space: Space,
        mover: Mover,
        borders: &Bins,
        bins: Range<usize>,
    ) -> Result<Self> {
        let mut outline = Self {
            bins: bins.clone(),
            centres: [[0.0; BINS]; 3],
            radii: [Millimetres::ZERO; BINS],
            travelled: Default::default(),
        };
        let mut travelled = Femtometres::default();
        let mut corners = Vec::new();
        for bin in bins {
            corners.clear();
            paths.each_part([mover], borders.span(bin..bin + 1), |[knots], part| {
                for leg in Legs::within(space, knots, part) {
                    let seen = leg.span.overlap(part);
                    travelled += Femtometres::of_leg(&leg, seen.into());
                    corners.extend(leg.ends_of(seen));
                }
            })?;
            outline.travelled[bin + 1] = travelled;
            outline.set_ball(bin, &corners);
        }
        Ok(outline)
    }

    fn set_ball(&mut self, bin: usize, corners: &[Vector]) {
        let around = corners.iter().fold(Cuboid::EMPTY, |all, &at| all.union(Cuboid::at(at)));
        let centre = around.centre();
        let farthest = corners.iter().map(|&at| (at - centre).length_squared()).fold(0.0, f64::max);
        self.radii[bin] = Millimetres(farthest.sqrt());
        for (axis, value) in self.centres.iter_mut().zip([centre.x, centre.y, centre.z]) {
            axis[bin] = value;
        }
    }

    #[inline]
    pub fn travelled(&self, bins: &Range<usize>) -> Femtometres {
        Femtometres(self.travelled[bins.end].0 - self.travelled[bins.start].0)
    }

    /// How the balls of two outlines lie to each other.
    #[inline]
    pub fn separation(&self, other: &Self) -> Separation {
        let apart = |axis: usize, bin: usize| self.centres[axis][bin] - other.centres[axis][bin];
        Separation {
            centres_squared: std::array::from_fn(|bin| {
                Vector::new(apart(0, bin), apart(1, bin), apart(2, bin)).length_squared()
            }),
            radii: std::array::from_fn(|bin| self.radii[bin] + other.radii[bin]),
        }
    }
}

/// For each bin, how far apart the centres of two balls are, and the sum of their radii.
pub(super) struct Separation {
    centres_squared: [f64; BINS],
    radii: [Millimetres; BINS],
}

impl Separation {
    /// Whether the two paths can come nearer than a distance during a bin.
    #[inline]
    pub fn may_come_below(&self, bin: usize, distance: Millimetres) -> bool {
        let centres = distance + self.radii[bin];
        (distance > Millimetres::ZERO) & (self.centres_squared[bin] < centres.squared())
    }
}
