//! The experiments of the STS-Join paper's section 6. Every point checks that all answers are equal.

mod baselines;
#[path = "../common/mod.rs"]
mod common;
mod parties;
mod plot;
mod savings;

use std::time::Duration;

use baselines::Baseline;
use clap::Parser;
use common::steps::{Step, Steps};
use common::workloads::{self, Workload};
use common::{Flags, Result, header, row, time, timed};
use parties::Parties;
use stsdb::{Pair, Strategy};
use stsdb_generate::City;

/// One point of a sweep. Lengths are metres.
#[derive(Clone, Copy, PartialEq)]
struct Setting {
    data: f64,
    queries: f64,
    distance: f64,
    duration: f64,
    simplify: f64,
    obfuscate: f64,
    capacity: f64,
}

#[derive(Clone, Copy)]
pub struct Sent {
    segments: u64,
    clients: usize,
    answer_seconds: f64,
}

/// One method at one point. For the STS variants, `seconds` is the server's part.
pub struct Row {
    name: &'static str,
    seconds: f64,
    node_accesses: u64,
    /// Counted, read from disk when cold, and read from disk when warm.
    pages: Option<[u64; 3]>,
    sent: Option<Sent>,
    build: f64,
    bytes: u64,
}

type Sweep = (&'static str, &'static str, fn(&mut Setting) -> &mut f64, Vec<f64>);

fn main() -> Result<()> {
    let flags = Flags::parse();
    let usual = Setting {
        data: 0.0,
        queries: 200.0,
        distance: 20.0,
        duration: 20.0,
        simplify: 20.0,
        obfuscate: 20.0,
        capacity: 256.0,
    };
    let steps =
        |first: u32, step: f64| (first..=5).map(|n| f64::from(n) * step).collect::<Vec<_>>();
    // One day with as many trips as a day of the paper's week has; or, quicker, its first hours.
    let (unit, hours) = if flags.full { (14_000.0, 24) } else { (1500.0, 3) };
    let mut city = workloads::city(unit as usize * 5, Duration::from_hours(hours));
    city.queries =
        City::new(1).period(Duration::from_hours(hours)).trips(1_000_000..1_000_500).collect();
    let sweeps: Vec<Sweep> = vec![
        ("capacity", "node capacity", |s| &mut s.capacity, vec![4.0, 256.0]),
        ("queries", "queries", |s| &mut s.queries, steps(1, 100.0)),
        ("distance", "distance, m", |s| &mut s.distance, steps(1, 10.0)),
        ("duration", "duration, s", |s| &mut s.duration, steps(0, 10.0)),
        ("data", "stored trajectories", |s| &mut s.data, steps(1, unit)),
        ("simplify", "simplification, m", |s| &mut s.simplify, steps(0, 10.0)),
        ("obfuscate", "obfuscation, m", |s| &mut s.obfuscate, steps(0, 10.0)),
    ];
    study(&flags, "city", &city, Setting { data: unit * 2.0, ..usual }, &sweeps)?;
    if let Some(folder) = &flags.geolife {
        let sweeps = [
            sweeps[0].clone(),
            (sweeps[1].0, sweeps[1].1, sweeps[1].2, steps(1, 20.0)),
            (sweeps[4].0, sweeps[4].1, sweeps[4].2, steps(1, 2000.0)),
        ];
        study(
            &flags,
            "geolife",
            &workloads::geolife(folder)?,
            Setting { data: 4000.0, queries: 40.0, ..usual },
            &sweeps,
        )?;
    }
    Ok(())
}

fn study(
    flags: &Flags,
    label: &str,
    all: &Workload,
    usual: Setting,
    sweeps: &[Sweep],
) -> Result<()> {
    let at = |setting: Setting| Workload {
        name: all.name.clone(),
        data: all.data[..all.data.len().min(setting.data as usize)].to_vec(),
        queries: all.queries[..setting.queries as usize].to_vec(),
        options: all.options.node_capacity(setting.capacity as u32),
        distance: setting.distance,
        duration: Duration::from_secs_f64(setting.duration),
    };
    let usual_parties = Parties::new(&at(usual), usual.simplify, usual.obfuscate)?;
    for (name, varied, field, values) in
        sweeps.iter().filter(|sweep| format!("{label}-{}", sweep.0).contains(&flags.only))
    {
        println!("\n### {}: {varied}", all.name);
        header(&[
            varied,
            "",
            "search",
            "nodes",
            "pages",
            "from disk, cold",
            "warm",
            "segments sent",
            "clients",
            "their time",
            "build",
            "index, MB",
        ]);
        let mut points = Vec::new();
        for &value in values {
            let mut setting = usual;
            *field(&mut setting) = value;
            let (workload, same) = (
                at(setting),
                (setting.data, setting.simplify, setting.obfuscate)
                    == (usual.data, usual.simplify, usual.obfuscate),
            );
            let own = (!same)
                .then(|| Parties::new(&workload, setting.simplify, setting.obfuscate))
                .transpose()?;
            let rows = measure(&workload, own.as_ref().unwrap_or(&usual_parties), setting)?;
            rows.iter().for_each(|one| print(value, one));
            points.push((value, rows));
        }
        if let Some(folder) = flags.plots.as_ref().filter(|_| values.len() > 2) {
            plot::draw(
                &common::root().join(folder).join(format!("{label}-{name}.svg")),
                varied,
                &points,
            )?;
        }
    }
    if format!("{label}-savings").contains(&flags.only) { savings::run(&at(usual)) } else { Ok(()) }
}

