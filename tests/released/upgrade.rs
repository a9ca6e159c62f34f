//! A file of format 1 stays as it is until its first change.

use std::collections::BTreeMap;

use stsdb::private::{Client, Policy, Publish, Server, collect};
use stsdb::{Database, Fix, Inspector, Join, OpenOptions, Timestamp, Trajectory};
use tempfile::TempDir;

use crate::common::forge::store;
use crate::common::model::{Model, Question};
use crate::common::{assert_sound, file_names, scratch};
use crate::recorded::{assert_pairs, copy, model, open};
use crate::{GAP, databases, tracks, tracks_after};

fn of_format_1() -> impl Iterator<Item = (&'static str, Model)> {
    let old = databases().into_iter().filter(|(name, _)| name.starts_with("format-1"));
    old.map(|(name, options)| (name, model(name, options)))
}

fn files(folder: &TempDir) -> BTreeMap<String, Vec<u8>> {
    let read = |name: String| (name.clone(), std::fs::read(folder.path().join(name)).unwrap());
    file_names(folder).into_iter().map(read).collect()
}

fn version(db: &Database) -> u32 {
    db.read().unwrap().info().unwrap().format_version
}

/// One more fix for the first trajectory.
fn next_fix(model: &Model) -> Trajectory {
    let Trajectory { id, fixes, .. } = model.all().swap_remove(0);
    let last = fixes[fixes.len() - 1];
    let time = Timestamp::from_millis(last.time.as_millis() + 1000);
    Trajectory::new(id, vec![Fix::new(time, last.x, last.y)])
}

#[test]
fn reading_changes_no_byte() {
    for (name, model) in of_format_1() {
        let (folder, path) = copy(name);
        let before = files(&folder);
        let db = OpenOptions::new().read_only().open(&path).unwrap();
        model.assert_stored(&db.read().unwrap());
        assert_pairs(name, &db.read().unwrap().join(&Join::within(25.0)).unwrap().pairs);
        assert_eq!(version(&db), 1);
        db.close().unwrap();
        assert_eq!(Inspector::open(&path).unwrap().check().unwrap().faults, []);
        assert!(files(&folder) == before, "{name}");
    }
}

#[test]
#[expect(deprecated, reason = "the released forms of upkeep must keep working")]
fn a_writer_that_changes_nothing_does_not_upgrade() {
    for (name, model) in of_format_1() {
        let (folder, path) = copy(name);
        let before = files(&folder);
        let db = Database::open(&path).unwrap();
        let mut tx = db.write().unwrap();
        tx.insert_all(&[next_fix(&model)]).unwrap();
        drop(tx);
        let mut tx = db.write().unwrap();
        assert_eq!(tx.insert_all(&model.all()).unwrap().fixes, 0);
        assert_eq!(tx.delete("nobody").unwrap().fixes, 0);
        tx.commit().unwrap();
        assert!(db.checkpoint().unwrap());
        db.close().unwrap();
        // A pending log has moved into the main file.
        assert!(before.contains_key("t.db-wal") || files(&folder) == before, "{name}");
        assert_eq!(version(&Database::open(&path).unwrap()), 1);
    }
}

#[test]
fn a_backup_keeps_the_version() {
    for (name, model) in of_format_1() {
        let (_source, db) = open(name);
        let (_folder, path) = scratch();
        db.read().unwrap().backup(&path).unwrap();
        let backup = Database::open(&path).unwrap();
        assert_eq!(version(&backup), 1);
        model.assert_stored(&backup.read().unwrap());
    }
}

#[test]
#[expect(deprecated, reason = "the released forms of upkeep must keep working")]
fn the_first_change_upgrades_and_a_reader_follows() {
    for (name, mut model) in of_format_1() {
        let (_folder, path) = copy(name);
        let follower = OpenOptions::new().read_only().open(&path).unwrap();
        let db = Database::open(&path).unwrap();
        let more = next_fix(&model);
        model.insert(&more);
        store(&db, &[more]).unwrap();
        assert_eq!([version(&db), version(&follower)], [2, 2]);
        model.assert_stored(&follower.read().unwrap());
        assert!(db.compact().unwrap());
        db.close().unwrap();
        assert_eq!(std::fs::read(&path).unwrap()[16..24], [2, 0, 0, 0, 2, 0, 0, 0]);
        model.assert_stored(&follower.read().unwrap());
        assert_sound(&follower.read().unwrap());
    }
}

#[test]
fn a_client_and_its_server_carry_on_after_both_are_upgraded() {
    let (_ours, db) = open("format-1/client");
    let (_theirs, server) = open("format-1/server");
    let client = Client::new(db.clone()).unwrap();
    let server = Server::new(server).unwrap();
    let before = tracks(&server);
    let mut published = model("format-1/client", db.read().unwrap().options());
    published.tracks.remove("withheld").unwrap();
    let more = next_fix(&published);
    published.insert(&more);
    store(&db, &[more]).unwrap();

    let next = client.publish(&Publish::as_client("ann")).unwrap();
    assert_eq!(next.pieces_added, 1);
    assert!(server.accept(&[next.message]).unwrap()[0].is_new);
    assert_eq!([version(&db), version(server.database())], [2, 2]);
    assert_sound(&server.database().read().unwrap());
    let after = tracks(&server);
    assert!(before.iter().filter(|track| !after.contains(track)).count() <= 1);

    let case = model("format-1/case", published.options).all();
    let asked = server.ask(&Join::within(25.0).queries(case.clone()), GAP).unwrap();
    let reply = client.answer(&asked.requests[0].message, &Policy::new()).unwrap().message;
    let collected = collect(&asked.inquiry, &[reply]).unwrap();
    assert!(collected.is_complete() && !collected.pairs.is_empty());
    let pairs: Vec<_> = collected.pairs.into_iter().map(|one| one.pair).collect();
    published.assert_answer(&Question { queries: Some(case), ..Question::within(25.0) }, &pairs);

    let again = client.publish(&Publish::as_client("ann").full()).unwrap();
    assert!(tracks_after(&[again.message]) == after, "the noise has changed");
}
