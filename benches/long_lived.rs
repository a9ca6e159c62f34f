//! The time and the heap of each question on long-lived tracks, at one and ten times their length.
//!
//! It runs the tool, so the figures include starting it and writing the answer.

mod common;

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use clap::Parser;
use common::{Flags, Result, header, peak_heap, row, time, timed};
use stsdb::{Database, Options, Trajectory};
use stsdb_generate::{Crowd, Fleet};

/// That of docs/queries.md. [`PORTS`] is beside the database.
const RECIPE: &str = "join --distance 500m --duration 2h --continuous --merge-gap 10m \
    --while-slower-than 2kn --outside ports.csv --buffer 10km --episodes";
const PORTS: &str = "ports.csv";

struct Workload {
    name: String,
    hours: u32,
    /// The trajectories of so many hours.
    make: Box<dyn Fn(u32) -> Vec<Trajectory>>,
    /// A name, and the tool's words without the database.
    questions: Vec<(&'static str, String)>,
}

fn questions<const N: usize>(all: [(&'static str, &str); N]) -> Vec<(&'static str, String)> {
    all.map(|(name, words)| (name, words.into())).into()
}

fn workloads(flags: &Flags) -> Vec<Workload> {
    let boats = if flags.full { 300 } else { 100 };
    let hours = if flags.full { 72 } else { 24 };
    let marina = Workload {
        name: format!("A marina of {boats} boats"),
        hours,
        make: Box::new(move |hours| Crowd::marina(boats).members(hours).collect()),
        questions: questions([
            ("plain join", "join --distance 500m --duration 2h"),
            ("the ship recipe, with no port near", RECIPE),
            ("by owner", "join --distance 500m --by owner"),
            ("episodes at 30 m, streamed", "join --distance 30m --episodes --stream"),
            ("the ten longest of those", "join --distance 30m --episodes --top 10"),
            ("those of pairs close for 60 days", "join --distance 30m --duration 60d --episodes"),
            ("the page of all of those", "join --distance 30m --format html --no-backdrop"),
            ("a lag of 1 h", "join --distance 30m --lag 1h"),
            ("a trace of 3 hops", "trace --id still-0 --distance 100m --duration 1h --depth 3"),
            ("within", "within --centre -122.298,47.6013 --radius 100m"),
        ]),
    };
    let ships = if flags.full { 1000 } else { 300 };
    let fleet = Workload {
        name: format!("A fleet of {ships} ships"),
        hours,
        make: Box::new(move |hours| Fleet::new(1, hours).ships(0..ships).collect()),
        questions: questions([
            ("plain join", "join --distance 500m --duration 2h"),
            ("the ship recipe", RECIPE),
            ("its page", &format!("{RECIPE} --format html --no-backdrop")),
            ("a trace with a lag", "trace --id ship-000000 --distance 500m --lag 1h --depth 3"),
        ]),
    };
    let phones = [0.0, 15.0].map(|metres| Workload {
        name: format!("Two phones {metres} m apart"),
        hours,
        make: Box::new(move |hours| Crowd::phones(metres).members(hours).collect()),
        questions: questions([
            ("a lag of 1 min", "join --distance 5m --lag 1m"),
            ("a lag of 1 day", "join --distance 5m --lag 1d"),
            ("the same, for one id", "join --distance 5m --lag 1d --id still-0"),
        ]),
    });
    [marina, fleet].into_iter().chain(phones).collect()
}

/// Returns how many fixes it stored.
fn store(path: &Path, data: &[Trajectory]) -> Result<u64> {
    let db = Database::create(path, Options::lon_lat().max_gap(Duration::from_mins(30)))?;
    let mut tx = db.write()?;
    let fixes = tx.insert_all(data)?.fixes;
    tx.commit()?;
    db.close()?;
    Ok(fixes)
}

/// Lists the ports of the fleet, none of which is near the marina.
fn write_ports(path: &Path) -> Result<()> {
    let mut text = String::from("lon,lat\n");
    for [lon, lat] in Fleet::new(1, 0).ports() {
        text += &format!("{lon},{lat}\n");
    }
    Ok(std::fs::write(path, text)?)
}

/// The best time in seconds and the largest heap in MiB, of as many runs as fit in a second.
fn ask(tool: &Path, database: &Path, words: &str) -> Result<(f64, u64)> {
    let (verb, flags) = words.split_once(' ').ok_or("a question has flags")?;
    let mut command = Command::new(tool);
    command.arg(verb).arg(database).args(flags.split(' ')).stdout(Stdio::null());
    command.current_dir(database.parent().ok_or("a database is in a folder")?);
    let mut best = f64::INFINITY;
    let mut heap = 0;
    let mut spent = 0.0;
    while spent < 1.0 {
        let (peak, seconds) = timed(|| peak_heap(command.spawn()?));
        heap = heap.max(peak?);
        best = best.min(seconds);
        spent += seconds;
    }
    Ok((best, heap))
}

fn main() -> Result<()> {
    let flags = Flags::parse();
    let tool = common::tool()?;
    let chosen = |workload: &Workload| workload.name.to_lowercase().contains(&flags.only);
    for workload in workloads(&flags).into_iter().filter(chosen) {
        let folder = common::scratch()?;
        write_ports(&folder.path().join(PORTS))?;
        let short = folder.path().join("short.db");
        let long = folder.path().join("long.db");
        let fixes = store(&short, &(workload.make)(workload.hours))?;
        store(&long, &(workload.make)(10 * workload.hours))?;

        println!("\n### {}, for {} hours and {fixes} fixes", workload.name, workload.hours);
        header(&["", "time", "at 10×", "heap", "at 10×"]);
        for (name, words) in &workload.questions {
            let (seconds, heap) = ask(&tool, &short, words)?;
            let (long_seconds, long_heap) = ask(&tool, &long, words)?;
            row(&[
                (*name).into(),
                time(seconds),
                format!("{} ({:.1}×)", time(long_seconds), long_seconds / seconds),
                format!("{heap} MiB"),
                format!("{long_heap} MiB"),
            ]);
        }
    }
    Ok(())
}
