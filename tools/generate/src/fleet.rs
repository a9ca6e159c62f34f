//! Ships that sail between ports all over the world.

use std::ops::Range;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use stsdb::{Fix, Timestamp, Trajectory};

use crate::{START_SECONDS, rounded};

const PORTS: u64 = 150;
const METRES_A_DEGREE: f64 = 111_200.0;
/// How far from the middle of a port, on each axis, its berths lie and its ships sail.
const BERTH_METRES: f64 = 600.0;
const TRIP_METRES: f64 = 30_000.0;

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

    /// The longitude and latitude of the middle of each port.
    pub fn ports(self) -> impl Iterator<Item = [f64; 2]> {
        (0..PORTS).map(move |number| self.port(number).degrees_at(0.0, 0.0))
    }

    fn port(self, number: u64) -> Port {
        Port::new(self.seed.rotate_left(20) ^ number)
    }

    fn ship(self, number: u64) -> Trajectory {
        let port = self.port(number % PORTS);
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(self.seed.rotate_left(40) ^ number);
        // Both are in metres east and north of the port.
        let mut at = spot_within(BERTH_METRES, random);
        let mut goal = spot_within(TRIP_METRES, random);
        let mut second = random.random_range(0..60);
        let mut departure_second = random.random_range(-7200..14_400);
        let metres_a_second = random.random_range(4.0..8.0);
        let mut fixes = Vec::new();
        while second < self.hours * 3600 {
            let noise = spot_within(4.0, random);
            let [lon, lat] = port.degrees_at(at[0] + noise[0], at[1] + noise[1]);
            fixes.push(Fix::new(Timestamp::from_seconds(START_SECONDS + second), lon, lat));

            let pause_seconds = random.random_range(60..72);
            second += pause_seconds;
            if second < departure_second {
                continue;
            }
            let metres_left = (goal[0] - at[0]).hypot(goal[1] - at[1]);
            let step_metres = metres_a_second * pause_seconds as f64;
            if metres_left > step_metres {
                let wander = spot_within(25.0, random);
                at = [0, 1].map(|axis| {
                    at[axis] + (goal[axis] - at[axis]) * step_metres / metres_left + wander[axis]
                });
                continue;
            }
            at = goal;
            let is_in_port = at[0].hypot(at[1]) < 1000.0;
            if is_in_port {
                goal = spot_within(TRIP_METRES, random);
                departure_second = second + random.random_range(1800..14_400);
            } else {
                goal = spot_within(BERTH_METRES, random);
            }
        }
        Trajectory::new(format!("ship-{number:06}"), fixes)
    }
}

struct Port {
    lon_degrees: f64,
    lat_radians: f64,
}

impl Port {
    /// Drawing the sine of the latitude spreads ports evenly over the globe, from 58°S to 68°N.
    fn new(seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        Self {
            lon_degrees: random.random_range(-180.0..180.0),
            lat_radians: random.random_range(-0.85..0.93_f64).asin(),
        }
    }

    /// The longitude and latitude of a spot near the port, as a ship reports them.
    fn degrees_at(&self, east_metres: f64, north_metres: f64) -> [f64; 2] {
        let lon = self.lon_degrees + east_metres / (METRES_A_DEGREE * self.lat_radians.cos());
        let lat = self.lat_radians.to_degrees() + north_metres / METRES_A_DEGREE;
        [rounded((lon + 540.0) % 360.0 - 180.0, 5), rounded(lat, 5)]
    }
}

fn spot_within(metres: f64, random: &mut impl RngExt) -> [f64; 2] {
    [0; 2].map(|_| random.random_range(-metres..metres))
}
