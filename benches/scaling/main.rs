//! How costs grow with the data: commits, feeds, upkeep, cold queries, whole imports and joins, the
//! order of loading, size and memory.

mod commits;
#[path = "../common/mod.rs"]
mod common;
mod feed;
mod memory;
mod order;
mod upkeep;

use std::process::{Command, Stdio};
use std::time::Duration;

use clap::Parser;
use common::workloads::{self, WEEK, Workload};
use common::{Flags, Result, best_of, header, row, time, timed};
use stsdb::{Database, Durability, OpenOptions, Trajectory};

type Experiment = fn(&Flags) -> Result<()>;

/// A city of this many trips a day, for some days.
fn city(days: f64) -> Workload {
    workloads::city((14_000.0 * days) as usize, Duration::from_secs_f64(86_400.0 * days))
}

fn main() -> Result<()> {
    let flags = Flags::parse();
    let experiments: [(&str, Experiment); 8] = [
        ("commits", commits::run),
        ("feed", feed::run),
        ("upkeep", upkeep::run),
        ("cold", cold),
        ("tenfold", tenfold),
        ("order", order::run),
        ("size", size),
        ("memory", memory::run),
    ];
    experiments
        .into_iter()
        .filter(|(name, _)| name.contains(&flags.only))
        .try_for_each(|(_, run)| run(&flags))
}

fn cold(flags: &Flags) -> Result<()> {
    println!(
        "\n### Opening, then one query, with a cold cache\n\nMeans of 20 queries, at the same density."
    );
    header(&["trips", "pages in the file", "pages read", "pages that the kernel read", "time"]);
    for days in if flags.full { &[1.0, 4.0, 16.0][..] } else { &[1.0, 4.0] } {
        let folder = common::scratch()?;
        let workload = city(*days);
        let path = folder.path().join("bench.db");
        let pages = common::load(&path, workload.options, &workload.data)?.read()?.info()?.pages;
        let mut counted = 0;
        let mut real = 0;
        let mut seconds = 0.0;
        for query in &workload.queries[..20] {
            common::evict(&path)?;
            let (found, taken) = timed(|| {
                Database::open(&path)?.read()?.join(&workload.join().queries([query.clone()]))
            });
            let stats = found?.stats;
            (counted, real) = (
                counted + stats.pages_read,
                real + stats.disk_bytes_read.unwrap_or(0) / stats.page_size,
            );
            seconds += taken;
        }
        let [counted, real] = [counted, real].map(|pages| format!("{:.1}", pages as f64 / 20.0));
        row(&[
            workload.data.len().to_string(),
            pages.to_string(),
            counted,
            real,
            time(seconds / 20.0),
        ]);
    }
    Ok(())
}

fn tenfold(flags: &Flags) -> Result<()> {
    println!("\n### Ten times the data at the same density");
    header(&["fixes", "`stsdb import`", "self-join"]);
    let tool = common::tool()?;
    let mut first = None;
    for days in [1.0, 10.0] {
        let folder = common::scratch()?;
        let trips = if flags.full { 14_000.0 } else { 3500.0 };
        let workload =
            workloads::city((trips * days) as usize, Duration::from_secs_f64(86_400.0 * days));
        let csv = folder.path().join("in.csv");
        let path = folder.path().join("in.db");
        common::write_csv(&csv, workload.data.iter().cloned())?;
        let (status, import) = best_of(|| {
            let _ = std::fs::remove_file(&path);
            Command::new(&tool).arg("import").args([&path, &csv]).stderr(Stdio::null()).status()
        });
        assert!(status?.success());
        let snapshot = Database::open(&path)?.read()?;
        let (found, join) = best_of(|| snapshot.join(&workload.join().threads(1)));
        found?;
        let (first_import, first_join) = *first.get_or_insert((import, join));
        let [import, join] = [(import, first_import), (join, first_join)]
            .map(|(now, then)| format!("{} ({:.1}×)", time(now), now / then));
        row(&[workload.fixes().to_string(), import, join]);
    }
    Ok(())
}

fn size(flags: &Flags) -> Result<()> {
    println!("\n### The same trips, stored in three ways");
    header(&["", "bytes a fix"]);
    let folder = common::scratch()?;
    let trips = if flags.full { 5000 } else { 1000 };
    let dense = workloads::city(trips, Duration::from_secs(trips as u64 * 6));
    let sparse = workloads::city(trips, WEEK * 520);
    drop(common::load(&folder.path().join("dense"), dense.options, &dense.data)?);
    drop(common::load(&folder.path().join("sparse"), sparse.options, &sparse.data)?);

    let live = OpenOptions::new()
        .durability(Durability::Relaxed)
        .create(folder.path().join("live"), dense.options)?;
    let mut feed: Vec<_> =
        dense.data.iter().flat_map(|trip| trip.fixes.iter().map(move |&fix| (trip, fix))).collect();
    feed.sort_by_key(|(_, fix)| fix.time);
    for second in feed.chunk_by(|a, b| a.1.time == b.1.time) {
        let mut tx = live.write()?;
        let one_fix = |&(trip, fix): &(&Trajectory, _)| {
            Trajectory::new(&trip.id, vec![fix]).owned_by(trip.owner.clone().unwrap_or_default())
        };
        tx.insert_all(&second.iter().map(one_fix).collect::<Vec<_>>())?;
        tx.commit()?;
    }
    live.close()?;
    for (name, words, workload) in [
        ("dense", "dense, in bulk", &dense),
        ("sparse", "spread over ten years", &sparse),
        ("live", "fix by fix", &dense),
    ] {
        row(&[
            words.into(),
            format!(
                "{:.2}",
                folder.path().join(name).metadata()?.len() as f64 / workload.fixes() as f64
            ),
        ]);
    }
    Ok(())
}
