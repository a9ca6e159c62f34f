//! The flags that several questions share.

use std::time::Duration;

use clap::Args;
use stsdb::{Join, Strategy, Timestamp};
use stsdb_formats::answers::STRATEGIES;

use crate::units;

/// Adds the stored trajectories that `--id` and `--owner` pick to a join's queries.
pub fn picking(mut join: Join, ids: &[String], owners: &[String]) -> Join {
    if !ids.is_empty() {
        join = join.ids(ids);
    }
    if !owners.is_empty() {
        join = join.owners(owners);
    }
    join
}

#[derive(Args)]
pub struct Window {
    /// Count only the time from here on, as in 2024-05-01T08:00Z
    #[arg(long, value_name = "TIME", value_parser = units::time)]
    pub from: Option<Timestamp>,
    /// Count only the time up to here
    #[arg(long, value_name = "TIME", value_parser = units::time)]
    pub to: Option<Timestamp>,
}

#[derive(Args)]
pub struct Closeness {
    /// How near counts as close, as in 20m or 0.5nmi
    #[arg(long, value_parser = units::distance)]
    pub distance: f64,
    /// The least total close time of a pair, as in 20s or 5m
    #[arg(long, default_value = "0s", value_parser = units::duration)]
    pub duration: Duration,
    #[command(flatten)]
    pub window: Window,
    /// The variant of the algorithm. All give the same answer
    #[arg(long, default_value = "sts-btb", value_parser = units::choice(STRATEGIES))]
    strategy: Strategy,
    /// The most threads to use [default: one for each core]
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    pub threads: usize,
}

impl Closeness {
    pub fn join(&self) -> Join {
        let mut join = Join::within(self.distance).for_at_least(self.duration);
        if let Some(start) = self.window.from {
            join = join.from(start);
        }
        if let Some(end) = self.window.to {
            join = join.to(end);
        }
        join.strategy(self.strategy).threads(self.threads)
    }
}

#[derive(Args)]
pub struct EpisodeRules {
    /// Join stretches with breaks of at most this. The breaks do not count as close
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = units::duration)]
    pub merge_gap: Duration,
    /// Count only episodes whose mean speed is below this, as in 2kn
    #[arg(long, value_name = "SPEED", value_parser = units::speed)]
    pub slower_than: Option<f64>,
    /// Count only episodes whose mean speed is above this, as in 10km/h
    #[arg(long, value_name = "SPEED", value_parser = units::speed)]
    pub faster_than: Option<f64>,
}

impl EpisodeRules {
    pub fn apply(&self, mut join: Join) -> Join {
        if let Some(speed) = self.slower_than {
            join = join.slower_than(speed);
        }
        if let Some(speed) = self.faster_than {
            join = join.faster_than(speed);
        }
        join.merge_gap(self.merge_gap)
    }
}
