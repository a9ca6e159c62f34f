//! `stsdb at`

use clap::Args;
use stsdb::{Position, Timestamp};

use crate::failure::Result;
use crate::output::{RowFormat, Rows, Value, axes};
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
    /// [default: a table on a terminal, CSV in a pipe]
    #[arg(long)]
    format: Option<RowFormat>,
}

impl At {
    pub fn run(self) -> Result {
        let snapshot = self.database.read()?;
        let (positions, coordinates) = (snapshot.at(self.time)?, snapshot.options().coordinates);
        let [x, y] = axes(coordinates);
        let mut rows = Rows::start(self.format, &["id", "time", x, y])?;
        for Position { id, fix, .. } in &positions {
            let [x, y] = Value::place(fix, coordinates);
            rows.push(&[Value::Text(id), Value::Time(fix.time), x, y])?;
        }
        rows.finish()
    }
}
