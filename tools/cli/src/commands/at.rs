//! `stsdb at`

use clap::Args;
use stsdb::Timestamp;
use stsdb_formats::answers::PositionRows;

use crate::database::Source;
use crate::failure::Result;
use crate::output::RowFlags;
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
        output.write(PositionRows(snapshot.options().coordinates), &positions)
    }
}
