//! What a question cost, for `--stats` and `--explain`.

use std::time::Duration;

use stsdb::Stats;

use crate::output::{Align, aligned};

/// Lines of `name: number`, with the command's own `counts` before those of the library.
pub fn statistics(stats: &Stats, counts: &[(&'static str, u64)], time: Duration) -> String {
    let mut lines = vec![format!("join_seconds: {:.6}", time.as_secs_f64())];
    for (name, count) in counts.iter().copied().chain(stats.counts()) {
        lines.push(format!("{name}: {count}"));
    }
    for (kind, count) in stats.page_accesses() {
        if count > 0 {
            lines.push(format!("page_accesses_{}: {count}", kind.name()));
        }
    }
    lines.join("\n")
}

/// One step of a join.
struct Step {
    name: &'static str,
    /// What is left after each part of the step, by name.
    counts: Vec<(&'static str, u64)>,
}

fn steps(stats: &Stats, results: usize) -> [Step; 5] {
    let filter = vec![
        ("slices", stats.slices),
        ("node accesses", stats.node_accesses),
        ("leaf entries", stats.leaf_entries),
        ("bitmap hits", stats.bitmap_hits),
        ("candidates", stats.candidates),
        ("candidate pairs", stats.candidate_pairs),
    ];
    let pairs_left = stats.candidate_pairs.saturating_sub(stats.pairs_pruned);
    [
        Step { name: "prepare", counts: Vec::new() },
        Step { name: "filter", counts: filter },
        Step { name: "bound", counts: vec![("pairs left", pairs_left)] },
        Step { name: "refine", counts: Vec::new() },
        Step { name: "report", counts: vec![("results", results as u64)] },
    ]
}

/// A table with a line for each count. A step's name, pages and time are on its first line.
pub fn explanation(stats: &Stats, results: usize) -> String {
    let mut lines = vec![["step", "pages", "ms", "count", "of"].map(String::from).to_vec()];
    for Step { name, counts } in steps(stats, results) {
        let cost = stats.steps.iter().find(|step| step.name == name);
        let pages = cost.map_or(0, |cost| cost.pages_read);
        let millis = cost.map_or(0.0, |cost| cost.time.as_secs_f64() * 1e3);
        for index in 0..counts.len().max(1) {
            let mut line = vec![String::new(); 3];
            if index == 0 {
                line = vec![name.into(), pages.to_string(), format!("{millis:.2}")];
            }
            match counts.get(index) {
                Some(&(what, count)) => line.extend([count.to_string(), what.into()]),
                None => line.extend([String::new(), String::new()]),
            }
            lines.push(line);
        }
    }
    aligned(&lines, &[Align::Left, Align::Right, Align::Right, Align::Right, Align::Left])
}
