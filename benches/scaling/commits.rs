//! The durable commit of one new trip, beside SQLite's.

use rusqlite::{Connection, params};
use stsdb::Trajectory;

use crate::common::{self, Flags, Result, header, row, time, timed};

pub fn run(flags: &Flags) -> Result<()> {
    println!(
        "\n### Committing one new trip, synced\n\nMeans of 200 commits, checkpoints included, taken in turns."
    );
    let days = if flags.full { 0.1 } else { 0.03 };
    let folder = common::scratch()?;
    let small = crate::city(days);
    let large = crate::city(days * 100.0);
    let ours = [("small", &small), ("large", &large)]
        .map(|(name, city)| common::load(&folder.path().join(name), city.options, &city.data));
    let [ours_small, ours_large] = ours;
    let ours_small = ours_small?;
    let ours_large = ours_large?;

    let mut sqlite = Connection::open(folder.path().join("sqlite"))?;
    sqlite.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -500000;
         CREATE TABLE trips(number INTEGER PRIMARY KEY, id TEXT UNIQUE, owner TEXT, fixes BLOB);
         CREATE VIRTUAL TABLE steps USING rtree(id, x0, x1, y0, y1, t0, t1)",
    )?;
    store(&mut sqlite, &small.data)?;

    let mut seconds = [0.0; 3];
    for (trip, other) in small.queries.iter().zip(&large.queries) {
        for (place, db, trip) in [(0, &ours_small, trip), (1, &ours_large, other)] {
            let (committed, taken) = timed(|| {
                let mut tx = db.write()?;
                tx.insert_all(std::slice::from_ref(trip)).and_then(|_| tx.commit())
            });
            seconds[place] += committed.map(|_| taken)?;
        }
        let (stored, taken) = timed(|| store(&mut sqlite, std::slice::from_ref(trip)));
        seconds[2] += stored.map(|()| taken)?;
    }
    header(&["", "trips stored", "commit"]);
    for ((name, city), taken) in
        [("stsdb", &small), ("stsdb", &large), ("SQLite", &small)].into_iter().zip(seconds)
    {
        row(&[
            name.into(),
            city.data.len().to_string(),
            format!("{} ({:.2}×)", time(taken / 200.0), taken / seconds[0]),
        ]);
    }
    Ok(())
}

/// The fixes as one blob, which is the cheapest way, and each step in the R*Tree.
fn store(sqlite: &mut Connection, trips: &[Trajectory]) -> Result<()> {
    let tx = sqlite.transaction()?;
    for trip in trips {
        // Roughly metres on all three axes, as the R*Tree likes.
        let place = |fix: &stsdb::Fix| {
            [
                (fix.x - 104.0) * 1e5,
                (fix.y - 30.0) * 1e5,
                (fix.time.as_millis() / 1000 - 1_717_000_000) as f64 * 7.0,
            ]
        };
        let places: Vec<_> = trip.fixes.iter().map(place).collect();
        let blob: Vec<u8> =
            places.as_flattened().iter().flat_map(|&value| (value as f32).to_le_bytes()).collect();
        let number = tx
            .prepare_cached("INSERT INTO trips VALUES (NULL, ?, ?, ?)")?
            .insert(params![trip.id, trip.owner, blob])?;
        let mut insert = tx.prepare_cached("INSERT INTO steps VALUES (?, ?, ?, ?, ?, ?, ?)")?;
        for (step, id) in places.windows(2).zip(number * 1000..) {
            let [x, y, t] = [0, 1, 2]
                .map(|axis| [step[0][axis].min(step[1][axis]), step[0][axis].max(step[1][axis])]);
            insert.execute(params![id, x[0], x[1], y[0], y[1], t[0], t[1]])?;
        }
    }
    Ok(tx.commit()?)
}
