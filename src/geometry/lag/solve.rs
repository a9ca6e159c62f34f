//! When one leg is near one leg of a trail.
//!
//! Call an instant on the trail's leg s, and one on the other leg t. The other is near the trail at
//! t if there is an s at which the source was within reach of that place, and which keeps four
//! limits: it is no later than t, no more than the lag before t, and between the two ends of the
//! trail's leg.
//!
//! The distance is convex in (s, t) and the limits are straight lines, so the pairs that qualify
//! form a convex set. The t among them therefore form one unbroken stretch.
//!
//! For each t, the best s is the nearest point of the trail's line if the limits allow that, and
//! otherwise lies on one of the four limits. Under each of those five choices s moves steadily with
//! t, so the ordinary quadratic of [`Motion::within`] solves it. Each choice is tried only while it
//! keeps all the limits, so none finds too much, and at every t one of them is the best, so none is
//! missed.

use std::ops::Range;

use crate::geometry::{Leg, Motion, Space, Span, Stretch, Vector};
use crate::units::{FineMillis, Millimetres, Millis, Nanos, ShortNanos};

/// A time as a whole millisecond and a fraction of one more. A single float would lose the
/// fraction.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) struct SplitTime {
    pub whole: Millis,
    fraction: FineMillis,
}

impl SplitTime {
    fn of(time: Nanos) -> Self {
        let whole = time.floor_millis();
        Self { whole, fraction: (time - whole.to_nanos()).to_short().to_fine_millis() }
    }

    #[inline(always)]
    fn millis_after(self, origin: Millis) -> f64 {
        (self.whole - origin).as_f64() + self.fraction.0
    }
}

/// What counts as being near a trail.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lag {
    pub(super) space: Space,
    pub(super) reach: Millimetres,
    /// How long a place stays on the trail.
    pub(super) length: Millis,
    /// The trail holds only where the source was from `since` to `until`, both included.
    pub(super) since: SplitTime,
    pub(super) until: SplitTime,
}

impl Lag {
    /// The trail holds nothing from before `since`.
    pub fn new(space: Space, reach: Millimetres, length: Millis, since: Nanos) -> Self {
        let until = SplitTime { whole: Span::ALWAYS.end, fraction: FineMillis::ZERO };
        Self { space, reach, length, since: SplitTime::of(since), until }
    }

    /// This lag with only a part of the trail, both of whose ends count.
    pub(super) fn during(mut self, part: Stretch) -> Self {
        let start = SplitTime::of(part.start);
        if start > self.since {
            self.since = start;
        }
        self.until = SplitTime::of(part.end);
        self
    }

    /// The time of the trail, with both ends included, that bears on a span of the other path.
    #[inline]
    pub fn trail_for(&self, span: Span) -> Span {
        Span {
            start: (span.start - self.length).max(self.since.whole),
            end: span.end.min(self.until.whole + Millis(1)),
        }
    }

    /// When a leg is near a leg of the trail, in nanoseconds from its start.
    pub(super) fn solve(&self, trail: &Leg, leg: &Leg) -> Option<Range<ShortNanos>> {
        let lingers = Span { start: trail.span.start, end: trail.span.end + self.length };
        let both = leg.span.overlap(lingers);
        if both.is_empty() {
            return None;
        }
        // From here on times are milliseconds: t from the start of `both`, and s from that of
        // `trail`.
        let begins = self.since.millis_after(trail.span.start).max(0.0);
        let ends = self.until.millis_after(trail.span.start);
        let ends = ends.min(trail.span.length().as_f64());
        if begins > ends {
            return None;
        }
        let now = (both.start - trail.span.start).as_f64();
        let lag = self.length.as_f64();
        let waited = both.start - leg.span.start;
        let offset = (leg.from - trail.from) + leg.velocity * waited.as_f64();

        let mut enter = f64::MAX;
        let mut leave = f64::MIN;
        let mut choose = |s: Linear, times: Option<Range<f64>>| {
            let Some(Range { start: from, end: to }) = times else { return };
            let velocity = leg.velocity - trail.velocity * s.rate;
            let offset = offset - trail.velocity * s.first + velocity * from;
            let motion = Motion { offset, velocity, length: FineMillis(to - from) };
            if let Some(close) = motion.within(self.reach) {
                enter = enter.min(from + close.enter.0);
                leave = leave.max(from + close.leave.0);
            }
        };
        // The limits are begins <= s <= ends, and now + t - lag <= s <= now + t.
        let length = both.length().as_f64();
        let between = |from: f64, to: f64| {
            let times = from.max(0.0)..to.min(length);
            (times.start < times.end).then_some(times)
        };
        // s stays at an end of the trail's leg.
        for first in [begins, ends] {
            choose(Linear { first, rate: 0.0 }, between(first - now, first - (now - lag)));
        }
        // s is the newest or the oldest instant of the trail.
        for first in [now, now - lag] {
            choose(Linear { first, rate: 1.0 }, between(begins - first, ends - first));
        }
        // s is the nearest point of the trail's line, which it has only if the source moves.
        let speed_squared = trail.velocity.length_squared();
        if speed_squared > 0.0 {
            let along = |vector: Vector| vector.dot(trail.velocity) / speed_squared;
            let first = along(offset);
            let rate = along(leg.velocity);
            let room_to_limits = [
                Linear { first: first - begins, rate },
                Linear { first: ends - first, rate: -rate },
                Linear { first: first - (now - lag), rate: rate - 1.0 },
                Linear { first: now - first, rate: 1.0 - rate },
            ];
            choose(Linear { first, rate }, while_not_negative(&room_to_limits, length));
        }
        let origin = waited.to_short_nanos();
        let rounded = |time: f64| origin + FineMillis(time).nearest_nanos();
        (enter < leave).then(|| rounded(enter)..rounded(leave))
    }
}

/// The value `first + rate * t`.
#[derive(Clone, Copy)]
struct Linear {
    first: f64,
    rate: f64,
}

/// The part of `0..length` in which each of some values is at least 0.
#[inline(always)]
fn while_not_negative(values: &[Linear], length: f64) -> Option<Range<f64>> {
    let mut from = 0.0_f64;
    let mut to = length;
    for &Linear { first, rate } in values {
        if rate > 0.0 && first < 0.0 {
            from = from.max(-first / rate);
        } else if rate < 0.0 {
            to = to.min(-first / rate);
        } else if first < 0.0 {
            return None;
        }
    }
    (from < to).then_some(from..to)
}
