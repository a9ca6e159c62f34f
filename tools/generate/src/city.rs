//! Trips on a street grid with busy centres and rush hours.

use std::ops::Range;
use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use stsdb::{Fix, Timestamp, Trajectory};

use crate::{START_SECONDS, rounded};

/// The middle of the grid in degrees, and the metres in a degree there.
const MIDDLE_DEGREES: [f64; 2] = [104.0, 30.0];
const METRES_A_DEGREE: [f64; 2] = [96_486.0, 110_852.0];
const BLOCK_METRES: f64 = 250.0;
/// The standard deviation of a receiver's error on each axis.
const NOISE_METRES: f64 = 2.0;
// What may happen at each junction.
const TURN_CHANCE: f64 = 0.25;
const RED_LIGHT_CHANCE: f64 = 0.3;
const CENTRES: [Centre; 5] = [
    Centre { blocks: [0.0, 0.0], spread_blocks: 7.0 },
    Centre { blocks: [-18.0, 11.0], spread_blocks: 5.0 },
    Centre { blocks: [15.0, 16.0], spread_blocks: 5.0 },
    Centre { blocks: [9.0, -19.0], spread_blocks: 5.0 },
    Centre { blocks: [0.0, 0.0], spread_blocks: 20.0 },
];
/// How busy each hour of the day is.
const TRAFFIC: [f64; 24] = [
    2., 1., 1., 1., 1., 2., 4., 8., 10., 8., 6., 6., 6., 6., 6., 6., 7., 9., 10., 8., 6., 5., 4.,
    3.,
];

/// A place where trips gather.
struct Centre {
    /// How far east and north of the middle it is.
    blocks: [f64; 2],
    spread_blocks: f64,
}

/// A made-up city, in longitude and latitude. As in the ride-hailing data of the STS-Join paper, a
/// trip has about 135 steps of 30 m and 4.5 s, and an owner has 2.5 trips.
#[derive(Clone, Copy, Debug)]
pub struct City {
    seed: u64,
    period_seconds: i64,
}

impl City {
    /// The longitude and latitude of the junction in the middle of the grid.
    pub const MIDDLE: [f64; 2] = MIDDLE_DEGREES;
    /// East and north.
    pub const METRES_A_DEGREE: [f64; 2] = METRES_A_DEGREE;
    /// The metres between streets.
    pub const BLOCK: f64 = BLOCK_METRES;

    /// A city whose trips are spread over one week.
    pub fn new(seed: u64) -> Self {
        Self { seed, period_seconds: 7 * 86_400 }
    }

    /// Spreads the trips over another period, which sets how crowded the streets are.
    #[must_use]
    pub fn period(self, period: Duration) -> Self {
        Self { period_seconds: (period.as_secs() as i64).max(1), ..self }
    }

    /// The trips with these numbers. Each depends only on the city and its number.
    pub fn trips(self, numbers: Range<u64>) -> impl Iterator<Item = Trajectory> {
        numbers.map(move |number| self.trip(number))
    }

    fn trip(self, number: u64) -> Trajectory {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(self.seed.rotate_left(40) ^ number);
        let mut second = self.departure(random);
        let mut car = Car::new(random);
        let steps: i32 = random.random_range(45..=225);
        let mut fixes = Vec::with_capacity(steps as usize + 1);
        for _ in 0..=steps {
            let [lon, lat] = car.measured_degrees(random);
            fixes.push(Fix::new(Timestamp::from_seconds(START_SECONDS + second), lon, lat));
            let pause_seconds = random.random_range(3..=6);
            second += pause_seconds;
            car.drive(pause_seconds as f64, random);
        }
        Trajectory::new(format!("trip-{number:06}"), fixes)
            .owned_by(format!("rider-{:06}", number * 2 / 5))
    }

    /// A second of the period, likelier in busy hours.
    fn departure(self, random: &mut impl RngExt) -> i64 {
        loop {
            let second = random.random_range(0..self.period_seconds);
            if random.random_bool(TRAFFIC[(second / 3600 % 24) as usize] / 10.0) {
                return second;
            }
        }
    }
}

/// A car that drives along the streets from one goal to the next.
struct Car {
    /// In metres east and north of the middle, as is `goal`.
    at: [f64; 2],
    goal: [f64; 2],
    /// The axis that its street runs along.
    axis: usize,
    metres_a_second: f64,
    /// How much longer it stands at a red light.
    wait_seconds: f64,
}

impl Car {
    fn new(random: &mut impl RngExt) -> Self {
        Self {
            at: junction(random),
            goal: junction(random),
            axis: 0,
            metres_a_second: random.random_range(6.0..10.0),
            wait_seconds: 0.0,
        }
    }

    /// Its longitude and latitude, with a receiver's noise.
    fn measured_degrees(&self, random: &mut impl RngExt) -> [f64; 2] {
        [0, 1].map(|axis| {
            let metres = self.at[axis] + normal(random) * NOISE_METRES;
            rounded(MIDDLE_DEGREES[axis] + metres / METRES_A_DEGREE[axis], 6)
        })
    }

    fn drive(&mut self, seconds: f64, random: &mut impl RngExt) {
        let mut metres_left = (seconds - self.wait_seconds).max(0.0) * self.metres_a_second;
        self.wait_seconds = (self.wait_seconds - seconds).max(0.0);
        while metres_left > 0.0 {
            if self.at == self.goal {
                self.goal = junction(random);
                continue;
            }
            let along = self.at[self.axis];
            if along == self.goal[self.axis] {
                self.turn();
                continue;
            }
            let direction = (self.goal[self.axis] - along).signum();
            let next_junction =
                ((along * direction / BLOCK_METRES).floor() + 1.0) * BLOCK_METRES * direction;
            let metres_to_junction = (next_junction - along).abs();
            if metres_to_junction > metres_left {
                self.at[self.axis] += metres_left * direction;
                return;
            }
            self.at[self.axis] = next_junction;
            metres_left -= metres_to_junction;
            if random.random_bool(TURN_CHANCE) {
                self.turn();
            }
            if random.random_bool(RED_LIGHT_CHANCE) {
                self.wait_seconds = random.random_range(5.0..35.0);
                return;
            }
        }
    }

    fn turn(&mut self) {
        self.axis = 1 - self.axis;
    }
}

/// A junction near one of the centres, in metres from the middle.
fn junction(random: &mut impl RngExt) -> [f64; 2] {
    let centre = &CENTRES[random.random_range(0..CENTRES.len())];
    centre
        .blocks
        .map(|blocks| (blocks + normal(random) * centre.spread_blocks).round() * BLOCK_METRES)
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
