//! `stsdb compact`

use clap::Args;

use crate::database::Target;
use crate::failure::Result;

/// Repack a database, return its spare space, and erase all trace of what was deleted
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb compact ships.db")]
pub struct Compact {
    #[command(flatten)]
    database: Target,
}

impl Compact {
    pub fn run(self) -> Result {
        self.database.tidy("compacting", stsdb::Database::try_compact)
    }
}
