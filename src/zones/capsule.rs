//! How near a point, or a steady movement, comes to a straight line between two ends.

use crate::geometry::{Motion, Vector};

/// Milliseconds from the start of a leg.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Times {
    pub enter: f64,
    pub leave: f64,
}

impl Times {
    pub fn hull(self, other: Self) -> Self {
        Self { enter: self.enter.min(other.enter), leave: self.leave.max(other.leave) }
    }
}

/// The line runs from the origin along `way`.
#[inline]
pub(super) fn distance_to_line(point: Vector, way: Vector) -> f64 {
    let along = point.dot(way);
    let share = if along > 0.0 { (along / way.length_squared()).min(1.0) } else { 0.0 };
    (point - way * share).length()
}

/// When a movement is within `reach` of the line that runs from the origin along `way`.
///
/// That space is a cylinder with a ball at each end. It is convex, so the times in its three parts
/// make one stretch.
#[inline]
pub(super) fn times_near_line(motion: &Motion, way: Vector, reach: f64) -> Option<Times> {
    let in_ball = |centre: Vector| {
        let (enter, leave) = Motion { offset: motion.offset - centre, ..*motion }.within(reach)?;
        Some(Times { enter, leave })
    };
    if way == Vector::default() {
        return in_ball(way);
    }
    let parts = [in_cylinder(motion, way, reach), in_ball(Vector::default()), in_ball(way)];
    parts.into_iter().flatten().reduce(Times::hull)
}

#[inline]
fn in_cylinder(motion: &Motion, way: Vector, reach: f64) -> Option<Times> {
    let share = |vector: Vector| vector.dot(way) / way.length_squared();
    let first_share = share(motion.offset);
    let pace = share(motion.velocity);
    let across = Motion {
        offset: motion.offset - way * first_share,
        velocity: motion.velocity - way * pace,
        length: motion.length,
    };
    let (enter, leave) = across.within(reach)?;
    if pace == 0.0 {
        return (0.0..=1.0).contains(&first_share).then_some(Times { enter, leave });
    }
    let at_ends = [-first_share / pace, (1.0 - first_share) / pace];
    let enter = enter.max(at_ends[0].min(at_ends[1]));
    let leave = leave.min(at_ends[0].max(at_ends[1]));
    (enter <= leave).then_some(Times { enter, leave })
}
