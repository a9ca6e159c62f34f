//! Trips on a street grid with busy centres and rush hours.

use std::ops::Range;
use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use stsdb::{Fix, Timestamp, Trajectory};

use crate::START;

/// The middle of the grid in degrees, and the metres in a degree there.
const MIDDLE: [f64; 2] = [104.0, 30.0];
const METRES_A_DEGREE: [f64; 2] = [96_486.0, 110_852.0];
const BLOCK: f64 = 250.0;
/// Where trips gather, in blocks from the middle, and how widely.
const CENTRES: [([f64; 2], f64); 5] = [
    ([0.0, 0.0], 7.0),
    ([-18.0, 11.0], 5.0),
    ([15.0, 16.0], 5.0),
    ([9.0, -19.0], 5.0),
    ([0.0, 0.0], 20.0),
];
/// How busy each hour of the day is.
const TRAFFIC: [f64; 24] = [
    2., 1., 1., 1., 1., 2., 4., 8., 10., 8., 6., 6., 6., 6., 6., 6., 7., 9., 10., 8., 6., 5., 4.,
    3.,
];

/// A made-up city, in longitude and latitude. As in the ride-hailing data of the STS-Join paper, a
/// trip has about 135 steps of 30 m and 4.5 s, and an owner has 2.5 trips.
#[derive(Clone, Copy, Debug)]
pub struct City {
    seed: u64,
    seconds: i64,
}

impl City {
    /// The longitude and latitude of the junction in the middle of the grid.
    pub const MIDDLE: [f64; 2] = MIDDLE;
    /// East and north.
    pub const METRES_A_DEGREE: [f64; 2] = METRES_A_DEGREE;
    /// The metres between streets.
    pub const BLOCK: f64 = BLOCK;

    /// A city whose trips are spread over one week.
    pub fn new(seed: u64) -> Self {
        Self { seed, seconds: 7 * 86_400 }
    }

    /// Spreads the trips over another period, which sets how crowded the streets are.
    #[must_use]
    pub fn period(self, period: Duration) -> Self {
        Self { seconds: (period.as_secs() as i64).max(1), ..self }
    }

    /// The trips with these numbers. Each depends only on the city and its number.
    pub fn trips(self, numbers: Range<u64>) -> impl Iterator<Item = Trajectory> {
        numbers.map(move |number| self.trip(number))
    }

    fn trip(self, number: u64) -> Trajectory {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(self.seed.rotate_left(40) ^ number);
        let mut second = self.departure(random);
        let (mut at, mut goal) = (junction(random), junction(random));
        let (mut axis, cruise, mut wait) = (0, random.random_range(6.0..10.0), 0.0);
        let fixes = (0..=random.random_range(45..=225)).map(|_| {
            let degrees = |axis: usize, noise: f64| {
                let value = MIDDLE[axis] + (at[axis] + noise) / METRES_A_DEGREE[axis];
                (value * 1e6).round() / 1e6
            };
            let (x, y) = (degrees(0, normal(random) * 2.0), degrees(1, normal(random) * 2.0));
            let fix = Fix::new(Timestamp::from_seconds(START + second), x, y);

            let pause = random.random_range(3..=6);
            second += pause;
            let mut left = (pause as f64 - wait).max(0.0) * cruise;
            wait = (wait - pause as f64).max(0.0);
            while left > 0.0 {
                if at == goal {
                    goal = junction(random);
                } else if at[axis] == goal[axis] {
                    axis = 1 - axis;
                } else if drive(&mut at[axis], goal[axis], &mut left) {
                    axis ^= usize::from(random.random_bool(0.25));
                    if random.random_bool(0.3) {
                        (left, wait) = (0.0, random.random_range(5.0..35.0));
                    }
                }
            }
            fix
        });
        Trajectory::new(format!("trip-{number:06}"), fixes.collect())
            .owned_by(format!("rider-{:06}", number * 2 / 5))
    }

    fn departure(self, random: &mut impl RngExt) -> i64 {
        loop {
            let second = random.random_range(0..self.seconds);
            if random.random_bool(TRAFFIC[(second / 3600 % 24) as usize] / 10.0) {
                return second;
            }
        }
    }
}

/// Moves towards a goal, using up `left` metres, and returns whether it reached a junction.
fn drive(at: &mut f64, goal: f64, left: &mut f64) -> bool {
    let direction = (goal - *at).signum();
    let next = ((*at * direction / BLOCK).floor() + 1.0) * BLOCK * direction;
    let reached = (next - *at).abs() <= *left;
    (*at, *left) =
        if reached { (next, *left - (next - *at).abs()) } else { (*at + *left * direction, 0.0) };
    reached
}

fn junction(random: &mut impl RngExt) -> [f64; 2] {
    let (centre, spread) = CENTRES[random.random_range(0..CENTRES.len())];
    centre.map(|blocks| (blocks + normal(random) * spread).round() * BLOCK)
}

/// Nearly normal, with a standard deviation of 1.
fn normal(random: &mut impl RngExt) -> f64 {
    (0..3).map(|_| random.random_range(-1.0..1.0)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trips_have_the_documented_shape_and_replay_from_their_seed() {
        let trips: Vec<_> = City::new(1).trips(0..2000).collect();
        let steps: Vec<_> = trips.iter().flat_map(|trip| trip.fixes.windows(2)).collect();
        let mean = |of: &dyn Fn(&[Fix]) -> f64| {
            steps.iter().map(|step| of(step)).sum::<f64>() / steps.len() as f64
        };
        let seconds = mean(&|s| (s[1].time.as_millis() - s[0].time.as_millis()) as f64 / 1000.0);
        let metres = mean(&|s| {
            ((s[1].x - s[0].x) * METRES_A_DEGREE[0]).hypot((s[1].y - s[0].y) * METRES_A_DEGREE[1])
        });
        assert!((130..140).contains(&(steps.len() / trips.len())));
        assert!(
            (seconds - 4.5).abs() < 0.1 && (metres - 30.0).abs() < 2.0,
            "{seconds} s, {metres} m"
        );
        assert_eq!(City::new(1).trips(7..8).next().as_ref(), Some(&trips[7]));
        assert_ne!(City::new(2).trips(7..8).next().as_ref(), Some(&trips[7]));
    }
}
