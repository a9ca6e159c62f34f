//! The flags for a database's settings, and for opening one.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use stsdb::{Database, Fault, Inspector, OpenOptions, Options, ReadTransaction};

use crate::failure::{Failure, Result};
use crate::progress;
use crate::say::say;
use crate::units::{self, show_duration};
use crate::upgrade::UpgradeNotice;

#[derive(Args)]
#[command(next_help_heading = "Settings of the database")]
pub struct SettingFlags {
    /// Between fixes further apart than this, an object is nowhere [new database: 1h]
    #[arg(long, value_name = "DURATION", value_parser = units::duration)]
    max_gap: Option<Duration>,
    /// The time that one quadtree of the index covers [new database: 30m]
    #[arg(long, value_name = "DURATION", value_parser = units::duration)]
    slice_length: Option<Duration>,
    /// The time that one bitmap of a leaf covers [new database: 30s or more, to suit the data]
    #[arg(long, value_name = "DURATION", value_parser = units::duration)]
    bitmap_interval: Option<Duration>,
    /// The segment endpoints that a leaf holds before it splits [new database: 256]
    #[arg(long, value_name = "N")]
    node_capacity: Option<u32>,
    /// How far the index's simplified segments may stray [new database: 20m or more, to suit the data]
    #[arg(long, value_name = "DISTANCE", value_parser = units::distance)]
    tolerance: Option<f64>,
}

/// Each setting by the name of its flag, as that flag takes it.
fn shown(options: &Options) -> [(&'static str, String); 5] {
    [
        ("max-gap", show_duration(options.max_gap)),
        ("slice-length", show_duration(options.slice_length)),
        ("bitmap-interval", show_duration(options.bitmap_interval)),
        ("node-capacity", options.node_capacity.to_string()),
        ("tolerance", format!("{}m", (options.tolerance * 1000.0).round() / 1000.0)),
    ]
}

impl SettingFlags {
    /// Changes the settings that were given.
    pub fn apply(&self, mut options: Options) -> Options {
        options.max_gap = self.max_gap.unwrap_or(options.max_gap);
        options.slice_length = self.slice_length.unwrap_or(options.slice_length);
        options.node_capacity = self.node_capacity.unwrap_or(options.node_capacity);
        // These two follow the data unless their methods are called.
        if let Some(interval) = self.bitmap_interval {
            options = options.bitmap_interval(interval);
        }
        if let Some(tolerance) = self.tolerance {
            options = options.tolerance(tolerance);
        }
        options
    }

    /// Repeating a setting of an existing database is fine, and contradicting it is not.
    pub fn require_same(&self, stored: Options) -> Result {
        let mut both = shown(&stored).into_iter().zip(shown(&self.apply(stored)));
        both.find(|(stored, given)| stored != given).map_or(Ok(()), |((flag, stored), (_, given))| {
            Err(Failure::Usage(format!(
                "the database has --{flag} {stored}, not {given}; leave the flag out, or change the \
                 setting first with `stsdb reindex`"
            )))
        })
    }
}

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
        let (seen, faults) = self.inspect_quietly(what, look)?;
        faults
            .iter()
            .for_each(|fault| say(format_args!("warning: {:?} is damaged: {fault}", self.path)));
        Ok(seen)
    }

    pub fn inspect_quietly<T>(
        &self,
        what: &'static str,
        look: impl FnOnce(&Inspector) -> stsdb::Result<T>,
    ) -> Result<(T, Vec<Fault>)> {
        progress::follow(what, |progress| {
            let inspector = Inspector::open(&self.path)?.with_progress(progress);
            Ok((look(&inspector)?, inspector.faults().into()))
        })
    }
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

    /// Does upkeep that ends in a checkpoint, which `work` says whether it could make.
    pub fn tidy(
        &self,
        what: &'static str,
        work: impl FnOnce(&Database) -> stsdb::Result<bool>,
    ) -> Result {
        let size = || self.path.metadata().map_or(0, |file| file.len());
        let before = size();
        let mut notice = UpgradeNotice::watch(&self.path);
        let finished = progress::follow(what, |progress| {
            let database = self.options().open(&self.path)?.with_progress(progress);
            let finished = work(&database)?;
            // A checkpoint does not upgrade, and all other upkeep writes the index afresh.
            notice.note_rebuilt();
            database.close().map(|()| finished)
        })?;
        if !finished {
            return Err(Failure::Locked(
                "every change is committed, but a reader still needs the old pages; run `stsdb checkpoint` when it has finished".into(),
            ));
        }
        say(format_args!("the file had {before} bytes and now has {}", size()));
        Ok(())
    }
}
