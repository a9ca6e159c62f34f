//! `stsdb import`

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use clap::Args;
use stsdb::{Coordinates, Database, Options};
use stsdb_formats::internals::{Stored, batches, insert, rehearse};
use stsdb_formats::{Batch, Report};

use crate::failure::{Failure, Result};
use crate::input::ReadFlags;
use crate::progress;
use crate::say::{counted, say};
use crate::settings::{SettingFlags, Target};
use crate::upgrade::UpgradeNotice;

/// Add files of fixes to a database, creating it if need be. It stores all of them or nothing
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb import ships.db ais.csv.gz --max-gap 10m")]
pub struct Import {
    #[command(flatten)]
    database: Target,
    /// Files or folders, or - for standard input
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// Read and report, but write nothing
    #[arg(long)]
    dry_run: bool,
    /// The most threads to use [default: one for each core]
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    threads: usize,
    #[command(flatten)]
    settings: SettingFlags,
    #[command(flatten)]
    reading: ReadFlags,
}

impl Import {
    pub fn run(self) -> Result {
        let _notice = UpgradeNotice::watch(&self.database.path);
        let open = self.database.options().threads(self.threads);
        let open = if self.dry_run { open.read_only() } else { open };
        let existing = match open.open(&self.database.path) {
            Err(stsdb::Error::NotFound { .. }) => None,
            opened => Some(opened?),
        };
        let stored =
            existing.as_ref().map(Database::read).transpose()?.map(|snapshot| snapshot.options());
        stored.map(|stored| self.settings.require_same(stored)).transpose()?;

        let mut reader = self.reading.open(
            &self.inputs,
            stored.map(|stored| stored.coordinates),
            self.threads,
        )?;
        let read = reader.progress();
        let position =
            || read.bytes_total().map(|total| read.bytes_read() as f64 / total.max(1) as f64);
        let (options, outcome) = progress::watch("importing", position, || -> Result<_> {
            // The first batch says whether a new database is for degrees or metres.
            let first = reader.next_batch()?;
            let fresh =
                first.as_ref().map_or(Options::lon_lat(), |batch| Options::new(batch.coordinates));
            let options = stored.unwrap_or_else(|| self.settings.apply(fresh));
            let all = first.map(Ok).into_iter().chain(batches(&mut reader));
            if self.dry_run {
                let snapshot = existing.as_ref().map(Database::read).transpose()?;
                return Ok((
                    options,
                    rehearse::<Failure>(snapshot.as_ref(), options.coordinates, all)?,
                ));
            }
            let (database, _draft) = match existing {
                Some(database) => (database, None),
                None => {
                    let database = open.create(&self.database.path, options)?;
                    (database.clone(), Draft::of(database, &self.database.path)?)
                }
            };
            Ok((options, store(database, &self.database.path, options.coordinates, all)?))
        })?;

        let report = reader.report();
        say(report);
        if self.dry_run {
            say("dry run: nothing was written");
        } else {
            say(summary(&outcome, report));
        }
        for warning in
            outcome.warning(report).into_iter().chain(report.max_gap_warning(options.max_gap))
        {
            say(format_args!("warning: {warning}"));
        }
        Ok(())
    }
}

fn store(
    database: Database,
    path: &Path,
    coordinates: Coordinates,
    batches: impl Iterator<Item = stsdb_formats::Result<Batch>>,
) -> Result<Stored> {
    let mut tx = database.write()?;
    let stored = insert::<Failure>(&mut tx, path, coordinates, batches)?;
    tx.commit()?;
    draft().take();
    if let Err(error) = database.close() {
        say(format_args!(
            "warning: the import is committed, and its log must stay beside the database: {error}"
        ));
    }
    Ok(stored)
}

fn summary(stored: &Stored, report: &Report) -> String {
    let inserted = stored.inserted;
    let fixes = counted(inserted.fixes, "fix", "fixes");
    let new = counted(inserted.new_trajectories, "new trajectory", "new trajectories");
    let mut lines = Vec::new();
    if inserted.duplicates > 0 {
        let duplicates = counted(inserted.duplicates, "duplicate time", "duplicate times");
        lines.push(format!("dropped {duplicates}"));
    }
    let moved = stored.moved_duplicates(report);
    if moved > 0 {
        let repeats = counted(inserted.duplicates - moved, "exact repeat", "exact repeats");
        let moved = counted(moved, "was", "were");
        lines.push(format!("  {moved} at a different place, beside {repeats}"));
    }
    lines.push(format!("stored {fixes}, with {new}"));
    lines.join("\n")
}

/// The database that this import created, until it holds a commit.
static DRAFT: Mutex<Option<PathBuf>> = Mutex::new(None);

fn draft() -> MutexGuard<'static, Option<PathBuf>> {
    DRAFT.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes a new database if its import fails or is interrupted. Left behind, it would fix settings
/// that the user may want to change on the next try.
///
/// It keeps the writer's lock until the files are gone, so that no other import is lost with them.
struct Draft(Database);

impl Draft {
    /// There is none if another import got in first and has committed.
    fn of(database: Database, path: &Path) -> Result<Option<Self>> {
        if database.read()?.info()?.commit > 1 {
            return Ok(None);
        }
        *draft() = Some(path.into());
        // Without the handler an interrupted import still stores nothing.
        let _ = ctrlc::set_handler(|| {
            remove_draft();
            std::process::exit(130);
        });
        Ok(Some(Self(database)))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = self.0.clone().close();
        remove_draft();
    }
}

fn remove_draft() {
    if let Some(path) = draft().take() {
        let mut log = path.clone().into_os_string();
        log.push("-wal");
        let _ = [std::fs::remove_file(log), std::fs::remove_file(path)];
    }
}
