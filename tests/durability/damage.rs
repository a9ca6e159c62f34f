//! Damaged files give the right answer, or an error that names the file and the page.

use std::sync::Arc;

use rand::{RngExt, SeedableRng, rngs::StdRng};
use stsdb::{Database, Error, Join, Options, PageKind, Pair, Trajectory};

use crate::common::disk::SimDisk;
use crate::common::forge::{self, FRAME, LOG_START, PAGE, SAMPLE, seal_pages, trip};
use crate::common::world::for_seeds;
use crate::common::{file_names, scratch};

fn answers(disk: &Arc<SimDisk>) -> (stsdb::Result<Vec<Pair>>, stsdb::Result<Vec<Trajectory>>) {
    let read = || disk.options().read_only().open("t.db")?.read();
    (
        read().and_then(|all| Ok(all.join(&Join::within(30.0))?.pairs)),
        read().and_then(|all| all.iter().collect()),
    )
}

fn main_only(file: Vec<u8>) -> Arc<SimDisk> {
    SimDisk::with_files([("t.db", file)])
}

fn with_log(main: &[u8], log: &[u8]) -> Arc<SimDisk> {
    SimDisk::with_files([("t.db", main.to_vec()), ("t.db-wal", log.to_vec())])
}

/// Each way of damaging each page, with the pages that an error may then name.
fn damaged_files() -> Vec<(Vec<u8>, Vec<u32>)> {
    let (sound, mut random, mut files) = (&SAMPLE.fed, StdRng::seed_from_u64(1), Vec::new());
    let count = sound.len() / PAGE;
    for page in 0..count {
        let mut add = |named: &[usize], damage: &mut dyn FnMut(&mut Vec<u8>)| {
            let mut file = sound.clone();
            damage(&mut file);
            files.push((file, named.iter().map(|&page| page as u32).collect()));
        };
        for place in [0, 4, 6, 17, random.random_range(0..PAGE), PAGE - 1] {
            add(&[page], &mut |file| file[page * PAGE + place] ^= 1 << random.random_range(0..8));
        }
        add(&[page], &mut |file| file[page * PAGE..][..PAGE].fill(0));
        add(&[page, page.max(1)], &mut |file| file.truncate(page * PAGE + 100));
        if page + 1 < count {
            add(&[page, page + 1], &mut |file| file[page * PAGE..][..2 * PAGE].rotate_left(PAGE));
        }
    }
    files
}

#[test]
fn a_flipped_zeroed_swapped_or_missing_page_is_never_misread() {
    let (pairs, trajectories) = answers(&main_only(SAMPLE.fed.clone()));
    let (pairs, trajectories, mut refusals) = (pairs.unwrap(), trajectories.unwrap(), 0);
    for (index, (file, pages)) in damaged_files().into_iter().enumerate() {
        let disk = main_only(file);
        let (joined, listed) = answers(&disk);
        let outcomes =
            [joined.map(|found| found == pairs), listed.map(|found| found == trajectories)];
        for outcome in outcomes {
            match outcome {
                Ok(right) => assert!(right, "a wrong answer with pages {pages:?} damaged"),
                Err(Error::NotADatabase { .. }) => assert_eq!(pages, [0, 1]),
                Err(ref error @ Error::Damaged { page, .. }) => {
                    assert!(
                        pages.contains(&page)
                            && error
                                .to_string()
                                .contains(&format!("\"t.db\" is damaged at page {page}")),
                        "{error}"
                    );
                    refusals += 1;
                }
                Err(other) => panic!("{other}"),
            }
        }
        if let Ok(inspector) = disk.options().inspect("t.db") {
            let faults = inspector.check().unwrap().faults;
            assert!(
                faults.iter().any(|fault| fault.page.is_some_and(|page| pages.contains(&page))),
                "{pages:?}: {faults:?}"
            );
        }
        forge::exercise(&disk, index);
    }
    assert!(refusals > 100);
}

#[test]
fn damage_anywhere_in_a_synced_log_is_an_error_and_not_an_older_state() {
    let [main, log] = &SAMPLE.live;
    let right = answers(&with_log(main, log)).1.unwrap();
    let synced = u32::from_le_bytes(log[56..60].try_into().unwrap()) as usize;
    let flipped = |place: usize| [&log[..place], &[log[place] ^ 4], &log[place + 1..]].concat();
    let mut logs: Vec<_> = (0..56).map(flipped).collect();
    for start in (0..synced).map(|frame| LOG_START + frame * FRAME) {
        logs.extend([0, 9, 13, 17, 21, 24, 3000].map(|place| flipped(start + place)));
        logs.extend([log[..start].to_vec(), log[..start + 2000].to_vec()]);
        logs.push([&log[..start], &vec![0; log.len() - start]].concat());
    }
    assert!(synced > 6);
    for damaged in logs {
        let disk = with_log(main, &damaged);
        let error = disk.options().open("t.db").unwrap_err();
        assert!(
            matches!(error, Error::DamagedLog { .. }) && error.to_string().contains("t.db-wal"),
            "{error}"
        );
        assert!(disk.file("t.db-wal") == Some(damaged) && disk.file("t.db").as_ref() == Some(main));
        assert!(!disk.options().inspect("t.db").unwrap().faults().is_empty());
    }
    // The mark holds no data.
    (56..64)
        .for_each(|place| assert!(answers(&with_log(main, &flipped(place))).1.unwrap() == right));
}

