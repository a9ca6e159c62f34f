//! Watching a feed: its rate beside plain appends, its heap and file over a month, and its delay.

#[path = "../common/mod.rs"]
mod common;
mod delay;
mod month;
mod ports;
mod rate;

use std::time::Duration;

use clap::Parser;
use common::{Flags, Result};
use stsdb::{Join, Options, WatchOptions};

/// The question of every experiment, as the tool takes it and as the library does.
const WORDS: &str = "--distance 500m --duration 20m --max-gap 10m --lateness 2m";

fn question() -> (Options, Join, WatchOptions) {
    (
        Options::lon_lat().max_gap(Duration::from_mins(10)),
        Join::within(500.0).for_at_least(Duration::from_mins(20)),
        WatchOptions::new().lateness(Duration::from_mins(2)),
    )
}

type Experiment = fn(&Flags) -> Result<()>;

fn main() -> Result<()> {
    let flags = Flags::parse();
    let experiments: [(&str, Experiment); 3] =
        [("rate", rate::run), ("month", month::run), ("delay", delay::run)];
    let mut chosen = experiments.into_iter().filter(|(name, _)| name.contains(&flags.only));
    chosen.try_for_each(|(_, run)| run(&flags))
}
