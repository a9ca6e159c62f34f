//! Failing the Nth call to the disk, for every N.

use std::collections::BTreeSet;
use std::sync::Arc;

use stsdb::{Durability, Error, Options};

use crate::common::disk::{Failure, Luck, SimDisk};
use crate::common::forge::trip;
use crate::script::{Change, Content, Player, Script, Step};

fn content(disk: &Arc<SimDisk>) -> Option<Arc<Content>> {
    match disk.options().read_only().open("t.db") {
        Err(Error::NotFound { .. }) => None,
        db => Some(Content::read(&db.unwrap().read().unwrap()).unwrap()),
    }
}

/// Plays until the first error. Returns `false` once the script ends before the Nth call.
fn fail_at(script: &Script, contents: &[Arc<Content>], nth: u64, failure: Failure) -> bool {
    let mut player = Player::new(script, script.disk(nth));
    let disk = player.disk.clone();
    disk.state().failure = Some((nth, failure));
    let mut must_report = false;
    for (index, step) in script.steps.iter().enumerate() {
        let Err(error) = player.play(step) else {
            // The mark and the clean-up of a rollback are optional, and a killed program hears nothing.
            let optional = |what: &str| what == "mark" || matches!(step, Step::RollBack(_));
            must_report |=
                std::mem::take(&mut disk.state().failed).into_iter().any(|what| !optional(what));
            must_report &= !matches!(step, Step::Kill);
            assert!(!must_report || !matches!(step, Step::Close), "call {nth} failed in silence");
            continue;
        };
        assert!(matches!(error, Error::Io { .. }), "call {nth}, step {index}: {error}");
        disk.state().failure = None;
        go_on(player, index, &contents[index..=index + 1]);
        return true;
    }
    disk.state().failure = None;
    assert!(content(&disk.platter().crash(Luck::None, 0)).as_ref() == contents.last());
    disk.state().operations >= nth
}

/// With the disk mended: the handle works or refuses, and a new one works for certain.
fn go_on(mut player: Player, index: usize, either: &[Arc<Content>]) {
    let disk = player.disk.clone();
    for luck in [Luck::None, Luck::All, Luck::Sectors(0.7)] {
        assert!(
            content(&disk.platter().crash(luck, 1))
                .map_or(index == 0, |found| either.contains(&found))
        );
    }
    if let Some(db) = &player.db {
        assert!(Content::read(&db.read().unwrap()).unwrap() == either[0]);
    } else if content(&disk).is_none() {
        return;
    }
    let more = Step::Commit(vec![Change::Insert(trip(9999, 5))]);
    // The failure of a checkpoint that followed a commit is reported once, by the next write.
    let outcome = player.play(&more).or_else(|_| player.play(&more));
    if let Err(error) = outcome {
        assert!(matches!(error, Error::WritesRefused { .. }), "{error}");
        player.db = None;
        player.play(&more).unwrap();
    }
    let found = content(&disk.platter().crash(Luck::None, 2)).unwrap();
    let mut rest = found.trajectories().to_vec();
    assert_eq!(rest.extract_if(.., |one| one.id == "trip 9999").count(), 1);
    assert!(either.iter().any(|content| content.trajectories() == rest));
}

fn fail_every_call(failure: Failure) {
    let [closed, pending] = Script::upgrades(Durability::Synced);
    for (mut script, least_calls) in [
        (Script::thorough(Durability::Synced), 300),
        (Script::feed(Durability::Synced), 150),
        (closed, 30),
        (pending, 30),
    ] {
        // Salvage goes on past what it cannot read, and reports it in its own way.
        script.steps.retain(|step| !matches!(step, Step::Salvage(_)));
        let contents = script.contents();
        let calls = (1..).take_while(|&nth| fail_at(&script, &contents, nth, failure)).count();
        assert!(calls > least_calls, "only {calls} calls");
    }
}

#[test]
fn any_call_may_fail_once() {
    fail_every_call(Failure::Once);
}

#[test]
fn the_disk_may_fail_for_good_at_any_call() {
    fail_every_call(Failure::ForGood);
}

#[test]
fn the_disk_may_fill_up_at_any_call() {
    fail_every_call(Failure::DiskFull);
}

#[test]
fn a_disk_that_is_full_leaves_a_file_of_format_1_as_it_was() {
    for script in Script::upgrades(Durability::Synced) {
        let disk = script.disk(0);
        let db = disk.options().open("t.db").unwrap();
        let mut tx = db.write().unwrap();
        disk.state().failure = Some((0, Failure::DiskFull));
        let many: Vec<_> = (0..40).map(|number| trip(number, 2000)).collect();
        assert!(matches!(tx.insert_all(&many).and_then(|_| tx.commit()), Err(Error::Io { .. })));
        drop(db);
        assert!(disk.file("t.db").unwrap() == script.files[0].1);
        disk.state().failure = None;
        assert!(content(&disk).as_ref() == script.contents().first());
    }
}

#[test]
fn a_create_that_fails_at_any_call_leaves_no_file_and_can_be_repeated() {
    let mut failed_calls = BTreeSet::new();
    for nth in 1.. {
        let disk = SimDisk::new(nth);
        disk.state().failure = Some((nth, Failure::Once));
        if disk.options().create("t.db", Options::lon_lat()).is_ok() {
            break;
        }
        assert_eq!(disk.names(), [""; 0], "call {nth}");
        disk.options().create("t.db", Options::lon_lat()).unwrap();
        failed_calls.extend(disk.state().failed.clone());
    }
    assert!(failed_calls.is_superset(&["sync", "rename", "lock", "map"].into()));
}
