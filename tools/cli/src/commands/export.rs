//! `stsdb export`

use std::collections::BTreeSet;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use clap::Args;
use stsdb::{ReadTransaction, Timestamp, Trajectory};
use stsdb_formats::internals::terminal_safe;
use stsdb_formats::{Format, Writer};

use crate::database::Source;
use crate::failure::{Failure, Result};
use crate::files::IfExists;
use crate::output::{Destination, parquet_on_terminal};
use crate::{progress, units};

/// Write stored fixes in a format that imports back whole
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb export ships.db --id 367000140 --out ferry.gpx")]
pub struct Export {
    #[command(flatten)]
    database: Source,
    /// csv, geojson, gpx or parquet [default: by the ending of --out, else csv]
    #[arg(long)]
    format: Option<Format>,
    /// Only this trajectory, and any others so named
    #[arg(long = "id", value_name = "ID", allow_negative_numbers = true)]
    ids: Vec<String>,
    /// Only this owner's trajectories, and those of any others so named
    #[arg(long = "owner", value_name = "NAME")]
    owners: Vec<String>,
    /// Only fixes at or after this time
    #[arg(long, value_name = "TIME", value_parser = units::time)]
    from: Option<Timestamp>,
    /// Only fixes at or before this time
    #[arg(long, value_name = "TIME", value_parser = units::time)]
    to: Option<Timestamp>,
    /// Write to this file instead of standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Replace the file if it exists
    #[arg(long, requires = "out")]
    force: bool,
}

/// How ids and owners are written.
#[derive(Clone, Copy, PartialEq)]
enum Names {
    Exact,
    /// The characters that would steer a terminal are spelt out.
    TerminalSafe,
}

impl Export {
    pub fn run(self) -> Result {
        let snapshot = self.database.read()?;
        let by_ending = self.out.as_ref().and_then(Format::from_path);
        let format = self.format.or(by_ending).unwrap_or(Format::Csv);
        if let Some(path) = &self.out {
            let destination =
                Destination::file(path, IfExists::from_force(self.force), [&self.database.path])?;
            return destination.fill(|file| {
                progress::spin("exporting", || self.write(&snapshot, format, file, Names::Exact))
            });
        }
        let on_terminal = io::stdout().is_terminal();
        if on_terminal && format == Format::Parquet {
            return Err(parquet_on_terminal());
        }
        let names = if on_terminal { Names::TerminalSafe } else { Names::Exact };
        self.write(&snapshot, format, io::stdout().lock(), names)
    }

    fn write(
        &self,
        snapshot: &ReadTransaction,
        format: Format,
        out: impl Write,
        names: Names,
    ) -> Result {
        let times = self.from.unwrap_or(Timestamp::MIN)..=self.to.unwrap_or(Timestamp::MAX);
        let mut writer = Writer::new(out, format, snapshot.options().coordinates)?;
        for trajectory in self.trajectories(snapshot) {
            let mut trajectory = trajectory?;
            let owner = trajectory.owner.as_ref().unwrap_or(&trajectory.id);
            if !self.owners.is_empty() && !self.owners.contains(owner) {
                continue;
            }
            trajectory.fixes.retain(|fix| times.contains(&fix.time));
            if names == Names::TerminalSafe {
                trajectory.id = terminal_safe(&trajectory.id).into_owned();
                trajectory.owner = trajectory.owner.map(|owner| terminal_safe(&owner).into_owned());
            }
            writer.write(&trajectory)?;
        }
        writer.finish()?;
        Ok(())
    }

    /// The trajectories that `--id` names, or else all, in the order of their ids.
    fn trajectories<'a>(
        &'a self,
        snapshot: &'a ReadTransaction,
    ) -> Box<dyn Iterator<Item = Result<Trajectory>> + 'a> {
        if self.ids.is_empty() {
            return Box::new(snapshot.iter().map(|trajectory| Ok(trajectory?)));
        }
        let ids: BTreeSet<_> = self.ids.iter().collect();
        Box::new(ids.into_iter().map(|id| snapshot.get(id)?.ok_or_else(|| Failure::unknown_id(id))))
    }
}
