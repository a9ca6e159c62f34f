//! SQLite's R*Tree over the steps, in a mapped file. Its hits are refined in memory, which spares
//! it the look-up of each step that a real user would pay.

use std::path::Path;

use rusqlite::{Connection, params};

use crate::common::Result;
use crate::common::rtree::corners;
use crate::common::steps::{Steps, Totals};

pub struct Sqlite<'a> {
    steps: &'a Steps,
    speed: f64,
    connection: Connection,
}

impl<'a> Sqlite<'a> {
    pub fn build(path: &Path, steps: &'a Steps, speed: f64) -> Result<Self> {
        let connection = Connection::open(path)?;
        connection.execute_batch(
            "PRAGMA journal_mode = OFF; PRAGMA cache_size = -2000000; PRAGMA mmap_size = 8000000000;
             CREATE VIRTUAL TABLE steps USING rtree(id, x0, x1, y0, y1, t0, t1); BEGIN",
        )?;
        let mut insert = connection.prepare("INSERT INTO steps VALUES (?, ?, ?, ?, ?, ?, ?)")?;
        for (step, id) in steps.data.iter().zip(0_u32..) {
            let [low, high] = corners(step, 0.0, speed);
            insert.execute(params![id, low[0], high[0], low[1], high[1], low[2], high[2]])?;
        }
        drop(insert);
        connection.execute_batch("COMMIT")?;
        Ok(Self { steps, speed, connection })
    }

    pub fn queries(&self) -> Result<Totals> {
        let mut totals = Totals::default();
        let _one_read = self.connection.unchecked_transaction()?;
        let mut select = self.connection.prepare_cached(
            "SELECT id FROM steps WHERE x1 >= ? AND y1 >= ? AND t1 >= ? AND x0 <= ? AND y0 <= ? AND t0 <= ?",
        )?;
        for step in &self.steps.queries {
            let [low, high] = corners(step, self.steps.distance, self.speed);
            let mut rows = select.query([low[0], low[1], low[2], high[0], high[1], high[2]])?;
            while let Some(row) = rows.next()? {
                totals.add(
                    step,
                    &self.steps.data[row.get::<_, u32>(0)? as usize],
                    self.steps.distance,
                );
            }
        }
        Ok(totals)
    }
}
