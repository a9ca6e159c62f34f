//! Where an object is between its fixes.
//!
//! A *knot* is a fix placed in space, and a *step* goes from one knot to the next. A step that
//! takes longer than the max gap is a *gap*, in which the object is nowhere. Any other is followed
//! in *legs* of straight, steady movement: one for most steps, and several for a long one on the
//! globe.

use fearless_simd::{Level, dispatch};

use super::globe::{self, Arc};
use super::{Coordinates, Span, StoredFix, Vector};
use crate::units::{FineMillis, Metres, Millimetres, Millis};

/// On the globe a step is followed in straight legs no longer than this, which sink 2 cm.
pub(super) const LEG_LENGTH: Millimetres = Millimetres(1_000_000.0);
/// How far such legs can lie from their arc, with some to spare.
pub(super) const LEG_SAG: Millimetres = Millimetres(25.0);

/// A time and a position in space.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Knot {
    pub time: Millis,
    pub at: Vector,
}

/// The rules of movement in one database.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Space {
    pub coordinates: Coordinates,
    pub max_gap: Millis,
}

impl Space {
    /// Places a valid fix in space.
    #[inline]
    pub fn knot(self, fix: StoredFix) -> Knot {
        let mut knot = [Knot::default()];
        self.place(&[fix], &mut knot);
        knot[0]
    }

    /// Places valid fixes in space.
    pub fn knots(self, fixes: &[StoredFix]) -> Vec<Knot> {
        let mut knots = Vec::new();
        self.knots_into(fixes, &mut knots);
        knots
    }

    /// Places valid fixes in space, in place of what `knots` held.
    pub fn knots_into(self, fixes: &[StoredFix], knots: &mut Vec<Knot>) {
        knots.resize(fixes.len(), Knot::default());
        dispatch!(Level::new(), _ => self.place(fixes, knots));
    }

    /// The test of the coordinates is outside the loops, so that each is vectorised.
    #[inline(always)]
    fn place(self, fixes: &[StoredFix], knots: &mut [Knot]) {
        let pairs = knots.iter_mut().zip(fixes);
        if self.coordinates == Coordinates::Planar {
            for (knot, fix) in pairs {
                *knot = Knot { time: fix.time, at: Vector::new(fix.x as f64, fix.y as f64, 0.0) };
            }
        } else {
            for (knot, fix) in pairs {
                *knot =
                    Knot { time: fix.time, at: globe::surface_point(fix.x as i32, fix.y as i32) };
            }
        }
    }

    /// The straight distance in space that stands for `metres` on the ground.
    pub fn reach(self, metres: Metres) -> Millimetres {
        match self.coordinates {
            Coordinates::LonLat => globe::chord(metres.to_millimetres()),
            // Farther than any two valid positions, and safe to square.
            Coordinates::Planar => {
                metres.min(Metres(Coordinates::MAX_PLANAR_METRES * 4.0)).to_millimetres()
            }
        }
    }

    /// The metres on the ground that a straight distance in space stands for.
    pub fn metres(self, straight: Millimetres) -> Metres {
        if self.coordinates == Coordinates::LonLat {
            globe::along_ground(straight).to_metres()
        } else {
            straight.to_metres()
        }
    }

    /// The length of a path along the ground, not counting its gaps.
    pub fn metres_travelled(self, knots: &[Knot]) -> Metres {
        let mut sum = 0.0;
        for step in knots.windows(2) {
            if step[1].time - step[0].time <= self.max_gap {
                sum += self.metres(step[0].at.distance_to(step[1].at)).0;
            }
        }
        Metres(sum)
    }

    /// The fix nearest to a position in space.
    pub fn fix_at(self, Knot { time, at }: Knot) -> StoredFix {
        let limit = Coordinates::MAX_PLANAR_METRES * 1000.0;
        let [x, y] = match self.coordinates {
            Coordinates::LonLat => globe::lon_lat(at),
            Coordinates::Planar => [at.x, at.y].map(|value| value.clamp(-limit, limit)),
        };
        StoredFix { time, x: x.round() as i64, y: y.round() as i64 }
    }

    /// How far the path of a step can lie from the straight line between its ends.
    pub fn sag(self, from: Knot, to: Knot) -> Millimetres {
        self.arc(from, to).map_or(Millimetres::ZERO, |arc| arc.sag(1.0) + LEG_SAG)
    }

    /// Whether a knot has no step, among these, on either side.
    pub fn is_lone(self, knots: &[Knot], index: usize) -> bool {
        let apart = |other: usize| {
            knots
                .get(other)
                .is_none_or(|other| (other.time - knots[index].time).abs() > self.max_gap)
        };
        apart(index + 1) && apart(index.wrapping_sub(1))
    }

