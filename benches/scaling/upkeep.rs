//! The time and the disk that `compact` and `delete --before` take, beside the import's.

use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::common::workloads::{self, by_time};
use crate::common::{self, Flags, Result, header, row, time, timed};

/// Runs the tool on a database. Returns the seconds, and the most bytes that its files had together.
fn watch(tool: &Path, verb: &str, database: &Path, more: &[&str]) -> Result<(f64, u64)> {
    let log = database.with_extension("db-wal");
    let size = |path: &Path| path.metadata().map_or(0, |file| file.len());
    let mut command = Command::new(tool);
    command.arg(verb).arg(database).args(more).stderr(Stdio::null());
    let (peak, seconds) = timed(|| -> Result<u64> {
        let mut child = command.spawn()?;
        let mut peak = 0;
        while child.try_wait()?.is_none() {
            peak = peak.max(size(database) + size(&log));
            std::thread::sleep(Duration::from_millis(2));
        }
        if child.wait()?.success() { Ok(peak) } else { Err(format!("{verb} failed").into()) }
    });
    Ok((seconds, peak?))
}

pub fn run(flags: &Flags) -> Result<()> {
    let weeks = if flags.full { 26 } else { 4 };
    let workload = match workloads::ships_file(flags) {
        Some(file) => workloads::harbors(&file, weeks)?,
        None => workloads::fleet(150, 168 * weeks as u32),
    };
    let tool = common::tool()?;
    let folder = common::scratch()?;
    let csv = folder.path().join("in.csv");
    let feed = by_time(&workload.data);
    let mut out = BufWriter::new(std::fs::File::create(&csv)?);
    writeln!(out, "id,time,lon,lat")?;
    for (id, fix) in &feed {
        writeln!(out, "{id},{},{},{}", fix.time.as_millis() / 1000, fix.x, fix.y)?;
    }
    out.into_inner()?.sync_all()?;
    let middle = stsdb_formats::format_time(feed[feed.len() / 2].1.time);

    let database = folder.path().join("ships.db");
    let (import, _) = watch(&tool, "import", &database, &[csv.to_str().ok_or("not text")?])?;
    let imported = database.metadata()?.len() as f64;
    println!("\n### Upkeep of: {}, with {} fixes", workload.name, feed.len());
    header(&["", "time", "most disk", "file after"]);
    let bytes_a_fix = format!("{:.2} bytes a fix", imported / feed.len() as f64);
    row(&["import, rows by time".into(), time(import), String::new(), bytes_a_fix]);
    for (verb, more) in [("compact", &[][..]), ("delete", &["--before", &middle])] {
        let (seconds, peak) = watch(&tool, verb, &database, more)?;
        row(&[
            if more.is_empty() { verb.into() } else { "delete the older half".into() },
            format!("{} ({:.2}×)", time(seconds), seconds / import),
            format!("{:.2}×", peak as f64 / imported),
            format!("{:.2}×", database.metadata()?.len() as f64 / imported),
        ]);
    }
    Ok(())
}
