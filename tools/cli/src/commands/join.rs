//! `stsdb join`

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum};
use stsdb::{Coordinates, Episode, Episodes, Pair, ReadTransaction, Stats, Trajectory};
use stsdb_formats::format_time;

use crate::failure::{Failure, Result};
use crate::input::ReadFlags;
use crate::output::{Column, Destination, OutFlags, RowFormat, RowOutput, Value};
use crate::pictures::{Scene, Tracks, geojson, page};
use crate::question::{Closeness, explanation, statistics};
use crate::say::say;
use crate::settings::Source;
use crate::{progress, units};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Grouping {
    Id,
    Owner,
}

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
    #[command(flatten)]
    closeness: Closeness,
    /// Count the time that b is near where a was at most this long before
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = units::duration)]
    lag: Duration,
    /// Report pairs of trajectories, or of their owners
    #[arg(long, default_value = "id")]
    by: Grouping,
    /// Keep only this many rows, those with the most seconds first
    #[arg(long, value_name = "K")]
    top: Option<usize>,
    /// Print pairs as they are found, unsorted, instead of holding them all
    #[arg(long, conflicts_with_all = ["top", "episodes"])]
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
    reading: ReadFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Episodes")]
struct EpisodeFlags {
    /// Print a row for each unbroken stretch of closeness
    #[arg(long)]
    episodes: bool,
    /// Join stretches with breaks of at most this. The breaks do not count as close
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = units::duration)]
    merge_gap: Duration,
    /// Apply --duration to a single episode instead of the total
    #[arg(long)]
    continuous: bool,
    /// Count only episodes whose mean speed is below this, as in 2kn
    #[arg(long, value_name = "SPEED", value_parser = units::speed)]
    slower_than: Option<f64>,
    /// Count only episodes whose mean speed is above this, as in 10km/h
    #[arg(long, value_name = "SPEED", value_parser = units::speed)]
    faster_than: Option<f64>,
}

impl Join {
    pub fn run(mut self) -> Result {
        self.format = self.out.format(self.format)?;
        self.require_fitting_format()?;
        let snapshot = self.database.read()?;
        let queries = match self.queries.is_empty() {
            true => Vec::new(),
            false => {
                self.reading.queries(&self.queries, &snapshot.options(), self.closeness.threads)?
            }
        };
        let asked = time_span(&queries);
        let out = self.out.begin(self.queries.iter().chain([&self.database.path]))?;
        let (stats, rows, time) = match (self.is_picture(), self.stream, self.episodes.episodes) {
            (true, ..) => self.draw(&snapshot, queries, out)?,
            (_, true, _) => self.stream(&snapshot, &self.request(queries), out)?,
            (.., true) => self.print_episodes(&snapshot, self.request(queries), out)?,
            _ => self.print_pairs(&snapshot, self.request(queries), out)?,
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
        Ok(())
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
        } else if !self.lag.is_zero() {
            "a picture shows episodes, and with a lag there are none; leave out --lag, or use \
             --format csv"
        } else {
            return Ok(());
        };
        Err(Failure::Usage(fault.into()))
    }

    fn request(&self, queries: Vec<Trajectory>) -> stsdb::Join {
        let EpisodeFlags { merge_gap, continuous, slower_than, faster_than, .. } = self.episodes;
        let mut join = self.closeness.join().lag(self.lag).merge_gap(merge_gap);
        join = slower_than.into_iter().fold(join, stsdb::Join::slower_than);
        join = faster_than.into_iter().fold(join, stsdb::Join::faster_than);
        join = if continuous { join.continuous() } else { join };
        join = if self.by == Grouping::Owner { join.by_owner() } else { join };
        self.asking_about(join, queries)
    }

    fn asking_about(&self, join: stsdb::Join, queries: Vec<Trajectory>) -> stsdb::Join {
        let join = if self.queries.is_empty() { join } else { join.queries(queries) };
        if self.ids.is_empty() { join } else { join.ids(&self.ids) }
    }

    fn print_pairs(
        &self,
        snapshot: &ReadTransaction,
        join: stsdb::Join,
        out: Destination,
    ) -> Result<Outcome> {
        let output = RowOutput::new(out, self.row_format())?;
        let (found, time) = timed(snapshot, |snapshot| snapshot.join(&join))?;
        let found = self.top.into_iter().fold(found, stsdb::Joined::top);
        let mut rows = output.start(&PAIR_COLUMNS)?;
        found.pairs.iter().try_for_each(|pair| rows.push(&pair_values(pair)))?;
        rows.finish().map(|()| (found.stats, found.pairs.len(), time))
    }

