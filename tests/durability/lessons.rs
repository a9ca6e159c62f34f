//! Ways in which other engines have lost data, one test for each.

use std::sync::Arc;

use stsdb::{Database, Error, Options};

use crate::common::disk::{Failure, Luck, SimDisk};
use crate::common::forge::{FRAME, LOG_START, PAGE, SAMPLE, rough_trip, trip};
use crate::common::{assert_sound, new_database};
use crate::killed::{assert_whole, commit, commits};

fn with_commits(count: i64) -> (Arc<SimDisk>, Database) {
    let disk = SimDisk::new(0);
    let db = disk.options().create("t.db", Options::lon_lat()).unwrap();
    (0..count).for_each(|n| commit(&db, n));
    (disk, db)
}

fn recovered(disk: &Arc<SimDisk>) -> i64 {
    assert_whole(&disk.options().open("t.db").unwrap().read().unwrap())
}

fn after_power_loss(disk: &SimDisk) -> i64 {
    recovered(&disk.platter().crash(Luck::None, 0))
}

fn files(disk: &SimDisk) -> [Vec<u8>; 2] {
    ["t.db", "t.db-wal"].map(|name| disk.file(name).unwrap())
}

fn disk_with([main, log]: [Vec<u8>; 2]) -> Arc<SimDisk> {
    SimDisk::with_files([("t.db", main), ("t.db-wal", log)])
}

#[test]
fn a_failed_sync_is_not_retried_and_the_log_is_kept() {
    let mut failed_syncs = 0;
    for nth in 1..20 {
        let (disk, db) = with_commits(3);
        let operations = disk.state().operations;
        disk.state().failure = Some((operations + nth, Failure::Once));
        if db.try_checkpoint().is_err() && disk.state().failed == ["sync"] {
            assert!(matches!(db.try_checkpoint(), Err(Error::WritesRefused { .. })));
            assert!(matches!(db.write(), Err(Error::WritesRefused { .. })));
            assert_eq!(commits(&db.read().unwrap()), 3);
            drop(db);
            assert!(disk.file("t.db-wal").is_some() && after_power_loss(&disk) == 3);
            assert_eq!((recovered(&disk), after_power_loss(&disk)), (3, 3));
            failed_syncs += 1;
        }
    }
    assert_eq!(failed_syncs, 3, "those of the pages, the new log header and the file header");
}

#[test]
fn a_new_file_and_a_new_log_have_durable_names() {
    assert_eq!([0, 1].map(|count| after_power_loss(&with_commits(count).0)), [0, 1]);
}

#[test]
fn a_torn_tail_is_normal_but_damage_before_a_synced_commit_is_an_error() {
    let (disk, db) = with_commits(2);
    let [main, synced] = files(&disk);
    commit(&db, 2);
    let mut torn = [&synced[..], &files(&disk)[1][synced.len()..][..FRAME + 100]].concat();
    assert_eq!(recovered(&disk_with([main.clone(), torn.clone()])), 2);
    torn[LOG_START + 100] ^= 1;
    assert!(matches!(
        disk_with([main, torn]).options().open("t.db"),
        Err(Error::DamagedLog { .. })
    ));
}

#[test]
fn frames_from_before_a_reset_are_not_replayed() {
    let (disk, db) = with_commits(6);
    let long = files(&disk)[1].len();
    _ = db.try_checkpoint().unwrap();
    assert_eq!(after_power_loss(&disk), 6);
    commit(&db, 6);
    assert_eq!((files(&disk)[1].len(), after_power_loss(&disk)), (long, 7));
}

#[test]
fn writing_resumes_from_the_last_commit_and_not_the_last_frame() {
    let (disk, db) = with_commits(2);
    drop(db);
    let db = disk.options().write_buffer(0).open("t.db").unwrap();
    commit(&db, 2);
    let (committed, mut tx) = (files(&disk)[1].len(), db.write().unwrap());
    tx.insert_all(&[trip(0, 900), trip(77, 900)]).unwrap();
    assert!(files(&disk)[1].len() > committed, "uncommitted frames should be in the log");

    let disk = disk.platter().crash(Luck::All, 0);
    let db = disk.options().open("t.db").unwrap();
    commit(&db, 3);
    assert_eq!(after_power_loss(&disk), 4);
}

#[test]
fn a_checkpoint_cannot_race_a_commit_or_a_reset() {
    let (_folder, db) = new_database(Options::lon_lat());
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| (0..60).for_each(|_| _ = db.try_checkpoint().unwrap()));
        }
        (0..60).for_each(|n| commit(&db, n));
    });
    assert_eq!(assert_whole(&db.read().unwrap()), 60);
}

