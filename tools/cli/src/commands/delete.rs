//! `stsdb delete`

use clap::{ArgGroup, Args};
use stsdb::Timestamp;
use stsdb_formats::format_time;
use stsdb_formats::internals::delete;

use crate::database::Target;
use crate::failure::{Failure, Result};
use crate::say::{counted, say};
use crate::upgrade::UpgradeNotice;
use crate::{progress, units};

/// Delete trajectories by id or owner, or all fixes before a time. An unknown id deletes nothing
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb delete contacts.db --before 2024-05-01")]
// The usage that clap would make puts the required group before the database.
#[command(override_usage = "stsdb delete [OPTIONS] <DB> <ID...|--owner <NAME>|--before <TIME>>")]
#[command(group = ArgGroup::new("what").required(true))]
pub struct Delete {
    #[command(flatten)]
    database: Target,
    /// These trajectories
    #[arg(value_name = "ID", group = "what", allow_negative_numbers = true)]
    ids: Vec<String>,
    /// All of this owner's, and of any others so named
    #[arg(long = "owner", value_name = "NAME", group = "what")]
    owners: Vec<String>,
    /// Every fix from before this time
    #[arg(long, value_name = "TIME", group = "what", value_parser = units::time)]
    before: Option<Timestamp>,
    /// Say what would be deleted, and delete nothing
    #[arg(long)]
    dry_run: bool,
}

impl Delete {
    pub fn run(self) -> Result {
        let _notice = UpgradeNotice::watch(&self.database.path);
        let database = self.database.open()?;
        let mut tx = database.write()?;
        if let Some(time) = self.before {
            say(format_args!("the cut-off is {}", format_time(time)));
        }
        let work = || -> Result<_> {
            let deleted =
                delete(&mut tx, &self.ids, &self.owners, self.before, Failure::unknown_id)?;
            // A dry run does the same work and rolls it back, so its counts are the real ones.
            if !self.dry_run {
                tx.commit()?;
            }
            Ok(deleted)
        };
        let deleted = progress::spin("deleting", work)?;
        let whole = counted(deleted.trajectories, "whole trajectory", "whole trajectories");
        let fixes = counted(deleted.fixes, "fix", "fixes");
        let verb = if self.dry_run { "dry run: would delete" } else { "deleted" };
        say(format_args!("{verb} {fixes}, with {whole}"));
        Ok(database.close()?)
    }
}
