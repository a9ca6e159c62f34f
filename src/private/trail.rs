//! A client's half of a join with a lag: the time that it is near where a query has lately been.
//!
//! The arithmetic is that of the ordinary join, whose result does not depend on the order of the
//! search or on steps that are too far to count. So the two agree to the nanosecond.

use super::query::extend_spans;
use crate::geometry::{Cover, Cuboid, Knot, Lag, Legs, Runs, Space, Span};
use crate::tracks::block::MAX_STEPS;
use crate::units::{Millimetres, Millis, ShortNanos};

/// Up to a block of the steps of one run.
struct TrailPart<'a> {
    knots: &'a [Knot],
    /// The times of its first and last knot.
    span: Span,
    runs: Runs,
    around: Cuboid,
}

/// The steps of one query that a client has been sent.
pub(super) struct SentTrail<'a> {
    lag: Lag,
    reach: Millimetres,
    /// In time order.
    parts: Vec<TrailPart<'a>>,
    /// See [`Self::lingers`].
    lingers: Vec<Span>,
}

impl<'a> SentTrail<'a> {
    /// The runs are in time order, and `space` has no gap in any.
    pub fn new(space: Space, runs: &'a [Vec<Knot>], reach: Millimetres, lag: Millis) -> Self {
        let mut parts = Vec::new();
        let mut lingers = Vec::new();
        for run in runs {
            for first in (0..(run.len() - 1).max(1)).step_by(MAX_STEPS) {
                let knots = &run[first..run.len().min(first + MAX_STEPS + 1)];
                let span = Span { start: knots[0].time, end: knots[knots.len() - 1].time };
                let runs = Runs::of(space, knots);
                parts.push(TrailPart { knots, span, around: runs.around_all(), runs });
                extend_spans(&mut lingers, Span { end: span.end + lag, ..span });
            }
        }
        let lag = Lag::new(space, reach, lag, Span::ALWAYS.start.to_nanos());
        Self { lag, reach, parts, lingers }
    }

    /// The time in which there is any trail to meet, as spans that are in order and apart.
    pub fn lingers(&self) -> &[Span] {
        &self.lingers
    }

    /// The nanoseconds of `span` in which a block of the client's is near the trail.
    pub fn close_time(&self, space: Space, block: &[Knot], span: Span) -> ShortNanos {
        let span = span.overlap(Span { start: block[0].time, end: block[block.len() - 1].time });
        let parts = self.parts_near(&Cuboid::around(space, block), self.lag.trail_for(span));
        if parts.is_empty() || span.is_empty() {
            return ShortNanos::ZERO;
        }
        let mut cover = Cover::new(self.lag);
        let mut total = ShortNanos::ZERO;
        for leg in Legs::within(space, block, span) {
            cover.turn_to(leg, span);
            cover.begin();
            let wanted = cover.trail();
            let begun = parts.partition_point(|part| part.span.start < wanted.end);
            for part in parts[..begun].iter().rev() {
                if part.span.end < wanted.start || cover.is_whole() {
                    break;
                }
                if cover.may_gain_from(&part.around) {
                    cover.search(part.knots, &part.runs);
                }
            }
            cover.each_covered(|_, nanos| total += nanos.end - nanos.start);
        }
        total
    }

    /// The parts of some time, with both ends included, that may be within reach of a box.
    fn parts_near(&self, cuboid: &Cuboid, span: Span) -> Vec<&TrailPart<'a>> {
        /// This is far above rounding error.
        const SPARE: Millimetres = Millimetres(1.0);
        let first = self.parts.partition_point(|part| part.span.end < span.start);
        let timely = self.parts[first..].iter().take_while(|part| part.span.start <= span.end);
        let is_near = |part: &&TrailPart| {
            // Along each axis, this point of one box is as near to the other as any.
            let nearest = part.around.nearest_to(cuboid.centre());
            nearest.distance_to(cuboid.nearest_to(nearest)) <= self.reach + SPARE
        };
        timely.filter(is_near).collect()
    }
}
