//! The flags that say how to read users' files.

use std::path::PathBuf;

use clap::Args;
use stsdb::{Coordinates, Options, Trajectory};
use stsdb_formats::answers::COORDINATES;
use stsdb_formats::internals::queries;
use stsdb_formats::{ReadOptions, Reader};

use crate::failure::Result;
use crate::say::say;
use crate::units;

#[derive(Args)]
#[command(next_help_heading = "Reading files")]
pub struct ReadFlags {
    /// Columns by name or position, as in id=mmsi,time=2,lon=3,lat=4,owner=5
    #[arg(long, value_name = "LIST")]
    columns: Option<String>,
    /// How times are written, when the file does not settle it, as in "%d/%m/%Y %H:%M"
    #[arg(long, value_name = "FORMAT")]
    time_format: Option<String>,
    /// The zone of times that name none, as in Europe/Copenhagen [default: UTC]
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true)]
    timezone: Option<String>,
    /// Whether x and y are degrees or metres, when the file does not settle it
    #[arg(long, value_parser = units::choice(COORDINATES))]
    coords: Option<Coordinates>,
    /// The reference system to reproject the coordinates from, as in EPSG:3857
    #[arg(long, value_name = "EPSG:N", conflicts_with = "coords")]
    crs: Option<String>,
    /// The code page of text that is not Unicode, as in windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The id of a track that has none of its own [default: its file's name]
    #[arg(long, value_name = "ID")]
    track_id: Option<String>,
    /// Take each id as one mover, even if its fixes look like those of several
    #[arg(long)]
    trust_ids: bool,
    /// Fail on the first unreadable row
    #[arg(long)]
    strict: bool,
    /// Keep fixes at exactly 0, 0, which usually mean "no fix"
    #[arg(long)]
    keep_zero: bool,
    /// Drop fixes that jump away and back faster than this, as in 100km/h
    #[arg(long, value_name = "SPEED", value_parser = units::speed)]
    max_speed: Option<f64>,
}

impl ReadFlags {
    /// `known` is the kind of the database that the fixes are for, if it exists.
    pub fn options(
        &self,
        known: Option<Coordinates>,
        threads: usize,
    ) -> stsdb_formats::Result<ReadOptions> {
        let mut options = ReadOptions::new()
            .strict(self.strict)
            .keep_zero(self.keep_zero)
            .trust_ids(self.trust_ids)
            .threads(threads);
        if let Some(list) = &self.columns {
            options = options.columns(list)?;
        }
        if let Some(format) = &self.time_format {
            options = options.time_format(format)?;
        }
        if let Some(zone) = &self.timezone {
            options = options.timezone(zone)?;
        }
        if let Some(label) = &self.encoding {
            options = options.encoding(label)?;
        }
        if let Some(speed) = self.max_speed {
            options = options.max_speed(speed)?;
        }
        if let Some(id) = &self.track_id {
            options = options.track_id(id)?;
        }
        if let Some(name) = &self.crs {
            options = options.crs(name)?;
        }
        if let Some(coordinates) = known {
            options = options.coords_hint(coordinates);
        }
        if let Some(coordinates) = self.coords {
            options = options.coords(coordinates);
        }
        Ok(options)
    }

    /// Reads query files whole, and speaks up only if something was left out or looks wrong.
    pub fn queries(
        &self,
        inputs: &[PathBuf],
        database: &Options,
        threads: usize,
    ) -> Result<Vec<Trajectory>> {
        // In one batch, all of an id's fixes are checked together.
        let options = self.options(Some(database.coordinates), threads)?.batch_fixes(usize::MAX);
        let mut reader = Reader::open(inputs, options)?;
        let queries = queries(&mut reader, database.coordinates)?;
        let report = reader.report();
        if report.is_doubtful() {
            say(report);
        }
        if report.max_gap_warning(database.max_gap).is_some() {
            let gap = units::show_duration(database.max_gap);
            say(format_args!(
                "warning: most steps of the queries exceed the max gap of {gap}, and count for nothing"
            ));
        }
        Ok(queries)
    }
}
