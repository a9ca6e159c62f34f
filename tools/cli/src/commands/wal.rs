//! `stsdb wal`

use clap::Args;

use crate::database::Source;
use crate::failure::Result;
use crate::view::ViewFlags;

/// Show the log's frames and commits, and where and why its valid part ends. It changes nothing
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb wal ships.db")]
pub struct Wal {
    #[command(flatten)]
    database: Source,
    #[command(flatten)]
    view: ViewFlags,
}

impl Wal {
    pub fn run(self) -> Result {
        self.view.show(&self.database.inspect("reading", stsdb::Inspector::wal)?)
    }
}
