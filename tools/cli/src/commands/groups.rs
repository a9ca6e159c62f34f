//! `stsdb groups`

use std::time::Duration;

use clap::Args;
use stsdb::{Join, ReadTransaction};
use stsdb_formats::format_time;

use crate::failure::{Failure, Result};
use crate::output::{Column, OutFlags, RowOutput, Value};
use crate::pictures::{PageFlags, RowsOrPage, Scene, Tracks};
use crate::question::{Closeness, Grouping};
use crate::settings::Source;
use crate::zones::ZoneFlags;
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
    /// [default: by the ending of --out, else a table on a terminal and CSV in a pipe]
    #[arg(long)]
    format: Option<RowsOrPage>,
    #[command(flatten)]
    out: OutFlags,
    #[command(flatten)]
    zones: ZoneFlags,
    #[command(flatten)]
    page: PageFlags,
}

impl Groups {
    pub fn run(self) -> Result {
        let format = self.page.format(self.out.format(self.format)?, RowsOrPage::Html)?;
        let snapshot = self.database.read()?;
        let out = self.out.begin(self.zones.files().chain([&self.database.path]))?;
        let mut page = self.page.begin(snapshot.options().coordinates)?;
        let presence = self.zones.load(snapshot.options().coordinates)?;
        let join = presence.apply(self.join());
        if format != Some(RowsOrPage::Html) {
            let output = RowOutput::new(out, format.and_then(RowsOrPage::rows))?;
            return write_rows(output, &self.find(&snapshot, &join)?);
        }
        let scene =
            Scene::of_groups(&self.database.path, &self.closeness, &self.find(&snapshot, &join)?);
        let mut tracks = Tracks::stored(&snapshot);
        if self.by == Grouping::Owner {
            tracks.name_members(scene.names())?;
        }
        page.write(out, &tracks, scene.with_terms(self.terms()), &presence)?;
        drop(snapshot);
        page.serve()
    }

    /// The flags that shape the answer, in words.
    fn terms(&self) -> [Option<String>; 4] {
        let term = |words: &str, time: Duration| {
            (!time.is_zero()).then(|| format!("{words} {}", units::show_duration(time)))
        };
        [
            Some(format!("{} or more members", self.size)),
            term("joining breaks of up to", self.merge_gap),
            term("slack", self.slack),
            self.by.term(),
        ]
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
