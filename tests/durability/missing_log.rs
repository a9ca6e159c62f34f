//! A main file without its log is whole, or is refused.

use std::sync::Arc;

use stsdb::{Database, Error, Options};

use crate::common::assert_sound;
use crate::common::disk::SimDisk;
use crate::common::forge::{leg, store, trip};

/// It has 50 fixes in the main file, and 5 more in the log.
fn live() -> (Arc<SimDisk>, Database) {
    let disk = SimDisk::new(0);
    let db = disk.options().create("t.db", Options::lon_lat()).unwrap();
    store(&db, &[trip(0, 50)]).unwrap();
    assert!(db.try_checkpoint().unwrap().is_finished());
    store(&db, &[leg(0, 50..55)]).unwrap();
    (disk, db)
}

fn main_file_of(disk: &SimDisk) -> Arc<SimDisk> {
    SimDisk::with_files([("t.db", disk.file("t.db").unwrap())])
}

fn fixes(disk: &Arc<SimDisk>, name: &str) -> stsdb::Result<usize> {
    let snapshot = disk.options().open(name)?.read()?;
    assert_sound(&snapshot);
    Ok(snapshot.get("trip 0")?.unwrap().fixes.len())
}

#[test]
fn a_deleted_or_emptied_log_is_an_error_and_salvage_goes_on_from_there() {
    let (disk, _db) = live();
    let main = disk.file("t.db").unwrap();
    let log = disk.file("t.db-wal").unwrap();
    for (log, what) in
        [(None, "missing"), (Some(&log[..0]), "emptied"), (Some(&log[..40]), "emptied")]
    {
        let log = log.map(|log| ("t.db-wal", log.to_vec()));
        let disk = SimDisk::with_files([("t.db", main.clone())].into_iter().chain(log));
        let names = disk.names();
        for open in [disk.options(), disk.options().read_only()] {
            let error = open.open("t.db").unwrap_err();
            assert!(matches!(error, Error::DamagedLog { .. }), "{error}");
            for words in [&format!("{what}, and"), "t.db-wal", "commits may be missing", "salvage"]
            {
                assert!(error.to_string().contains(words), "{error}");
            }
        }
        assert!(disk.names() == names && disk.file("t.db").unwrap() == main);

        let inspector = disk.options().inspect("t.db").unwrap();
        assert_eq!(inspector.check().unwrap().faults.len(), 1);
        assert_eq!(inspector.salvage("copy.db").unwrap().faults, inspector.faults());
        assert_eq!(fixes(&disk, "copy.db").unwrap(), 50);
    }
}

#[test]
fn a_main_file_copied_after_a_checkpoint_opens_until_the_next_commit() {
    let (disk, db) = live();
    assert!(db.try_checkpoint().unwrap().is_finished());
    drop(db.write().unwrap());
    assert_eq!(fixes(&main_file_of(&disk), "t.db").unwrap(), 55);
    store(&db, &[leg(0, 55..56)]).unwrap();
    assert!(matches!(fixes(&main_file_of(&disk), "t.db"), Err(Error::DamagedLog { .. })));
}

#[test]
fn a_backup_of_a_live_database_needs_no_log() {
    let (disk, db) = live();
    db.read().unwrap().backup("copy.db").unwrap();
    assert_eq!(fixes(&disk, "copy.db").unwrap(), 55);
}
