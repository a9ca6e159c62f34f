//! The flags that say when a trajectory is somewhere, and the reading of zones.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use stsdb::{Coordinates, Join, ReadTransaction, Zone, Zones};
use stsdb_formats::zones::{far_from_fixes, read_all};

use crate::failure::{Failure, Result};
use crate::say::say;
use crate::units;

#[derive(Args)]
#[command(next_help_heading = "Zones")]
#[command(group = ArgGroup::new("zone_files").multiple(true))]
pub struct ZoneFlags {
    /// Count a trajectory only while it is in one of the zones in this file
    #[arg(long, value_name = "FILE", group = "zone_files")]
    inside: Vec<PathBuf>,
    /// Count a trajectory only while it is in none of the zones in this file
    #[arg(long, value_name = "FILE", group = "zone_files")]
    outside: Vec<PathBuf>,
    /// Grow each zone by this, as in 10km. Points and lines need it
    #[arg(long, value_name = "DISTANCE", requires = "zone_files", value_parser = units::distance)]
    buffer: Option<f64>,
    /// Count a trajectory only while it is slower than this, as in 2kn
    #[arg(long, value_name = "SPEED", value_parser = units::speed)]
    while_slower_than: Option<f64>,
}

impl ZoneFlags {
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.inside.iter().chain(&self.outside)
    }

    /// Loads the zones for a question about what a snapshot holds.
    pub fn load_for(&self, snapshot: &ReadTransaction) -> Result<Presence> {
        let presence = self.load(snapshot.options().coordinates)?;
        for files in presence.inside.iter().chain(&presence.outside) {
            files.warn_if_far(snapshot)?;
        }
        Ok(presence)
    }

    pub fn load(&self, coordinates: Coordinates) -> Result<Presence> {
        let load = |paths: &[PathBuf]| match paths {
            [] => Ok(None),
            _ => ZoneFiles::load(paths, coordinates, self.buffer).map(Some),
        };
        Ok(Presence {
            coordinates,
            inside: load(&self.inside)?,
            outside: load(&self.outside)?,
            while_slower_than: self.while_slower_than,
        })
    }
}

/// The zones of some files.
pub struct ZoneFiles {
    /// The zones as they were read, before the buffer grew them.
    pub shapes: Vec<Zone>,
    pub buffer_metres: f64,
    pub zones: Zones,
}

impl ZoneFiles {
    pub fn load(paths: &[PathBuf], coordinates: Coordinates, buffer: Option<f64>) -> Result<Self> {
        let buffer_metres = buffer.unwrap_or(0.0);
        let read = read_all(paths, coordinates)?;
        for warning in &read.warnings {
            say(format_args!("warning: {warning}"));
        }
        let shapes = read.zones;
        let files: Vec<_> = paths.iter().map(|path| format!("{path:?}")).collect();
        let files = files.join(" or ");
        let has_no_area = |zone: &&Zone| !zone.points.is_empty() || !zone.lines.is_empty();
        if buffer_metres == 0.0
            && let Some(zone) = shapes.iter().find(has_no_area)
        {
            return Err(Failure::Usage(format!(
                "{files}: the zone {:?} has a point or a line, which has no area; say how near counts \
                 with --buffer, as in --buffer 500m",
                zone.name
            )));
        }
        let zones = Zones::new(&shapes, coordinates, buffer_metres)
            .map_err(|error| Failure::Failed(format!("{files}: {error}")))?;
        Ok(Self { shapes, buffer_metres, zones })
    }

    pub fn warn_if_far(&self, snapshot: &ReadTransaction) -> Result {
        if let Some(warning) = far_from_fixes(&self.shapes, self.buffer_metres, snapshot)? {
            say(format_args!("warning: {warning}"));
        }
        Ok(())
    }
}

/// What [`ZoneFlags`] ask for, ready to use.
pub struct Presence {
    pub coordinates: Coordinates,
    pub inside: Option<ZoneFiles>,
    pub outside: Option<ZoneFiles>,
    pub while_slower_than: Option<f64>,
}

impl Presence {
    pub fn apply(&self, mut join: Join) -> Join {
        if let Some(files) = &self.inside {
            join = join.inside(&files.zones);
        }
        if let Some(files) = &self.outside {
            join = join.outside(&files.zones);
        }
        if let Some(speed) = self.while_slower_than {
            join = join.while_slower_than(speed);
        }
        join
    }
}
