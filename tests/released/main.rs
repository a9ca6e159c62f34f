//! What a release stored must open, whole, in every later one.
//!
//! The files in each `format-N` were written once, from generated walks, and are never written
//! again. If a test here fails, the code has broken that promise: mend the code, or add a migration.
//! A new format gets a new folder.

#[path = "../common/mod.rs"]
mod common;
mod private;
mod recorded;
mod upgrade;
mod watch;

use std::time::Duration;

use common::model::Question;
use common::{assert_sound, scratch};
use recorded::{assert_pairs, bytes, model, open};
use stsdb::private::{Client, Policy, Publish, Server, collect};
use stsdb::{Coordinates, Database, Fix, Inspector, Join, Options, Timestamp, Trajectory};

const GAP: Duration = Duration::from_mins(5);

/// In format 1, `lonlat` lies across the antimeridian, has a wild jump and long steps, and has free pages.
/// `planar` lies across 1970. `pending` has two commits and an abandoned transaction in its log.
/// Each has gaps, lone fixes, owners, and a crowd on one spot.
///
/// In format 2, `tails` was fed live and closed, and has places all round the globe. `pending` has
/// runs in its main file and in its log. The upgraded ones have buckets of both formats.
fn databases() -> [(&'static str, Options); 8] {
    let tuned = Options::lon_lat()
        .slice_length(Duration::from_mins(10))
        .bitmap_interval(Duration::from_secs(45))
        .node_capacity(16)
        .tolerance(7.5);
    [
        ("format-1/lonlat", tuned),
        ("format-1/planar", Options::planar()),
        ("format-1/pending", Options::lon_lat()),
        ("format-1/client", Options::lon_lat()),
        ("format-2/tails", Options::lon_lat()),
        ("format-2/pending", Options::planar()),
        ("format-2/upgraded-lonlat", Options::lon_lat()),
        ("format-2/upgraded-planar", Options::planar()),
    ]
    .map(|(name, options)| (name, options.max_gap(GAP)))
}

#[test]
fn the_files_are_those_that_were_released() {
    for (format, hash) in [
        ("format-1", "62362c4060ee4761"),
        ("format-2", "3ca313c0efc69b56"),
        ("format-2-private", "0cc2b1454f13fec0"),
    ] {
        let entries = std::fs::read_dir(recorded::folder().join(format)).unwrap();
        let mut names: Vec<_> =
            entries.map(|e| e.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        let mut hasher = blake3::Hasher::new();
        for name in &names {
            hasher.update(name.as_bytes()).update(&bytes(&format!("{format}/{name}")));
        }
        assert_eq!(&hasher.finalize().to_hex()[..16], hash);
    }
}

#[test]
fn each_database_opens_sound_with_its_settings_fixes_and_answers() {
    for (name, options) in databases() {
        let ((_folder, db), model) = (open(name), model(name, options));
        let snapshot = db.read().unwrap();
        assert_eq!(snapshot.options(), options);
        assert_sound(&snapshot);
        model.assert_stored(&snapshot);
        let found = snapshot.join(&Join::within(25.0)).unwrap().pairs;
        assert_pairs(name, &found);
        model.assert_answer(&Question::within(25.0), &found);
    }
}

/// A change must find the index entries to remove, however their writer chose them.
#[test]
fn each_database_can_be_changed_down_to_its_last_fix() {
    for (name, options) in databases() {
        let ((_folder, db), mut model) = (open(name), model(name, options));
        let mut tx = db.write().unwrap();
        for Trajectory { id, fixes, .. } in model.all().iter().step_by(2) {
            let later = |fix: &Fix| {
                Fix::new(Timestamp::from_millis(fix.time.as_millis() + 7), fix.x, fix.y)
            };
            let more = Trajectory::new(id, fixes.iter().rev().step_by(90).map(later).collect());
            assert_eq!(tx.insert(id, &more.fixes).unwrap().fixes, model.insert(&more));
        }
        tx.commit().unwrap();
        let snapshot = db.read().unwrap();
        assert_sound(&snapshot);
        model.assert_answer(
            &Question::within(25.0),
            &snapshot.join(&Join::within(25.0)).unwrap().pairs,
        );
        drop(snapshot);
        delete_all(&db, model.fixes());
    }
}

fn delete_all(db: &Database, fixes: u64) {
    let mut tx = db.write().unwrap();
    assert_eq!(tx.delete_before(Timestamp::MAX).unwrap().fixes, fixes);
    tx.commit().unwrap();
    assert_sound(&db.read().unwrap());
}

#[test]
fn salvage_copies_each_database_whole() {
    for (name, options) in databases() {
        let (_folder, path) = scratch();
        let inspector = Inspector::open(recorded::folder().join(format!("{name}.db"))).unwrap();
        assert_eq!(inspector.salvage(&path).unwrap().faults, []);
        model(name, options).assert_stored(&Database::open(path).unwrap().read().unwrap());
    }
}

fn tracks(server: &Server) -> Vec<Trajectory> {
    server.database().read().unwrap().iter().map(Result::unwrap).collect()
}

fn tracks_after(publications: &[Vec<u8>]) -> Vec<Trajectory> {
    let (_folder, path) = scratch();
    let server = Server::create(path, Coordinates::LonLat).unwrap();
    assert!(server.accept(publications).unwrap().iter().all(|one| one.is_new));
    tracks(&server)
}

/// The second publication follows a delete and an append, and withholds a trajectory.
#[test]
fn the_publications_give_what_the_server_holds_and_it_knows_them() {
    let (_folder, db) = open("format-1/server");
    let (server, sent) =
        (Server::new(db).unwrap(), ["format-1/publication-1", "format-1/publication-2"].map(bytes));
    assert_sound(&server.database().read().unwrap());
    assert!(tracks(&server).len() > 10 && tracks(&server) == tracks_after(&sent));
    assert!(server.accept(&sent).unwrap().iter().all(|one| one.client == "ann" && !one.is_new));
    delete_all(server.database(), tracks(&server).iter().map(|one| one.fixes.len() as u64).sum());
}

/// A second sample of the noise on one fix would help to take the noise off.
#[test]
fn the_client_knows_what_it_sent_and_would_send_the_same_noise_again() {
    let ((_ours, client), (_theirs, server)) = (open("format-1/client"), open("format-1/server"));
    let (client, server) = (Client::new(client).unwrap(), Server::new(server).unwrap());
    let next = client.publish(&Publish::as_client("ann")).unwrap();
    assert_eq!((next.pieces_added, next.pieces_removed), (0, 0));
    assert!(server.accept(&[next.message]).unwrap()[0].is_new);
    let again = client.publish(&Publish::as_client("ann").full()).unwrap();
    assert!(tracks_after(&[again.message]) == tracks(&server));
}

#[test]
fn the_request_the_reply_and_the_inquiry_give_the_recorded_answer_as_new_ones_do() {
    let ((_ours, client), (_theirs, server)) = (open("format-1/client"), open("format-1/server"));
    let (client, server) = (Client::new(client).unwrap(), Server::new(server).unwrap());
    let answer = |request: &[u8]| client.answer(request, &Policy::new()).unwrap().message;
    let case = model("format-1/case", Options::lon_lat()).all();
    let asked = server.ask(&Join::within(25.0).queries(case.clone()), GAP).unwrap();
    let mut published = model("format-1/client", Options::lon_lat().max_gap(GAP));
    published.tracks.remove("withheld").unwrap();

    for (inquiry, reply) in [
        (bytes("format-1/inquiry"), bytes("format-1/reply")),
        (bytes("format-1/inquiry"), answer(&bytes("format-1/request"))),
        (asked.inquiry, answer(&asked.requests[0].message)),
    ] {
        let collected = collect(&inquiry, &[reply]).unwrap();
        assert!(collected.is_complete());
        let pairs: Vec<_> = collected.pairs.into_iter().map(|one| one.pair).collect();
        assert_pairs("format-1/case", &pairs);
        published.assert_answer(
            &Question { queries: Some(case.clone()), ..Question::within(25.0) },
            &pairs,
        );
    }
}
