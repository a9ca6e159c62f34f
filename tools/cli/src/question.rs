//! The flags that say what counts as close, and the account of what a join cost.

use std::time::Duration;

use clap::{Args, ValueEnum};
use stsdb::{Join, Stats, Strategy, Timestamp};

use crate::output::table;
use crate::units;

#[derive(Clone, Copy, ValueEnum)]
enum Variant {
    /// Search each quadtree from its root
    Sts,
    /// Backtrack from the last search
    StsBt,
    /// Backtrack, and prune by the upper bound on close time
    StsBtb,
}

/// What the names in an answer stand for.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Grouping {
    Id,
    Owner,
}

impl Grouping {
    pub fn apply(self, join: Join) -> Join {
        match self {
            Self::Id => join,
            Self::Owner => join.by_owner(),
        }
    }

    /// In words, unless it is the usual one.
    pub fn term(self) -> Option<String> {
        (self == Self::Owner).then(|| "by owner".into())
    }
}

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
    #[arg(long, default_value = "sts-btb")]
    strategy: Variant,
    /// The most threads to use [default: one for each core]
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    pub threads: usize,
}

impl Closeness {
    pub fn join(&self) -> Join {
        let strategy = match self.strategy {
            Variant::Sts => Strategy::Sts,
            Variant::StsBt => Strategy::StsBt,
            Variant::StsBtb => Strategy::StsBtb,
        };
        let mut join = Join::within(self.distance).for_at_least(self.duration);
        join = self.window.from.into_iter().fold(join, Join::from);
        self.window.to.into_iter().fold(join, Join::to).strategy(strategy).threads(self.threads)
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

/// Lines of `name: number`.
pub fn statistics(stats: &Stats, results: &[(&'static str, u64)], time: Duration) -> String {
    let counts = results.iter().copied().chain(stats.counts());
    let mut lines = vec![format!("join_seconds: {:.6}", time.as_secs_f64())];
    lines.extend(counts.map(|(name, count)| format!("{name}: {count}")));
    let accesses = stats.page_accesses().filter(|&(_, count)| count > 0);
    lines.extend(accesses.map(|(kind, count)| format!("page_accesses_{}: {count}", kind.name())));
    lines.join("\n")
}

/// For each step of a join, its name and what is left after each part of it.
fn funnel(stats: &Stats, results: usize) -> [(&'static str, Vec<(&'static str, u64)>); 5] {
    let filter = vec![
        ("slices", stats.slices),
        ("node_accesses", stats.node_accesses),
        ("leaf_entries", stats.leaf_entries),
        ("bitmap_hits", stats.bitmap_hits),
        ("candidates", stats.candidates),
        ("candidate_pairs", stats.candidate_pairs),
    ];
    let left = stats.candidate_pairs.saturating_sub(stats.pairs_pruned);
    [
        ("prepare", Vec::new()),
        ("filter", filter),
        ("bound", vec![("pairs_left", left)]),
        ("refine", Vec::new()),
        ("report", vec![("results", results as u64)]),
    ]
}

pub fn explanation(stats: &Stats, results: usize) -> String {
    let mut rows = vec![["step", "pages", "ms", "count", "of"].map(String::from).into()];
    for (name, counts) in funnel(stats, results) {
        let cost = stats.steps.iter().find(|step| step.name == name);
        let [pages, millis] = cost.map_or(["0".into(), "0.00".into()], |cost| {
            [cost.pages_read.to_string(), format!("{:.2}", cost.time.as_secs_f64() * 1e3)]
        });
        let mut start = vec![name.into(), pages, millis];
        for line in 0..counts.len().max(1) {
            let count = counts.get(line).map_or_else(Default::default, |(what, count)| {
                [count.to_string(), what.replace('_', " ")]
            });
            rows.push(
                [std::mem::replace(&mut start, vec![String::new(); 3]), count.into()].concat(),
            );
        }
    }
    table(&rows, &[false, true, true, true, false])
}
