//! What the benchmarks share: workloads, the peers' geometry, and timing.
#![allow(dead_code, reason = "each benchmark uses its own part")]

pub mod parties;
pub mod rtree;
pub mod steps;
pub mod workloads;

use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use clap::Parser;
use stsdb::{Coordinates, Database, OpenOptions, Options, Trajectory};
use stsdb_formats::{Format, Writer};
use tempfile::TempDir;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

#[derive(Parser)]
pub struct Flags {
    /// The sizes of docs/performance.md, which take much longer
    #[arg(long)]
    pub full: bool,
    /// GeoLife's Data folder
    #[arg(long, value_name = "DIR")]
    pub geolife: Option<PathBuf>,
    /// A file of ships [default: ../shared/data/harbor-week.csv.gz, if it is there]
    #[arg(long, value_name = "FILE")]
    pub ships: Option<PathBuf>,
    /// Only the workloads or experiments whose names hold this
    #[arg(long, value_name = "TEXT", default_value = "")]
    pub only: String,
    /// Peers to leave out, as in sqlite,duckdb
    #[arg(long, value_name = "PEERS", value_delimiter = ',')]
    pub skip: Vec<String>,
    /// The `stsdb` tool of an earlier release, to compare with
    #[arg(long, value_name = "FILE")]
    pub earlier: Option<PathBuf>,
    /// A folder for plots
    #[arg(long, value_name = "DIR")]
    pub plots: Option<PathBuf>,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

/// The repository, which relative paths in flags start from.
pub fn root() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

/// A folder on the same disk as the build, since the system's may be in memory.
pub fn scratch() -> Result<TempDir> {
    Ok(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?)
}

pub fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let began = Instant::now();
    (work(), began.elapsed().as_secs_f64())
}

/// The same by this process's time on the processor, which other work on the machine changes less.
pub fn cpu_timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let now = || {
        let time = rustix::time::clock_gettime(rustix::time::ClockId::ProcessCPUTime);
        time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
    };
    let began = now();
    (work(), now() - began)
}

/// The result and the best time of as many runs as fit in two seconds, up to 15.
pub fn best_of<T>(mut work: impl FnMut() -> T) -> (T, f64) {
    let mut best = f64::INFINITY;
    let mut spent = 0.0;
    for run in 1.. {
        let (result, seconds) = timed(&mut work);
        (best, spent) = (best.min(seconds), spent + seconds);
        if run == 15 || spent > 2.0 {
            return (result, best);
        }
    }
    unreachable!()
}

pub fn time(seconds: f64) -> String {
    match seconds {
        ..0.01 => format!("{:.2} ms", seconds * 1e3),
        ..1.0 => format!("{:.1} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

/// Starts a Markdown table.
pub fn header(columns: &[&str]) {
    println!("\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

pub fn row(cells: &[String]) {
    println!("| {} |", cells.join(" | "));
}

/// Creates a database in one synced commit, on one thread, and closes it.
pub fn load(path: &Path, options: Options, data: &[Trajectory]) -> Result<Database> {
    let db = OpenOptions::new().threads(1).create(path, options)?;
    let mut tx = db.write()?;
    tx.insert_all(data)?;
    tx.commit()?;
    db.close()?;
    Ok(OpenOptions::new().threads(1).open(path)?)
}

pub fn write_csv(path: &Path, data: impl IntoIterator<Item = Trajectory>) -> Result<()> {
    let mut writer = Writer::new(std::fs::File::create(path)?, Format::Csv, Coordinates::LonLat)?;
    data.into_iter().try_for_each(|trajectory| writer.write(&trajectory))?;
    Ok(writer.finish()?.sync_all()?)
}

/// Builds the `stsdb` tool, and returns its path.
pub fn tool() -> Result<PathBuf> {
    let built = Command::new(env!("CARGO"))
        .args(["build", "--quiet", "--release"])
        .current_dir(root())
        .status()?;
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("../release/stsdb");
    if built.success() { Ok(path) } else { Err("the tool did not build".into()) }
}

/// A process's anonymous memory, or 0 if it has ended. Mapped pages are the kernel's.
pub fn heap_kibibytes(process: u32) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let size = status.lines().find_map(|line| line.strip_prefix("RssAnon:"));
    size.and_then(|size| size.split_whitespace().next()?.parse().ok()).unwrap_or(0)
}

/// The most of that, in MiB, seen in a look every millisecond.
pub fn peak_heap(mut child: Child) -> Result<u64> {
    let mut peak = 0;
    while child.try_wait()?.is_none() {
        peak = peak.max(heap_kibibytes(child.id()));
        std::thread::sleep(Duration::from_millis(1));
    }
    if child.wait()?.success() { Ok(peak / 1024) } else { Err("the tool failed".into()) }
}

/// Makes a closed file cold, by asking the kernel to drop it from its cache.
pub fn evict(path: &Path) -> Result<()> {
    Ok(rustix::fs::fadvise(std::fs::File::open(path)?, 0, None, rustix::fs::Advice::DontNeed)?)
}
