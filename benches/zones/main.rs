//! What zones add to a join, and `visits` beside its peers. Each side has one thread.

#[path = "../common/mod.rs"]
mod common;
mod shapes;

use std::process::Command;
use std::time::Duration;

use clap::Parser;
use common::workloads::{self, Workload};
use common::{Flags, Result, best_of, header, row, time, timed};
use stsdb::{Coordinates, Join, Options, ReadTransaction, Visits, Zone, Zones};
use stsdb_generate::Crowd;

fn main() -> Result<()> {
    let flags = Flags::parse();
    let ships = workloads::ships_file(&flags);
    if "joins".contains(&flags.only) {
        for weeks in if flags.full { &[2, 20][..] } else { &[2] } {
            joins(&match &ships {
                Some(file) => workloads::harbors(file, *weeks)?,
                None => workloads::fleet(500, *weeks as u32 * 24),
            })?;
        }
    }
    if "marina".contains(&flags.only) {
        marina(if flags.full { 300 } else { 100 })?;
    }
    if "visits".contains(&flags.only) {
        let mut workload = workloads::fleet(100, 24);
        if let Some(file) = &ships {
            workload.name = format!("Ships, {}", file.file_name().unwrap_or_default().display());
            workload.data = workloads::read(file)?;
        }
        visits(&workload)?;
    }
    Ok(())
}

/// The best times of two joins that take turns, and the rows of the second.
fn episodes_in_turn(snapshot: &ReadTransaction, joins: [&Join; 2]) -> Result<([f64; 2], usize)> {
    let mut best = [f64::INFINITY; 2];
    let mut rows = 0;
    let mut spent = 0.0;
    while spent < 4.0 {
        for (best, join) in best.iter_mut().zip(joins) {
            let (found, seconds) = timed(|| snapshot.episodes(join));
            rows = found?.episodes.len();
            *best = best.min(seconds);
            spent += seconds;
        }
    }
    Ok((best, rows))
}

fn joins(workload: &Workload) -> Result<()> {
    let folder = common::scratch()?;
    let db = common::load(&folder.path().join("ships.db"), workload.options, &workload.data)?;
    let snapshot = db.read()?;
    let join = workload.join();
    let rows = snapshot.episodes(&join)?.episodes.len();
    println!("\n### {}: {} fixes, {rows} episodes", workload.name, workload.fixes());
    header(&["outside", "indexing them", "episodes", "with no zones", "with them"]);
    let points = shapes::points(&workload.data, 60_000);
    let coastline = shapes::coastline(&workload.data);
    for (name, shapes, buffer_metres) in [
        ("60,000 points, grown by 50 m", &points, 50.0),
        ("60,000 points, grown by 200 m", &points, 200.0),
        ("60,000 points, grown by 10 km", &points, 10_000.0),
        ("a coastline of a million vertices", &coastline, 0.0),
        ("the same, grown by 2 km", &coastline, 2000.0),
    ] {
        let (zones, indexing) = timed(|| Zones::new(shapes, Coordinates::LonLat, buffer_metres));
        let outside = join.clone().outside(&zones?);
        let ([without, with], rows) = episodes_in_turn(&snapshot, [&join, &outside])?;
        let with = format!("{} ({:.2}×)", time(with), with / without);
        row(&[name.into(), time(indexing), rows.to_string(), time(without), with]);
    }
    Ok(())
}

fn marina(boats: u32) -> Result<()> {
    let data: Vec<_> = Crowd::marina(boats as _).members(72).collect();
    let folder = common::scratch()?;
    let options = Options::lon_lat().max_gap(Duration::from_mins(30));
    let db = common::load(&folder.path().join("marina.db"), options, &data)?;
    let snapshot = db.read()?;
    let berth = data[0].fixes[0];
    let zones =
        Zones::new(&[Zone::new("marina").point([berth.x, berth.y])], Coordinates::LonLat, 500.0)?;
    println!("\n### A marina of {boats} boats for three days, at 500 m");
    header(&["", "with no zones", "outside the marina", "inside it"]);
    let join = Join::within(500.0);
    let joins = [join.clone(), join.clone().outside(&zones), join.inside(&zones)];
    let pairs = joins.each_ref().map(|join| best_of(|| snapshot.join(join).map(drop)));
    let episodes = joins.each_ref().map(|join| best_of(|| snapshot.episodes(join).map(drop)));
    for (name, results) in [("pairs", pairs), ("episodes", episodes)] {
        let without = results[0].1;
        let mut cells = vec![name.to_owned()];
        for (outcome, seconds) in results {
            outcome?;
            cells.push(format!("{} ({:.3}×)", time(seconds), seconds / without));
        }
        row(&cells);
    }
    Ok(())
}

fn visits(workload: &Workload) -> Result<()> {
    let folder = common::scratch()?;
    let db = common::load(&folder.path().join("ships.db"), workload.options, &workload.data)?;
    let snapshot = db.read()?;
    let terminals = shapes::terminals(&workload.data, 20);
    let question = Visits::of(&Zones::new(&terminals, Coordinates::LonLat, 0.0)?);
    let (found, own_seconds) = best_of(|| snapshot.visits(&question));
    let stays = found?.stays;
    let inside: Duration = stays.iter().map(|stay| stay.time_inside).sum();
    println!("\n### {}: {} stays in 20 polygons", workload.name, stays.len());
    header(&["", "time", "seconds inside"]);
    row(&["stsdb".into(), time(own_seconds), format!("{:.0}", inside.as_secs_f64())]);

    let fixes = folder.path().join("fixes.csv");
    common::write_csv(&fixes, workload.data.iter().cloned())?;
    let rings: Vec<_> = terminals.iter().map(|zone| &zone.polygons[0][0]).collect();
    let done = Command::new("python3")
        .arg(common::root().join("benches/peers/visits.py"))
        .arg(fixes)
        .arg(workload.options.max_gap.as_secs().to_string())
        .arg(format!("{rings:?}"))
        .output()?;
    if !done.status.success() {
        println!("\nThe peers did not run: {}", String::from_utf8_lossy(&done.stderr));
    }
    for line in String::from_utf8(done.stdout)?.lines() {
        let [name, seconds, peer_inside] = line.split(' ').collect::<Vec<_>>()[..] else {
            return Err(format!("a peer printed {line:?}").into());
        };
        let seconds: f64 = seconds.parse()?;
        let ratio = seconds / own_seconds;
        row(&[name.into(), format!("{} ({ratio:.0}×)", time(seconds)), peer_inside.into()]);
    }
    Ok(())
}