    /// Where a path is at an instant, unless that is in a gap.
    pub fn position(self, knots: &[Knot], time: Millis) -> Option<Knot> {
        if let Some(&knot) = knots.iter().find(|knot| knot.time == time) {
            return Some(knot);
        }
        let leg = Legs::within(self, knots, Span { start: time, end: time + Millis(1) }).next()?;
        Some(Knot { time, at: leg.at_time(time) })
    }

    /// Whether no step among some knots is a gap or follows an arc. The loop never leaves early,
    /// so that it is vectorised.
    #[inline(always)]
    pub(super) fn is_plain(self, knots: &[Knot]) -> bool {
        let is_flat = self.coordinates == Coordinates::Planar;
        let mut all = true;
        for (from, to) in knots.iter().zip(&knots[1..]) {
            let is_short = (to.at - from.at).length_squared() <= LEG_LENGTH.squared();
            all &= (to.time - from.time <= self.max_gap) & (is_flat | is_short);
        }
        all
    }

    /// The arc that a step follows, if a straight line is not close enough.
    #[inline]
    pub(super) fn arc(self, from: Knot, to: Knot) -> Option<Arc> {
        let long = (to.at - from.at).length_squared() > LEG_LENGTH.squared();
        (long && self.coordinates == Coordinates::LonLat).then(|| Arc::between(from.at, to.at))
    }
}

/// A stretch of straight movement at constant speed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Leg {
    pub span: Span,
    pub from: Vector,
    /// In millimetres a millisecond.
    pub velocity: Vector,
}

impl Leg {
    /// Where it is some time after its start.
    pub fn at(&self, FineMillis(after): FineMillis) -> Vector {
        self.from + self.velocity * after
    }

    #[inline]
    pub fn at_time(&self, time: Millis) -> Vector {
        self.at((time - self.span.start).to_fine())
    }

    /// Where a part of it begins and ends.
    #[inline]
    pub fn ends_of(&self, part: Span) -> [Vector; 2] {
        [part.start, part.end].map(|time| self.at_time(time))
    }

    #[inline(always)]
    pub(super) fn between(from: Knot, to: Knot) -> Self {
        let span = Span { start: from.time, end: to.time };
        Self { span, from: from.at, velocity: (to.at - from.at) * (1.0 / span.length().as_f64()) }
    }
}

/// The place of the last knot at or before a time, or else 0.
#[inline(always)]
pub(super) fn first_step(knots: &[Knot], time: Millis) -> usize {
    knots.partition_point(|knot| knot.time <= time).saturating_sub(1)
}

/// Walks forward through the legs of a path. The legs depend on the fixes alone, and those of a
/// long step are worked out only where the walk goes.
pub(crate) struct Legs<'a> {
    space: Space,
    knots: &'a [Knot],
}

impl<'a> Legs<'a> {
    pub fn new(space: Space, knots: &'a [Knot], from: Millis) -> Self {
        Self { space, knots: &knots[first_step(knots, from)..] }
    }

    /// The legs that overlap a span.
    #[inline(always)]
    pub fn within(space: Space, knots: &'a [Knot], span: Span) -> LegsWithin<'a> {
        LegsWithin { legs: Self::new(space, knots, span.start), rest: span }
    }

    /// The first leg that ends after `time`, which must not decrease from call to call.
    #[inline(always)]
    pub fn after(&mut self, time: Millis) -> Option<Leg> {
        while let [from, to, ..] = *self.knots {
            if to.time > time && to.time - from.time <= self.space.max_gap {
                return Some(match self.space.arc(from, to) {
                    None => Leg::between(from, to),
                    Some(arc) => leg_of_arc(&arc, from, to, time),
                });
            }
            self.knots = &self.knots[1..];
        }
        None
    }
}

pub(crate) struct LegsWithin<'a> {
    legs: Legs<'a>,
    rest: Span,
}

impl Iterator for LegsWithin<'_> {
    type Item = Leg;

    #[inline(always)]
    fn next(&mut self) -> Option<Leg> {
        if self.rest.is_empty() {
            return None;
        }
        let leg = self.legs.after(self.rest.start)?;
        self.rest.start = leg.span.end;
        (leg.span.start < self.rest.end).then_some(leg)
    }
}

/// The leg of a long step that holds `time`, or else its first. The step is cut at equal strides
/// from its start, so every walk finds the same legs.
#[inline(never)]
fn leg_of_arc(arc: &Arc, from: Knot, to: Knot, time: Millis) -> Leg {
    let length = to.time - from.time;
    let stride =
        Millis((LEG_LENGTH * length.as_f64()).share_of(arc.length()) as i64).max(Millis(1));
    let knot = |offset: Millis| match offset {
        Millis::ZERO => from,
        _ if offset >= length => to,
        _ => Knot { time: from.time + offset, at: arc.at(offset.share_of(length)) },
    };
    let offset = stride * ((time - from.time).0.max(0) / stride.0);
    Leg::between(knot(offset), knot(offset + stride))
}
