//! What a server can say of how noise by place changes along a journey.
//!
//! The published way between two points is the true way plus the change in the offset. So whatever the
//! server knows of the true way tells it that change. Far from home the offsets average to nothing, and
//! a chain of changes carries that knowledge back.

use crate::attacks::{Noise, Sample};
use crate::point::{distance, minus};
use crate::streets::{Drift, Fitter};

/// A published way that is shorter, in metres, may be a wait or a corner.
const SHORTEST_DRIVE: f64 = 80.0;
/// In metres a second. One that is slower has a wait in it.
const SLOWEST_DRIVE: f64 = 3.5;
/// How many metres a point that simplifying keeps may be from where a drive begins or ends.
const SLACK: f64 = 15.0;

/// One setting of the attack.
#[derive(Clone, Copy)]
pub struct Model {
    /// How many bounds an offset may drift for each spacing that a track goes.
    steepness: f64,
    /// If drives run east or north at a steady speed, the share by which its estimate may be wrong.
    speed_doubt: Option<f64>,
}

impl Model {
    pub fn all(fitter: &Fitter) -> Vec<Self> {
        if fitter.is_grid() {
            [0.05, 0.1].map(|doubt| Self { steepness: 1.0, speed_doubt: Some(doubt) }).into()
        } else {
            [0.35, 0.7, 1.4].map(|steepness| Self { steepness, speed_doubt: None }).into()
        }
    }

    /// The drift between two neighbouring samples of a journey, given their places in it.
    pub fn along(self, journey: &[Sample], noise: Noise) -> impl Fn(usize, usize) -> Drift {
        let speed = driving_speed(journey);
        move |from, to| {
            let [from, to] = [&journey[from], &journey[to]];
            let spacings = distance(from.published, to.published) / noise.spacing;
            let spread = self.steepness * noise.bound * spacings.min(1.0);
            let mut drift =
                Drift { expected: [0.0; 2], spread: [spread; 2], novelty: spacings.min(1.0) };
            let (Some(doubt), Some(seconds)) = (self.speed_doubt, drive_seconds(from, to)) else {
                return drift;
            };
            let way = minus(to.published, from.published);
            let along = usize::from(way[1].abs() > way[0].abs());
            let driven = speed * seconds;
            let mut reckoned = way;
            reckoned[along] -= driven.copysign(way[along]);
            let mut error = [SLACK; 2];
            error[along] = f64::hypot(2.0 * SLACK, doubt * driven);
            // The product of two normal distributions: the field's, and the reckoning's.
            for axis in 0..2 {
                let trust = spread.powi(2) / (spread.powi(2) + error[axis].powi(2));
                drift.expected[axis] = trust * reckoned[axis];
                drift.spread[axis] = trust.sqrt() * error[axis];
            }
            drift
        }
    }
}

/// The time between two samples, if it seems to have been spent driving.
fn drive_seconds(from: &Sample, to: &Sample) -> Option<f64> {
    let metres = distance(from.published, to.published);
    let seconds = (to.seconds - from.seconds).abs();
    (seconds > 0.0 && metres >= SHORTEST_DRIVE.max(SLOWEST_DRIVE * seconds)).then_some(seconds)
}

/// In metres a second. The offsets stretch some drives and shrink others, which mostly cancels.
fn driving_speed(journey: &[Sample]) -> f64 {
    let mut metres = 0.0;
    let mut seconds = f64::MIN_POSITIVE;
    for pair in journey.windows(2) {
        if let Some(more) = drive_seconds(&pair[0], &pair[1]) {
            let way = minus(pair[1].published, pair[0].published);
            metres += way[0].abs().max(way[1].abs());
            seconds += more;
        }
    }
    metres / seconds
}
