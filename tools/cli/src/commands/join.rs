//! `stsdb join`

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum};
use stsdb::{ReadTransaction, Stats, Trajectory};
use stsdb_formats::format_time;
use stsdb_formats::internals::namesake_warning;

use crate::failure::{Failure, Result};
use crate::input::ReadFlags;
use crate::output::{
    Column, Destination, OutFlags, PAIR_COLUMNS, RowFormat, RowOutput, Rows, Value,
    episode_columns, episode_values, pair_values,
};
use crate::pictures::{Gallery, Page, PageFlags, Scene, Tracks, geojson};
use crate::question::{Closeness, EpisodeRules, Grouping, explanation, picking, statistics};
use crate::say::say;
use crate::settings::Source;
use crate::zones::{Presence, ZoneFlags};
use crate::{progress, units};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Table,
    Csv,
    Json,
    #[value(alias = "ndjson")]
    Jsonl,
    Parquet,
    /// Episodes with their paths, for QGIS or kepler.gl
    Geojson,
    /// One web page with a table, a timeline and a map
    #[value(alias = "htm")]
    Html,
}

/// What a join cost, how many rows it gave, and how long it took.
type Outcome = (Stats, usize, Duration);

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
    #[arg(long, default_value = "id")]
    by: Grouping,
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
    #[arg(long)]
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

impl Join {
    pub fn run(mut self) -> Result {
        self.format = self.page.format(self.out.format(self.format)?, Format::Html)?;
        self.require_fitting_format()?;
        let snapshot = self.database.read()?;
        let queries = match self.queries.is_empty() {
            true => Vec::new(),
            false => {
                self.reading.queries(&self.queries, &snapshot.options(), self.closeness.threads)?
            }
        };
        let asked = time_span(&queries);
        let inputs = self.queries.iter().chain(self.zones.files()).chain([&self.database.path]);
        let out = self.out.begin(inputs)?;
        let mut page = self.page.begin(snapshot.options().coordinates)?;
        let presence = self.zones.load(snapshot.options().coordinates)?;
        let (stats, rows, time) = if self.is_picture() {
            self.draw(&snapshot, queries, &presence, &mut page, out)?
        } else {
            self.print(&snapshot, presence.apply(self.request(&snapshot, queries)?), out)?
        };
        if self.stats {
            say(statistics(&stats, &[("rows", rows as u64)], time));
        }
        if self.explain {
            say(explanation(&stats, rows));
        }
        if rows == 0 && stats.slices == 0 {
            self.why_empty(&snapshot, asked)?;
        }
        drop(snapshot);
        page.serve()
    }

    fn is_picture(&self) -> bool {
        matches!(self.format, Some(Format::Geojson | Format::Html))
    }

    fn row_format(&self) -> Option<RowFormat> {
        match self.format? {
            Format::Table => Some(RowFormat::Table),
            Format::Csv => Some(RowFormat::Csv),
            Format::Json => Some(RowFormat::Json),
            Format::Jsonl => Some(RowFormat::Jsonl),
            Format::Parquet => Some(RowFormat::Parquet),
            Format::Geojson | Format::Html => None,
        }
    }

    fn require_fitting_format(&self) -> Result {
        if !self.is_picture() {
            return Ok(());
        }
        let fault = if self.stream {
            "a picture needs all its episodes at once; leave out --stream, or use --format csv"
        } else if self.association {
            "a picture shows episodes, which have no association; leave out --association, or use \
             --format csv"
        } else if !self.lag.is_zero() {
            "a picture shows episodes, and with a lag there are none; leave out --lag, or use \
             --format csv"
        } else {
            return Ok(());
        };
        Err(Failure::Usage(fault.into()))
    }

