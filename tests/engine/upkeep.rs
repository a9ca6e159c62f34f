//! Compacting, reindexing, backing up, salvaging and inspecting.

use std::sync::Arc;
use std::time::Duration;

use stsdb::{Error, Inspector, Join, Options, Progress, Timestamp, Trajectory, View};

use crate::common::disk::SimDisk;
use crate::common::forge::{PAGE, SAMPLE, trip};
use crate::common::model::{Model, Question};
use crate::common::{assert_sound, file_names, fix, new_database};

fn stored(disk: &Arc<SimDisk>, name: &str) -> Vec<Trajectory> {
    let snapshot = disk.options().open(name).unwrap().read().unwrap();
    assert_sound(&snapshot);
    snapshot.iter().map(Result::unwrap).collect()
}

fn holds(haystack: &[u8], needle: &[u8]) -> bool {
    haystack.windows(needle.len()).any(|window| window == needle)
}

fn zigzag_varint(value: i64) -> Vec<u8> {
    let bits = (value << 1 ^ value >> 63) as u64;
    let groups = (64 - bits.leading_zeros()).div_ceil(7);
    (0..groups)
        .map(|n| (bits >> (7 * n)) as u8 & 0x7f | if n + 1 < groups { 0x80 } else { 0 })
        .collect()
}

#[test]
fn after_a_delete_and_compact_no_byte_of_the_ids_or_positions_remains() {
    let (folder, db) = new_database(Options::lon_lat());
    let secret = |n: i64| {
        Trajectory::new(
            format!("secret-{n:04}"),
            vec![fix(n, 77.1234567, 33.7654321), fix(n + 9, 77.1234567, 33.77)],
        )
    };
    for batch in [
        (0..900).map(|n| secret(n).owned_by("hidden-owner")).collect(),
        vec![trip(1, 500)],
        vec![secret(5000)],
    ] {
        let mut tx = db.write().unwrap();
        tx.insert_all(&batch).unwrap();
        tx.commit().unwrap();
    }
    // A backup has a file header of its own, so the test goes on with one.
    let (copy, path) = crate::common::scratch();
    db.read().unwrap().backup(&path).unwrap();
    drop((db, folder));
    let (folder, db) = (copy, stsdb::Database::open(path).unwrap());
    let mut tx = db.write().unwrap();
    tx.insert_all(&[secret(5000).owned_by("hidden-owner"), secret(5001)]).unwrap();
    tx.commit().unwrap();
    let (x, y) = (771_234_567_i32, 337_654_321_i32);
    let traces = [
        b"secret-".to_vec(),
        b"hidden-owner".to_vec(),
        zigzag_varint(x.into()),
        zigzag_varint(y.into()),
        x.to_le_bytes().into(),
    ];
    let files = || {
        file_names(&folder)
            .iter()
            .flat_map(|name| std::fs::read(folder.path().join(name)).unwrap())
            .collect::<Vec<_>>()
    };
    assert!(
        traces.iter().all(|trace| holds(&files(), trace)),
        "the search should find what is there"
    );

    let mut tx = db.write().unwrap();
    assert_eq!(tx.delete_owner("hidden-owner").unwrap().trajectories, 901);
    tx.delete("secret-5001").unwrap();
    tx.commit().unwrap();
    assert!(db.try_compact().unwrap().is_finished());
    assert!(!traces.iter().any(|trace| holds(&files(), trace)));
    let info = db.read().unwrap().info().unwrap();
    assert_eq!((info.free_pages, db.read().unwrap().iter().count()), (0, 1));
    // On Windows a file shrinks only when nothing has it mapped.
    assert!(cfg!(windows) || files().len() as u64 == info.pages * 4096 + 64);
    db.close().unwrap();
    assert_eq!(files().len() as u64, info.pages * 4096);
}

#[test]
fn reindexing_changes_the_max_gap_and_mends_a_damaged_index() {
    let mut file = SAMPLE.closed.clone();
    file.chunks_mut(PAGE).skip(2).filter(|page| page[4] == 4).for_each(|page| page.fill(0));
    let db = SimDisk::with_files([("t.db", file)]).options().open("t.db").unwrap();
    assert!(db.read().unwrap().join(&Join::within(30.0)).is_err());
    assert!(matches!(db.try_reindex(Options::planar()), Err(Error::Invalid(_))));

    let trips = stored(&SimDisk::with_files([("t.db", SAMPLE.closed.clone())]), "t.db");
    for (seconds, expects_pairs) in [(3, true), (2, false)] {
        let options = Options::lon_lat().max_gap(Duration::from_secs(seconds)).tolerance(1.0);
        let mut model = Model::new(options);
        trips.iter().for_each(|trip| _ = model.insert(trip));
        assert!(db.try_reindex(options).unwrap().is_finished());
        let snapshot = db.read().unwrap();
        let pairs = snapshot.join(&Join::within(30.0)).unwrap().pairs;
        assert_sound(&snapshot);
        model.assert_stored(&snapshot);
        model.assert_answer(&Question::within(30.0), &pairs);
        assert_eq!((snapshot.options(), !pairs.is_empty()), (options, expects_pairs));
    }
}

#[test]
fn a_backup_is_its_snapshot_whatever_is_written_meanwhile_and_overwrites_nothing() {
    let [main, log] = SAMPLE.live.clone();
    let disk =
        SimDisk::with_files([("t.db", main), ("t.db-wal", log), ("taken", b"mine".to_vec())]);
    let db = disk.options().open("t.db").unwrap();
    let (snapshot, mut tx) = (db.read().unwrap(), db.write().unwrap());
    tx.delete_before(Timestamp::MAX).unwrap();
    tx.commit().unwrap();
    snapshot.backup("copy.db").unwrap();
    assert_eq!(stored(&disk, "copy.db"), snapshot.iter().map(Result::unwrap).collect::<Vec<_>>());
    assert!(matches!(snapshot.backup("taken"), Err(Error::AlreadyExists { .. })));
    assert!(matches!(
        disk.options().inspect("t.db").unwrap().salvage("taken"),
        Err(Error::AlreadyExists { .. })
    ));
    assert_eq!(disk.file("taken").unwrap(), b"mine");
}