#[test]
fn recovery_can_be_interrupted_and_repeated() {
    let (disk, _db) = with_commits(4);
    let mut disk = disk.platter().crash(Luck::None, 0);
    for round in 0..40 {
        disk.state().recording = Some(Vec::new());
        assert_eq!(recovered(&disk), 4);
        let moments = disk.state().recording.take().unwrap();
        // The last moments have emptied the log, and would end the test's work.
        disk = moments[round % (moments.len() - 2)].crash(Luck::Sectors(0.5), round as u64);
    }
}

#[test]
fn a_state_that_is_ahead_of_the_files_length_is_caught_at_open() {
    let short = SAMPLE.closed[..SAMPLE.closed.len() - PAGE].to_vec();
    let error = SimDisk::with_files([("t.db", short)]).options().open("t.db").unwrap_err();
    assert!(error.to_string().contains("cut short"), "{error}");
}

/// That it is no fault in a mapping takes a real disk, in `mounts.rs`.
#[test]
fn a_full_disk_is_an_error_from_the_commit_and_spares_the_earlier_ones() {
    let (disk, db) = with_commits(2);
    disk.state().failure = Some((0, Failure::DiskFull));
    let mut tx = db.write().unwrap();
    tx.insert_all(&[trip(50, 5000)]).unwrap();
    assert!(
        matches!(tx.commit(), Err(Error::Io { cause, .. }) if cause.kind() == std::io::ErrorKind::StorageFull)
    );
    assert_eq!(assert_whole(&db.read().unwrap()), 2);
}

#[test]
fn growing_the_file_never_waits_for_a_reader_on_the_same_thread() {
    let (_folder, db) = new_database(Options::lon_lat());
    commit(&db, 0);
    let old = db.read().unwrap();
    let mut tx = db.write().unwrap();
    tx.insert_all(&(100..450).map(|n| rough_trip(n, 1500)).collect::<Vec<_>>()).unwrap();
    assert!(tx.commit().unwrap().pages_written > 300);
    assert_eq!(assert_whole(&old), 1);
}

#[test]
fn a_commit_costs_what_it_changed_however_many_pages_are_free() {
    let (_disk, db) = with_commits(1);
    let mut tx = db.write().unwrap();
    tx.insert_all(&[rough_trip(50, 300_000)]).unwrap();
    tx.commit().unwrap();
    let mut tx = db.write().unwrap();
    tx.delete("trip 50").unwrap();
    tx.commit().unwrap();
    assert!(db.read().unwrap().info().unwrap().free_pages > 100);
    let mut tx = db.write().unwrap();
    tx.insert_all(&[trip(51, 3000)]).unwrap();
    let stats = tx.commit().unwrap();
    assert!(stats.pages_read + stats.pages_written < 30, "{stats:?}");
}

#[test]
fn a_transaction_that_failed_part_way_cannot_commit() {
    let (disk, db) = with_commits(2);
    drop(db);
    let db = disk.options().write_buffer(0).open("t.db").unwrap();
    let mut tx = db.write().unwrap();
    let operations = disk.state().operations;
    disk.state().failure = Some((operations + 2, Failure::Once));
    assert!(matches!(tx.insert_all(&[trip(50, 50)]), Err(Error::Io { .. })));
    assert!(matches!(tx.delete("trip 0"), Err(Error::TransactionFailed)));
    assert!(matches!(tx.commit(), Err(Error::TransactionFailed)));
    commit(&db, 2);
    assert_eq!(after_power_loss(&disk), 3);
}

/// The simulated disk has no page size of its own, and refuses here to shrink a file.
#[test]
fn a_file_that_cannot_shrink_is_still_sound() {
    let mut refused = 0;
    for nth in 1..40 {
        let disk = SimDisk::with_files([("t.db", SAMPLE.closed.clone())]);
        let db = disk.options().open("t.db").unwrap();
        let operations = disk.state().operations;
        disk.state().failure = Some((operations + nth, Failure::Once));
        if db.try_compact().is_err() && disk.state().failed == ["truncate"] {
            assert_sound(&db.read().unwrap());
            db.close().unwrap();
            assert!(disk.file("t.db").unwrap().len() < SAMPLE.closed.len());
            refused += 1;
        }
    }
    assert!(refused > 0);
}

#[test]
fn where_a_mapped_file_cannot_shrink_compacting_wipes_its_tail_and_closing_cuts_it() {
    let disk = SimDisk::with_files([("t.db", SAMPLE.closed.clone())]);
    disk.state().maps_prevent_shrinking = true;
    let db = disk.options().open("t.db").unwrap();
    assert!(db.try_compact().unwrap().is_finished());
    let end = db.read().unwrap().info().unwrap().pages as usize * 4096;
    let tail = disk.file("t.db").unwrap().split_off(end);
    assert!(!tail.is_empty() && tail.iter().all(|&byte| byte == 0));

    db.close().unwrap();
    assert_eq!(disk.file("t.db").unwrap().len(), end);
    assert_sound(&disk.options().open("t.db").unwrap().read().unwrap());
}
