//! Ships that sail between ports all over the world.

use std::ops::Range;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use stsdb::{Fix, Timestamp, Trajectory};

use crate::START;

const PORTS: u64 = 150;
const METRES_A_DEGREE: f64 = 111_200.0;

/// A made-up fleet that reports about once a minute, as ships do. Each ship lies at a berth of its
/// home port, or makes a trip from it at about 12 knots.
#[derive(Clone, Copy, Debug)]
pub struct Fleet {
    seed: u64,
    hours: i64,
}

impl Fleet {
    /// A fleet that is followed for this many hours.
    pub fn new(seed: u64, hours: u32) -> Self {
        Self { seed, hours: hours.into() }
    }

    /// The ships with these numbers. Each depends only on the fleet and its number.
    pub fn ships(self, numbers: Range<u64>) -> impl Iterator<Item = Trajectory> {
        numbers.map(move |number| self.ship(number))
    }

    /// So many of the ships that have the same home port.
    pub fn of_one_port(self, count: u64) -> impl Iterator<Item = Trajectory> {
        (0..count).map(move |place| self.ship(place * PORTS))
    }

    fn ship(self, number: u64) -> Trajectory {
        let port =
            &mut Xoshiro256PlusPlus::seed_from_u64(self.seed.rotate_left(20) ^ (number % PORTS));
        let (lon, lat) =
            (port.random_range(-180.0..180.0), port.random_range(-0.85..0.93_f64).asin());
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(self.seed.rotate_left(40) ^ number);
        let spot = |random: &mut Xoshiro256PlusPlus, within: f64| {
            [0; 2].map(|_| random.random_range(-within..within))
        };
        let (mut at, mut goal) = (spot(random, 600.0), spot(random, 30_000.0));
        let (mut second, mut leaves) =
            (random.random_range(0..60), random.random_range(-7200..14_400));
        let (speed, mut fixes) = (random.random_range(4.0..8.0), Vec::new());
        while second < self.hours * 3600 {
            let noise = spot(random, 4.0);
            let x = lon + (at[0] + noise[0]) / (METRES_A_DEGREE * lat.cos());
            let y = lat.to_degrees() + (at[1] + noise[1]) / METRES_A_DEGREE;
            let [x, y] =
                [(x + 540.0) % 360.0 - 180.0, y].map(|degrees| (degrees * 1e5).round() / 1e5);
            fixes.push(Fix::new(Timestamp::from_seconds(START + second), x, y));

            let pause = random.random_range(60..72);
            second += pause;
            let (left, reach) = ((goal[0] - at[0]).hypot(goal[1] - at[1]), speed * pause as f64);
            if second >= leaves && left > reach {
                let wander = spot(random, 25.0);
                at = [0, 1]
                    .map(|axis| at[axis] + (goal[axis] - at[axis]) * reach / left + wander[axis]);
            } else if second >= leaves {
                let in_port = goal[0].hypot(goal[1]) < 1000.0;
                (at, goal) = (goal, spot(random, if in_port { 30_000.0 } else { 600.0 }));
                leaves = second + if in_port { random.random_range(1800..14_400) } else { 0 };
            }
        }
        Trajectory::new(format!("ship-{number:06}"), fixes)
    }
}
