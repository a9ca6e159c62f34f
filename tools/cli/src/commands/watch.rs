//! `stsdb watch`

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use clap::Args;
use signal_hook::consts::{SIGINT, SIGTERM};
use stsdb::{Coordinates, Database, Event, Join, Options, Progress, WatchOptions, Watched};
use stsdb_formats::internals::{FeedReader, Next, Portion, Remarks, require_kind};
use stsdb_formats::{Report, format_time};

use crate::failure::{Failure, Result};
use crate::input::ReadFlags;
use crate::output::{
    Column, Destination, RowFormat, RowOutput, Rows, Value, episode_columns, episode_values,
};
use crate::question::{EpisodeRules, Grouping, picking};
use crate::say::{counted, say};
use crate::settings::{SettingFlags, Target};
use crate::units;
use crate::upgrade::UpgradeNotice;
use crate::zones::{Presence, ZoneFlags};

/// Commits begin no more often than this, unless the next has [`FULL_COMMIT`] fixes. It is also how
/// long a signal can go unnoticed.
const PACE: Duration = Duration::from_millis(100);
const FULL_COMMIT: usize = 16_384;

/// Store a live feed, and say when two things have been close for long enough
#[derive(Args)]
#[command(after_help = "Example:\n  \
    stsdb watch ships.db feed.nmea --distance 500m --duration 20m --max-gap 10m --lateness 2m")]
#[command(mut_arg("max_speed", |flag| flag.hide(true)))]
pub struct Watch {
    #[command(flatten)]
    database: Target,
    /// Files of lines: CSV, JSON lines, aisstream or NMEA [default: standard input]
    #[arg(value_name = "INPUT", default_value = "-", hide_default_value = true)]
    inputs: Vec<PathBuf>,
    /// How near counts as close, as in 20m or 0.5nmi
    #[arg(long, value_parser = units::distance)]
    distance: f64,
    /// How long an episode must last, as in 20s or 5m
    #[arg(long, default_value = "0s", value_parser = units::duration)]
    duration: Duration,
    /// How far behind the feed's clock a fix may be and still count. Each event waits this long
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = units::duration)]
    lateness: Duration,
    /// Watch only who comes near this id. It need not be stored yet
    #[arg(long = "id", value_name = "ID", allow_negative_numbers = true)]
    ids: Vec<String>,
    /// Watch only who comes near this owner's trajectories
    #[arg(long = "owner", value_name = "NAME", allow_negative_numbers = true)]
    owners: Vec<String>,
    /// Report pairs of trajectories, or of their owners
    #[arg(long, default_value = "id")]
    by: Grouping,
    #[command(flatten)]
    rules: EpisodeRules,
    /// End all episodes when the input ends, instead of leaving them open for the next run
    #[arg(long)]
    finish: bool,
    /// Begin where the input does, instead of going on from the last run
    #[arg(long)]
    afresh: bool,
    /// Delete fixes once they are this old, as in 30d
    #[arg(long, value_name = "DURATION", value_parser = units::duration)]
    retain: Option<Duration>,
    #[command(flatten)]
    zones: ZoneFlags,
    #[command(flatten)]
    settings: SettingFlags,
    #[command(flatten)]
    reading: ReadFlags,
}

/// How the reading of a feed ended.
#[derive(PartialEq)]
enum Ending {
    InputEnded,
    Signalled,
}

