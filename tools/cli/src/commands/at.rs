//! `stsdb at`

use clap::Args;
use stsdb::{Position, Timestamp};

use crate::failure::Result;
use crate::output::{Column, RowFlags, Value};
use crate::settings::Source;
use crate::units;

/// Show where everyone was at an instant
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb at ships.db 2020-06-30T00:30Z")]
pub struct At {
    #[command(flatten)]
    database: Source,
    /// The instant
    #[arg(value_parser = units::time)]
    time: Timestamp,
    #[command(flatten)]
    output: RowFlags,
}

impl At {
    pub fn run(self) -> Result {
        let snapshot = self.database.read()?;
        let output = self.output.begin([&self.database.path])?;
        let positions = snapshot.at(self.time)?;
        let coordinates = snapshot.options().coordinates;
        let [x, y] = Column::place(coordinates);
        let mut rows = output.start(&[Column::Text("id"), Column::Time("time"), x, y])?;
        for Position { id, fix, .. } in &positions {
            let [x, y] = Value::place(fix, coordinates);
            rows.push(&[Value::Text(id), Value::Time(fix.time), x, y])?;
        }
        rows.finish()
    }
}