    /// The join without its top. It warns of queries that may miss a contact by their names.
    fn request(&self, snapshot: &ReadTransaction, queries: Vec<Trajectory>) -> Result<stsdb::Join> {
        let flags = &self.episodes;
        let mut join = flags.rules.apply(self.closeness.join().lag(self.lag));
        if flags.continuous {
            join = join.continuous();
        }
        let join = self.asking_about(self.by.apply(join), queries);
        if !self.queries.is_empty()
            && let Some(warning) = namesake_warning(&snapshot.namesakes(&join)?)
        {
            say(format_args!("warning: {warning}"));
        }
        Ok(join)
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

    fn print(
        &self,
        snapshot: &ReadTransaction,
        join: stsdb::Join,
        out: Destination,
    ) -> Result<Outcome> {
        // A table must see all its rows before it prints one.
        let format = self.row_format().or(self.stream.then_some(RowFormat::Csv));
        let output = RowOutput::new(out, format)?;
        let join = self.with_top(join);
        if self.association {
            return print_associations(snapshot, &join, output);
        }
        let coordinates = snapshot.options().coordinates;
        let columns = match self.episodes.episodes {
            true => episode_columns(coordinates),
            false => PAIR_COLUMNS.into(),
        };
        if self.stream {
            return self.stream(snapshot, &join, output.start(&columns)?);
        }
        if self.episodes.episodes {
            let (found, time) = timed(snapshot, |snapshot| snapshot.episodes(&join))?;
            let mut rows = output.start(&columns)?;
            for episode in &found.episodes {
                rows.push(&episode_values(episode, coordinates))?;
            }
            rows.finish()?;
            return Ok((found.stats, found.episodes.len(), time));
        }
        let (found, time) = timed(snapshot, |snapshot| snapshot.join(&join))?;
        let mut rows = output.start(&columns)?;
        for pair in &found.pairs {
            rows.push(&pair_values(pair))?;
        }
        rows.finish()?;
        Ok((found.stats, found.pairs.len(), time))
    }

    fn stream(
        &self,
        snapshot: &ReadTransaction,
        join: &stsdb::Join,
        mut rows: Rows,
    ) -> Result<Outcome> {
        let began = Instant::now();
        let coordinates = snapshot.options().coordinates;
        let mut count = 0;
        let mut written = Ok(());
        let mut write = |values: &[Value]| {
            count += 1;
            written = rows.push(values);
            if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        let stats = if self.episodes.episodes {
            snapshot.episodes_each(join, |episode| write(&episode_values(&episode, coordinates)))?
        } else {
            snapshot.join_each(join, |pair| write(&pair_values(&pair)))?
        };
        written?;
        rows.finish()?;
        Ok((stats, count, began.elapsed()))
    }

    fn draw(
        &self,
        snapshot: &ReadTransaction,
        queries: Vec<Trajectory>,
        presence: &Presence,
        page: &mut Page,
        out: Destination,
    ) -> Result<Outcome> {
        let coordinates = snapshot.options().coordinates;
        if self.format == Some(Format::Geojson) {
            geojson::require_lon_lat(coordinates)?;
        }
        let mut tracks =
            Tracks::stored(snapshot).with_queries(&queries, &self.ids, &self.owners)?;
        let by_id = (self.by == Grouping::Owner).then(|| {
            let join = presence.apply(self.closeness.join().for_at_least(Duration::ZERO));
            self.asking_about(join, queries.clone())
        });
        let join = presence.apply(self.request(snapshot, queries)?);

        if self.format == Some(Format::Html) {
            let ((gallery, stats), time) =
                timed(snapshot, |snapshot| self.gallery(snapshot, join))?;
            let count = gallery.episode_count();
            let scene = Scene::of_join(&self.database.path, &self.closeness, gallery);
            if let Some(by_id) = by_id {
                tracks.name_owners(scene.names(), scene.episodes(), &by_id)?;
            }
            page.write(out, &tracks, scene.with_terms(self.terms()), presence)?;
            return Ok((stats, count, time));
        }
        let (found, time) = timed(snapshot, |snapshot| snapshot.episodes(&self.with_top(join)))?;
        if let Some(by_id) = by_id {
            let names = found.episodes.iter().flat_map(|one| [one.pair.a(), one.pair.b()]);
            tracks.name_owners(names, found.episodes.iter(), &by_id)?;
        }
        let columns: Vec<_> = episode_columns(coordinates).iter().map(Column::name).collect();
        geojson::write(out, &tracks, &found.episodes, &columns, |episode| {
            episode_values(episode, coordinates)
        })?;
        Ok((found.stats, found.episodes.len(), time))
    }

    /// On a page the top counts pairs, unless episodes are asked for.
    fn gallery(
        &self,
        snapshot: &ReadTransaction,
        join: stsdb::Join,
    ) -> stsdb::Result<(Gallery, Stats)> {
        if self.top.is_none() || !self.episodes.episodes {
            return Gallery::of_join(snapshot, &join, self.top);
        }
        let found = snapshot.episodes(&self.with_top(join))?;
        let mut gallery = Gallery::default();
        found.episodes.into_iter().for_each(|episode| gallery.add(episode));
        Ok((gallery, found.stats))
    }

    /// The flags that shape the answer, in words.
    fn terms(&self) -> [Option<String>; 6] {
        let EpisodeRules { merge_gap, slower_than, faster_than } = self.episodes.rules;
        [
            self.episodes.continuous.then(|| "in one episode".into()),
            (!merge_gap.is_zero())
                .then(|| format!("joining breaks of up to {}", units::show_duration(merge_gap))),
            slower_than.map(|speed| format!("slower than {speed:.2} m/s")),
            faster_than.map(|speed| format!("faster than {speed:.2} m/s")),
            self.by.term(),
            self.top.map(|count| format!("top {count}")),
        ]
    }

    /// For a join that met no stored slice at all.
    fn why_empty(&self, snapshot: &ReadTransaction, asked: Option<String>) -> Result {
        let spans =
            snapshot.list().map(|summary| summary.map(|summary| [summary.start, summary.end]));
        let stored = span_text(spans.collect::<stsdb::Result<Vec<_>>>()?.into_iter().flatten());
        match (stored, asked) {
            (None, _) => say("note: no pairs, as the database is empty"),
            (Some(stored), Some(asked)) => say(format_args!(
                "note: nothing is stored for the time asked about. The queries span {asked}, and the database {stored}"
            )),
            (Some(stored), None) => say(format_args!(
                "note: nothing is stored for the time asked about. The database spans {stored}"
            )),
        }
        Ok(())
    }
}

fn print_associations(
    snapshot: &ReadTransaction,
    join: &stsdb::Join,
    output: RowOutput,
) -> Result<Outcome> {
    let (found, time) = timed(snapshot, |snapshot| snapshot.associations(join))?;
    let own = [Column::Number("tracked_seconds"), Column::Number("association")];
    let mut rows = output.start(&[&PAIR_COLUMNS[..], &own].concat())?;
    for one in &found.associations {
        let own = [Value::seconds(one.tracked_time), Value::Number(one.ratio(), 6)];
        rows.push(&[&pair_values(&one.pair)[..], &own].concat())?;
    }
    rows.finish()?;
    Ok((found.stats, found.associations.len(), time))
}

/// Runs a join with a progress bar, and times it.
fn timed<T>(
    snapshot: &ReadTransaction,
    run: impl FnOnce(&ReadTransaction) -> stsdb::Result<T>,
) -> Result<(T, Duration)> {
    progress::follow("joining", |progress| {
        let (watched, began) = (snapshot.with_progress(progress), Instant::now());
        Ok((run(&watched)?, began.elapsed()))
    })
}

fn time_span(trajectories: &[Trajectory]) -> Option<String> {
    span_text(trajectories.iter().flat_map(|trajectory| &trajectory.fixes).map(|fix| fix.time))
}

fn span_text(times: impl Iterator<Item = stsdb::Timestamp> + Clone) -> Option<String> {
    Some(format!("{} to {}", format_time(times.clone().min()?), format_time(times.max()?)))
}
