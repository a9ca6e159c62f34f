//! `stsdb checkpoint`

use clap::Args;

use crate::database::Target;
use crate::failure::Result;

/// Move the commits in the log into the main file, and leave one file
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb checkpoint ships.db")]
pub struct Checkpoint {
    #[command(flatten)]
    database: Target,
}

impl Checkpoint {
    pub fn run(self) -> Result {
        self.database.tidy("checkpointing", stsdb::Database::try_checkpoint)
    }
}
