//! `stsdb list`

use clap::Args;
use stsdb::{Summary, Timestamp};
use stsdb_formats::answers::{Measured, MeasuredRows};

use crate::database::Source;
use crate::failure::{Failure, Result};
use crate::output::RowFlags;
use crate::say::say;
use crate::units;

/// List trajectories, with their owners, fixes, time spans and lengths
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb list people.db --owner 042 --from 2009-01-01")]
pub struct List {
    #[command(flatten)]
    database: Source,
    /// Only this owner's, and those of any others so named
    #[arg(long = "owner", value_name = "NAME")]
    owners: Vec<String>,
    /// Only those that end at or after this time
    #[arg(long, value_name = "TIME", value_parser = units::time)]
    from: Option<Timestamp>,
    /// Only those that begin at or before this time
    #[arg(long, value_name = "TIME", value_parser = units::time)]
    to: Option<Timestamp>,
    #[command(flatten)]
    output: RowFlags,
}

impl List {
    pub fn run(self) -> Result {
        let output = self.output.begin([&self.database.path])?;
        let (listed, faults) = self.database.inspect("listing", |inspector| {
            let (summaries, faults) = inspector.list()?;
            let mut listed = Vec::new();
            for summary in summaries {
                if self.wants(&summary) {
                    listed.push(Measured { metres: inspector.length(&summary.id), summary });
                }
            }
            Ok((listed, faults))
        })?;
        // All that can be listed is printed before any damage fails the command.
        output.write(MeasuredRows, &listed)?;
        for fault in &faults {
            say(format_args!("warning: {fault}"));
        }
        for measured in listed {
            measured.metres?;
        }
        if !faults.is_empty() {
            return Err(Failure::Damaged(format!(
                "{:?} is damaged, so the list is incomplete",
                self.database.path
            )));
        }
        Ok(())
    }

    fn wants(&self, summary: &Summary) -> bool {
        (self.owners.is_empty() || self.owners.contains(&summary.owner))
            && self.from.is_none_or(|from| summary.end >= from)
            && self.to.is_none_or(|to| summary.start <= to)
    }
}
