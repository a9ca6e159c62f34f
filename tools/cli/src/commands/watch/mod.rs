//! `stsdb watch`

mod alerts;

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use clap::Args;
use signal_hook::consts::{SIGINT, SIGTERM};
use stsdb::{Coordinates, Database, Join, Options, Progress, WatchOptions};
use stsdb_formats::Report;
use stsdb_formats::answers::{BY, By};
use stsdb_formats::internals::{FeedReader, Next, Portion, Remarks, require_kind};

use self::alerts::Alerts;
use crate::database::{Target, if_found};
use crate::failure::{Failure, INTERRUPTED, Result};
use crate::input::ReadFlags;
use crate::question::{EpisodeRules, picking};
use crate::say::say;
use crate::settings::SettingFlags;
use crate::units;
use crate::zones::{Presence, ZoneFlags};

/// Commits begin no more often than this, unless the next has [`FULL_COMMIT_FIXES`]. It is also how
/// long a signal can go unnoticed.
const PACE: Duration = Duration::from_millis(100);
const FULL_COMMIT_FIXES: usize = 16_384;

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
    #[arg(long, default_value = "id", value_parser = units::choice(BY))]
    by: By,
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
enum Ending {
    InputEnded,
    Signalled,
    /// The input has a fault. The fixes before it are still stored, and the open episodes saved.
    BadInput(Failure),
}

impl Watch {
    pub fn run(self) -> Result {
        let is_signalled = catch_signals()?;
        let existing = if_found(self.database.options().open(&self.database.path))?;
        let known = match &existing {
            Some(database) => Some(self.settings.agreeing_with(database)?.coordinates),
            None => None,
        };
        let presence = self.presence(known)?;
        let stop = Progress::new();
        let options = self.reading.options(known, 1)?.cancelled_by(stop.clone());
        let reader = FeedReader::open(&self.inputs, options)?;
        let alerts = existing.map(|database| self.alerts(database, &presence)).transpose()?;
        let mut run = Run {
            command: &self,
            presence,
            reader,
            alerts,
            report: Report::default(),
            remarks: Remarks::default(),
        };

        let ending = run.follow(&is_signalled, &stop)?;
        say(run.report.counts());
        if let Some(mut alerts) = run.alerts {
            alerts.commit()?;
            if self.finish && matches!(ending, Ending::InputEnded) {
                alerts.end_all_episodes()?;
            }
            alerts.close()?;
        } else if !matches!(ending, Ending::BadInput(_)) {
            say("note: no fix came, so no database was created");
        }
        match ending {
            Ending::InputEnded | Ending::Signalled => Ok(()),
            Ending::BadInput(fault) => Err(fault),
        }
    }

    /// Reads the zones. For a new database only the first fix will settle the kind of coordinates,
    /// but a file that suits neither kind is refused now.
    fn presence(&self, known: Option<Coordinates>) -> Result<Presence> {
        if let Some(coordinates) = known {
            return self.zones.load(coordinates);
        }
        let as_degrees = self.zones.load(Coordinates::LonLat);
        as_degrees.or_else(|fault| self.zones.load(Coordinates::Planar).map_err(|_| fault))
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
        Alerts::open(database, &self.database.path, &join, options)
    }
}

/// The first signal asks the watch to stop. A second ends the process, which loses no event either.
fn catch_signals() -> Result<Arc<AtomicBool>> {
    let is_signalled = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_shutdown(signal, INTERRUPTED, is_signalled.clone())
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
    /// A new database has no alerts until the first fix has said whether it is for degrees or metres.
    alerts: Option<Alerts>,
    report: Report,
    remarks: Remarks,
}

impl Run<'_> {
    /// Stores the feed until it ends. An error is the database's or the output's, not the input's.
    fn follow(&mut self, is_signalled: &AtomicBool, stop: &Progress) -> Result<Ending> {
        let mut commit_at = Instant::now();
        loop {
            if is_signalled.load(Relaxed) {
                stop.cancel();
            }
            let uncommitted = self.alerts.as_ref().map_or(0, Alerts::uncommitted_fixes);
            let is_due = Instant::now() >= commit_at || uncommitted >= FULL_COMMIT_FIXES;
            if uncommitted > 0
                && is_due
                && let Some(alerts) = &mut self.alerts
            {
                commit_at = Instant::now() + PACE;
                alerts.commit()?;
                continue;
            }
            let until_commit = commit_at.saturating_duration_since(Instant::now());
            match self.reader.next(if uncommitted > 0 { until_commit } else { PACE }) {
                Ok(Next::Read(portion)) => {
                    if let ControlFlow::Break(ending) = self.take(*portion)? {
                        return Ok(ending);
                    }
                }
                Ok(Next::Quiet | Next::End) if stop.is_cancelled() && uncommitted == 0 => {
                    return Ok(Ending::Signalled);
                }
                Ok(Next::Quiet) => {}
                // Ctrl-C also ends the program that writes the feed, and that may be seen first.
                Ok(Next::End) if is_signalled.load(Relaxed) => return Ok(Ending::Signalled),
                Ok(Next::End) => return Ok(Ending::InputEnded),
                Err(fault) => return Ok(Ending::BadInput(fault.into())),
            }
        }
    }

    fn take(&mut self, portion: Portion) -> Result<ControlFlow<Ending>> {
        for remark in self.remarks.new_in(&portion.report) {
            say(remark);
        }
        if let Some(coordinates) = portion.coordinates() {
            let alerts = match &mut self.alerts {
                Some(alerts) => alerts,
                None => {
                    let alerts = self.create_database(coordinates)?;
                    self.alerts.insert(alerts)
                }
            };
            if let Err(fault) = require_kind(coordinates, alerts.coordinates) {
                return Ok(ControlFlow::Break(Ending::BadInput(fault.into())));
            }
            for (id, owner, fix) in portion.rows() {
                alerts.insert(id, owner, fix)?;
            }
        }
        self.report = portion.report;
        Ok(ControlFlow::Continue(()))
    }

    fn create_database(&mut self, coordinates: Coordinates) -> Result<Alerts> {
        let Watch { database: target, settings, zones, .. } = self.command;
        if self.presence.coordinates != coordinates {
            self.presence = zones.load(coordinates)?;
        }
        let options = settings.apply(Options::new(coordinates));
        let database = target.options().create(&target.path, options)?;
        self.command.alerts(database, &self.presence)
    }
}
