//! A live feed of ships, in small synced commits, beside SQLite with an R*Tree.

use std::collections::HashMap;
use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, params};
use stsdb::{Database, Durability, Fix, Join, OpenOptions, Options, Trajectory};
use stsdb_generate::Fleet;

use crate::common::workloads::{self, Workload, by_time};
use crate::common::{self, Flags, Result, best_of, header, row, time, timed};

const SHIPS: u64 = 18_000;
const FIXES_A_COMMIT: usize = 500;
/// SQLite is given only this much history and this much of the feed, which is in its favour.
const SQLITE_FIXES: usize = 300_000;

/// What a feed cost, with closing and all the work that was put off until then.
struct Fed {
    fixes: usize,
    seconds: f64,
    bytes_written: u64,
    /// In seconds.
    commits: Vec<f64>,
}

impl Fed {
    fn of<S>(
        feed: &[(&str, Fix)],
        mut store: S,
        mut commit: impl FnMut(&mut S, &[(&str, Fix)]) -> Result<()>,
        close: impl FnOnce(S) -> Result<()>,
    ) -> Result<Self> {
        let before = bytes_written()?;
        let mut commits = Vec::new();
        for batch in feed.chunks(FIXES_A_COMMIT) {
            let (done, seconds) = timed(|| commit(&mut store, batch));
            commits.push(done.map(|()| seconds)?);
        }
        let (closed, closing) = timed(|| close(store));
        closed?;
        commits.sort_by(f64::total_cmp);
        let seconds = commits.iter().sum::<f64>() + closing;
        Ok(Self { fixes: feed.len(), seconds, bytes_written: bytes_written()? - before, commits })
    }

    fn rate(&self) -> f64 {
        self.fixes as f64 / self.seconds
    }

    fn print(&self, name: &str, sqlite: &Self) {
        row(&[
            name.into(),
            format!("{:.0} ({:.1}×)", self.rate(), self.rate() / sqlite.rate()),
            (self.bytes_written / self.fixes as u64).to_string(),
            time(self.commits[self.commits.len() / 2]),
            time(self.commits[self.commits.len() - 1]),
        ]);
    }
}

/// All that this process has handed to the kernel to write.
fn bytes_written() -> Result<u64> {
    let counts = std::fs::read_to_string("/proc/self/io")?;
    Ok(counts.lines().find_map(|line| line.strip_prefix("wchar: ")).ok_or("no count")?.parse()?)
}

fn append(db: &mut Database, batch: &[(&str, Fix)]) -> Result<()> {
    let mut tx = db.write()?;
    for &(id, fix) in batch {
        tx.insert(id, &[fix])?;
    }
    tx.commit()?;
    Ok(())
}

pub fn run(flags: &Flags) -> Result<()> {
    let (past_hours, live_hours) = if flags.full { (48, 3) } else { (4, 1) };
    let folder = common::scratch()?;
    let path = folder.path().join("fed.db");
    let live = load_history(&path, past_hours, live_hours)?;
    let feed = by_time(&live);
    let ours = Fed::of(&feed, Database::open(&path)?, append, |db| Ok(db.close()?))?;
    let sqlite = feed_sqlite(&folder.path().join("fed.sqlite"), &feed)?;

    println!(
        "\n### {SHIPS} ships fed onto {past_hours} hours of history, {FIXES_A_COMMIT} fixes to a synced commit"
    );
    header(&["", "fixes a second", "bytes written a fix", "median commit", "longest"]);
    ours.print("stsdb", &sqlite);
    sqlite.print("SQLite", &sqlite);

    let settled = match workloads::ships_file(flags) {
        Some(file) => workloads::harbors(&file, 2)?,
        None => workloads::fleet(1000, 48),
    };
    fed_beside_loaded(folder.path(), &settled)
}