fn print(value: f64, one: &Row) {
    let pages =
        one.pages.map_or_else(Default::default, |pages| pages.map(|count| count.to_string()));
    let sent = one.sent.map_or_else(Default::default, |sent| {
        [sent.segments.to_string(), sent.clients.to_string(), time(sent.answer_seconds)]
    });
    let first =
        [value.to_string(), one.name.into(), time(one.seconds), one.node_accesses.to_string()];
    row(&[&first[..], &pages, &sent, &[time(one.build), format!("{:.1}", one.bytes as f64 / 1e6)]]
        .concat());
}

/// The best of three runs, or one that is slow enough to be steady.
fn quickest<T>(mut work: impl FnMut() -> T) -> (T, f64) {
    let (result, first) = timed(&mut work);
    (result, (0..if first < 0.1 { 2 } else { 0 }).map(|_| timed(&mut work).1).fold(first, f64::min))
}

fn measure(workload: &Workload, parties: &Parties, setting: Setting) -> Result<Vec<Row>> {
    let (folder, join) = (common::scratch()?, workload.join().queries(workload.queries.clone()));
    let path = folder.path().join("one.db");
    let (db, build) =
        timed(|| common::load(&path, workload.options.tolerance(setting.simplify), &workload.data));
    drop(db?);
    common::evict(&path)?;
    let snapshot = stsdb::OpenOptions::new().threads(1).open(&path)?.read()?;
    let (cold, (found, seconds)) = (snapshot.join(&join)?.stats, quickest(|| snapshot.join(&join)));
    let (found, bytes) = (found?, path.metadata()?.len());

    let mut rows = baselines(workload, parties, setting, &found.pairs);
    let server = parties.server()?;
    let options = server.database().read()?.options();
    if options.node_capacity != workload.options.node_capacity {
        server.database().reindex(options.node_capacity(workload.options.node_capacity))?;
    }
    drop(server);
    for (name, strategy) in
        [("STS", Strategy::Sts), ("STS-BT", Strategy::StsBt), ("STS-BTB", Strategy::StsBtb)]
    {
        common::evict(&parties.path())?;
        let (server, join) = (parties.server()?, join.clone().strategy(strategy));
        let ask = || server.ask(&join, workload.options.max_gap);
        let (cold, (asked, seconds)) = (ask()?.stats, quickest(ask));
        let asked = asked?;
        let (pairs, answer_seconds) = timed(|| parties.answer(&asked));
        assert!(pairs? == found.pairs, "{name} differs from the ordinary join");
        let sent = Some(Sent {
            segments: asked.segments_sent,
            clients: asked.requests.len(),
            answer_seconds,
        });
        let (pages, node_accesses) = (pages(&cold, &asked.stats), asked.stats.node_accesses);
        rows.push(Row {
            name,
            seconds,
            node_accesses,
            pages,
            sent,
            build: parties.build_seconds,
            bytes: parties.path().metadata()?.len(),
        });
    }
    let (pages, node_accesses) = (pages(&cold, &found.stats), found.stats.node_accesses);
    rows.push(Row {
        name: "one database",
        seconds,
        node_accesses,
        pages,
        sent: None,
        build,
        bytes,
    });
    Ok(rows)
}

fn pages(cold: &stsdb::Stats, warm: &stsdb::Stats) -> Option<[u64; 3]> {
    Some([
        cold.pages_read,
        cold.disk_bytes_read? / cold.page_size,
        warm.disk_bytes_read? / warm.page_size,
    ])
}

fn baselines(
    workload: &Workload,
    parties: &Parties,
    setting: Setting,
    answer: &[Pair],
) -> Vec<Row> {
    let (steps, mut originals) = (Steps::of(workload), vec![&[][..]; workload.data.len()]);
    steps
        .data
        .chunk_by(|a, b| a.track == b.track)
        .for_each(|own: &[Step]| originals[own[0].track as usize] = own);
    // Boxes widen by the noise on each axis, with a metre for rounding and for the plane's tilt.
    let (speed, blur) = (steps.mean_speed(), Some(setting.simplify + setting.obfuscate + 1.0));
    let finish = |name, build, bytes: usize, join: &dyn Fn() -> (common::steps::Totals, u64)| {
        let ((totals, node_accesses), seconds) = quickest(join);
        totals.assert_equal(name, workload, false, answer);
        Row { name, seconds, node_accesses, pages: None, sent: None, build, bytes: bytes as u64 }
    };
    let (tree, build) = timed(|| Baseline::<3>::build(&steps.data, None, false, speed));
    let mut rows = vec![finish("3DR", build, tree.bytes(), &|| tree.join(&steps, &originals))];
    for (name, sliced) in [("ALSTJ", false), ("ALSTJ-T", true)] {
        let (tree, build) = timed(|| Baseline::<2>::build(&parties.noisy, blur, sliced, speed));
        rows.push(finish(name, build, tree.bytes(), &|| tree.join(&steps, &originals)));
    }
    rows
}
