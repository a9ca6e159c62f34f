//! What operations cost, in counted pages and nodes. Nothing here is timed.

use std::time::Duration;

use stsdb::{Database, Durability, Join, OpenOptions, Options, Stats, Strategy, Trajectory};
use stsdb_generate::City;
use tempfile::TempDir;

use crate::common::{assert_sound, fix, new_database, scratch};

const HOUR: Duration = Duration::from_hours(1);

fn load(db: &Database, trajectories: &[Trajectory]) -> Stats {
    let mut tx = db.write().unwrap();
    tx.insert_all(trajectories).unwrap();
    tx.commit().unwrap()
}

fn city(trips: u64, period: Duration) -> (TempDir, Database) {
    let (folder, db) = new_database(Options::lon_lat());
    load(&db, &City::new(1).period(period).trips(0..trips).collect::<Vec<_>>());
    (folder, db)
}

fn used_pages(db: &Database) -> u64 {
    let info = db.read().unwrap().info().unwrap();
    info.pages - info.free_pages
}

#[test]
fn backtracking_the_bitmaps_and_the_bound_each_save_work() {
    let (_folder, db) = new_database(Options::lon_lat().bitmap_interval(Duration::from_secs(30)));
    load(&db, &City::new(1).period(2 * HOUR).trips(0..3000).collect::<Vec<_>>());
    let join = Join::within(20.0).for_at_least(Duration::from_secs(60));
    let [plain, backtracking, bounded] = [Strategy::Sts, Strategy::StsBt, Strategy::StsBtb]
        .map(|strategy| db.read().unwrap().join(&join.clone().strategy(strategy)).unwrap());
    assert!(
        !plain.pairs.is_empty()
            && plain.pairs == backtracking.pairs
            && plain.pairs == bounded.pairs
    );
    let (plain, backtracking, bounded) = (plain.stats, backtracking.stats, bounded.stats);
    assert!(backtracking.node_accesses * 5 < plain.node_accesses * 4, "{backtracking:?} {plain:?}");
    assert!(plain.candidates < plain.bitmap_hits && plain.bitmap_hits * 4 < plain.leaf_entries);
    assert_eq!((plain.pairs_pruned, backtracking.pairs_pruned), (0, 0));
    assert!(bounded.pairs_pruned * 2 > bounded.candidate_pairs, "{bounded:?}");
}

#[test]
fn each_join_has_its_own_counts_whatever_runs_beside_it() {
    let (_folder, db) = city(2000, 4 * HOUR);
    let snapshot = db.read().unwrap();
    let counts = |join: &Join| {
        let stats = snapshot.join(join).unwrap().stats;
        (stats.pages_read, stats.node_accesses, stats.candidates, stats.pairs_pruned)
    };
    let joins = [Join::within(20.0), Join::within(20.0).ids(["trip-000007"])];
    let alone = joins.each_ref().map(|join| counts(&join.clone().threads(1)));
    assert!(alone[0].0 > 5 * alone[1].0 && alone[1].0 > 0);
    std::thread::scope(|scope| {
        for (join, alone) in joins.iter().zip(alone) {
            scope.spawn(move || (0..10).for_each(|_| assert_eq!(counts(join), alone)));
        }
    });
}

#[cfg(target_os = "linux")]
#[test]
fn on_a_cold_cache_the_pages_read_agree_with_the_kernel() {
    let (folder, db) = city(20_000, 24 * HOUR);
    db.close().unwrap();
    let path = folder.path().join("t.db");
    let join = Join::within(50.0).queries(City::new(1).period(24 * HOUR).trips(50_000..50_005));
    let run = || Database::open(&path).unwrap().read().unwrap().join(&join).unwrap().stats;
    // The first run brings in the test's own code, which the kernel would count too.
    run();
    let file = std::fs::File::open(&path).unwrap();
    rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::DontNeed).unwrap();
    let (cold, warm) = (run(), run());

    let (counted, real) = (cold.pages_read * cold.page_size, cold.disk_bytes_read.unwrap());
    assert!(counted > 20 * 4096 && counted * 20 < file.metadata().unwrap().len());
    assert!(
        counted.abs_diff(real) * 4 <= real,
        "counted {counted} bytes, and the kernel read {real}"
    );
    assert_eq!((warm.pages_read, warm.disk_bytes_read), (cold.pages_read, Some(0)));
}

