//! A query that the caller has given, whose fixes are found by time.

use std::sync::Arc;

use crate::geometry::{Fix, Span, Trajectory};
use crate::tracks::block::MAX_STEPS;
use crate::units::Millis;

/// The time of every so many fixes is listed.
const STRIDE: usize = 8;

pub(super) struct Given {
    /// Its fixes are valid, and their times ascend strictly.
    trajectory: Arc<Trajectory>,
    /// The time of every [`STRIDE`]th fix. Searching the fixes themselves would miss the processor's
    /// cache at each probe.
    times: Vec<Millis>,
}

impl Given {
    pub fn new(trajectory: Arc<Trajectory>) -> Self {
        let listed = trajectory.fixes.iter().step_by(STRIDE);
        Self { times: listed.map(|fix| fix.time.to_millis()).collect(), trajectory }
    }

    pub fn fixes(&self) -> &[Fix] {
        &self.trajectory.fixes
    }

    /// The block with the step at `time`.
    pub fn block_at(&self, time: Millis) -> &[Fix] {
        let first = self.listed_by(time) * STRIDE / MAX_STEPS * MAX_STEPS;
        self.up_to(first, MAX_STEPS + 1)
    }

    /// The fixes from the step at the start of a span on to its end, but no more than about a block.
    pub fn around(&self, span: Span) -> &[Fix] {
        let first = self.listed_by(span.start);
        let later = self.times.iter().skip(first + 1).take(MAX_STEPS / STRIDE - 1);
        let strides = 1 + later.take_while(|&&time| time < span.end).count();
        self.up_to(first * STRIDE, (strides + 1) * STRIDE)
    }

    /// The place of the last listed time that is no later than `time`, or else 0.
    fn listed_by(&self, time: Millis) -> usize {
        self.times.partition_point(|&listed| listed <= time).saturating_sub(1)
    }

    fn up_to(&self, first: usize, count: usize) -> &[Fix] {
        let fixes = self.fixes();
        &fixes[first..fixes.len().min(first + count)]
    }
}
