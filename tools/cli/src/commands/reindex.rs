//! `stsdb reindex`

use clap::Args;

use crate::database::Target;
use crate::failure::Result;
use crate::settings::SettingFlags;

/// Rebuild the index from the original fixes, with other settings if any are given
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb reindex birds.db --max-gap 6h")]
pub struct Reindex {
    #[command(flatten)]
    database: Target,
    #[command(flatten)]
    settings: SettingFlags,
}

impl Reindex {
    pub fn run(self) -> Result {
        self.database.tidy("reindexing", |database| {
            let options = database.read()?.options();
            database.try_reindex(self.settings.apply(options))
        })
    }
}
