//! `stsdb import`

mod draft;

use std::path::{Path, PathBuf};

use clap::Args;
use stsdb::{Coordinates, Database, OpenOptions, Options};
use stsdb_formats::internals::{Stored, batches, insert, rehearse};
use stsdb_formats::{Batch, Reader, Report};

use self::draft::Draft;
use crate::database::{Target, if_found};
use crate::failure::{Failure, Result};
use crate::input::ReadFlags;
use crate::progress;
use crate::say::{counted, say};
use crate::settings::SettingFlags;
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

/// A database that was there before the import.
struct Existing {
    database: Database,
    options: Options,
}

struct Imported {
    stored: Stored,
    /// The settings that the database has, or after a dry run would have.
    options: Options,
}

impl Import {
    pub fn run(self) -> Result {
        let _notice = UpgradeNotice::watch(&self.database.path);
        let existing = self.existing()?;
        let known = existing.as_ref().map(|existing| existing.options.coordinates);
        let mut reader = Reader::open(&self.inputs, self.reading.options(known, self.threads)?)?;
        let read = reader.progress();
        let fraction_read =
            || read.bytes_total().map(|total| read.bytes_read() as f64 / total.max(1) as f64);
        let Imported { stored, options } =
            progress::show("importing", fraction_read, || self.import(existing, &mut reader))?;

        let report = reader.report();
        say(report);
        if self.dry_run {
            say("dry run: nothing was written");
        } else {
            say(summary(&stored, report));
        }
        let warnings = [stored.warning(report), report.max_gap_warning(options.max_gap)];
        for warning in warnings.into_iter().flatten() {
            say(format_args!("warning: {warning}"));
        }
        Ok(())
    }

    fn open_options(&self) -> OpenOptions {
        let open = self.database.options().threads(self.threads);
        if self.dry_run { open.read_only() } else { open }
    }

    fn existing(&self) -> Result<Option<Existing>> {
        let Some(database) = if_found(self.open_options().open(&self.database.path))? else {
            return Ok(None);
        };
        let options = self.settings.agreeing_with(&database)?;
        Ok(Some(Existing { database, options }))
    }

    fn import(&self, existing: Option<Existing>, reader: &mut Reader) -> Result<Imported> {
        let path = &self.database.path;
        // The first batch says whether a new database is for degrees or metres.
        let first = reader.next_batch()?;
        let found = first.as_ref().map_or(Coordinates::LonLat, |batch| batch.coordinates);
        let options = match &existing {
            Some(existing) => existing.options,
            None => self.settings.apply(Options::new(found)),
        };
        let all = first.map(Ok).into_iter().chain(batches(reader));

        let stored = if self.dry_run {
            let snapshot =
                existing.as_ref().map(|existing| existing.database.read()).transpose()?;
            rehearse::<Failure>(snapshot.as_ref(), options.coordinates, all)?
        } else if let Some(existing) = existing {
            store(existing.database, path, options.coordinates, all)?
        } else {
            let database = self.open_options().create(path, options)?;
            let _draft = Draft::of(database.clone(), path)?;
            store(database, path, options.coordinates, all)?
        };
        Ok(Imported { stored, options })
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
    draft::keep();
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
