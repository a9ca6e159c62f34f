//! What backtracking and the bitmaps save, in an ordinary database.

use stsdb::{Inspector, Stats, View};

use crate::common::steps::Steps;
use crate::common::workloads::Workload;
use crate::common::{self, Result, best_of, header, row, time};

fn number(view: &View) -> f64 {
    match view {
        View::Integer(number) => *number as f64,
        View::Number(number) => *number,
        _ => f64::NAN,
    }
}

pub fn run(workload: &Workload) -> Result<()> {
    println!("\n### What backtracking and the bitmaps save: {}", workload.name);
    header(&[
        "capacity",
        "insert: nodes without ÷ with",
        "delete: the same",
        "mean climb",
        "h − I + 1",
        "entries ÷ bitmap hits",
        "queries",
        "with one bitmap a slice",
    ]);
    for capacity in [4, workload.options.node_capacity] {
        let folder = common::scratch()?;
        let options = workload.options.node_capacity(capacity);
        let path = folder.path().join("bench.db");
        let db = common::load(&path, options, &workload.data)?;
        let join = workload.join().queries(workload.queries.clone());
        let change = |backtrack: bool, insert: bool| -> Result<Stats> {
            let mut tx = if backtrack { db.write()? } else { db.write()?.without_backtracking() };
            match insert {
                true => tx.insert_all(&workload.queries).map(drop)?,
                false => {
                    workload.queries.iter().try_for_each(|query| tx.delete(&query.id).map(drop))?
                }
            }
            Ok(tx.commit()?)
        };
        let [insert, delete, plain_insert, plain_delete] =
            [(true, true), (true, false), (false, true), (false, false)].map(|(b, i)| change(b, i));
        let ratio = |without: Stats, with: Stats| {
            format!("{:.2}×", without.node_accesses as f64 / with.node_accesses as f64)
        };

        assert!(db.try_compact()?.is_finished());
        let (found, seconds) = best_of(|| db.read()?.join(&join));
        let found = found?;
        let bound = climb_bound(&Inspector::open(&path)?, workload)?;
        assert!(db.try_reindex(options.bitmap_interval(options.slice_length))?.is_finished());
        let (same, without_bitmaps) = best_of(|| db.read()?.join(&join));
        assert!(same?.pairs == found.pairs);
        let Stats { nodes_climbed, searches, leaf_entries, bitmap_hits, .. } = found.stats;
        row(&[
            capacity.to_string(),
            ratio(plain_insert?, insert?),
            ratio(plain_delete?, delete?),
            format!("{:.2}", nodes_climbed as f64 / searches as f64),
            format!("{bound:.1}"),
            format!("{:.1}×", leaf_entries as f64 / bitmap_hits as f64),
            time(seconds),
            time(without_bitmaps),
        ]);
    }
    Ok(())
}

/// The paper's bound, as a mean over the slices in which the queries begin. h is the tree's height,
/// and I is ⌊log₂(d / 2m)⌋ for a root of side d and the mean width m of a query's widened step.
fn climb_bound(inspector: &Inspector, workload: &Workload) -> Result<f64> {
    let steps = Steps::convert(workload, &workload.queries);
    let extent = steps
        .iter()
        .map(|step| (step.high(0) - step.low(0)).max(step.high(1) - step.low(1)))
        .sum::<f64>()
        / steps.len() as f64;
    let width = extent + 2.0 * (workload.distance + 2.0 * workload.options.tolerance);
    let trees: Vec<_> = workload
        .queries
        .iter()
        .take(20)
        .filter_map(|query| inspector.quadtree(query.fixes[0].time).ok())
        .collect();
    let bound = |tree: &View| {
        number(tree.get("shape").get("depth"))
            - (number(tree.get("root").get("side")) / (2.0 * width)).log2().floor()
    };
    Ok(trees.iter().map(bound).sum::<f64>() / trees.len() as f64)
}
