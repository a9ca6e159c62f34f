//! `stsdb export`

use std::collections::BTreeSet;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use clap::Args;
use stsdb::{ReadTransaction, Timestamp};
use stsdb_formats::internals::terminal_safe;
use stsdb_formats::{Format, Writer};

use crate::failure::{Failure, Result};
use crate::output::Destination;
use crate::settings::Source;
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

impl Export {
    pub fn run(self) -> Result {
        let snapshot = self.database.read()?;
        let format =
            self.format.or(self.out.as_ref().and_then(Format::from_path)).unwrap_or(Format::Csv);
        match &self.out {
            Some(path) => {
                Destination::file(path, self.force, [&self.database.path])?.fill(|file| {
                    progress::watch(
                        "exporting",
                        || None,
                        || self.write(&snapshot, format, file, false),
                    )
                })
            }
            None if format == Format::Parquet && io::stdout().is_terminal() => {
                Err(Failure::Usage("Parquet is not text; name a file with --out".into()))
            }
            None => self.write(&snapshot, format, io::stdout().lock(), io::stdout().is_terminal()),
        }
    }

    fn write(
        &self,
        snapshot: &ReadTransaction,
        format: Format,
        out: impl Write,
        on_terminal: bool,
    ) -> Result {
        let ids: BTreeSet<_> = self.ids.iter().collect();
        let named =
            ids.into_iter().map(|id| snapshot.get(id)?.ok_or_else(|| Failure::unknown_id(id)));
        let trajectories: Box<dyn Iterator<Item = Result<_>>> = match self.ids.is_empty() {
            true => Box::new(snapshot.iter().map(|trajectory| Ok(trajectory?))),
            false => Box::new(named),
        };
        let times = self.from.unwrap_or(Timestamp::MIN)..=self.to.unwrap_or(Timestamp::MAX);
        let mut writer = Writer::new(out, format, snapshot.options().coordinates)?;
        for trajectory in trajectories {
            let mut trajectory = trajectory?;
            if !self.owners.is_empty()
                && !self.owners.contains(trajectory.owner.as_ref().unwrap_or(&trajectory.id))
            {
                continue;
            }
            trajectory.fixes.retain(|fix| times.contains(&fix.time));
            for name in [&mut trajectory.id]
                .into_iter()
                .chain(&mut trajectory.owner)
                .filter(|_| on_terminal)
            {
                *name = terminal_safe(name).into_owned();
            }
            writer.write(&trajectory)?;
        }
        Ok(writer.finish().map(drop)?)
    }
}
