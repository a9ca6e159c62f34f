//! The people whose tracks are published, with their true homes, and a map of their streets.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use stsdb::{Fix, Timestamp, Trajectory};
use stsdb_generate::City;

use crate::common::Result;
use crate::common::workloads::{self, Workload};
use crate::point::{Point, distance, mean};

const DAY_MILLIS: i64 = 86_400_000;
/// A fix within this many metres of a home is at home.
pub const AT_HOME: f64 = 40.0;

/// Metres east and north of a place, which is true enough within one city.
#[derive(Clone, Copy)]
pub struct Frame {
    middle: Point,
    metres_a_degree: Point,
}

impl Frame {
    const CITY: Self = Self { middle: City::MIDDLE, metres_a_degree: City::METRES_A_DEGREE };
    const BEIJING: Self = Self { middle: [116.375, 39.89], metres_a_degree: [85_530.0, 111_033.0] };

    pub fn point(&self, fix: &Fix) -> Point {
        let degrees = [fix.x, fix.y];
        [0, 1].map(|axis| (degrees[axis] - self.middle[axis]) * self.metres_a_degree[axis])
    }

    fn fix(&self, millis: i64, point: Point) -> Fix {
        let [x, y] =
            [0, 1].map(|axis| self.middle[axis] + point[axis] / self.metres_a_degree[axis]);
        Fix::new(Timestamp::from_millis(millis), x, y)
    }
}

/// What a server may know of where people go.
pub enum Map {
    /// The generated city's streets.
    Grid,
    /// The true paths of other people.
    Paths(Vec<Vec<Point>>),
}

pub struct People {
    pub workload: Workload,
    pub frame: Frame,
    /// By owner, for those who are under attack. Some have none that can be told.
    pub homes: BTreeMap<String, Option<Point>>,
    pub map: Map,
}

/// Residents of the generated city, each one trajectory. Every night they lie for eight hours
/// somewhere in a block, with a fix a minute and 8 m of jitter on each axis. Every day they make
/// `trips` trips from the nearest junction. The first `victims` are under attack, and ten more than
/// `count` are the queries.
pub fn city(count: u64, victims: u64, nights: i64, trips: i64) -> People {
    let mut homes = BTreeMap::new();
    let mut residents = Vec::new();
    for number in 0..count + 10 {
        let (home, fixes) = resident(number, nights, trips);
        let id = format!("resident-{number:04}");
        if number < victims {
            homes.insert(id.clone(), Some(home));
        }
        residents.push(Trajectory::new(id, fixes));
    }
    let workload = Workload::new("city", residents, 10, 20.0);
    People { workload, frame: Frame::CITY, homes, map: Map::Grid }
}

fn resident(number: u64, nights: i64, trips: i64) -> (Point, Vec<Fix>) {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(number);
    let frame = Frame::CITY;
    let mut all_trips =
        City::new(2).period(Duration::from_hours(3)).trips(number << 20..(number + 1) << 20);
    let start = |trip: &Trajectory| {
        frame.point(&trip.fixes[0]).map(|metres| (metres / City::BLOCK).round() * City::BLOCK)
    };
    let sample = all_trips.next().expect("there are trips");
    let junction = start(&sample);
    let home = junction.map(|metres| metres + City::BLOCK * random.random_range(-0.5..0.5));
    let midnight = sample.fixes[0].time.as_millis() / DAY_MILLIS * DAY_MILLIS;

    let mut fixes = Vec::new();
    for day in 0..nights {
        for minute in 0..8 * 60 {
            let jittered = home.map(|metres| metres + 8.0 * normal(random));
            fixes.push(frame.fix(midnight + day * DAY_MILLIS + minute * 60_000, jittered));
        }
        for (trip, turn) in all_trips.by_ref().take(trips as usize).zip(0..) {
            let later = day * DAY_MILLIS + (9 + 4 * turn) * 3_600_000;
            let from = start(&trip);
            fixes.extend(trip.fixes.iter().map(|fix| {
                let point = frame.point(fix);
                frame.fix(
                    fix.time.as_millis() + later,
                    [0, 1].map(|axis| point[axis] - from[axis] + junction[axis]),
                )
            }));
        }
    }
    (home, fixes)
}

fn normal(random: &mut impl RngExt) -> f64 {
    (0..12).map(|_| random.random_range(-0.5..0.5)).sum()
}

/// Every second person is under attack, and the true paths of the others are the server's map.
pub fn geolife(folder: &Path) -> Result<People> {
    let workload = workloads::geolife(folder)?;
    let frame = Frame::BEIJING;
    let mut by_owner = BTreeMap::<_, Vec<_>>::new();
    for trajectory in &workload.data {
        let owner = trajectory.owner.clone().ok_or("a trajectory of GeoLife has no owner")?;
        by_owner.entry(owner).or_default().push(&trajectory.fixes);
    }
    let mut homes = BTreeMap::new();
    let mut paths = Vec::new();
    for (place, (owner, own)) in by_owner.into_iter().enumerate() {
        if place % 2 == 0 {
            let ends = own.iter().flat_map(|fixes| [&fixes[0], &fixes[fixes.len() - 1]]);
            homes.insert(owner, commonest(&ends.map(|fix| frame.point(fix)).collect::<Vec<_>>()));
        } else {
            paths
                .extend(own.iter().map(|fixes| fixes.iter().map(|fix| frame.point(fix)).collect()));
        }
    }
    Ok(People {
        workload: Workload { name: "GeoLife".into(), ..workload },
        frame,
        homes,
        map: Map::Paths(paths),
    })
}

/// GeoLife has few nights, so a home is where a person's trajectories most often begin or end.
fn commonest(ends: &[Point]) -> Option<Point> {
    const FEWEST_VISITS: usize = 5;
    let around = |&centre: &Point| {
        ends.iter().copied().filter(|&end| distance(end, centre) <= AT_HOME).collect::<Vec<_>>()
    };
    let visits = ends.iter().map(around).max_by_key(Vec::len)?;
    (visits.len() >= FEWEST_VISITS).then(|| mean(&visits))
}