impl Watch {
    pub fn run(self) -> Result {
        let is_signalled = catch_signals()?;
        let mut open = match self.database.options().open(&self.database.path) {
            Err(stsdb::Error::NotFound { .. }) => None,
            opened => Some(opened?),
        };
        let stored = open.as_ref().map(Database::read).transpose()?.map(|read| read.options());
        if let Some(stored) = stored {
            self.settings.require_same(stored)?;
        }
        let presence = match stored {
            Some(stored) => self.zones.load(stored.coordinates)?,
            // Only the first fix will say which it is, but a bad file should be refused now.
            None => (self.zones.load(Coordinates::LonLat))
                .or_else(|fault| self.zones.load(Coordinates::Planar).map_err(|_| fault))?,
        };
        let stop = Progress::new();
        let options = self.reading.options(stored.map(|stored| stored.coordinates), 1)?;
        let reader = FeedReader::open(&self.inputs, options.cancelled_by(stop.clone()))?;
        let alerts = open.take().map(|database| self.alerts(database, &presence)).transpose()?;
        let mut run = Run {
            command: &self,
            presence,
            reader,
            alerts,
            report: Report::default(),
            remarks: Remarks::default(),
        };

        // A fault of the input must not cost the fixes before it, or leave the episodes unsaved.
        let ending = run.follow(&is_signalled, &stop)?;
        say(run.report.counts());
        match run.alerts {
            Some(alerts) => {
                alerts.close(self.finish && matches!(ending, Ok(Ending::InputEnded)))?
            }
            None if ending.is_ok() => say("note: no fix came, so no database was created"),
            None => {}
        }
        ending.map(drop)
    }

    fn alerts(&self, database: Database, presence: &Presence) -> Result<Alerts> {
        let join = presence.apply(Join::within(self.distance).for_at_least(self.duration));
        let join = picking(self.by.apply(self.rules.apply(join)), &self.ids, &self.owners);
        let mut options = WatchOptions::new().lateness(self.lateness);
        if let Some(age) = self.retain {
            options = options.retain(age);
        }
        if self.afresh {
            options = options.afresh();
        }
        let upgrade = UpgradeNotice::watch(&self.database.path);
        let watch = database.watch(&join, options)?;
        if let Some(clock) = watch.clock() {
            say(format_args!(
                "going on from the last run, whose clock was at {}",
                format_time(clock)
            ));
        }
        let coordinates = database.read()?.options().coordinates;
        let columns = [&[Column::Text("event")][..], &episode_columns(coordinates)].concat();
        let output = RowOutput::new(Destination::Stdout(io::stdout()), Some(RowFormat::Jsonl))?;
        let rows = output.start(&columns)?;
        let upgrade = Some(upgrade);
        let mut alerts =
            Alerts { database, watch, coordinates, rows, upgrade, uncommitted: 0, events: 0 };
        // A crash may have left events that are due.
        alerts.commit()?;
        Ok(alerts)
    }
}

/// The first signal asks the watch to stop. A second ends the process, which loses no event either.
fn catch_signals() -> Result<Arc<AtomicBool>> {
    let is_signalled = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_shutdown(signal, 130, is_signalled.clone())
            .and_then(|_| signal_hook::flag::register(signal, is_signalled.clone()))
            .map_err(|error| Failure::Failed(format!("could not catch signals: {error}")))?;
    }
    Ok(is_signalled)
}

/// The reading of a feed.
struct Run<'a> {
    command: &'a Watch,
    presence: Presence,
    reader: FeedReader,
    /// For a new database, it waits for the first fix to say whether that is in degrees or metres.
    alerts: Option<Alerts>,
    report: Report,
    remarks: Remarks,
}