    fn stream(
        &self,
        snapshot: &ReadTransaction,
        join: &stsdb::Join,
        out: Destination,
    ) -> Result<Outcome> {
        let output = RowOutput::new(out, self.row_format().or(Some(RowFormat::Csv)))?;
        let mut rows = output.start(&PAIR_COLUMNS)?;
        let (began, mut count, mut written) = (Instant::now(), 0, Ok(()));
        let stats = snapshot.join_each(join, |pair| {
            (count, written) = (count + 1, rows.push(&pair_values(&pair)));
            if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        written.and_then(|()| rows.finish()).map(|()| (stats, count, began.elapsed()))
    }

    fn print_episodes(
        &self,
        snapshot: &ReadTransaction,
        join: stsdb::Join,
        out: Destination,
    ) -> Result<Outcome> {
        let output = RowOutput::new(out, self.row_format())?;
        let (found, time) = timed(snapshot, |snapshot| snapshot.episodes(&join))?;
        let found = self.top.into_iter().fold(found, Episodes::top);
        let coordinates = snapshot.options().coordinates;
        let mut rows = output.start(&episode_columns(coordinates))?;
        found
            .episodes
            .iter()
            .try_for_each(|episode| rows.push(&episode_values(episode, coordinates)))?;
        rows.finish().map(|()| (found.stats, found.episodes.len(), time))
    }

    fn draw(
        &self,
        snapshot: &ReadTransaction,
        queries: Vec<Trajectory>,
        out: Destination,
    ) -> Result<Outcome> {
        let (coordinates, is_page) =
            (snapshot.options().coordinates, self.format == Some(Format::Html));
        if !is_page {
            geojson::require_lon_lat(coordinates)?;
        }
        let mut tracks = self.tracks(snapshot, &queries)?;
        let join = self.request(queries);
        let (found, time) = timed(snapshot, |snapshot| snapshot.episodes(&join))?;
        let top_pairs = self.top.filter(|_| is_page && !self.episodes.episodes);
        let found = self.top.filter(|_| top_pairs.is_none()).into_iter().fold(found, Episodes::top);
        if is_page {
            let scene =
                Scene::of_join(&self.database.path, &self.closeness, &found.episodes, top_pairs);
            page::write(out, &mut tracks, scene.with_terms(self.terms()))?;
        } else {
            let columns: Vec<_> = episode_columns(coordinates).iter().map(Column::name).collect();
            geojson::write(out, &mut tracks, &found.episodes, &columns, |episode| {
                episode_values(episode, coordinates)
            })?;
        }
        Ok((found.stats, found.episodes.len(), time))
    }

    fn tracks<'a>(
        &self,
        snapshot: &'a ReadTransaction,
        queries: &[Trajectory],
    ) -> Result<Tracks<'a>> {
        let mut tracks = Tracks::stored(snapshot).with_queries(queries, &self.ids)?;
        if self.by == Grouping::Owner {
            let join = self.closeness.join().for_at_least(Duration::ZERO);
            let join = self.asking_about(join, queries.into());
            let (by_id, _) = timed(snapshot, |snapshot| snapshot.episodes(&join))?;
            tracks.name_owners(&by_id.episodes, self.queries.len() + self.ids.len() > 0)?;
        }
        Ok(tracks)
    }

    /// The flags that shape the answer, in words.
    fn terms(&self) -> [Option<String>; 6] {
        let EpisodeFlags { merge_gap, continuous, slower_than, faster_than, .. } = self.episodes;
        [
            continuous.then(|| "in one episode".into()),
            (!merge_gap.is_zero())
                .then(|| format!("joining breaks of up to {}", units::show_duration(merge_gap))),
            slower_than.map(|speed| format!("slower than {speed:.2} m/s")),
            faster_than.map(|speed| format!("faster than {speed:.2} m/s")),
            (self.by == Grouping::Owner).then(|| "by owner".into()),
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

const PAIR_COLUMNS: [Column; 3] = [Column::Text("a"), Column::Text("b"), Column::Number("seconds")];

fn episode_columns(coordinates: Coordinates) -> Vec<Column> {
    let [x, y] = Column::place(coordinates);
    let own = [
        Column::Time("start"),
        Column::Time("end"),
        Column::Number("closest_metres"),
        Column::Time("closest_time"),
        x,
        y,
        Column::Number("metres_per_second"),
    ];
    [&PAIR_COLUMNS[..], &own].concat()
}

fn pair_values(pair: &Pair) -> [Value<'_>; 3] {
    [Value::Text(pair.a()), Value::Text(pair.b()), Value::seconds(pair.close_time())]
}

fn episode_values(episode: &Episode, coordinates: Coordinates) -> Vec<Value<'_>> {
    let Episode { pair, start, end, closest_metres, closest_at, metres_per_second, .. } = episode;
    let [x, y] = Value::place(closest_at, coordinates);
    let (times, closest) = (
        [Value::Time(*start), Value::Time(*end)],
        [Value::Number(*closest_metres, 3), Value::Time(closest_at.time)],
    );
    [&pair_values(pair)[..], &times, &closest, &[x, y, Value::Number(*metres_per_second, 3)]]
        .concat()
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
