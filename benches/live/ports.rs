//! A feed of any size and length, made of copies of one harbor.

use std::io::{self, Write};

use stsdb::{Fix, Timestamp, Trajectory};
use stsdb_generate::Fleet;

use crate::common::{Flags, Result, root, workloads};

/// The harbor's hour is played forwards and then backwards, so that no ship jumps.
const MINUTES: usize = 60;
/// 2024-06-03T00:00:00Z.
const START_SECONDS: i64 = 1_717_372_800;
/// Copies lie a degree apart, so many to a parallel.
const IN_A_ROW: usize = 350;

/// Ships that each report once a minute.
pub struct Ports {
    pub source: &'static str,
    /// Where each ship of the harbor is in each minute.
    harbor: Vec<[[f64; 2]; MINUTES]>,
    ids: Vec<String>,
}

/// A ship waits at its first and last place for the rest of the hour.
fn by_minute(ship: &Trajectory, start: i64) -> [[f64; 2]; MINUTES] {
    std::array::from_fn(|minute| {
        let time = start + minute as i64 * 60_000;
        let later = ship.fixes.partition_point(|fix| fix.time.as_millis() <= time);
        let from = ship.fixes[later.saturating_sub(1)];
        let to = ship.fixes[later.min(ship.fixes.len() - 1)];
        let length = (to.time.as_millis() - from.time.as_millis()).max(1);
        let share = (time - from.time.as_millis()) as f64 / length as f64;
        [from.x + (to.x - from.x) * share, from.y + (to.y - from.y) * share]
    })
}

impl Ports {
    pub fn new(flags: &Flags, objects: usize) -> Result<Self> {
        let real = root().join("../shared/data/harbor-hour.csv");
        let (source, ships) = match flags.ships.clone().or(Some(real).filter(|path| path.exists()))
        {
            Some(file) => ("real", workloads::read(&file)?),
            None => ("generated", Fleet::new(1, 1).of_one_port(20).collect()),
        };
        let start = ships.iter().map(|ship| ship.fixes[0].time).min().ok_or("no ships")?;
        let harbor = ships.iter().map(|ship| by_minute(ship, start.as_millis())).collect();
        let ids = (0..objects).map(|number| (200_000_000 + number).to_string()).collect();
        Ok(Self { source, harbor, ids })
    }

    /// The fixes of one minute, in time order. Neighbours in it are far apart, as in a real feed.
    pub fn minute(&self, minute: usize) -> impl Iterator<Item = (&str, Fix)> {
        const PRIME: usize = 1_000_003;
        let count = self.ids.len();
        let turn = minute % (2 * MINUTES - 2);
        let in_hour = turn.min(2 * MINUTES - 2 - turn);
        (0..count).map(move |place| {
            let number = place * PRIME % count;
            let copy = number / self.harbor.len();
            let [lon, lat] = self.harbor[number % self.harbor.len()][in_hour];
            let lon = (lon + 180.0 + (copy % IN_A_ROW) as f64) % 360.0 - 180.0;
            let lat = lat - (copy / IN_A_ROW) as f64;
            let [lon, lat] = [lon, lat].map(|degrees| (degrees * 1e5).round() / 1e5);
            let second = START_SECONDS + (minute * 60 + place * 60 / count) as i64;
            (&*self.ids[number], Fix::new(Timestamp::from_seconds(second), lon, lat))
        })
    }
}

pub const HEADER: &str = "id,time,lon,lat";

pub fn write_line(out: &mut impl Write, (id, fix): (&str, Fix)) -> io::Result<()> {
    writeln!(out, "{id},{},{:.5},{:.5}", fix.time.as_millis() / 1000, fix.x, fix.y)
}
