//! A path that comes to lead to another file, by a copy to an upper layer or by a rename.

use std::fs;
use std::path::Path;
use std::time::Duration;

use stsdb::{Database, OpenOptions, Options};

use crate::common::disk::SimDisk;
use crate::common::forge::{leg, store, trip};
use crate::common::scratch;
use crate::killed::{assert_whole, commit};

/// The files of a database of 12 commits. With `has_log`, the last three are only in its log.
pub fn image(has_log: bool) -> Vec<(&'static str, Vec<u8>)> {
    let disk = SimDisk::new(0);
    let db = disk.options().create("t.db", Options::lon_lat()).unwrap();
    (0..9).for_each(|n| commit(&db, n));
    _ = db.try_checkpoint().unwrap();
    (9..12).for_each(|n| commit(&db, n));
    if !has_log {
        db.close().unwrap();
    }
    ["t.db", "t.db-wal"].into_iter().filter_map(|name| Some((name, disk.file(name)?))).collect()
}

/// Opens an [`image`] to read, and then has a writer change it in place, so that it does not grow.
pub fn assert_reader_follows_the_first_writer(options: &OpenOptions, path: &Path) {
    let reader = options.clone().read_only().open(path).unwrap();
    assert_eq!(assert_whole(&reader.read().unwrap()), 12);
    let pages = reader.read().unwrap().info().unwrap().pages;

    options.open(path).unwrap().close().unwrap();
    assert_eq!(assert_whole(&reader.read().unwrap()), 12);

    let writer = options.open(path).unwrap();
    let before = reader.read().unwrap();
    commit(&writer, 12);
    assert!(
        !writer.try_checkpoint().unwrap().is_finished(),
        "the reader's lock should hold the writer back"
    );
    assert_eq!(assert_whole(&before), 12);
    drop(before);
    writer.close().unwrap();
    let after = reader.read().unwrap();
    assert_eq!(assert_whole(&after), 13);
    assert_eq!(after.info().unwrap().pages, pages, "growth would bring a new mapping by itself");
}

#[test]
fn a_reader_leaves_the_mapping_of_a_lower_layer() {
    for has_log in [false, true] {
        let disk = SimDisk::with_files(image(has_log));
        disk.state().is_lower_layer = true;
        assert_reader_follows_the_first_writer(&disk.options(), Path::new("t.db"));
    }
}

fn replace_with_copy(path: &Path) {
    let copy = path.with_extension("copy");
    fs::copy(path, &copy).unwrap();
    fs::rename(copy, path).unwrap();
}

#[cfg(unix)]
#[test]
fn a_reader_moves_to_the_file_that_takes_its_name_and_takes_its_locks_there() {
    let (_folder, path) = scratch();
    fs::write(&path, &image(false)[0].1).unwrap();
    let reader = OpenOptions::new().read_only().open(&path).unwrap();
    let clone = reader.clone();
    let old = reader.read().unwrap();

    replace_with_copy(&path);
    let writer = OpenOptions::new().lock_wait(Duration::ZERO).open(&path).unwrap();
    commit(&writer, 12);
    let pinned = reader.read().unwrap();
    commit(&writer, 13);
    assert!(!writer.try_checkpoint().unwrap().is_finished());
    assert_eq!(assert_whole(&pinned), 13);
    drop(pinned);
    writer.close().unwrap();
    assert_eq!(assert_whole(&clone.read().unwrap()), 14);
    assert_eq!(assert_whole(&old), 12);

    fs::remove_file(&path).unwrap();
    let unrelated = Database::create(&path, Options::lon_lat()).unwrap();
    commit(&unrelated, 0);
    assert_eq!(assert_whole(&reader.read().unwrap()), 1);
}

#[cfg(unix)]
#[test]
fn a_writer_whose_file_is_replaced_refuses_to_go_on_and_spares_its_successor() {
    let (_folder, path) = scratch();
    let writer = Database::create(&path, Options::lon_lat()).unwrap();
    commit(&writer, 0);
    _ = writer.try_checkpoint().unwrap();
    let mut tx = writer.write().unwrap();
    tx.delete("clock").unwrap();

    replace_with_copy(&path);
    let successor = Database::open(&path).unwrap();
    commit(&successor, 1);
    for error in [tx.commit().err(), writer.write().err(), writer.read().err()] {
        assert!(error.unwrap().to_string().contains("another file has taken its name"));
    }
    drop(writer);
    let reader = OpenOptions::new().read_only().open(&path).unwrap();
    assert_eq!(assert_whole(&reader.read().unwrap()), 2);
}

#[cfg(unix)]
#[test]
fn a_writer_whose_log_is_replaced_does_not_commit_to_the_old_one() {
    let (folder, path) = scratch();
    let writer = Database::create(&path, Options::lon_lat()).unwrap();
    commit(&writer, 0);
    replace_with_copy(&folder.path().join("t.db-wal"));
    let mut tx = writer.write().unwrap();
    tx.delete("clock").unwrap();
    assert!(tx.commit().unwrap_err().to_string().contains("t.db-wal\": another file"));
    drop(writer);
    assert_eq!(assert_whole(&Database::open(&path).unwrap().read().unwrap()), 1);
}

#[test]
fn a_reader_forgets_the_recent_fixes_of_a_file_that_a_backup_has_replaced() {
    let (folder, path) = scratch();
    let backup = folder.path().join("backup.db");
    let db = Database::create(&path, Options::lon_lat()).unwrap();
    store(&db, &[trip(0, 50)]).unwrap();
    store(&db, &[leg(0, 50..55)]).unwrap();
    db.read().unwrap().backup(&backup).unwrap();
    store(&db, &[leg(0, 55..60)]).unwrap();
    let follower = OpenOptions::new().read_only().open(&path).unwrap();
    assert_eq!(follower.read().unwrap().get("trip 0").unwrap().unwrap().fixes.len(), 60);
    db.close().unwrap();

    std::fs::rename(&backup, &path).unwrap();
    let db = Database::open(&path).unwrap();
    store(&db, &[leg(0, 70..72)]).unwrap();
    assert_eq!(follower.read().unwrap().get("trip 0").unwrap().unwrap().fixes.len(), 57);
}
