//! stsdb beside its peers, each on one thread with a warm cache, and with equal answers.

#[path = "../common/mod.rs"]
mod common;
mod duckdb;
mod earlier;
mod sqlite;
mod sweep;

use std::process::{Command, Stdio};

use clap::Parser;
use common::rtree::StepTree;
use common::steps::{Steps, Totals};
use common::workloads::{self, Workload};
use common::{Flags, Result, best_of, header, row, time, timed};
use stsdb::{Joined, Pair};

/// stsdb's answers and times, for the queries and for the self-join.
struct Ours<'a> {
    workload: &'a Workload,
    joins: [(Vec<Pair>, f64); 2],
}

impl Ours<'_> {
    /// Checks a peer's answers, and prints its times with how many times ours they are.
    fn compare(&self, peer: &str, build: f64, joins: [Option<(Totals, f64)>; 2]) {
        let mut cells = vec![peer.into(), time(build)];
        for ((theirs, (pairs, ours)), self_join) in
            joins.into_iter().zip(&self.joins).zip([false, true])
        {
            let theirs = theirs.filter(|_| self_join || !self.workload.queries.is_empty());
            cells.push(theirs.map_or(String::new(), |(totals, seconds)| {
                totals.assert_equal(peer, self.workload, self_join, pairs);
                format!("{} ({:.1}×)", time(seconds), seconds / ours)
            }));
        }
        row(&cells);
    }
}

fn main() -> Result<()> {
    let flags = Flags::parse();
    workloads::each(&flags, |workload| run(&flags, &workload))
}

fn run(flags: &Flags, workload: &Workload) -> Result<()> {
    let folder = common::scratch()?;
    let wanted = |peer: &str| !flags.skip.iter().any(|name| name == peer);
    let path = folder.path().join("bench.db");
    let (db, build) = timed(|| common::load(&path, workload.options, &workload.data));
    let snapshot = db?.read()?;
    let join = |join: stsdb::Join| -> Result<(Vec<Pair>, f64)> {
        let (found, seconds) = best_of(|| snapshot.join(&join));
        Ok(found.map(|Joined { pairs, .. }| (pairs, seconds))?)
    };
    let ours = Ours {
        workload,
        joins: [join(workload.join().queries(workload.queries.clone()))?, join(workload.join())?],
    };
    let (two_threads, [queries, self_join]) = (join(workload.join().threads(2))?, &ours.joins);
    assert!(two_threads.0 == self_join.0);

    let tracks = workload.data.len();
    let fixes = workload.fixes();
    let size = path.metadata()?.len() as f64;
    println!("\n### {}\n", workload.name);
    println!(
        "{tracks} trajectories and {fixes} fixes, stored in {:.2} bytes a fix.",
        size / fixes as f64
    );
    let distance = workload.distance;
    let asked = workload.queries.len();
    let answers = [queries.0.len(), self_join.0.len()];
    println!(
        "At {distance} m, {asked} queries find {} pairs and the self-join {}.",
        answers[0], answers[1]
    );
    header(&["", "build", "queries", "self-join"]);
    row(&[
        "**stsdb**".into(),
        time(build),
        if asked > 0 { time(queries.1) } else { String::new() },
        time(self_join.1),
    ]);
    let import = if wanted("import") { time(import(workload)?) } else { String::new() };
    let faster = format!("{} ({:.2}× as fast)", time(two_threads.1), self_join.1 / two_threads.1);
    row(&["stsdb on two threads, built from CSV".into(), import, String::new(), faster]);

    let steps = Steps::of(workload);
    let speed = steps.mean_speed();
    if wanted("rstar") {
        let (tree, build) = timed(|| StepTree::build(&steps, speed));
        let searched = best_of(|| tree.search(true));
        let walked = best_of(|| tree.walk());
        let self_join = if searched.1 < walked.1 { searched } else { walked };
        ours.compare("rstar", build, [Some(best_of(|| tree.search(false))), Some(self_join)]);
    }
    if wanted("sqlite") && asked > 0 {
        let (sqlite, build) =
            timed(|| sqlite::Sqlite::build(&folder.path().join("bench.sqlite"), &steps, speed));
        let sqlite = sqlite?;
        let (totals, seconds) = best_of(|| sqlite.queries());
        ours.compare("SQLite R*Tree", build, [Some((totals?, seconds)), None]);
    }
    if wanted("duckdb") && duckdb::is_installed() {
        let run = duckdb::run(folder.path(), &steps)?;
        ours.compare("DuckDB", run.build, run.joins.map(Some));
    } else if wanted("duckdb") {
        row(&["DuckDB: `pip install duckdb` to include it", "", "", ""].map(String::from));
    }
    if wanted("sweep") {
        let [(queries, _), (all, build)] =
            [false, true].map(|all| timed(|| sweep::Sweep::build(&steps, all)));
        ours.compare(
            "sweep, no index",
            build,
            [queries, all].map(|sweep| Some(best_of(|| sweep.run()))),
        );
    }
    flags.earlier.as_ref().map_or(Ok(()), |tool| earlier::compare(tool, workload))
}

/// The whole `stsdb import` of the workload as CSV, synced, on two threads.
fn import(workload: &Workload) -> Result<f64> {
    let folder = common::scratch()?;
    let tool = common::tool()?;
    let csv = folder.path().join("in.csv");
    let db = folder.path().join("in.db");
    common::write_csv(&csv, workload.data.iter().cloned())?;
    let (status, seconds) = best_of(|| {
        let _ = std::fs::remove_file(&db);
        let flags = ["--max-gap", "10m", "--threads", "2"];
        Command::new(&tool)
            .arg("import")
            .args([&db, &csv])
            .args(flags)
            .stderr(Stdio::null())
            .status()
    });
    if status?.success() { Ok(seconds) } else { Err("the import failed".into()) }
}
