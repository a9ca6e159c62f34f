//! `stsdb nearest`

use clap::Args;
use stsdb::{Fix, Timestamp};
use stsdb_formats::answers::NeighbourRows;

use crate::database::Source;
use crate::failure::Result;
use crate::output::RowFlags;
use crate::units;

/// Find the trajectories nearest to a place at an instant
#[derive(Args)]
#[command(
    after_help = "Example:\n  stsdb nearest ships.db --to -74.04,40.69 --at 2020-06-30T00:30Z --count 5"
)]
pub struct Nearest {
    #[command(flatten)]
    database: Source,
    /// The place: longitude or x first
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = units::numbers::<2>)]
    to: [f64; 2],
    /// The instant
    #[arg(long, value_name = "TIME", value_parser = units::time)]
    at: Timestamp,
    /// How many
    #[arg(short = 'k', long, value_name = "K", default_value_t = 10)]
    count: usize,
    #[command(flatten)]
    output: RowFlags,
}

impl Nearest {
    pub fn run(self) -> Result {
        let snapshot = self.database.read()?;
        let output = self.output.begin([&self.database.path])?;
        let [x, y] = self.to;
        let found = snapshot.nearest(Fix::new(self.at, x, y), self.count)?;
        output.write(NeighbourRows(snapshot.options().coordinates), &found)
    }
}
