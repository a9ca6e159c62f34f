//! `stsdb join`

mod draw;
mod print;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use stsdb::{ReadTransaction, Stats, Timestamp, Trajectory};
use stsdb_formats::answers::{BY, By};
use stsdb_formats::format_time;
use stsdb_formats::internals::namesake_warning;

use crate::cost::{explanation, statistics};
use crate::database::Source;
use crate::failure::Result;
use crate::input::ReadFlags;
use crate::output::{Format, Formats, OutFlags, Picture};
use crate::pictures::PageFlags;
use crate::question::{Closeness, EpisodeRules, picking};
use crate::say::say;
use crate::zones::{Presence, ZoneFlags};
use crate::{progress, units};

/// Find who was within a distance of whom, and for how long
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb join ships.db --distance 100m --duration 5m")]
pub struct Join {
    #[command(flatten)]
    database: Source,
    /// Join the trajectories in this file with the stored ones, instead of all with all
    #[arg(long = "query", value_name = "FILE")]
    queries: Vec<PathBuf>,
    /// Join this stored trajectory with the others, instead of all with all
    #[arg(long = "id", value_name = "ID", allow_negative_numbers = true)]
    ids: Vec<String>,
    /// Join all of this owner's trajectories with the others, instead of all with all
    #[arg(long = "owner", value_name = "NAME", allow_negative_numbers = true)]
    owners: Vec<String>,
    #[command(flatten)]
    closeness: Closeness,
    /// Count the time that b is near where a was at most this long before
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = units::duration)]
    lag: Duration,
    /// Report pairs of trajectories, or of their owners
    #[arg(long, default_value = "id", value_parser = units::choice(BY))]
    by: By,
    /// Add the time in which both were tracked, and the close time as a share of that
    #[arg(long, conflicts_with_all = ["stream", "episodes"])]
    association: bool,
    /// Keep only this many rows, those with the most seconds first
    #[arg(long, value_name = "K")]
    top: Option<usize>,
    /// Print rows as they are found, unsorted, instead of holding them all
    #[arg(long, conflicts_with = "top")]
    stream: bool,
    /// Print what the join cost, on stderr
    #[arg(long)]
    stats: bool,
    /// Print what is left after each step of the join, with its pages and time, on stderr
    #[arg(long)]
    explain: bool,
    /// [default: by the ending of --out, else a table on a terminal and CSV in a pipe]
    #[arg(long, value_parser = Formats::ALL.parser())]
    format: Option<Format>,
    #[command(flatten)]
    out: OutFlags,
    #[command(flatten)]
    episodes: EpisodeFlags,
    #[command(flatten)]
    zones: ZoneFlags,
    #[command(flatten)]
    page: PageFlags,
    #[command(flatten)]
    reading: ReadFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Episodes")]
struct EpisodeFlags {
    /// Print a row for each unbroken stretch of closeness
    #[arg(long)]
    episodes: bool,
    /// Apply --duration to a single episode instead of the total
    #[arg(long)]
    continuous: bool,
    #[command(flatten)]
    rules: EpisodeRules,
}

/// What a join cost.
struct Outcome {
    stats: Stats,
    rows: usize,
    time: Duration,
}

impl Join {
    pub fn run(self) -> Result {
        let format = self.page.format(self.out.format(self.format, Formats::ALL)?)?;
        if let Some(Format::Picture(_)) = format {
            self.require_drawable()?;
        }
        let snapshot = self.database.read()?;
        let options = snapshot.options();
        let queries = if self.queries.is_empty() {
            Vec::new()
        } else {
            self.reading.queries(&self.queries, &options, self.closeness.threads)?
        };
        let asked_span =
            span_text(queries.iter().flat_map(|query| &query.fixes).map(|fix| fix.time));
        let inputs = self.queries.iter().chain(self.zones.files()).chain([&self.database.path]);
        let out = self.out.begin(inputs)?;
        let mut page = self.page.begin(options.coordinates)?;
        let presence = self.zones.load_for(&snapshot)?;

        let Outcome { stats, rows, time } = match format {
            Some(Format::Picture(Picture::Html)) => {
                self.draw_page(&snapshot, queries, &presence, &mut page, out)?
            }
            Some(Format::Picture(Picture::Geojson)) => {
                self.draw_geojson(&snapshot, queries, &presence, out)?
            }
            Some(Format::Rows(_)) | None => {
                let join = self.with_top(self.request(&snapshot, queries, &presence)?);
                self.print(&snapshot, &join, out, format.and_then(Format::rows))?
            }
        };
        if self.stats {
            say(statistics(&stats, &[("rows", rows as u64)], time));
        }
        if self.explain {
            say(explanation(&stats, rows));
        }
        if rows == 0 && stats.slices == 0 {
            say_why_empty(&snapshot, asked_span)?;
        }
        drop(snapshot);
        page.serve()
    }

    /// The join as far as the flags give it, with no file read.
    fn rules(&self) -> stsdb::Join {
        let mut join = self.episodes.rules.apply(self.closeness.join().lag(self.lag));
        if self.episodes.continuous {
            join = join.continuous();
        }
        self.by.apply(join)
    }

    /// The whole join but for its top. It warns of queries that may miss a contact by their names.
    fn request(
        &self,
        snapshot: &ReadTransaction,
        queries: Vec<Trajectory>,
        presence: &Presence,
    ) -> Result<stsdb::Join> {
        let join = self.asking_about(self.rules(), queries);
        if !self.queries.is_empty()
            && let Some(warning) = namesake_warning(&snapshot.namesakes(&join)?)
        {
            say(format_args!("warning: {warning}"));
        }
        Ok(presence.apply(join))
    }

    fn asking_about(&self, mut join: stsdb::Join, queries: Vec<Trajectory>) -> stsdb::Join {
        if !self.queries.is_empty() {
            join = join.queries(queries);
        }
        picking(join, &self.ids, &self.owners)
    }

    fn with_top(&self, join: stsdb::Join) -> stsdb::Join {
        match self.top {
            Some(count) => join.top(count),
            None => join,
        }
    }
}

struct Timed<T> {
    found: T,
    time: Duration,
}

/// Runs a join with a progress bar, and times it.
fn timed<T>(
    snapshot: &ReadTransaction,
    run: impl FnOnce(&ReadTransaction) -> stsdb::Result<T>,
) -> Result<Timed<T>> {
    progress::follow("joining", |progress| {
        let watched = snapshot.with_progress(progress);
        let began = Instant::now();
        let found = run(&watched)?;
        Ok(Timed { found, time: began.elapsed() })
    })
}

/// Explains a join that met no stored slice at all.
fn say_why_empty(snapshot: &ReadTransaction, asked_span: Option<String>) -> Result {
    const NOTE: &str = "note: nothing is stored for the time asked about";
    let mut times = Vec::new();
    for summary in snapshot.list() {
        let summary = summary?;
        times.extend([summary.start, summary.end]);
    }
    match (span_text(times.into_iter()), asked_span) {
        (None, _) => say("note: no pairs, as the database is empty"),
        (Some(stored), None) => say(format_args!("{NOTE}. The database spans {stored}")),
        (Some(stored), Some(asked)) => {
            say(format_args!("{NOTE}. The queries span {asked}, and the database {stored}"));
        }
    }
    Ok(())
}

/// The earliest and the latest of some times, if there are any.
fn span_text(times: impl Iterator<Item = Timestamp> + Clone) -> Option<String> {
    let first = times.clone().min()?;
    let last = times.max()?;
    Some(format!("{} to {}", format_time(first), format_time(last)))
}
