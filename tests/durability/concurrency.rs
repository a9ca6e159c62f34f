//! Readers beside a writer, in one handle and in several.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use stsdb::{Database, Durability, Error, OpenOptions, Options};

use crate::common::disk::SimDisk;
use crate::common::forge::{SAMPLE, trip};
use crate::common::{assert_sound, file_names, new_database, scratch};
use crate::killed::{assert_whole, commit, commits};

/// Stops the readers even if the writer panics.
struct Stop<'a>(&'a AtomicBool);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

#[test]
fn snapshots_stay_whole_while_the_writer_commits_grows_compacts_and_checkpoints() {
    let (_folder, path) = scratch();
    let open =
        OpenOptions::new().durability(Durability::Relaxed).write_buffer(12_000).log_limit(50_000);
    let db = open.create(&path, Options::lon_lat()).unwrap();
    let (other, done) = (open.read_only().open(&path).unwrap(), AtomicBool::new(false));
    std::thread::scope(|scope| {
        for handle in [&db, &db, &other, &other] {
            scope.spawn(|| {
                let mut seen = 0;
                while !done.load(Relaxed) {
                    let snapshot = handle.read().unwrap();
                    let first = commits(&snapshot);
                    assert!(first >= seen && assert_whole(&snapshot) == first);
                    seen = first;
                }
            });
        }
        let _stop = Stop(&done);
        for n in 0..300 {
            commit(&db, n);
            if n % 50 == 49 {
                _ = db.try_compact().unwrap();
            }
        }
    });
    assert_eq!(assert_whole(&other.read().unwrap()), 300);
}

#[test]
fn the_log_stays_bounded_though_a_short_reader_is_always_behind() {
    for read_only in [false, true] {
        let (folder, path) = scratch();
        let open = OpenOptions::new().durability(Durability::Relaxed).log_limit(200_000);
        let db = open.create(&path, Options::lon_lat()).unwrap();
        let reader = if read_only { open.read_only().open(&path).unwrap() } else { db.clone() };
        let (done, mut longest) = (AtomicBool::new(false), 0);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                // Each snapshot is taken before the last is let go.
                let mut held = reader.read().unwrap();
                while !done.load(Relaxed) {
                    std::thread::sleep(Duration::from_millis(2));
                    drop(std::mem::replace(&mut held, reader.read().unwrap()));
                }
            });
            let _stop = Stop(&done);
            for n in 0..600 {
                commit(&db, n);
                longest = longest.max(folder.path().join("t.db-wal").metadata().unwrap().len());
            }
        });
        assert!(longest < 2_000_000, "the log reached {longest} bytes, of some 20 MB written");
    }
}

#[test]
fn steady_insert_and_delete_reaches_a_steady_size() {
    let db = SimDisk::new(0).options().create("t.db", Options::lon_lat()).unwrap();
    let mut pages = Vec::new();
    for day in 0..300 {
        let mut tx = db.write().unwrap();
        tx.insert_all(&(day * 5..day * 5 + 5).map(|n| trip(n * 30, 150)).collect::<Vec<_>>())
            .unwrap();
        tx.delete_before(trip((day - 20) * 150, 1).fixes[0].time).unwrap();
        tx.commit().unwrap();
        pages.push(db.read().unwrap().info().unwrap().pages);
    }
    assert!(pages[299] <= pages[60] + 3 && pages[60] > 2 * pages[3], "{pages:?}");
    assert_sound(&db.read().unwrap());
}

