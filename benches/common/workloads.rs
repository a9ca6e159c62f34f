//! The data that the benchmarks run on.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use stsdb::{Fix, Join, Options, Timestamp, Trajectory};
use stsdb_formats::{ReadOptions, Reader};
use stsdb_generate::{City, Fleet};

use super::{Flags, Result, root};

pub const QUERIES: usize = 200;
pub const WEEK: Duration = Duration::from_hours(7 * 24);

#[derive(Clone)]
pub struct Workload {
    pub name: String,
    pub data: Vec<Trajectory>,
    pub queries: Vec<Trajectory>,
    pub options: Options,
    pub distance: f64,
    pub duration: Duration,
}

impl Workload {
    /// The last `queries` trajectories are the queries, and are not stored.
    pub fn new(
        name: impl Into<String>,
        mut data: Vec<Trajectory>,
        queries: usize,
        distance: f64,
    ) -> Self {
        let queries = data.split_off(data.len() - queries);
        let options = Options::lon_lat().max_gap(Duration::from_mins(10));
        Self {
            name: name.into(),
            data,
            queries,
            options,
            distance,
            duration: Duration::from_secs(20),
        }
    }

    pub fn join(&self) -> Join {
        Join::within(self.distance).for_at_least(self.duration)
    }

    pub fn fixes(&self) -> usize {
        self.data.iter().map(|trajectory| trajectory.fixes.len()).sum()
    }
}

/// Makes, one at a time, each workload that the flags choose.
pub fn each(flags: &Flags, mut run: impl FnMut(Workload) -> Result<()>) -> Result<()> {
    let wanted = |name: &str| name.contains(&flags.only);
    let size = |quick: usize, full: usize| if flags.full { full } else { quick };
    if let Some(folder) = flags.geolife.as_ref().filter(|_| wanted("geolife")) {
        run(geolife(folder)?)?;
    }
    if wanted("city") {
        // The quick city is as crowded as the full one, for a fifth of the time.
        run(city(size(20_000, 100_000), WEEK / size(5, 1) as u32))?;
    }
    if let Some(file) = ships_file(flags).filter(|_| wanted("ships")) {
        let name = format!("Ships, {}", file.file_name().unwrap_or_default().display());
        run(Workload::new(name, read(&file)?, 0, 100.0))?;
    }
    if let Some(file) = ships_file(flags).filter(|_| wanted("harbors")) {
        run(harbors(&file, 2)?)?;
    }
    if wanted("fleet") {
        run(fleet(3000, size(4, 24) as u32))?;
    }
    if wanted("sparse") {
        let years = city(size(5_000, 20_000), WEEK * 52 * size(1, 4) as u32);
        run(Workload { name: "Sparse trips over years, generated".into(), ..years })?;
    }
    Ok(())
}

pub fn ships_file(flags: &Flags) -> Option<PathBuf> {
    let harbor = root().join("../shared/data/harbor-week.csv.gz");
    flags.ships.clone().or(Some(harbor).filter(|path| path.exists()))
}

/// A week of ships, copied to eight places round the globe and repeated under the same ids.
pub fn harbors(file: &Path, weeks: i64) -> Result<Workload> {
    const PLACES: i32 = 8;
    let mut all = Vec::new();
    for ship in read(file)? {
        for place in 0..PLACES {
            let moved = |week: i64, fix: &Fix| {
                let lon = (fix.x + 180.0 + f64::from(place * 360 / PLACES)) % 360.0 - 180.0;
                let time = fix.time.as_millis() + week * WEEK.as_millis() as i64;
                Fix::new(Timestamp::from_millis(time), (lon * 1e5).round() / 1e5, fix.y)
            };
            let fixes =
                (0..weeks).flat_map(|week| ship.fixes.iter().map(move |fix| moved(week, fix)));
            all.push(Trajectory::new(format!("{place}-{}", ship.id), fixes.collect()));
        }
    }
    Ok(Workload::new(format!("Eight harbors for {weeks} weeks"), all, 0, 100.0))
}

/// Every fix with its id, in time order.
pub fn by_time(data: &[Trajectory]) -> Vec<(&str, Fix)> {
    let mut feed = Vec::new();
    for trajectory in data {
        feed.extend(trajectory.fixes.iter().map(|&fix| (&*trajectory.id, fix)));
    }
    feed.sort_by_key(|(_, fix)| fix.time);
    feed
}

pub fn city(trips: usize, period: Duration) -> Workload {
    let all = City::new(1).period(period).trips(0..(trips + QUERIES) as u64).collect();
    Workload::new("City trips, generated", all, QUERIES, 20.0)
}

pub fn fleet(ships: usize, hours: u32) -> Workload {
    let all = Fleet::new(1, hours).ships(0..(ships + QUERIES) as u64).collect();
    Workload::new("World-wide fleet, generated", all, QUERIES, 100.0)
}

/// As in the paper: the trajectories inside Beijing's Fifth Ring Road, each moved by whole weeks
/// into one week. 10,000 are the data, and 200 others the queries.
pub fn geolife(folder: &Path) -> Result<Workload> {
    let mut all = read(folder)?;
    let inside = |fix: &Fix| (116.20..=116.55).contains(&fix.x) && (39.75..=40.03).contains(&fix.y);
    all.retain(|trajectory| trajectory.fixes.iter().all(inside));
    all.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(1));
    all.truncate(10_000 + QUERIES);
    let week = WEEK.as_millis() as i64;
    for trajectory in &mut all {
        let shift = (2000 - trajectory.fixes[0].time.as_millis().div_euclid(week)) * week;
        trajectory
            .fixes
            .iter_mut()
            .for_each(|fix| fix.time = Timestamp::from_millis(fix.time.as_millis() + shift));
    }
    if all.len() <= QUERIES {
        return Err("that folder has too few trajectories in Beijing".into());
    }
    Ok(Workload::new("GeoLife", all, QUERIES, 20.0))
}

/// With the fixes as a database would hold them, so that the peers see the same.
pub fn read(path: &Path) -> Result<Vec<Trajectory>> {
    let mut reader = Reader::open([root().join(path)], ReadOptions::new())?;
    let mut all = BTreeMap::new();
    while let Some(batch) = reader.next_batch()? {
        for mut part in batch.trajectories {
            let fixes = std::mem::take(&mut part.fixes);
            all.entry(part.id.clone()).or_insert(part).fixes.extend(fixes);
        }
    }
    for Trajectory { fixes, .. } in all.values_mut() {
        fixes.sort_by_key(|fix| fix.time);
        fixes.dedup_by_key(|fix| fix.time);
        fixes
            .iter_mut()
            .for_each(|fix| [fix.x, fix.y] = [fix.x, fix.y].map(|v| (v * 1e7).round() / 1e7));
    }
    Ok(all.into_values().collect())
}
