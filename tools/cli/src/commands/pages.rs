//! `stsdb pages`

use clap::Args;
use stsdb::View;

use crate::database::Source;
use crate::failure::Result;
use crate::view::ViewFlags;

/// Show the kind and fill of each page
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb pages ships.db")]
pub struct Pages {
    #[command(flatten)]
    database: Source,
    #[command(flatten)]
    view: ViewFlags,
}

impl Pages {
    pub fn run(self) -> Result {
        let pages = self.database.inspect("reading", |inspector| inspector.pages().collect())?;
        self.view.show(&View::List(pages))
    }
}
