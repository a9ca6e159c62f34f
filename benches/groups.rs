//! The time and the heap of groups beside those of the episodes that they are made from, on tracks of
//! one and ten times a length.
//!
//! It runs the tool, so the figures include starting it and writing the answer.

mod common;

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use clap::Parser;
use common::{Flags, Result, header, peak_heap, row, time, timed, workloads};
use stsdb::{Options, Trajectory};
use stsdb_generate::{Crowd, Fleet};

/// A distance, and the flags of each search for groups at it.
type Questions = &'static [(&'static str, &'static [&'static str])];

const MARINA: Questions = &[("500m", &["--slack 10m"]), ("30m", &["--duration 1h --slack 10m"])];
const SHIPS: Questions = &[("100m", &[""]), ("500m", &["", "--duration 10m --slack 10m"])];

struct Cost {
    rows: usize,
    seconds: f64,
    heap_mebibytes: u64,
}

fn ask(tool: &Path, verb: &str, database: &Path, flags: &str) -> Result<Cost> {
    let mut command = Command::new(tool);
    command.arg(verb).arg(database).args(flags.split_whitespace()).stdout(Stdio::piped());
    let mut child = command.spawn()?;
    let out = BufReader::with_capacity(1 << 16, child.stdout.take().ok_or("it has a pipe")?);
    let counter = std::thread::spawn(|| out.split(b'\n').map_while(std::io::Result::ok).count());
    let (heap, seconds) = timed(|| peak_heap(child));
    let heap_mebibytes = heap?;
    let lines = counter.join().map_err(|_| "the rows could not be counted")?;
    Ok(Cost { rows: lines - 1, seconds, heap_mebibytes })
}

fn measure(tool: &Path, name: &str, data: Vec<Trajectory>, questions: Questions) -> Result<()> {
    let folder = common::scratch()?;
    let database = folder.path().join("t.db");
    common::load(&database, Options::lon_lat().max_gap(Duration::from_mins(10)), &data)?;
    drop(data);
    for (distance, searches) in questions {
        let episodes = ask(tool, "join", &database, &format!("--distance {distance} --episodes"))?;
        for flags in *searches {
            let flags = format!("--distance {distance} {flags}");
            let groups = ask(tool, "groups", &database, &flags)?;
            row(&[
                name.into(),
                format!("`{}`", flags.trim_end()),
                groups.rows.to_string(),
                time(groups.seconds),
                format!("{:.2}×", groups.seconds / episodes.seconds),
                format!("{} MiB", groups.heap_mebibytes),
            ]);
        }
    }
    Ok(())
}

fn main() -> Result<()> {
    let flags = Flags::parse();
    let tool = common::tool()?;
    let is_wanted = |name: &str| name.contains(&flags.only);
    let size = |quick: u32, full: u32| if flags.full { full } else { quick };
    let lengths = [size(1, 3), size(10, 30)];

    header(&["", "flags", "rows", "time", "of `--episodes`", "heap"]);
    for days in lengths.into_iter().filter(|_| is_wanted("marina")) {
        let boats = Crowd::marina(size(100, 300) as usize).members(24 * days).collect();
        measure(&tool, &format!("marina, {days} days"), boats, MARINA)?;
    }
    for days in lengths.into_iter().filter(|_| is_wanted("fleet")) {
        let ships = Fleet::new(1, 24 * days).ships(0..size(300, 1000).into()).collect();
        measure(&tool, &format!("fleet, {days} days"), ships, SHIPS)?;
    }
    if let Some(file) = workloads::ships_file(&flags).filter(|_| is_wanted("harbors")) {
        for weeks in lengths {
            let ships = workloads::harbors(&file, weeks.into())?.data;
            measure(&tool, &format!("harbors, {weeks} weeks"), ships, SHIPS)?;
        }
    }
    Ok(())
}
