//! `stsdb groups`

use std::time::Duration;

use clap::Args;
use stsdb::{Join, ReadTransaction};
use stsdb_formats::format_time;

use crate::failure::{Failure, Result};
use crate::output::{Column, RowFlags, RowOutput, Value};
use crate::question::{Closeness, Grouping};
use crate::settings::Source;
use crate::{progress, units};

/// Find who stayed together, directly or through chains of others
#[derive(Args)]
#[command(
    after_help = "Example:\n  stsdb groups troop.db --distance 8m --size 3 --duration 2m --slack 30s",
    mut_arg("duration", |arg| arg.help("The least time that a group lasts, unbroken, as in 2m"))
)]
pub struct Groups {
    #[command(flatten)]
    database: Source,
    #[command(flatten)]
    closeness: Closeness,
    /// The fewest members of a group
    #[arg(long, value_name = "N", default_value_t = 3)]
    size: usize,
    /// Leave out a group when a larger one holds all its members for all but this much of its time
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = units::duration)]
    slack: Duration,
    /// Keep a link through breaks of at most this
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = units::duration)]
    merge_gap: Duration,
    /// Find groups of trajectories, or of their owners
    #[arg(long, default_value = "id")]
    by: Grouping,
    #[command(flatten)]
    rows: RowFlags,
}

impl Groups {
    pub fn run(self) -> Result {
        let snapshot = self.database.read()?;
        let output = self.rows.begin([&self.database.path])?;
        write_rows(output, &self.find(&snapshot, &self.join())?)
    }

    fn join(&self) -> Join {
        self.by.apply(self.closeness.join().merge_gap(self.merge_gap))
    }

    fn find(&self, snapshot: &ReadTransaction, join: &Join) -> Result<stsdb::Groups> {
        let grouping = stsdb::Grouping::of_at_least(self.size).slack(self.slack);
        let found = progress::follow("grouping", |progress| {
            snapshot.with_progress(progress).groups(join, &grouping)
        });
        found.map_err(|error| match error {
            stsdb::Error::TooManyGroups { limit, reached_at, .. } => Failure::Failed(format!(
                "there are too many groups: those that end by {} pass the limit of {limit} rows. \
                 Leave out near-copies with --slack, bridge short breaks with --merge-gap, raise \
                 --duration or --size, or take less time with --from and --to",
                format_time(reached_at)
            )),
            other => other.into(),
        })
    }
}

fn write_rows(output: RowOutput, groups: &stsdb::Groups) -> Result {
    let mut rows = output.start(&[
        Column::Count("group"),
        Column::Text("id"),
        Column::Count("size"),
        Column::Number("seconds"),
        Column::Time("start"),
        Column::Time("end"),
    ])?;
    for (number, group) in (1..).zip(groups.iter()) {
        for id in group.members() {
            rows.push(&[
                Value::Count(number),
                Value::Text(id),
                Value::Count(group.size() as u64),
                Value::seconds(group.duration()),
                Value::Time(group.start()),
                Value::Time(group.end()),
            ])?;
        }
    }
    rows.finish()
}
