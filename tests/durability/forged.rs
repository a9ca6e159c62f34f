//! Files that this engine would not write: some keep the rules of the format, and some break one.

use std::sync::Arc;

use stsdb::{Error, Join, Options, PageKind, Trajectory};

use crate::common::disk::SimDisk;
use crate::common::forge::{PAGE, change_cells, leaves, leg, seal_pages, store, trip};
use crate::common::{assert_sound, fix};

/// Start and end in seconds, and from and to in grid units.
type Entry = ([i64; 2], [[i64; 2]; 2]);

/// The path goes 128 m east and then 128 m north.
const EAST: Entry = ([0, 10], [[0, 0], [1000, 0]]);
const NORTH: Entry = ([10, 20], [[1000, 0], [1000, 1000]]);
const RADIUS: i64 = 100;

/// A leaf of track 0 whose entries all lie in the first interval.
fn leaf(entries: &[Entry]) -> Vec<u8> {
    let count = entries.len() as u8;
    let mut bytes = vec![0, count, 2 * count, count, 0, 1, (1 << count) - 1];
    let row = |&([start, end], [[x, y], [to_x, to_y]]): &Entry| {
        [0, start * 1000, (end - start) * 1000, x, y, 0, to_x - x, to_y - y, 0, RADIUS]
    };
    for column in 0..10 {
        // A factor of 1, a least value of 0, and 16 bits for each value.
        bytes.extend([1, 0, 16]);
        for entry in entries {
            bytes.extend(u16::try_from(row(entry)[column]).unwrap().to_le_bytes());
        }
    }
    bytes
}

fn indexed_as(entries: &[Entry]) -> Arc<SimDisk> {
    let disk = SimDisk::new(0);
    let fixes = vec![fix(0, 0.0, 0.0), fix(10, 128.0, 0.0), fix(20, 128.0, 128.0)];
    let db = disk.options().create("t.db", Options::planar()).unwrap();
    store(&db, &[Trajectory::new("a", fixes)]).unwrap();
    db.close().unwrap();
    let mut file = disk.file("t.db").unwrap();
    change_cells(leaves(&mut file, PageKind::Index).next().unwrap(), |key, value| {
        // The largest square holds any entry.
        key[5..].fill(0);
        *value = leaf(entries);
    });
    seal_pages(&mut file);
    SimDisk::with_files([("t.db", file)])
}

#[test]
fn entries_that_another_writer_chose_pass_check_and_can_be_deleted() {
    let halves = [([0, 5], [[0, 60], [500, 60]]), ([5, 10], [[500, 0], [1000, 0]]), NORTH];
    for entries in [&[EAST, NORTH][..], &halves] {
        let db = indexed_as(entries).options().open("t.db").unwrap();
        assert_sound(&db.read().unwrap());
        let mut tx = db.write().unwrap();
        tx.delete("a").unwrap();
        tx.commit().unwrap();
        let info = db.read().unwrap().info().unwrap();
        assert_eq!(info.pages - info.free_pages, 2);
    }
}

#[test]
fn check_finds_an_entry_that_is_missing_doubled_or_too_far_from_its_path() {
    let beside_east = ([0, 10], [[0, 1], [1000, 1]]);
    for (what, entries) in [
        ("missing", &[EAST][..]),
        ("doubled", &[EAST, EAST, NORTH]),
        ("doubled, and as long as the missing one", &[EAST, beside_east]),
        ("overlapping", &[EAST, ([5, 10], [[500, 0], [1000, 0]]), NORTH]),
        ("too far at its end", &[([0, 10], [[0, 0], [1000, RADIUS + 1]]), NORTH]),
        ("too far in its middle", &[([0, 20], [[0, 0], [1000, 1000]])]),
        ("past the last fix", &[EAST, NORTH, ([20, 21], [[1000, 1000], [1000, 1000]])]),
    ] {
        let faults = indexed_as(entries).options().inspect("t.db").unwrap().check().unwrap().faults;
        assert!(faults.len() == 1 && faults[0].trajectories == ["a"], "{what}: {faults:?}");
    }
}

#[test]
fn a_database_with_an_unknown_extension_reads_but_refuses_writes() {
    const CATALOG: usize = PAGE + 16 + 64;
    let disk = SimDisk::new(0);
    let db = disk.options().create("t.db", Options::lon_lat()).unwrap();
    store(&db, &[trip(0, 140), trip(3, 140)]).unwrap();
    store(&db, &[leg(0, 140..150)]).unwrap();
    db.clone().close().unwrap();
    store(&db, &[leg(0, 150..155), leg(3, 140..145)]).unwrap();
    assert!(db.try_checkpoint().unwrap().is_finished());

    let mut file = disk.file("t.db").unwrap();
    for kind in [PageKind::Fixes, PageKind::Tails] {
        change_cells(leaves(&mut file, kind).next().unwrap(), |_, block| {
            block.splice(..0, [255, 3, 7, 8, 9]);
        });
    }
    change_cells(leaves(&mut file, PageKind::Recent).next().unwrap(), |_, run| {
        run.splice(..1, [2, 7, 8]);
    });
    file[CATALOG + 60] = 1;
    file[CATALOG + 84] += 2;
    seal_pages(&mut file);

    let later = SimDisk::with_files([("t.db", file.clone())]);
    let extended = later.options().open("t.db").unwrap();
    let [found, wanted] = [&extended, &db].map(|db| {
        let snapshot = db.read().unwrap();
        assert_sound(&snapshot);
        let all: Vec<_> = snapshot.iter().map(Result::unwrap).collect();
        (all, snapshot.join(&Join::within(150.0)).unwrap().pairs)
    });
    assert!(found == wanted && !found.1.is_empty());
    for refused in [extended.write().map(drop), extended.try_compact().map(drop)] {
        assert!(matches!(refused, Err(Error::Invalid(why)) if why.contains("upgrade")));
    }
    extended.close().unwrap();
    assert!(later.names() == ["t.db"] && later.file("t.db").unwrap() == file);
}
