//! How near a point, or a steady movement, comes to a straight line between two ends.

use crate::geometry::{Motion, Times, Vector};
use crate::units::{FineMillis, Millimetres};

/// The distance from a point to the line that runs from the origin along `way`.
#[inline]
pub(super) fn distance_to_line(point: Vector, way: Vector) -> Millimetres {
    let along = point.dot(way);
    let share = if along > 0.0 { (along / way.length_squared()).min(1.0) } else { 0.0 };
    Millimetres((point - way * share).length())
}

/// When a movement is within `reach` of the line that runs from the origin along `way`.
///
/// That space is a cylinder with a ball at each end. It is convex, so the times in its three parts
/// make one stretch.
#[inline]
pub(super) fn times_near_line(motion: &Motion, way: Vector, reach: Millimetres) -> Option<Times> {
    let in_ball =
        |centre: Vector| Motion { offset: motion.offset - centre, ..*motion }.within(reach);
    if way == Vector::default() {
        return in_ball(way);
    }
    let parts = [in_cylinder(motion, way, reach), in_ball(Vector::default()), in_ball(way)];
    parts.into_iter().flatten().reduce(Times::hull)
}

/// The movement is split in two: across the line it must be within reach, and along the line it
/// must be between the ends.
#[inline]
fn in_cylinder(motion: &Motion, way: Vector, reach: Millimetres) -> Option<Times> {
    let share = |vector: Vector| vector.dot(way) / way.length_squared();
    let first_share = share(motion.offset);
    let pace = share(motion.velocity);
    let across = Motion {
        offset: motion.offset - way * first_share,
        velocity: motion.velocity - way * pace,
        length: motion.length,
    };
    let Times { enter, leave } = across.within(reach)?;
    if pace == 0.0 {
        return (0.0..=1.0).contains(&first_share).then_some(Times { enter, leave });
    }
    let at_ends = [-first_share / pace, (1.0 - first_share) / pace].map(FineMillis);
    let enter = enter.max(at_ends[0].min(at_ends[1]));
    let leave = leave.min(at_ends[0].max(at_ends[1]));
    (enter <= leave).then_some(Times { enter, leave })
}
