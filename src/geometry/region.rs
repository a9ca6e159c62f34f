//! The exact time that a path spends in a circle or a box.

use super::path::{Leg, Legs};
use super::{Coordinates, Knot, LocalAxes, Motion, Space, Span, StoredFix, Stretch, Times, Vector};
use crate::units::{FineMillis, Metres, Millimetres, Millis};

/// What stands on an edge is inside.
const EDGE: Millimetres = Millimetres(1e-3);
/// In stored units of 1e-7 degree.
const FULL_TURN: i64 = 3_600_000_000;
const POLE_LATITUDE: i64 = FULL_TURN / 4;

/// One side of a box. A position is inside where its `value` is not negative.
#[derive(Clone, Copy)]
struct BoxSide {
    origin: Vector,
    normal: Vector,
    /// The value gains this times the distance from the Earth's axis, which bends a plane into the
    /// cone of a latitude.
    flare: f64,
}

impl BoxSide {
    fn plane(origin: Vector, normal: Vector) -> Self {
        Self { origin, normal, flare: 0.0 }
    }

    /// The half of the globe that lies within 180° to the east of a meridian.
    fn east_of(lon: i64) -> Self {
        let east = LocalAxes::on_globe(lon as i32, 0).east;
        Self::plane(Vector::default(), east)
    }

    /// The half of the globe that lies within 90° of a meridian.
    fn facing(lon: i64) -> Self {
        let up = LocalAxes::on_globe(lon as i32, 0).up;
        Self::plane(Vector::default(), up)
    }

    /// All that is north of a parallel, which is not a pole.
    fn north_of(lat: i64) -> Self {
        debug_assert!(lat.abs() < POLE_LATITUDE);
        // The normals of the ellipsoid along a parallel meet in one point of the axis.
        let LocalAxes { origin: point, up, .. } = LocalAxes::on_globe(0, lat as i32);
        let apex = Vector::new(0.0, 0.0, point.z - point.x * up.z / up.x);
        Self { origin: apex, normal: Vector::new(0.0, 0.0, up.x), flare: -up.z }
    }

    /// The other side of the same edge.
    fn reversed(self) -> Self {
        Self { origin: self.origin, normal: self.normal * -1.0, flare: -self.flare }
    }

    fn holds(&self, at: Vector) -> bool {
        self.value(at) >= -EDGE.0
    }

    fn value(&self, at: Vector) -> f64 {
        self.normal.dot(at - self.origin) + self.flare * (at.x * at.x + at.y * at.y).sqrt()
    }

    /// Two times, among which are all those at which a leg crosses this side. The others, which may
    /// not even be numbers, only cut the leg more often than is needed.
    ///
    /// Squaring away the root in [`Self::value`] leaves `a t² + 2 b t + c = 0`. Its roots are taken
    /// in the form that never subtracts nearly equal numbers.
    fn crossings(&self, leg: &Leg) -> [FineMillis; 2] {
        let value = self.normal.dot(leg.from - self.origin);
        let slope = self.normal.dot(leg.velocity);
        if self.flare == 0.0 {
            return [FineMillis(-value / slope); 2];
        }
        let across = |p: Vector, q: Vector| self.flare * self.flare * (p.x * q.x + p.y * q.y);
        let a = slope * slope - across(leg.velocity, leg.velocity);
        let b = value * slope - across(leg.from, leg.velocity);
        let c = value * value - across(leg.from, leg.from);
        let q = -(b + (b * b - a * c).max(0.0).sqrt().copysign(b));
        [q / a, c / q].map(FineMillis)
    }
}

enum Shape {
    Circle,
    /// What is inside all of `every` and, if there are any, one of `either`. Only a box that
    /// reaches more than half way round the globe has `either`: its west and east sides.
    Box {
        every: Vec<BoxSide>,
        either: Vec<BoxSide>,
    },
}

/// A place, and a ball that holds it.
pub(crate) struct Region {
    pub centre: Vector,
    pub reach: Millimetres,
    shape: Shape,
}

impl Region {
    pub fn circle(centre: Vector, reach: Millimetres) -> Self {
        Self { centre, reach, shape: Shape::Circle }
    }

    /// The box between two corners. On the globe it runs east from `low`, across the antimeridian
    /// if need be.
    pub fn between(space: Space, low: StoredFix, high: StoredFix) -> Self {
        match space.coordinates {
            Coordinates::Planar => Self::on_plane(space, low, high),
            Coordinates::LonLat => Self::on_globe(space, low, high),
        }
    }

