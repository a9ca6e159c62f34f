//! `stsdb private accept`

use std::path::PathBuf;

use clap::Args;
use stsdb::private::{Server, coordinates_of};

use crate::database::{Target, if_found};
use crate::failure::{Failure, Result};
use crate::files::read_message;
use crate::say::{counted, say};
use crate::upgrade::UpgradeNotice;

/// Server: store publications, creating the database if need be. It takes all of them or none
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb private accept server.db ann-1.msg bo-1.msg")]
pub struct Accept {
    #[command(flatten)]
    database: Target,
    /// Publications, in any order
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

impl Accept {
    pub fn run(self) -> Result {
        let _notice = UpgradeNotice::watch(&self.database.path);
        let mut messages = Vec::new();
        let mut kinds = Vec::new();
        for path in &self.files {
            let message = read_message(path)?;
            let kind = coordinates_of(&message)
                .map_err(|error| Failure::Failed(format!("{path:?}: {error}")))?;
            kinds.push(kind);
            messages.push(message);
        }
        let open = self.database.options();
        let server = match if_found(open.open(&self.database.path))? {
            Some(database) => Server::new(database)?,
            // The command line has at least one file, and the first decides the coordinates.
            None => open.create_server(&self.database.path, kinds[0])?,
        };
        let outcomes = server.accept(&messages)?;
        for (path, outcome) in self.files.iter().zip(&outcomes) {
            if !outcome.is_new {
                say(format_args!(
                    "{path:?}: the server already has this or a later publication of {}",
                    outcome.client
                ));
            }
            if outcome.awaits_part {
                say(format_args!(
                    "warning: {path:?} is not the last part of {}'s publication; until the rest is \
                     accepted, every result is incomplete",
                    outcome.client
                ));
            }
        }
        let new = outcomes.iter().filter(|outcome| outcome.is_new).count();
        say(format_args!("accepted {}", counted(new, "publication", "publications")));
        Ok(server.database().clone().close()?)
    }
}