#[test]
fn a_small_change_costs_the_same_in_a_long_trajectory_a_crowd_and_a_large_database() {
    let cost = |size: i64| {
        let (_folder, db) = new_database(Options::planar().slice_length(24 * HOUR));
        let long = (0..size * 100).map(|n| fix(2 * n, (n * n % 1009) as f64, 5000.0));
        let mut all = vec![Trajectory::new("long", long.collect())];
        all.extend((0..size).map(|n| {
            Trajectory::new(n.to_string(), vec![fix(n, 0.0, 0.0), fix(n + 99, 0.0, 0.0)])
        }));
        load(&db, &all);
        let mut delete = db.write().unwrap();
        delete.delete("50").unwrap();
        let changes = [
            delete.commit().unwrap(),
            load(&db, &[Trajectory::new("long", vec![fix(size * 200, 1.0, 5000.0)])]),
            load(&db, &[Trajectory::new("long", vec![fix(size * 100 + 1, 1.0, 5000.0)])]),
            load(&db, &[Trajectory::new("new", vec![fix(60, 0.0, 0.0), fix(70, 0.0, 0.0)])]),
        ];
        assert_sound(&db.read().unwrap());
        changes.map(|stats| stats.pages_read + stats.pages_written)
    };
    for (small, large) in cost(100).into_iter().zip(cost(5000)) {
        assert!(large <= 2 * small + 10, "{small} pages became {large}");
    }
}

#[test]
fn storing_the_same_fixes_again_writes_nothing() {
    let (_folder, db) = city(50, HOUR);
    assert_eq!(
        load(&db, &City::new(1).period(HOUR).trips(0..50).collect::<Vec<_>>()).pages_written,
        0
    );
}

#[test]
fn fixes_that_arrive_one_by_one_take_little_more_room_than_a_bulk_load() {
    let trips: Vec<_> = City::new(2).period(HOUR).trips(0..150).collect();
    let ((_bulk_folder, bulk), (_folder, path)) = (new_database(Options::lon_lat()), scratch());
    load(&bulk, &trips);
    let live = OpenOptions::new()
        .durability(Durability::Relaxed)
        .create(&path, Options::lon_lat())
        .unwrap();
    let mut feed: Vec<_> =
        trips.iter().flat_map(|trip| trip.fixes.iter().map(|fix| (&trip.id, *fix))).collect();
    feed.sort_by_key(|(_, fix)| fix.time);
    for moment in feed.chunks(10) {
        load(
            &live,
            &moment.iter().map(|&(id, fix)| Trajectory::new(id, vec![fix])).collect::<Vec<_>>(),
        );
    }
    live.close().unwrap();
    let live = Database::open(&path).unwrap();
    assert!(
        used_pages(&live) * 5 <= used_pages(&bulk) * 6,
        "{} against {}",
        used_pages(&live),
        used_pages(&bulk)
    );
}

#[test]
fn neither_a_sparse_slice_nor_a_short_trajectory_costs_a_page() {
    let (_folder, db) = new_database(Options::planar());
    let visit = |n: i64| {
        Trajectory::new(
            n.to_string(),
            vec![fix(n * 86_400, 0.0, 0.0), fix(n * 86_400 + 60, 9.0, 9.0)],
        )
    };
    load(&db, &(0..5000).map(visit).collect::<Vec<_>>());
    assert!(used_pages(&db) < 5000 / 30, "{} pages", used_pages(&db));
}
