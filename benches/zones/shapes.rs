//! Generated zones, laid where some tracks go.

use std::f64::consts::TAU;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use stsdb::{Fix, Trajectory, Zone};

const METRES_A_DEGREE: f64 = 111_200.0;

fn moved(fix: &Fix, east_metres: f64, north_metres: f64) -> [f64; 2] {
    let lon = fix.x + east_metres / METRES_A_DEGREE / fix.y.to_radians().cos();
    [lon, fix.y + north_metres / METRES_A_DEGREE]
}

fn some_fix<'a>(data: &'a [Trajectory], random: &mut Xoshiro256PlusPlus) -> &'a Fix {
    let trajectory = data.choose(random).expect("there are tracks");
    trajectory.fixes.choose(random).expect("each has fixes")
}

/// Each is within 10 km, east and north, of a fix.
pub fn points(data: &[Trajectory], count: usize) -> Vec<Zone> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let point = |number: usize| {
        let fix = some_fix(data, &mut random);
        let [east, north] = [(); 2].map(|()| random.random_range(-1e4..1e4));
        Zone::new(number.to_string()).point(moved(fix, east, north))
    };
    (0..count).map(point).collect()
}

/// Each has twelve corners, from 300 to 600 m around a fix.
pub fn terminals(data: &[Trajectory], count: usize) -> Vec<Zone> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    let terminal = |number: usize| {
        let fix = some_fix(data, &mut random);
        let corner = |place: i32| {
            let (sin, cos) = (TAU * f64::from(place) / 12.0).sin_cos();
            let radius = random.random_range(300.0..600.0);
            moved(fix, radius * cos, radius * sin)
        };
        Zone::new(number.to_string()).polygon(vec![(0..12).map(corner).collect()])
    };
    (0..count).map(terminal).collect()
}

/// Eight islands of 2^17 vertices each, about 10 m apart. Each shore is rough at every scale, and
/// runs through the middle fix of one of the first tracks.
pub fn coastline(data: &[Trajectory]) -> Vec<Zone> {
    const VERTICES: usize = 1 << 17;
    const RADIUS_METRES: f64 = 200_000.0;
    const ROUGHNESS: f64 = 0.15;
    let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
    let mut land = Zone::new("land");
    for trajectory in data.iter().take(8) {
        let mut radii = vec![RADIUS_METRES; VERTICES + 1];
        let mut half = VERTICES / 16;
        while half > 0 {
            let most = ROUGHNESS * TAU * RADIUS_METRES * (2 * half) as f64 / VERTICES as f64;
            for middle in (half..VERTICES).step_by(2 * half) {
                let between = radii[middle - half].midpoint(radii[middle + half]);
                radii[middle] = between + random.random_range(-most..most);
            }
            half /= 2;
        }
        let fix = &trajectory.fixes[trajectory.fixes.len() / 2];
        let vertex = |place: usize| {
            let (sin, cos) = (TAU * place as f64 / VERTICES as f64).sin_cos();
            moved(fix, radii[place] * cos - RADIUS_METRES, radii[place] * sin)
        };
        land = land.polygon(vec![(0..VERTICES).map(vertex).collect()]);
    }
    vec![land]
}
