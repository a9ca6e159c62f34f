//! Fixes, the globe, close time and simplification. Nothing here does I/O.
//!
//! Inside the engine, space is three-dimensional and measured in millimetres. The globe is
//! Earth-centred and the plane has z = 0, so one set of formulas serves both. Millimetres make
//! planar positions whole numbers, whose differences are exact.

mod ball;
mod batch;
mod close_time;
mod cuboid;
mod fix;
mod globe;
mod lag;
mod map;
mod measures;
mod path;
mod region;
mod simplify;
mod sketch;
mod span;
mod stored;
mod stretch;
mod vector;

pub(crate) use ball::Ball;
pub(crate) use batch::CloseTimes;
pub(crate) use close_time::{Motion, Times, close_time, each_close};
pub(crate) use cuboid::Cuboid;
pub use fix::{Coordinates, Fix, Trajectory};
pub(crate) use globe::{LocalAxes, upwards};
pub(crate) use lag::{Cover, Lag, Runs};
pub(crate) use map::{Corner, FULL_TURN, MapPoint};
pub(crate) use measures::{
    Approach, ApproachWindow, Femtometres, MeanSpeed, Measured, each_measured,
};
pub(crate) use path::{Knot, Leg, Legs, Space};
pub(crate) use region::Region;
pub(crate) use simplify::{KeptSegment, Segment, Simplifier, Tolerance};
pub(crate) use sketch::Sketcher;
pub(crate) use span::Span;
pub(crate) use stored::{
    BlockPosition, StoredFix, are_valid_and_in_order, put_in_order, round_each, round_fixes,
    validate_fixes, validate_name,
};
pub(crate) use stretch::Stretch;
pub(crate) use vector::Vector;
