//! Boxes around the steps of a trail, a few at a time.

use crate::geometry::{Cuboid, Knot, Space};

/// Steps of a trail are passed over this many at a time.
pub(super) const RUN_STEPS: usize = 8;

/// A box around each run of a block's steps.
pub(crate) struct Runs {
    pub(super) boxes: Vec<Cuboid>,
}

impl Runs {
    /// There must be at least one knot.
    pub fn of(space: Space, knots: &[Knot]) -> Self {
        let count = (knots.len() - 1).div_ceil(RUN_STEPS).max(1);
        let around = |run| Cuboid::around(space, Self::knots(knots, run));
        Self { boxes: (0..count).map(around).collect() }
    }

    pub fn around_all(&self) -> Cuboid {
        self.boxes.iter().copied().fold(Cuboid::EMPTY, Cuboid::union)
    }

    /// The knots of one run. Its last is also the first of the next run.
    #[inline]
    pub(super) fn knots(knots: &[Knot], run: usize) -> &[Knot] {
        &knots[run * RUN_STEPS..knots.len().min((run + 1) * RUN_STEPS + 1)]
    }
}
