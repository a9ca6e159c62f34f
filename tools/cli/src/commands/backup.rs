//! `stsdb backup`

use std::path::PathBuf;

use clap::Args;

use crate::database::Source;
use crate::failure::Result;
use crate::progress;

/// Copy the newest commit to one new file, even while another process writes
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb backup ships.db ships-monday.db")]
pub struct Backup {
    #[command(flatten)]
    database: Source,
    /// The copy, which must not exist yet
    #[arg(value_name = "DEST")]
    destination: PathBuf,
}

impl Backup {
    pub fn run(self) -> Result {
        let snapshot = self.database.read()?;
        Ok(progress::follow("copying", |progress| {
            snapshot.with_progress(progress).backup(&self.destination)
        })?)
    }
}
