//! `stsdb visits`

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use stsdb::Zones;
use stsdb_formats::answers::{BY, By, StayRows};

use crate::cost::statistics;
use crate::database::Source;
use crate::failure::Result;
use crate::output::RowFlags;
use crate::question::Window;
use crate::say::say;
use crate::zones::ZoneFiles;
use crate::{progress, units};

/// Find who stayed in which zone, and when
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb visits ships.db terminals.geojson --duration 30m")]
pub struct Visits {
    #[command(flatten)]
    database: Source,
    /// Files of polygons or points: GeoJSON, a table, a shapefile, a GeoPackage or KML
    #[arg(value_name = "ZONES", required = true)]
    zones: Vec<PathBuf>,
    /// Grow each zone by this, as in 500m. Points and lines need it
    #[arg(long, value_name = "DISTANCE", value_parser = units::distance)]
    buffer: Option<f64>,
    /// The least time inside for a stay, as in 30m
    #[arg(long, default_value = "0s", value_parser = units::duration)]
    duration: Duration,
    /// Join stays with breaks of at most this. The breaks do not count as inside
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = units::duration)]
    merge_gap: Duration,
    /// Report trajectories, or their owners
    #[arg(long, default_value = "id", value_parser = units::choice(BY))]
    by: By,
    #[command(flatten)]
    window: Window,
    /// Print what the search cost, on stderr
    #[arg(long)]
    stats: bool,
    #[command(flatten)]
    output: RowFlags,
}

impl Visits {
    pub fn run(self) -> Result {
        let snapshot = self.database.read()?;
        let output = self.output.begin(self.zones.iter().chain([&self.database.path]))?;
        let files = ZoneFiles::load(&self.zones, snapshot.options().coordinates, self.buffer)?;
        files.warn_if_far(&snapshot)?;
        let question = self.question(&files.zones);
        let began = Instant::now();
        let found = progress::follow("searching", |progress| {
            snapshot.with_progress(progress).visits(&question)
        })?;
        let time = began.elapsed();
        output.write(StayRows, &found.stays)?;
        if self.stats {
            say(statistics(&found.stats, &[("rows", found.stays.len() as u64)], time));
        }
        Ok(())
    }

    fn question(&self, zones: &Zones) -> stsdb::Visits {
        let mut visits =
            stsdb::Visits::of(zones).for_at_least(self.duration).merge_gap(self.merge_gap);
        if let Some(start) = self.window.from {
            visits = visits.from(start);
        }
        if let Some(end) = self.window.to {
            visits = visits.to(end);
        }
        self.by.apply_to_visits(visits)
    }
}