    fn on_plane(space: Space, low: StoredFix, high: StoredFix) -> Self {
        let centre = position(space, low.x.midpoint(high.x), low.y.midpoint(high.y));
        let mut every = Vec::new();
        for axis in [Vector::new(1.0, 0.0, 0.0), Vector::new(0.0, 1.0, 0.0)] {
            every.push(BoxSide::plane(position(space, low.x, low.y), axis));
            every.push(BoxSide::plane(position(space, high.x, high.y), axis).reversed());
        }
        let reach = reach_to_corners(space, centre, low, high);
        Self { centre, reach, shape: Shape::Box { every, either: Vec::new() } }
    }

    fn on_globe(space: Space, low: StoredFix, high: StoredFix) -> Self {
        if low.y == POLE_LATITUDE || high.y == -POLE_LATITUDE {
            return Self::circle(position(space, 0, low.y), EDGE);
        }
        let width = high.x - low.x + if high.x < low.x { FULL_TURN } else { 0 };
        let mut middle = low.x + width / 2;
        if middle > FULL_TURN / 2 {
            middle -= FULL_TURN;
        }
        let centre = position(space, middle, low.y.midpoint(high.y));

        let mut every = Vec::new();
        if low.y > -POLE_LATITUDE {
            every.push(BoxSide::north_of(low.y));
        }
        if high.y < POLE_LATITUDE {
            every.push(BoxSide::north_of(high.y).reversed());
        }
        let meridians = [BoxSide::east_of(low.x), BoxSide::east_of(high.x).reversed()];
        if width > FULL_TURN / 2 {
            let shape = Shape::Box { every, either: meridians.into() };
            return Self { centre, reach: space.reach(Metres(f64::MAX)), shape };
        }
        every.extend(meridians);
        // The two planes of a box with no width also share the opposite meridian.
        every.push(BoxSide::facing(middle));
        let reach = reach_to_corners(space, centre, low, high);
        Self { centre, reach, shape: Shape::Box { every, either: Vec::new() } }
    }

    /// Emits, in order, the stretches of `window` that a path spends inside.
    pub fn stretches(
        &self,
        space: Space,
        path: &[Knot],
        window: Span,
        mut emit: impl FnMut(Stretch),
    ) {
        for leg in Legs::within(space, path, window) {
            let length = leg.span.length().to_fine();
            let mut inside = |times: Times| {
                if let Some(stretch) = times.after(leg.span.start).within(window) {
                    emit(stretch);
                }
            };
            let Shape::Box { every, either } = &self.shape else {
                let motion =
                    Motion { offset: leg.from - self.centre, velocity: leg.velocity, length };
                if let Some(times) = motion.within(self.reach) {
                    inside(times);
                }
                continue;
            };
            // Between two crossings the leg stays on one side of each edge, so one point speaks for
            // all.
            let crossings = every
                .iter()
                .chain(either)
                .flat_map(|side| side.crossings(&leg))
                .filter(|&time| FineMillis::ZERO < time && time < length);
            let mut times: Vec<_> = crossings.chain([FineMillis::ZERO, length]).collect();
            times.sort_by(|a, b| a.0.total_cmp(&b.0));
            for part in times.windows(2) {
                let at = leg.at(part[0].midpoint(part[1]));
                let holds = |side: &BoxSide| side.holds(at);
                if every.iter().all(holds) && (either.is_empty() || either.iter().any(holds)) {
                    inside(Times { enter: part[0], leave: part[1] });
                }
            }
        }
    }
}

fn position(space: Space, x: i64, y: i64) -> Vector {
    space.knots(&[StoredFix { time: Millis::ZERO, x, y }])[0].at
}

/// The radius of a ball that holds a box. Up to half way round a sphere a corner is farthest from
/// the centre, and 1% covers the flattening.
fn reach_to_corners(space: Space, centre: Vector, low: StoredFix, high: StoredFix) -> Millimetres {
    let corners = [(low.x, low.y), (low.x, high.y), (high.x, low.y), (high.x, high.y)];
    let distances = corners.map(|(x, y)| centre.distance_to(position(space, x, y)));
    distances.into_iter().fold(Millimetres::ZERO, Millimetres::max) * 1.01 + Millimetres(100.0)
}