/// The ids whose fixes, or whose owners, lie on a page, by the page's own account.
fn on_page(inspector: &Inspector, number: u32, kind: &str) -> Vec<View> {
    let page = inspector.page(number).unwrap();
    let is_leaf =
        *page.get("kind") == View::Text(kind.into()) && *page.get("level") == View::Integer(0);
    page.get("content").items().iter().filter(|_| is_leaf).cloned().collect()
}

#[test]
fn one_bad_page_costs_salvage_only_what_was_on_it() {
    let disk = SimDisk::new(0);
    let db =
        disk.options().create("t.db", Options::lon_lat().max_gap(Duration::from_mins(7))).unwrap();
    let mut tx = db.write().unwrap();
    tx.insert_all(
        &(0..330).map(|n| trip(n, if n % 110 == 5 { 5000 } else { 9 })).collect::<Vec<_>>(),
    )
    .unwrap();
    tx.commit().unwrap();
    drop(db);
    let (sound, all, mut losses) =
        (disk.options().inspect("t.db").unwrap(), stored(&disk, "t.db"), [0; 2]);
    for number in 0..sound.pages().count() {
        let mut file = disk.file("t.db").unwrap();
        file[number * PAGE..][..PAGE].fill(0x55);
        let damaged = SimDisk::with_files([("t.db", file)]);
        let inspector = damaged.options().inspect("t.db").unwrap();
        let (salvaged, check) = (inspector.salvage("new.db").unwrap(), inspector.check().unwrap());
        assert_eq!(
            salvaged.faults.iter().map(|fault| fault.page).collect::<Vec<_>>(),
            [Some(number as u32)]
        );
        assert_eq!(
            damaged.options().open("new.db").unwrap().read().unwrap().options().max_gap.as_secs(),
            420
        );

        let (blocks, records) =
            (on_page(&sound, number as u32, "fixes"), on_page(&sound, number as u32, "tracks"));
        let rescued = stored(&damaged, "new.db");
        for original in &all {
            let copy = rescued.iter().find(|copy| copy.id == original.id);
            let loss = salvaged.losses.iter().find(|loss| loss.id == original.id);
            let missing: Vec<_> = original
                .fixes
                .iter()
                .filter(|fix| {
                    copy.is_none_or(|copy| {
                        copy.fixes.binary_search_by_key(&fix.time, |f| f.time).is_err()
                    })
                })
                .collect();
            let lost_record =
                records.iter().any(|record| *record.get("id") == View::Text(original.id.clone()));
            assert_eq!(
                loss.map(|loss| loss.fixes),
                if lost_record {
                    Some(None)
                } else {
                    (!missing.is_empty()).then_some(Some(missing.len() as u64))
                }
            );
            assert!(loss.is_some() || copy == Some(original));
            assert!(
                loss.is_none() || check.faults[0].trajectories.contains(&original.id),
                "check should name {}",
                original.id
            );
            assert!(missing.iter().all(|fix| {
                loss.unwrap().stretches.iter().any(|(from, to)| (from..=to).contains(&&fix.time))
            }));
            losses[usize::from(lost_record)] += usize::from(loss.is_some());
        }
        let on_it: usize = blocks.iter().map(|block| block.get("fixes").items().len()).sum();
        assert!(salvaged.fixes as usize + on_it >= all.iter().map(|trip| trip.fixes.len()).sum());
    }
    assert!(losses.iter().all(|&count| count >= 330), "{losses:?}");
}

#[test]
fn long_work_reports_its_progress_and_can_be_cancelled() {
    let (disk, progress) =
        (SimDisk::with_files([("t.db", SAMPLE.closed.clone())]), Progress::new());
    let db = disk.options().open("t.db").unwrap().with_progress(progress.clone());
    let join = Join::within(30.0);
    assert_eq!(progress.fraction(), None);
    db.read().unwrap().join(&join).unwrap();
    assert_eq!(progress.fraction(), Some(1.0));

    progress.cancel();
    assert!(matches!(db.read().unwrap().join(&join), Err(Error::Cancelled)));
    assert!(matches!(db.read().unwrap().check(), Err(Error::Cancelled)));
    assert!(matches!(db.read().unwrap().backup("copy.db"), Err(Error::Cancelled)));
    assert!(matches!(db.try_compact(), Err(Error::Cancelled)));
    let everywhere = stsdb::Area::Circle { x: 0.0, y: 0.0, radius: 1e8 };
    let (snapshot, always) = (db.read().unwrap(), Timestamp::MIN..Timestamp::MAX);
    assert!(matches!(snapshot.within(everywhere, always), Err(Error::Cancelled)));
    assert!(!snapshot.with_progress(Progress::new()).join(&join).unwrap().pairs.is_empty());
    assert!(matches!(db.write().unwrap().delete("trip 1"), Err(Error::Cancelled)));

    let late = Progress::new();
    let mut tx = db.with_progress(late.clone()).write().unwrap();
    assert_eq!(tx.delete("trip 1").unwrap().trajectories, 1);
    late.cancel();
    assert!(matches!(tx.commit(), Err(Error::Cancelled)));
    drop(snapshot);
    drop(db);
    assert!(disk.file("t.db").unwrap() == SAMPLE.closed && disk.file("copy.db").is_none());
}
