//! The flags for a database's settings.

use std::time::Duration;

use clap::Args;
use stsdb::{Database, Options};

use crate::failure::{Failure, Result};
use crate::units::{self, show_duration};

#[derive(Args)]
#[command(next_help_heading = "Settings of the database")]
pub struct SettingFlags {
    /// Between fixes further apart than this, an object is nowhere [new database: 1h]
    #[arg(long, value_name = "DURATION", value_parser = units::duration)]
    max_gap: Option<Duration>,
    /// The time that one quadtree of the index covers [new database: 30m]
    #[arg(long, value_name = "DURATION", value_parser = units::duration)]
    slice_length: Option<Duration>,
    /// The time that one bitmap of a leaf covers [new database: 30s or more, to suit the data]
    #[arg(long, value_name = "DURATION", value_parser = units::duration)]
    bitmap_interval: Option<Duration>,
    /// The segment endpoints that a leaf holds before it splits [new database: 256]
    #[arg(long, value_name = "N")]
    node_capacity: Option<u32>,
    /// How far the index's simplified segments may stray [new database: 20m or more, to suit the data]
    #[arg(long, value_name = "DISTANCE", value_parser = units::distance)]
    tolerance: Option<f64>,
}

/// Each setting by the name of its flag, as that flag takes it.
fn shown(options: &Options) -> [(&'static str, String); 5] {
    [
        ("max-gap", show_duration(options.max_gap)),
        ("slice-length", show_duration(options.slice_length)),
        ("bitmap-interval", show_duration(options.bitmap_interval)),
        ("node-capacity", options.node_capacity.to_string()),
        ("tolerance", format!("{}m", (options.tolerance * 1000.0).round() / 1000.0)),
    ]
}

impl SettingFlags {
    /// Changes the settings that were given.
    pub fn apply(&self, mut options: Options) -> Options {
        options.max_gap = self.max_gap.unwrap_or(options.max_gap);
        options.slice_length = self.slice_length.unwrap_or(options.slice_length);
        options.node_capacity = self.node_capacity.unwrap_or(options.node_capacity);
        // These two settings adapt to the data unless their methods have pinned them.
        if let Some(interval) = self.bitmap_interval {
            options = options.bitmap_interval(interval);
        }
        if let Some(tolerance) = self.tolerance {
            options = options.tolerance(tolerance);
        }
        options
    }

    /// The settings of an existing database. The flags may repeat them, but not contradict them.
    pub fn agreeing_with(&self, database: &Database) -> Result<Options> {
        let options = database.read()?.options();
        let with_flags = shown(&self.apply(options));
        for ((flag, stored), (_, given)) in shown(&options).into_iter().zip(with_flags) {
            if stored != given {
                return Err(Failure::Usage(format!(
                    "the database has --{flag} {stored}, not {given}; leave the flag out, or change \
                     the setting first with `stsdb reindex`"
                )));
            }
        }
        Ok(options)
    }
}
