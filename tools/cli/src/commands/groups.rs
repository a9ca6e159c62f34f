//! `stsdb groups`

use std::time::Duration;

use clap::Args;
use stsdb::{Grouping, Join, ReadTransaction};
use stsdb_formats::answers::{BY, By, Member, MemberRows};
use stsdb_formats::format_time;

use crate::database::Source;
use crate::failure::{Failure, Result};
use crate::output::{Format, Formats, OutFlags, RowOutput};
use crate::pictures::{PageFlags, Scene, Terms, Tracks};
use crate::question::Closeness;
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
    #[arg(long, default_value = "id", value_parser = units::choice(BY))]
    by: By,
    /// [default: by the ending of --out, else a table on a terminal and CSV in a pipe]
    #[arg(long, value_parser = Formats::ROWS_OR_PAGE.parser())]
    format: Option<Format>,
    #[command(flatten)]
    out: OutFlags,
    #[command(flatten)]
    zones: ZoneFlags,
    #[command(flatten)]
    page: PageFlags,
}

impl Groups {
    pub fn run(self) -> Result {
        let format = self.page.format(self.out.format(self.format, Formats::ROWS_OR_PAGE)?)?;
        let snapshot = self.database.read()?;
        let out = self.out.begin(self.zones.files().chain([&self.database.path]))?;
        let mut page = self.page.begin(snapshot.options().coordinates)?;
        let presence = self.zones.load_for(&snapshot)?;
        let join = presence.apply(self.by.apply(self.closeness.join().merge_gap(self.merge_gap)));
        if format != Some(Format::HTML) {
            let output = RowOutput::new(out, format.and_then(Format::rows))?;
            let groups = self.find(&snapshot, &join)?;
            return output.write(MemberRows, Member::all(&groups));
        }
        let scene =
            Scene::of_groups(&self.database.path, &self.closeness, &self.find(&snapshot, &join)?);
        let mut tracks = Tracks::stored(&snapshot);
        if self.by == By::Owner {
            tracks.name_members(scene.names())?;
        }
        page.write(out, &tracks, scene.with_terms(self.terms()), &presence)?;
        drop(snapshot);
        page.serve()
    }

    fn terms(&self) -> Terms {
        let mut terms = Terms::default();
        terms.add(format_args!("{} or more members", self.size));
        terms.add_merge_gap(self.merge_gap);
        terms.add_duration("slack", self.slack);
        terms.add_by(self.by);
        terms
    }

    fn find(&self, snapshot: &ReadTransaction, join: &Join) -> Result<stsdb::Groups> {
        let grouping = Grouping::of_at_least(self.size).slack(self.slack);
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
