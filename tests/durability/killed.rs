//! A real process, on real files, killed at random moments.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use rand::{RngExt, SeedableRng, rngs::StdRng};
use stsdb::{Database, Durability, Error, Join, OpenOptions, Options, ReadTransaction, Trajectory};

use crate::common::forge::{leg, store, trip};
use crate::common::model::{Model, Question};
use crate::common::{assert_sound, fix, scratch};

/// Commit number `n` replaces one trip, and adds a tick to the clock that counts the commits.
pub fn change(n: i64) -> [Trajectory; 2] {
    let mut fresh = trip(n % 9, [5, 60, 700][(n % 23 % 3) as usize]);
    fresh.fixes.iter_mut().for_each(|fix| fix.x += (n % 5) as f64 * 1e-5);
    [fresh, Trajectory::new("clock", vec![fix(n * 4000, 0.0, 0.0)])]
}

pub fn commits(snapshot: &ReadTransaction) -> i64 {
    snapshot.get("clock").unwrap().map_or(0, |clock| clock.fixes.len() as i64)
}

pub fn commit(db: &Database, n: i64) {
    let (mut tx, change) = (db.write().unwrap(), change(n));
    tx.delete(&change[0].id).unwrap();
    tx.insert_all(&change).unwrap();
    tx.commit().unwrap();
}

/// Asserts that a snapshot is exactly what some number of whole commits leave, and returns it.
pub fn assert_whole(snapshot: &ReadTransaction) -> i64 {
    let (count, mut model) = (commits(snapshot), Model::new(Options::lon_lat()));
    ((count - 9).max(0)..count).for_each(|n| _ = model.insert(&change(n)[0]));
    model.insert(&Trajectory::new("clock", (0..count).map(|n| fix(n * 4000, 0.0, 0.0)).collect()));
    model.assert_stored(snapshot);
    model
        .assert_answer(&Question::within(30.0), &snapshot.join(&Join::within(30.0)).unwrap().pairs);
    assert_sound(snapshot);
    count
}

/// The child's part. It commits for as long as anyone listens, and names each commit.
#[test]
#[ignore = "started by the test below"]
fn writer_to_be_killed() {
    let Ok(path) = std::env::var("STSDB_KILLED_PATH") else { return };
    let durability = if std::env::var("STSDB_KILLED_RELAXED").is_ok() {
        Durability::Relaxed
    } else {
        Durability::Synced
    };
    let open = OpenOptions::new().durability(durability).write_buffer(12_000).log_limit(100_000);
    println!("\ncommitted 0");
    loop {
        let db = open.open(&path).unwrap();
        let done = commits(&db.read().unwrap());
        for n in done..done + 12 {
            commit(&db, n);
            println!("committed {}", n + 1);
        }
        if done % 3 == 0 {
            _ = db.try_compact().unwrap();
        }
    }
}

/// A command that runs one of the ignored tests of this module.
fn writer(name: &str, path: &Path) -> Command {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command
        .args(["--exact", &format!("killed::{name}"), "--ignored", "--nocapture"])
        .env("STSDB_KILLED_PATH", path)
        .stdout(Stdio::piped());
    command
}

/// The numbers of the commits that a child names.
fn acknowledged(child: &mut Child) -> impl Iterator<Item = i64> + use<> {
    let lines = BufReader::new(child.stdout.take().unwrap()).lines();
    lines.filter_map(|line| line.unwrap().strip_prefix("committed ")?.parse().ok())
}

#[test]
fn a_killed_process_loses_no_commit_and_leaves_no_lock() {
    let ((_folder, path), mut random) = (scratch(), StdRng::seed_from_u64(1));
    drop(Database::create(&path, Options::lon_lat()).unwrap());
    let (impatient, mut known, mut locked) = (OpenOptions::new().lock_wait(Duration::ZERO), 0, 0);
    let follower = OpenOptions::new().read_only().open(&path).unwrap();
    for round in 0..200 {
        let mut child = writer("writer_to_be_killed", &path)
            .envs((round % 2 == 1).then_some(("STSDB_KILLED_RELAXED", "1")))
            .spawn()
            .unwrap();
        let mut acknowledged = acknowledged(&mut child);
        known = acknowledged.by_ref().take(1 + round % 3).fold(known, i64::max);
        if round % 5 == 0 {
            // Meanwhile another process sees whole commits, and cannot write.
            assert!(assert_whole(&follower.read().unwrap()) >= known);
            locked += u32::from(matches!(impatient.open(&path), Err(Error::Locked { .. })));
        }
        std::thread::sleep(Duration::from_micros(random.random_range(0..12_000)));
        assert!(child.try_wait().unwrap().is_none(), "the writer stopped by itself");
        child.kill().unwrap();
        child.wait().unwrap();
        known = acknowledged.fold(known, i64::max);

        // Half of the time the next child has to recover for itself.
        let db = if round % 4 < 2 { impatient.open(&path).unwrap() } else { follower.clone() };
        let found = assert_whole(&db.read().unwrap());
        assert!(
            (known..=known + 1).contains(&found),
            "round {round}: {found} commits, {known} acknowledged"
        );
        known = found;
    }
    assert!(known > 200 && locked > 0);
}

const FED_TRIPS: i64 = 24;
/// For each trip, in each commit. A few commits bring enough fixes to be settled.
const FED_FIXES: usize = 30;

fn fed_commits(snapshot: &ReadTransaction) -> usize {
    snapshot.info().unwrap().fixes as usize / FED_FIXES / FED_TRIPS as usize
}

/// A child that only appends. It closes the database after every ninth commit.
#[test]
#[ignore = "started by the test below"]
fn feed_to_be_killed() {
    let Ok(path) = std::env::var("STSDB_KILLED_PATH") else { return };
    loop {
        let db = OpenOptions::new().log_limit(100_000).open(&path).unwrap();
        let done = fed_commits(&db.read().unwrap());
        for n in done..(done + 1).next_multiple_of(9) {
            let fixes = n * FED_FIXES..(n + 1) * FED_FIXES;
            let legs: Vec<_> = (0..FED_TRIPS).map(|number| leg(number, fixes.clone())).collect();
            store(&db, &legs).unwrap();
            println!("\ncommitted {}", n + 1);
        }
        db.close().unwrap();
    }
}

#[test]
fn a_killed_feed_loses_and_doubles_no_fix() {
    let (_folder, path) = scratch();
    let mut random = StdRng::seed_from_u64(2);
    drop(Database::create(&path, Options::lon_lat()).unwrap());
    let follower = OpenOptions::new().read_only().open(&path).unwrap();
    let mut kills_with_runs = 0;
    for _ in 0..30 {
        let mut child = writer("feed_to_be_killed", &path).spawn().unwrap();
        let mut acknowledged = acknowledged(&mut child);
        let first = acknowledged.next().expect("the writer stopped by itself");
        std::thread::sleep(Duration::from_micros(random.random_range(0..4000)));
        child.kill().unwrap();
        child.wait().unwrap();
        let known = acknowledged.last().unwrap_or(first) as usize;

        let snapshot = follower.read().unwrap();
        let found = fed_commits(&snapshot);
        assert!((known..=known + 1).contains(&found), "{found} commits, {known} acknowledged");
        let mut model = Model::new(Options::lon_lat());
        for number in 0..FED_TRIPS {
            model.insert(&leg(number, 0..found * FED_FIXES));
        }
        model.assert_stored(&snapshot);
        assert_sound(&snapshot);
        kills_with_runs += u32::from(snapshot.info().unwrap().recent_fixes > 0);
    }
    assert!(kills_with_runs > 5);
}
