//! Opening, closing, committing and refusing.

use std::time::Duration;

use stsdb::{Database, Error, Fix, OpenOptions, Options, Timestamp, Trajectory};

use crate::common::{assert_sound, file_names, fix, new_database, scratch};

fn add(db: &Database, id: &str) {
    let mut tx = db.write().unwrap();
    tx.insert(id, &[fix(0, 1.0, 2.0), fix(9, 1.0, 2.001)]).unwrap();
    tx.commit().unwrap();
}

fn ids(snapshot: &stsdb::ReadTransaction) -> Vec<String> {
    snapshot.list().map(|summary| summary.unwrap().id).collect()
}

#[test]
fn a_clean_close_leaves_one_file_that_holds_everything() {
    let (folder, db) = new_database(Options::lon_lat());
    add(&db, "a");
    assert_eq!(file_names(&folder), ["t.db", "t.db-wal"]);
    let outliving = db.read().unwrap();
    drop(db);
    assert_eq!(ids(&outliving), ["a"]);
    drop(outliving);
    assert_eq!(file_names(&folder), ["t.db"]);
    assert_eq!(ids(&Database::open(folder.path().join("t.db")).unwrap().read().unwrap()), ["a"]);
}

#[test]
fn commits_that_are_only_in_the_log_are_recovered() {
    let ((folder, db), (copy, path)) = (new_database(Options::lon_lat()), scratch());
    add(&db, "a");
    add(&db, "b");
    for name in file_names(&folder) {
        std::fs::copy(folder.path().join(&name), copy.path().join(&name)).unwrap();
    }
    assert_eq!(std::fs::metadata(&path).unwrap().len(), 8192);
    assert_eq!(ids(&Database::open(&path).unwrap().read().unwrap()), ["a", "b"]);
    assert_eq!(file_names(&copy), ["t.db"]);
}

#[test]
fn a_snapshot_sees_neither_an_open_transaction_nor_later_commits() {
    let (_folder, db) = new_database(Options::planar());
    add(&db, "a");
    let mut tx = db.write().unwrap();
    tx.delete("a").unwrap();
    let snapshot = db.read().unwrap();
    tx.commit().unwrap();
    add(&db, "b");
    std::thread::spawn(move || assert_eq!(ids(&snapshot), ["a"])).join().unwrap();
    assert_eq!(ids(&db.read().unwrap()), ["b"]);
}

#[test]
fn rolling_back_a_load_larger_than_the_write_buffer_gives_its_space_back() {
    let (_folder, path) = scratch();
    let mut db = OpenOptions::new().write_buffer(8192).create(&path, Options::planar()).unwrap();
    let mut tx = db.write().unwrap();
    tx.insert("big", &(0..50_000).map(|n| fix(n, (n * n % 977) as f64, 0.0)).collect::<Vec<_>>())
        .unwrap();
    assert!(std::fs::metadata(&path).unwrap().len() > 100_000);
    drop(tx);
    if cfg!(windows) {
        // There a file shrinks only when nothing has it mapped.
        drop(db);
        db = Database::open(&path).unwrap();
    }
    assert_eq!(std::fs::metadata(&path).unwrap().len(), 8192);
    add(&db, "small");
    assert_eq!(ids(&db.read().unwrap()), ["small"]);
    assert_sound(&db.read().unwrap());
}

#[test]
fn bad_input_changes_nothing_and_the_transaction_goes_on() {
    let (_folder, db) = new_database(Options::lon_lat());
    let mut tx = db.write().unwrap();
    let good = Trajectory::new("good", vec![fix(0, 0.0, 0.0)]);
    for (bad, hint) in [
        (Trajectory::new("x", vec![fix(0, 39.9, 116.3)]), "order"),
        (Trajectory::new("x", vec![fix(0, f64::NAN, 0.0)]), "not a number"),
        (Trajectory::new("x", vec![fix(0, f64::NEG_INFINITY, 0.0)]), "180"),
        (
            Trajectory::new("x", vec![Fix::new(Timestamp::from_seconds(i64::MAX), 0.0, 0.0)]),
            "milliseconds",
        ),
        (Trajectory::new("", vec![]), "1 to 1000 bytes"),
        (Trajectory::new("é".repeat(501), vec![]), "1002"),
        (Trajectory::new("x", vec![]).owned_by(""), "owner"),
    ] {
        let error = tx.insert_all(&[good.clone(), bad]).unwrap_err();
        assert!(matches!(&error, Error::Invalid(why) if why.contains(hint)), "{error}");
    }
    let longest = Trajectory::new("é".repeat(500), good.fixes).owned_by("o".repeat(1000));
    tx.insert_all(std::slice::from_ref(&longest)).unwrap();
    tx.commit().unwrap();
    assert_eq!(db.read().unwrap().iter().map(Result::unwrap).collect::<Vec<_>>(), [longest]);
}

#[test]
fn settings_out_of_range_are_refused_before_a_file_is_made() {
    let ((folder, path), options) = (scratch(), Options::planar());
    for bad in [
        options.max_gap(Duration::ZERO),
        options.max_gap(Duration::from_hours(24 * 32)),
        options.max_gap(Duration::from_micros(1500)),
        options.slice_length(Duration::from_millis(999)),
        options.slice_length(Duration::from_hours(48)),
        options.bitmap_interval(Duration::ZERO),
        options.node_capacity(0),
        options.tolerance(f64::NAN),
    ] {
        assert!(matches!(Database::create(&path, bad), Err(Error::Invalid(_))), "{bad:?}");
    }
    assert!(file_names(&folder).is_empty());
}

#[test]
fn creating_never_overwrites_and_opening_never_creates() {
    let (folder, path) = scratch();
    assert!(matches!(Database::open(&path), Err(Error::NotFound { .. })));
    assert!(file_names(&folder).is_empty());
    std::fs::write(&path, "id,time,x,y\n").unwrap();
    assert!(matches!(Database::create(&path, Options::planar()), Err(Error::AlreadyExists { .. })));
    assert!(matches!(Database::open(&path), Err(Error::NotADatabase { .. })));
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "id,time,x,y\n");
    assert_eq!(file_names(&folder), ["t.db"]);
}

#[test]
fn a_long_list_comes_whole_and_in_byte_order_with_owners() {
    let (_folder, db) = new_database(Options::planar());
    let trip =
        |n: i64| Trajectory::new(n.to_string(), vec![fix(n, 0.0, 0.0), fix(n + 5, 1.0, 0.0)]);
    let mut all: Vec<_> = (0..2500).map(trip).collect();
    all[0].owner = Some("ann".into());
    let mut tx = db.write().unwrap();
    tx.insert_all(&all).unwrap();
    tx.commit().unwrap();
    all.sort_by(|a, b| a.id.cmp(&b.id));
    let snapshot = db.read().unwrap();
    let listed: Vec<_> = snapshot.list().map(Result::unwrap).collect();
    assert!(listed.iter().map(|s| (&s.id, s.fixes, s.start, s.end)).eq(all.iter().map(|t| (
        &t.id,
        2,
        t.fixes[0].time,
        t.fixes[1].time
    ))));
    assert_eq!([&listed[0].owner, &listed[1].owner], ["ann", "1"]);
}