/// Stores the fleet's past, and returns the rest of it.
fn load_history(path: &Path, past_hours: u32, live_hours: u32) -> Result<Vec<Trajectory>> {
    let fleet = Fleet::new(1, past_hours + live_hours);
    let start = fleet.ships(0..1).next().ok_or("no ship")?.fixes[0].time.as_millis();
    let now = start + i64::from(past_hours) * 3_600_000;
    let db = Database::create(path, Options::lon_lat().max_gap(Duration::from_mins(10)))?;
    let mut tx = db.write()?;
    let mut live = Vec::new();
    for first in (0..SHIPS).step_by(1000) {
        let mut ships: Vec<_> = fleet.ships(first..first + 1000).collect();
        for ship in &mut ships {
            let past = ship.fixes.partition_point(|fix| fix.time.as_millis() < now);
            live.push(Trajectory::new(&ship.id, ship.fixes.split_off(past)));
        }
        tx.insert_all(&ships)?;
    }
    tx.commit()?;
    db.close()?;
    Ok(live)
}

/// Each fix is one row of the R*Tree: the box of the step that it ends, with the fix beside it. The
/// program remembers each ship's number and last fix, so SQLite looks nothing up.
fn feed_sqlite(path: &Path, feed: &[(&str, Fix)]) -> Result<Fed> {
    let mut sqlite = Connection::open(path)?;
    sqlite.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -1000000;
         CREATE VIRTUAL TABLE steps USING rtree(id, x0, x1, y0, y1, t0, t1, +ship, +time, +x, +y)",
    )?;
    let origin = feed[0].1.time.as_millis();
    // Roughly metres on all three axes, as the R*Tree likes.
    let place =
        |fix: Fix| [fix.x * 1e5, fix.y * 1e5, (fix.time.as_millis() - origin) as f64 * 0.005];
    let mut last = HashMap::<String, (i64, Fix)>::new();
    let mut commit = |sqlite: &mut Connection, batch: &[(&str, Fix)]| -> Result<()> {
        let tx = sqlite.transaction()?;
        let mut insert =
            tx.prepare_cached("INSERT INTO steps VALUES (NULL, ?,?,?,?,?,?, ?,?,?,?)")?;
        for &(id, fix) in batch {
            let next = last.len() as i64;
            let (ship, previous) = last.entry(id.into()).or_insert((next, fix));
            let [from, to] = [std::mem::replace(previous, fix), fix].map(place);
            let [x, y, t] =
                [0, 1, 2].map(|axis| [from[axis].min(to[axis]), from[axis].max(to[axis])]);
            let time = fix.time.as_millis();
            insert
                .execute(params![x[0], x[1], y[0], y[1], t[0], t[1], *ship, time, fix.x, fix.y])?;
        }
        drop(insert);
        Ok(tx.commit()?)
    };
    let (history, rest) = feed.split_at(SQLITE_FIXES);
    commit(&mut sqlite, history)?;
    let close = |sqlite: Connection| Ok(sqlite.close().map_err(|(_, error)| error)?);
    Fed::of(&rest[..SQLITE_FIXES], sqlite, commit, close)
}

fn fed_beside_loaded(folder: &Path, workload: &Workload) -> Result<()> {
    let paths = ["loaded", "live"].map(|name| folder.join(name));
    drop(common::load(&paths[0], workload.options, &workload.data)?);
    let live =
        OpenOptions::new().durability(Durability::Relaxed).create(&paths[1], workload.options)?;
    Fed::of(&by_time(&workload.data), live, append, |db| Ok(db.close()?))?;

    println!("\n### {}, loaded and fed live", workload.name);
    header(&["", "bytes a fix", "self-join"]);
    let join: Join = workload.join().threads(1);
    for (name, path) in ["loaded", "fed live"].into_iter().zip(&paths) {
        let snapshot = Database::open(path)?.read()?;
        let (found, seconds) = best_of(|| snapshot.join(&join));
        found?;
        let size = path.metadata()?.len() as f64 / workload.fixes() as f64;
        row(&[name.into(), format!("{size:.2}"), time(seconds)]);
    }
    Ok(())
}
