//! The argument that names a database, and the ways of opening it.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use stsdb::{Database, Fault, Inspector, OpenOptions, ReadTransaction, Upkeep};

use crate::failure::{Failure, Result};
use crate::say::say;
use crate::upgrade::UpgradeNotice;
use crate::{progress, units};

/// A database to read.
#[derive(Args)]
pub struct Source {
    /// The database file
    #[arg(value_name = "DB")]
    pub path: PathBuf,
}

impl Source {
    pub fn open(&self) -> Result<Database> {
        Ok(OpenOptions::new().read_only().open(&self.path)?)
    }

    pub fn read(&self) -> Result<ReadTransaction> {
        Ok(self.open()?.read()?)
    }

    /// Looks at the database, sound or not, and warns of what had to be passed over to open it.
    pub fn inspect<T>(
        &self,
        what: &'static str,
        look: impl FnOnce(&Inspector) -> stsdb::Result<T>,
    ) -> Result<T> {
        let Inspected { seen, opening_faults } = self.inspect_quietly(what, look)?;
        for fault in opening_faults {
            say(format_args!("warning: {:?} is damaged: {fault}", self.path));
        }
        Ok(seen)
    }

    pub fn inspect_quietly<T>(
        &self,
        what: &'static str,
        look: impl FnOnce(&Inspector) -> stsdb::Result<T>,
    ) -> Result<Inspected<T>> {
        progress::follow(what, |progress| {
            let inspector = Inspector::open(&self.path)?.with_progress(progress);
            Ok(Inspected { seen: look(&inspector)?, opening_faults: inspector.faults().into() })
        })
    }
}

pub struct Inspected<T> {
    pub seen: T,
    /// What had to be passed over to open the database.
    pub opening_faults: Vec<Fault>,
}

/// A database to change.
#[derive(Args)]
pub struct Target {
    /// The database file
    #[arg(value_name = "DB")]
    pub path: PathBuf,
    /// How long to wait if another process is writing
    #[arg(long, value_name = "DURATION", default_value = "5s", value_parser = units::duration)]
    lock_wait: Duration,
}

impl Target {
    pub fn options(&self) -> OpenOptions {
        OpenOptions::new().lock_wait(self.lock_wait)
    }

    pub fn open(&self) -> Result<Database> {
        Ok(self.options().open(&self.path)?)
    }

    /// Does upkeep that ends in a checkpoint, and fails if a reader holds that back.
    pub fn tidy(
        &self,
        what: &'static str,
        work: impl FnOnce(&Database) -> stsdb::Result<Upkeep>,
    ) -> Result {
        let size = || self.path.metadata().map_or(0, |file| file.len());
        let before = size();
        let mut notice = UpgradeNotice::watch(&self.path);
        let upkeep = progress::follow(what, |progress| {
            let database = self.options().open(&self.path)?.with_progress(progress);
            let upkeep = work(&database)?;
            // A checkpoint does not upgrade, and all other upkeep writes the index afresh.
            notice.note_rebuilt();
            database.close()?;
            Ok::<_, stsdb::Error>(upkeep)
        })?;
        if upkeep == Upkeep::HeldBack {
            return Err(Failure::Locked(
                "every change is committed, but a reader still needs the old pages; run \
                 `stsdb checkpoint` when it has finished"
                    .into(),
            ));
        }
        say(format_args!("the file had {before} bytes and now has {}", size()));
        Ok(())
    }
}

/// Turns the failure to find a database into `None`, for a command that would then create one.
pub fn if_found(opened: stsdb::Result<Database>) -> Result<Option<Database>> {
    match opened {
        Ok(database) => Ok(Some(database)),
        Err(stsdb::Error::NotFound { .. }) => Ok(None),
        Err(error) => Err(error.into()),
    }
}