impl Run<'_> {
    /// The inner error is the input's.
    fn follow(&mut self, is_signalled: &AtomicBool, stop: &Progress) -> Result<Result<Ending>> {
        let mut commit_at = Instant::now();
        loop {
            if is_signalled.load(Relaxed) {
                stop.cancel();
            }
            let uncommitted = self.alerts.as_ref().map_or(0, |alerts| alerts.uncommitted);
            let is_due = Instant::now() >= commit_at || uncommitted >= FULL_COMMIT;
            if let Some(alerts) = self.alerts.as_mut().filter(|_| uncommitted > 0 && is_due) {
                commit_at = Instant::now() + PACE;
                alerts.commit()?;
                continue;
            }
            let until_commit = commit_at.saturating_duration_since(Instant::now());
            match self.reader.next(if uncommitted > 0 { until_commit } else { PACE }) {
                Ok(Next::Read(portion)) => {
                    if let Err(fault) = self.take(*portion)? {
                        return Ok(Err(fault));
                    }
                }
                Ok(Next::Quiet | Next::End) if stop.is_cancelled() && uncommitted == 0 => {
                    return Ok(Ok(Ending::Signalled));
                }
                Ok(Next::Quiet) => {}
                // Ctrl-C also ends the program that writes the feed, and that may be seen first.
                Ok(Next::End) if is_signalled.load(Relaxed) => return Ok(Ok(Ending::Signalled)),
                Ok(Next::End) => return Ok(Ok(Ending::InputEnded)),
                Err(fault) => return Ok(Err(fault.into())),
            }
        }
    }

    fn take(&mut self, portion: Portion) -> Result<Result> {
        self.remarks.new_in(&portion.report).into_iter().for_each(say);
        if let Some(coordinates) = portion.coordinates() {
            let alerts = match &mut self.alerts {
                Some(alerts) => alerts,
                None => {
                    let Watch { database, settings, zones, .. } = self.command;
                    if self.presence.coordinates != coordinates {
                        self.presence = zones.load(coordinates)?;
                    }
                    let options = settings.apply(Options::new(coordinates));
                    let database = database.options().create(&database.path, options)?;
                    self.alerts.insert(self.command.alerts(database, &self.presence)?)
                }
            };
            if let Err(fault) = require_kind(coordinates, alerts.coordinates) {
                return Ok(Err(fault.into()));
            }
            alerts.uncommitted += portion.rows().len();
            for (id, owner, fix) in portion.rows() {
                alerts.watch.insert(id, owner, fix)?;
            }
        }
        self.report = portion.report;
        Ok(Ok(()))
    }
}

/// A watch, and the printing of its events. If it is dropped, the next run gives the last ones again.
struct Alerts {
    database: Database,
    watch: stsdb::Watch,
    coordinates: Coordinates,
    rows: Rows,
    /// Until the first fixes are stored.
    upgrade: Option<UpgradeNotice>,
    uncommitted: usize,
    /// How many have been printed.
    events: usize,
}

impl Alerts {
    fn commit(&mut self) -> Result {
        let before = self.watch.counts();
        let events = self.watch.commit()?;
        self.uncommitted = 0;
        self.print(&events)?;
        let counts = self.watch.counts();
        self.upgrade.take_if(|_| counts.fixes > 0);
        if before.late == 0 && counts.late > 0 {
            say(
                "warning: a fix came more than --lateness behind the feed's clock. Such fixes are \
                 stored, and bear on no event; if there are many, raise --lateness, or look for \
                 devices whose clocks are fast",
            );
        }
        if before.early == 0 && counts.early > 0 {
            say(
                "warning: a fix is far ahead of the others, as if its device's clock were wrong. Such \
                 fixes are stored, and do not move the feed's clock",
            );
        }
        Ok(())
    }

    /// Each is one write, so that a kill leaves no part of a line.
    fn print(&mut self, events: &[Event]) -> Result {
        for Event { kind, episode, .. } in events {
            let values = episode_values(episode, self.coordinates);
            self.rows.push(&[&[Value::Text(kind.name())][..], &values].concat())?;
            self.rows.flush()?;
        }
        self.events += events.len();
        Ok(())
    }

    fn close(mut self, ends_all: bool) -> Result {
        self.commit()?;
        if ends_all {
            let events = self.watch.finish()?;
            self.print(&events)?;
        }
        say(summary(self.watch.counts(), self.events));
        self.watch.close()?;
        Ok(self.database.close()?)
    }
}

fn summary(counts: Watched, events: usize) -> String {
    let mut lines = Vec::new();
    if counts.duplicates > 0 {
        let duplicates = counted(counts.duplicates, "duplicate time", "duplicate times");
        lines.push(format!("dropped {duplicates}"));
    }
    if counts.late > 0 {
        lines.push(format!(
            "{} too late for any event",
            counted(counts.late, "fix was", "fixes were")
        ));
    }
    if counts.early > 0 {
        lines.push(format!(
            "{} far ahead of the clock",
            counted(counts.early, "fix was", "fixes were")
        ));
    }
    if counts.deleted > 0 {
        lines.push(format!(
            "deleted {} older than --retain",
            counted(counts.deleted, "fix", "fixes")
        ));
    }
    let fixes = counted(counts.fixes, "fix", "fixes");
    lines.push(format!("stored {fixes}, and printed {}", counted(events, "event", "events")));
    lines.join("\n")
}
