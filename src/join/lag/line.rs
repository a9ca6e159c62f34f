//! When one entry of a partner may be close to one mark of a trail, and when it surely is.
//!
//! At each instant the source is within the mark's radius of the mark's line, and the partner is
//! within the entry's radius of the entry's line. Call the sum of the two radii the *slack*.
//!
//! - If the partner is close to a place where the source was, then its entry is within the distance
//!   plus the slack of some point of the mark's line. All such places lie in a cylinder around that
//!   line, so the time that the entry spends in the cylinder holds all the close time.
//! - If the entry is within the distance less the slack of *every* point of the line, then it does
//!   not matter where on the line the source was during the lag: the partner is close to that place.
//!   This holds in a ball around the line's middle, which is smaller by half the line's length.

use std::ops::Range;

use super::marks::{Mark, grid_point};
use crate::geometry::{Motion, Span, Times, Vector};
use crate::index::Entry;
use crate::join::contacts::ContactPiece;
use crate::join::context::Context;
use crate::units::{FineGridUnits, FineMillis, Millis, SliceMillis};

/// A mark, ready for arithmetic, in grid units and in milliseconds from the slice's start.
pub(super) struct Line {
    /// The time of the mark that counts.
    counts: Range<FineMillis>,
    /// Where the line is when that time starts.
    from: Vector,
    /// The direction has length 1, or 0 if the mark stands still.
    direction: Vector,
    grid_units_per_milli: f64,
    radius: FineGridUnits,
    reach: FineGridUnits,
    lag: FineMillis,
    /// Whether the source may be nowhere for some of that time. One millisecond may be a lone fix,
    /// which does not last that long.
    pub may_be_absent: bool,
}

impl Line {
    pub fn of(mark: &Mark, counts: Span, slice_start: Millis, context: &Context) -> Self {
        debug_assert!(mark.span.start <= counts.start && counts.start <= counts.end);
        let way = grid_point(mark.to) - grid_point(mark.from);
        let length = way.length();
        let direction = if length > 0.0 { way * (1.0 / length) } else { way };
        let speed = length / mark.span.length().as_f64();
        let skipped = speed * (counts.start - mark.span.start).as_f64();
        Self {
            counts: (counts.start - slice_start).to_fine()..(counts.end - slice_start).to_fine(),
            from: grid_point(mark.from) + direction * skipped,
            direction,
            grid_units_per_milli: speed,
            radius: mark.radius.to_fine(),
            reach: context.reach.on_grid(),
            lag: context.lag.to_fine(),
            may_be_absent: counts.length() <= Millis(1),
        }
    }

    /// Says when, in `both`, an entry may be close to the trail, and when it surely is.
    #[inline(always)]
    pub fn claim(
        &self,
        entry: &Entry,
        both: Range<SliceMillis>,
        mut claim: impl FnMut(ContactPiece),
    ) {
        // Only this part of the line is within the lag of any time in `both`.
        let first = self.counts.start.max(both.start.to_fine() - self.lag);
        let last = self.counts.end.min(both.end.to_fine());
        let half_length = FineGridUnits(self.grid_units_per_milli * (last - first).0 / 2.0);
        let to_middle = self.grid_units_per_milli * (first - self.counts.start).0 + half_length.0;
        let middle = self.from + self.direction * to_middle;

        let from = grid_point(entry.from);
        let velocity = (grid_point(entry.to) - from) * (1.0 / entry.length().as_f64());
        let offset = from + velocity * (both.start - entry.start).as_f64() - middle;
        let length = (both.end - both.start).to_fine();
        let motion = Motion { offset, velocity, length };
        let slack = self.radius + entry.radius.to_fine();
        let Some(times) = self.in_cylinder(&motion, half_length, self.reach + slack) else {
            return;
        };
        let near = round_out(&both, times);
        debug_assert!(both.start <= near.start && near.end <= both.end);
        let inner = self.reach - slack - half_length;
        if inner > FineGridUnits::ZERO
            && !self.may_be_absent
            && length > FineMillis(1.0)
            && let Some(times) = motion.within(inner)
        {
            let sure = round_in(&both, times);
            let is_all = sure == near;
            if !sure.is_empty() {
                claim(ContactPiece::sure(sure));
            }
            if is_all {
                return;
            }
        }
        claim(ContactPiece::doubt(near));
    }

    /// When a movement, as seen from the middle of a part of the line, is in the cylinder that holds
    /// all that is within `reach` of that part.
    #[inline(always)]
    fn in_cylinder(
        &self,
        motion: &Motion,
        half_length: FineGridUnits,
        reach: FineGridUnits,
    ) -> Option<Times> {
        let along = motion.offset.dot(self.direction);
        let pace = motion.velocity.dot(self.direction);
        let across = Motion {
            offset: motion.offset - self.direction * along,
            velocity: motion.velocity - self.direction * pace,
            length: motion.length,
        };
        let Times { mut enter, mut leave } = across.within(reach)?;
        let FineGridUnits(limit) = half_length + reach;
        if pace == 0.0 {
            return (along.abs() <= limit).then_some(Times { enter, leave });
        }
        let middle = -along / pace;
        let half = limit / pace.abs();
        enter = enter.max(FineMillis(middle - half));
        leave = leave.min(FineMillis(middle + half));
        (enter < leave).then_some(Times { enter, leave })
    }
}

/// The whole milliseconds that hold some times, which count from the start of `both`.
#[inline(always)]
fn round_out(both: &Range<SliceMillis>, Times { enter, leave }: Times) -> Range<SliceMillis> {
    floor(both, enter)..ceil(both, leave)
}

/// The whole milliseconds that lie within some times, which count from the start of `both`.
#[inline(always)]
fn round_in(both: &Range<SliceMillis>, Times { enter, leave }: Times) -> Range<SliceMillis> {
    ceil(both, enter)..floor(both, leave)
}

#[inline(always)]
fn floor(both: &Range<SliceMillis>, time: FineMillis) -> SliceMillis {
    both.start + SliceMillis(time.0 as u32).min(both.end - both.start)
}

/// A cast rounds down, so this rounds up by counting back from the end.
#[inline(always)]
fn ceil(both: &Range<SliceMillis>, time: FineMillis) -> SliceMillis {
    let length = both.end - both.start;
    both.end - SliceMillis((length.to_fine() - time).0 as u32).min(length)
}
