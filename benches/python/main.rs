//! The Python package beside the library, and its join on Spark beside one file. It measures the
//! `stsdb` that `python3` has installed.

#[path = "../common/mod.rs"]
mod common;

use std::path::Path;
use std::process::Command;

use clap::Parser;
use common::workloads::{self, WEEK, Workload};
use common::{Flags, Result, best_of, header, row, time, timed};
use stsdb::{Coordinates, Database, Fix, OpenOptions, Trajectory};
use stsdb_formats::{Format, Writer};

const MILLION: usize = 1_000_000;

fn main() -> Result<()> {
    let flags = Flags::parse();
    if "tables".contains(&flags.only) {
        tables()?;
    }
    if "spark".contains(&flags.only) {
        spark(&flags)?;
    }
    Ok(())
}

fn write_parquet(path: &Path, data: &[Trajectory]) -> Result<()> {
    let mut writer =
        Writer::new(std::fs::File::create(path)?, Format::Parquet, Coordinates::LonLat)?;
    data.iter().try_for_each(|trajectory| writer.write(trajectory))?;
    Ok(writer.finish()?.sync_all()?)
}

/// Runs a script on a workload's file, and returns the numbers that it prints.
fn python(script: &str, file: &Path, workload: &Workload, more: &str) -> Result<Vec<f64>> {
    let question = [workload.distance, workload.duration.as_secs_f64()].map(|n| n.to_string());
    let script = common::root().join("benches/python").join(script);
    let done = Command::new("python3").args([&script, file]).args(question).arg(more).output()?;
    if !done.status.success() {
        return Err(String::from_utf8_lossy(&done.stderr).into());
    }
    Ok(String::from_utf8(done.stdout)?
        .split_whitespace()
        .map(str::parse)
        .collect::<std::result::Result<_, _>>()?)
}

/// Creates, inserts, commits, joins and closes. Returns the number of pairs.
fn whole_job(options: &OpenOptions, workload: &Workload, data: &[Trajectory]) -> Result<usize> {
    let folder = common::scratch()?;
    let db: Database = options.create(folder.path().join("bench.db"), workload.options)?;
    let mut tx = db.write()?;
    tx.insert_all(data)?;
    tx.commit()?;
    let pairs = db.read()?.join(&workload.join())?.pairs.len();
    db.close()?;
    Ok(pairs)
}

/// What a Rust program that has the rows of a table must do first.
fn group(rows: &[(&str, Fix)]) -> Vec<Trajectory> {
    let mut groups = foldhash::HashMap::<&str, Vec<Fix>>::default();
    for run in rows.chunk_by(|a, b| a.0 == b.0) {
        groups.entry(run[0].0).or_default().extend(run.iter().map(|row| row.1));
    }
    let mut groups: Vec<_> =
        groups.into_iter().map(|(id, fixes)| Trajectory::new(id, fixes)).collect();
    groups.sort_unstable_by(|a, b| a.id.cmp(&b.id));
    groups
}

fn tables() -> Result<()> {
    println!("\n### A million fixes: create, insert, commit, join and close");
    header(&[
        "",
        "rows",
        "Rust, from trajectories",
        "Rust, from rows",
        "pandas",
        "Polars",
        "PyArrow",
    ]);
    let city = workloads::city(7400, WEEK / 14);
    let fleet = workloads::fleet(3000, 6);
    for (name, mut workload) in [("city", city), ("fleet", fleet)] {
        workload.data.iter_mut().for_each(|trajectory| trajectory.owner = None);
        assert!(workload.fixes().abs_diff(MILLION) < MILLION / 20, "{}", workload.fixes());
        let folder = common::scratch()?;
        let file = folder.path().join("fixes.parquet");
        let open = OpenOptions::new();
        write_parquet(&file, &workload.data)?;
        let mut rows: Vec<_> = workload
            .data
            .iter()
            .flat_map(|one| one.fixes.iter().map(|&fix| (&*one.id, fix)))
            .collect();
        for order in ["id", "time"] {
            if order == "time" {
                rows.sort_by_key(|row| row.1.time);
            }
            // The sides take turns, so that a slow spell of the machine falls on both.
            let mut best = [f64::INFINITY; 5];
            for _ in 0..3 {
                let (pairs, ready) = best_of(|| whole_job(&open, &workload, &workload.data));
                let (_, grouping) = best_of(|| whole_job(&open, &workload, &group(&rows)));
                let theirs = python("tables.py", &file, &workload, order)?;
                assert_eq!(theirs[0] as usize, pairs?);
                let times = [ready, grouping, theirs[1], theirs[2], theirs[3]];
                best = std::array::from_fn(|at| best[at].min(times[at]));
            }
            let theirs = best[2..]
                .iter()
                .map(|&t| format!("{} ({:.2}×, {:.2}×)", time(t), t / best[0], t / best[1]));
            let ours = [name.into(), format!("by {order}"), time(best[0]), time(best[1])];
            row(&ours.into_iter().chain(theirs).collect::<Vec<_>>());
        }
    }
    Ok(())
}

fn spark(flags: &Flags) -> Result<()> {
    println!("\n### A fleet on two Spark workers of one core each, from Parquet");
    header(&[
        "fixes",
        "pairs",
        "Spark",
        "core time a fix",
        "shuffled a fix",
        "one file, one thread",
    ]);
    for days in if flags.full { [4, 16] } else { [1, 2] } {
        let folder = common::scratch()?;
        let workload = workloads::fleet(3000, days * 24);
        let file = folder.path().join("fixes.parquet");
        let fixes = workload.fixes() as f64;
        write_parquet(&file, &workload.data)?;
        let one_thread = OpenOptions::new().threads(1);
        let (pairs, alone) = timed(|| whole_job(&one_thread, &workload, &workload.data));
        let [found, seconds, bytes] = python("cluster.py", &file, &workload, "")?[..] else {
            return Err("the script printed something else".into());
        };
        assert_eq!(found as usize, pairs?);
        row(&[
            fixes.to_string(),
            found.to_string(),
            time(seconds),
            format!("{:.2} µs", 2e6 * seconds / fixes),
            format!("{:.1} bytes", bytes / fixes),
            format!("{} ({:.2} µs a fix)", time(alone), 1e6 * alone / fixes),
        ]);
    }
    Ok(())
}
