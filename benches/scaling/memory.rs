//! The heap of the tool during an import, in three row orders, and during the self-join.

use std::io::{BufWriter, Write};
use std::process::{Command, Stdio};

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use stsdb_generate::City;

use crate::common::{self, Flags, Result, header, peak_heap, row, time, timed};

pub fn run(flags: &Flags) -> Result<()> {
    let tool = common::tool()?;
    let folder = common::scratch()?;
    let mut rows = Vec::new();
    for (trip, number) in
        City::new(1).trips(0..if flags.full { 500_000 } else { 20_000 }).zip(0_u32..)
    {
        let micro = |degrees: f64| (degrees * 1e6).round() as u32;
        rows.extend(
            trip.fixes.iter().map(|fix| {
                [(fix.time.as_millis() / 1000) as u32, number, micro(fix.x), micro(fix.y)]
            }),
        );
    }
    println!(
        "\n### Heap, with {} fixes\n\nThe rows come through a pipe, whose writer shares the cores.",
        rows.len()
    );
    header(&["", "peak heap", "time", "bytes a fix"]);
    for order in ["by trip", "by time", "shuffled"] {
        match order {
            "by time" => rows.sort_unstable(),
            "shuffled" => rows.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(1)),
            _ => {}
        }
        let path = folder.path().join(order);
        let mut child = Command::new(&tool)
            .arg("import")
            .arg(&path)
            .arg("-")
            .stdin(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()?;
        let mut out = BufWriter::with_capacity(1 << 16, child.stdin.take().ok_or("no pipe")?);
        let (peak, seconds) = timed(|| {
            std::thread::scope(|scope| {
                scope.spawn(|| {
                    writeln!(out, "time,id,lon,lat")?;
                    for [time, id, x, y] in &rows {
                        writeln!(
                            out,
                            "{time},trip-{id},{}.{:06},{}.{:06}",
                            x / 1_000_000,
                            x % 1_000_000,
                            y / 1_000_000,
                            y % 1_000_000
                        )?;
                    }
                    out.into_inner().map(drop).map_err(|error| error.into_error())
                });
                peak_heap(child)
            })
        });
        let size = format!("{:.2}", path.metadata()?.len() as f64 / rows.len() as f64);
        row(&[format!("import, {order}"), format!("{} MiB", peak?), time(seconds), size]);
    }
    let mut join = Command::new(&tool);
    join.arg("join")
        .arg(folder.path().join("by trip"))
        .args(["--distance", "20m", "--duration", "20s"])
        .stdout(Stdio::null());
    let (peak, seconds) = timed(|| peak_heap(join.spawn()?));
    row(&["self-join".into(), format!("{} MiB", peak?), time(seconds), String::new()]);
    Ok(())
}