#[test]
fn a_second_writer_waits_and_then_is_told_that_it_is_locked() {
    let (folder, db) = new_database(Options::lon_lat());
    let (path, wait) = (folder.path().join("t.db"), Duration::from_millis(20));
    let error = OpenOptions::new().lock_wait(wait).open(&path).unwrap_err();
    assert!(
        matches!(error, Error::Locked { waited, .. } if waited == wait)
            && error.to_string().contains("locked")
    );
    let db = std::thread::scope(|scope| {
        let waiting =
            scope.spawn(|| OpenOptions::new().lock_wait(Duration::MAX).open(&path).unwrap());
        commit(&db, 0);
        drop(db);
        waiting.join().unwrap()
    });
    let tx = db.write().unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| commit(&db, 1));
        drop(tx);
    });
    assert_eq!(commits(&db.read().unwrap()), 2);

    let db = SimDisk::new(0).options().create("t.db", Options::lon_lat()).unwrap();
    let _first = db.write().unwrap();
    assert!(matches!(db.write(), Err(Error::Locked { .. })));
}

#[test]
fn a_writer_that_waited_never_writes_to_a_file_that_was_removed_meanwhile() {
    let disk = SimDisk::new(0);
    let first = disk.options().create("t.db", Options::lon_lat()).unwrap();
    let before = disk.state().operations;
    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| disk.options().lock_wait(Duration::MAX).open("t.db"));
        // By then it has opened the file, and is trying the lock again and again.
        while disk.state().operations < before + 10 {
            std::thread::yield_now();
        }
        stsdb::internals::Disk::remove(&*disk, "t.db".as_ref()).unwrap();
        drop(first);
        assert!(matches!(waiting.join().unwrap(), Err(Error::NotFound { .. })));
    });
}

#[cfg(unix)]
#[test]
fn the_log_a_backup_and_a_salvaged_copy_are_as_private_as_their_database() {
    use std::os::unix::fs::PermissionsExt;
    let (folder, db) = new_database(Options::lon_lat());
    let path = |name: &str| folder.path().join(name);
    std::fs::set_permissions(path("t.db"), PermissionsExt::from_mode(0o600)).unwrap();
    commit(&db, 0);
    db.read().unwrap().backup(path("backup")).unwrap();
    stsdb::Inspector::open(path("t.db")).unwrap().salvage(path("salvaged")).unwrap();
    for name in ["t.db-wal", "backup", "salvaged"] {
        assert_eq!(path(name).metadata().unwrap().permissions().mode() & 0o777, 0o600, "{name}");
    }
}

#[cfg(unix)]
#[test]
fn a_link_to_a_database_shares_its_log() {
    let (folder, db) = new_database(Options::lon_lat());
    commit(&db, 0);
    std::os::unix::fs::symlink("t.db", folder.path().join("link")).unwrap();
    let linked = OpenOptions::new().read_only().open(folder.path().join("link")).unwrap();
    assert_eq!(commits(&linked.read().unwrap()), 1);
}

#[test]
fn a_read_only_handle_asks_nothing_of_read_only_media_even_with_a_pending_log() {
    let [main, log] = SAMPLE.live.clone();
    let disk = SimDisk::with_files([("t.db", main), ("t.db-wal", log)]);
    disk.state().recording = Some(Vec::new());
    let db = disk.options().read_only().open("t.db").unwrap();
    assert!(db.read().unwrap().get("trip 12").unwrap().is_some());
    assert!(matches!(db.write(), Err(Error::ReadOnly { .. })) && db.try_checkpoint().is_err());
    db.close().unwrap();
    assert!(disk.state().recording.as_ref().unwrap().is_empty());
}

#[test]
fn a_reader_in_another_handle_keeps_the_log_past_a_close_and_loses_nothing() {
    let (folder, path) = scratch();
    let db =
        OpenOptions::new().lock_wait(Duration::ZERO).create(&path, Options::lon_lat()).unwrap();
    commit(&db, 0);
    let old = OpenOptions::new().read_only().open(&path).unwrap().read().unwrap();
    commit(&db, 1);
    assert!(!db.try_checkpoint().unwrap().is_finished());
    db.close().unwrap();
    assert_eq!((assert_whole(&old), file_names(&folder).len()), (1, 2));
    drop(old);
    assert_eq!(assert_whole(&Database::open(&path).unwrap().read().unwrap()), 2);
    assert_eq!(file_names(&folder), ["t.db"]);
}