#[test]
fn the_log_of_another_database_or_of_another_copy_is_refused() {
    let live_log = |disk: Arc<SimDisk>, db: Database| {
        let mut tx = db.write().unwrap();
        tx.insert_all(&[trip(50, 5)]).unwrap();
        tx.commit().unwrap();
        disk.file("t.db-wal").unwrap()
    };
    let (other, later) = (SimDisk::new(9), main_only(SAMPLE.closed.clone()));
    let foreign =
        live_log(other.clone(), other.options().create("t.db", Options::lon_lat()).unwrap());
    let newer = live_log(later.clone(), later.options().open("t.db").unwrap());
    let [old_main, old_log] = &SAMPLE.live;
    for (main, log, hint) in [
        (old_main, &foreign, "another database"),
        (old_main, &newer, "older or newer copy"),
        (&later.file("t.db").unwrap(), old_log, "older or newer copy"),
    ] {
        let error = with_log(main, log).options().open("t.db").unwrap_err();
        assert!(
            matches!(error, Error::DamagedLog { .. }) && error.to_string().contains(hint),
            "{error}"
        );
    }
    let orphan = SimDisk::with_files([("t.db-wal", foreign)]);
    assert!(matches!(
        orphan.options().create("t.db", Options::planar()),
        Err(Error::AlreadyExists { .. })
    ));
}

#[test]
fn a_main_file_copied_during_a_checkpoint_without_its_log_is_not_misread() {
    let mut file = SAMPLE.closed.clone();
    file[PAGE..2 * PAGE].copy_from_slice(&SAMPLE.live[0][PAGE..2 * PAGE]);
    let error = answers(&main_only(file)).1.unwrap_err();
    assert!(error.to_string().contains("newer than the rest"), "{error}");
}

#[test]
fn a_stranger_or_a_newer_format_is_refused_and_left_untouched() {
    let versioned = |read: u8, write: u8| {
        let mut file = SAMPLE.closed.clone();
        (file[16], file[20]) = (read, write);
        seal_pages(&mut file);
        file
    };
    for (file, hint) in [
        (Vec::new(), "not an stsdb database"),
        (b"SQLite format 3\0".repeat(1000), "not an stsdb database"),
        (versioned(3, 3), "upgrade"),
        (versioned(2, 3), "upgrade"),
    ] {
        let (folder, path) = scratch();
        std::fs::write(&path, &file).unwrap();
        assert!(Database::open(&path).unwrap_err().to_string().contains(hint));
        assert!(std::fs::read(&path).unwrap() == file && file_names(&folder) == ["t.db"]);
    }
    assert!(answers(&main_only(versioned(2, 3))).0.is_ok(), "it may still be read");
}

#[test]
fn salvage_counts_the_recent_fixes_of_a_lost_page_and_keeps_all_else() {
    let sound = main_only(SAMPLE.fed.clone()).options().inspect("t.db").unwrap();
    let info = sound.info().unwrap();
    let whole = sound.salvage("copy.db").unwrap();
    assert_eq!((whole.fixes, whole.recent_fixes_lost), (info.fixes, 0));

    let mut file = SAMPLE.fed.clone();
    forge::leaves(&mut file, PageKind::Recent).for_each(|page| page[100] ^= 1);
    let disk = main_only(file);
    let salvaged = disk.options().inspect("t.db").unwrap().salvage("copy.db").unwrap();
    assert!(info.recent_fixes > 0 && salvaged.faults.len() == 1 && salvaged.losses.is_empty());
    assert_eq!(salvaged.recent_fixes_lost, info.recent_fixes);
    let copy = answers(&main_only(disk.file("copy.db").unwrap())).1.unwrap();
    assert!(copy == answers(&main_only(SAMPLE.closed.clone())).1.unwrap());
}

/// `check` must see through right checksums. Only the ids, a record's owner and the unused ends of
/// pages could change and still be a sound database.
#[test]
fn check_finds_wrong_content_behind_right_checksums() {
    let (sound, mut random) = (&SAMPLE.closed, StdRng::seed_from_u64(2));
    let (pairs, trajectories) = answers(&main_only(sound.clone()));
    let (right, mut found) = ((pairs.ok(), trajectories.ok()), 0);
    let index_pages: Vec<_> =
        (2..sound.len() / PAGE).filter(|page| sound[page * PAGE + 4] == 4).collect();
    for _ in 0..600 {
        let (mut file, page) =
            (sound.clone(), index_pages[random.random_range(0..index_pages.len())]);
        file[page * PAGE + random.random_range(4..2500)] ^= 1 << random.random_range(0..8);
        seal_pages(&mut file);
        let disk = main_only(file);
        if disk.options().inspect("t.db").unwrap().check().unwrap().faults.is_empty() {
            let (pairs, trajectories) = answers(&disk);
            assert!(
                (pairs.ok(), trajectories.ok()) == right,
                "check passed a database that answers wrongly"
            );
        } else {
            found += 1;
        }
    }
    assert!(found > 300);
}

#[test]
fn forged_pages_logs_blocks_and_messages_cause_no_panic() {
    for_seeds(300, |seed| {
        let random = &mut StdRng::seed_from_u64(seed);
        let input: Vec<u8> = (0..random.random_range(4..30)).map(|_| random.random()).collect();
        [forge::pages, forge::log, forge::block, forge::message]
            .iter()
            .for_each(|target| target(&input));
    });
}
