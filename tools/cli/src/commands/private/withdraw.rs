//! `stsdb private withdraw`

use std::path::PathBuf;

use clap::Args;
use stsdb::private::Client;

use crate::database::Target;
use crate::failure::Result;
use crate::files::{IfExists, NewFile};
use crate::upgrade::UpgradeNotice;

/// Client: write a publication that takes everything off the server
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb private withdraw phone.db --out goodbye.msg")]
pub struct Withdraw {
    #[command(flatten)]
    database: Target,
    /// The message for the server
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Replace that file if it exists
    #[arg(long)]
    force: bool,
}

impl Withdraw {
    pub fn run(self) -> Result {
        let _notice = UpgradeNotice::watch(&self.database.path);
        let client = Client::new(self.database.open()?)?;
        let file = NewFile::begin(&self.out, IfExists::from_force(self.force))?;
        file.write(&client.withdraw()?.message)
    }
}
