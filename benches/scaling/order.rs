//! What a fix costs to load and to join as a fleet's history grows, by the order in which it comes.

use stsdb::{Database, OpenOptions, Timestamp, Trajectory};

use crate::common::workloads::{self, Workload};
use crate::common::{self, Flags, Result, cpu_timed, header, row};

const DAY_MILLIS: i64 = 86_400_000;
/// Each figure is the best of so many runs, taken in turns.
const RUNS: usize = 3;

#[derive(Clone, Copy)]
enum Loading {
    ShipByShip,
    /// With a write buffer that holds all the changes to the index.
    ShipByShipInOnePass,
    DayByDay,
}

const LOADINGS: [Loading; 3] =
    [Loading::ShipByShip, Loading::ShipByShipInOnePass, Loading::DayByDay];

#[derive(Clone, Copy)]
struct Cost {
    load_seconds: f64,
    join_seconds: f64,
    /// Those of the load. They are the same in each run.
    node_accesses: u64,
}

pub fn run(flags: &Flags) -> Result<()> {
    println!("\n### A fleet of 3,000 ships: processor time and quadtree nodes, for each fix");
    header(&["fixes", "ship by ship", "with a 2 GiB buffer", "day by day", "self-join"]);
    for days in if flags.full { [4, 16, 40] } else { [1, 2, 4] } {
        let workload = workloads::fleet(3000, days * 24);
        let mut costs = LOADINGS.map(|_| Vec::new());
        for _ in 0..RUNS {
            for (loading, runs) in LOADINGS.iter().zip(&mut costs) {
                runs.push(measure(&workload, *loading)?);
            }
        }
        let fixes = workload.fixes() as f64;
        let least = |runs: &[Cost], seconds: fn(&Cost) -> f64| {
            let best = runs.iter().map(seconds).fold(f64::INFINITY, f64::min);
            format!("{:.0} ns", 1e9 * best / fixes)
        };
        let mut cells = vec![fixes.to_string()];
        for runs in &costs {
            let nodes = runs[0].node_accesses as f64 / fixes;
            cells.push(format!("{}, {nodes:.3} nodes", least(runs, |cost| cost.load_seconds)));
        }
        cells.push(least(&costs[0], |cost| cost.join_seconds));
        row(&cells);
    }
    Ok(())
}

fn measure(workload: &Workload, loading: Loading) -> Result<Cost> {
    let folder = common::scratch()?;
    let mut options = OpenOptions::new().threads(1);
    if let Loading::ShipByShipInOnePass = loading {
        options = options.write_buffer(2 << 30);
    }
    let db = options.create(folder.path().join("bench.db"), workload.options)?;
    let mut cost = Cost { load_seconds: 0.0, join_seconds: 0.0, node_accesses: 0 };
    match loading {
        Loading::ShipByShip | Loading::ShipByShipInOnePass => cost.load(&db, &workload.data)?,
        Loading::DayByDay => {
            let day_of = |time: Timestamp| time.as_millis().div_euclid(DAY_MILLIS);
            let one = &workload.data[0].fixes;
            for day in day_of(one[0].time)..=day_of(one[one.len() - 1].time) {
                let of_day = |ship: &Trajectory| {
                    let start = ship.fixes.partition_point(|fix| day_of(fix.time) < day);
                    let end = ship.fixes.partition_point(|fix| day_of(fix.time) <= day);
                    Trajectory::new(&ship.id, ship.fixes[start..end].to_vec())
                };
                cost.load(&db, &workload.data.iter().map(of_day).collect::<Vec<_>>())?;
            }
        }
    }
    let snapshot = db.read()?;
    assert_eq!(snapshot.info()?.fixes, workload.fixes() as u64);
    let (found, seconds) = cpu_timed(|| snapshot.join(&workload.join()));
    found?;
    cost.join_seconds = seconds;
    Ok(cost)
}

impl Cost {
    fn load(&mut self, db: &Database, data: &[Trajectory]) -> Result<()> {
        let (stats, seconds) = cpu_timed(|| {
            let mut tx = db.write()?;
            tx.insert_all(data)?;
            tx.commit()
        });
        self.node_accesses += stats?.node_accesses;
        self.load_seconds += seconds;
        Ok(())
    }
}
