//! Things that lie still for as long as they are followed.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use stsdb::{Fix, Timestamp, Trajectory};

use crate::{START_SECONDS, rounded};

/// The longitude and latitude from which spots are measured.
const ORIGIN_DEGREES: [f64; 2] = [-122.3, 47.6];
const METRES_A_DEGREE: [f64; 2] = [75_200.0, 111_200.0];

/// A made-up crowd that never moves, though its receivers' positions jitter.
#[derive(Clone, Debug)]
pub struct Crowd {
    /// In metres east and north.
    spots: Vec<[f64; 2]>,
    pause_seconds: i64,
    /// The standard deviation on each axis.
    jitter_metres: f64,
}

impl Crowd {
    /// Boats moored within a square of 300 m, each with a fix every 3 minutes.
    pub fn marina(boats: usize) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let spots = (0..boats).map(|_| [0; 2].map(|_| random.random_range(0.0..300.0))).collect();
        Self { spots, pause_seconds: 180, jitter_metres: 3.0 }
    }

    /// Two phones that lie this far apart, each with a fix a second.
    pub fn phones(metres: f64) -> Self {
        Self { spots: vec![[0.0, 0.0], [metres, 0.0]], pause_seconds: 1, jitter_metres: 1.0 }
    }

    /// Its members, followed for this many hours. Their ids are `still-0` and so on.
    pub fn members(&self, hours: u32) -> impl Iterator<Item = Trajectory> {
        self.spots.iter().zip(0..).map(move |(spot, number)| {
            let mut random = Xoshiro256PlusPlus::seed_from_u64(number);
            let first = random.random_range(0..self.pause_seconds);
            let seconds = (first..i64::from(hours) * 3600).step_by(self.pause_seconds as usize);
            let fix = |second| {
                let [x, y] = [0, 1].map(|axis| {
                    let metres = spot[axis] + self.jitter_metres * normal(&mut random);
                    rounded(ORIGIN_DEGREES[axis] + metres / METRES_A_DEGREE[axis], 6)
                });
                Fix::new(Timestamp::from_seconds(START_SECONDS + second), x, y)
            };
            Trajectory::new(format!("still-{number}"), seconds.map(fix).collect())
        })
    }
}

/// A normal number with a standard deviation of 1, by the method of Box and Muller.
fn normal(random: &mut Xoshiro256PlusPlus) -> f64 {
    let radius = (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt();
    radius * (std::f64::consts::TAU * random.random::<f64>()).cos()
}
