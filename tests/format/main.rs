//! A second reader, written from `storage-format.md` alone, keeps that document true of the engine.
//!
//! The decoding modules share no code with the engine, and assert the document's rules as they go.
//! Change them only as the document changes.

mod bytes;
mod grid;
mod index;
mod message;
mod pages;
mod recovery;
mod samples;
mod tracks;

use std::collections::BTreeMap;

use stsdb::Coordinates::{LonLat, Planar};
use stsdb::private::{Client, Publish, Server};

use bytes::at;
use pages::contents;
use recovery::{FRAME, Files, LOG_HEADER, PAGE};
use samples::{Listing, Sample, copy, listing, reopened, walks};

#[track_caller]
fn assert_both_recover(files: &Files, expected: &Listing) {
    let tracks = tracks::tracks(&contents(&files.pages().unwrap()));
    let mut decoded: Listing = tracks.into_values().map(|t| (t.id, t.owner, t.fixes)).collect();
    decoded.sort();
    assert!(!expected.is_empty() && decoded == *expected, "the document's reader differs");
    assert!(reopened(files).unwrap() == *expected, "the engine differs");
}

#[test]
fn trajectories_decode_with_commits_in_the_log_and_after_closing() {
    for sample in [LonLat, Planar].map(Sample::new) {
        let (expected, pending) = (listing(&sample.db).unwrap(), sample.files());
        assert!(pending.frames().unwrap().1 > 0);
        assert_both_recover(&pending, &expected);
        sample.db.close().unwrap();
        let closed = copy(&sample.folder.path().join("db"));
        assert!(
            closed.log.is_empty() && closed.main.len() == PAGE * pending.pages().unwrap().len()
        );
        assert_both_recover(&closed, &expected);
    }
}

#[test]
fn a_torn_tail_of_uncommitted_frames_is_ignored() {
    let sample = Sample::new(Planar);
    let mut tx = sample.db.write().unwrap();
    tx.delete_owner("owner 2").unwrap();
    tx.insert_all(&walks(Planar, 300..900)).unwrap();
    let mut files = sample.files();
    files.log.truncate(files.log.len() - 1000);
    let (valid, committed) = files.frames().unwrap();
    assert!(valid.len() > committed);
    assert_both_recover(&files, &listing(&sample.db).unwrap());
}

#[test]
fn stale_frames_from_before_a_checkpoint_are_ignored() {
    let sample = Sample::new(LonLat);
    assert!(sample.db.checkpoint().unwrap());
    assert_both_recover(&sample.files(), &listing(&sample.db).unwrap());
    let mut tx = sample.db.write().unwrap();
    assert_eq!(tx.delete("fußgänger 3").unwrap().trajectories, 1);
    tx.commit().unwrap();
    let files = sample.files();
    assert!(files.log.len() > LOG_HEADER + FRAME * (files.frames().unwrap().1 + 1));
    assert_both_recover(&files, &listing(&sample.db).unwrap());
}

#[test]
fn the_log_outlasts_an_interrupted_checkpoint() {
    let sample = Sample::new(Planar);
    let (expected, log) = (listing(&sample.db).unwrap(), sample.files().log);
    assert!(sample.db.checkpoint().unwrap());
    let mut files = Files { log, ..sample.files() };
    assert_both_recover(&files, &expected);
    files.main[PAGE..PAGE + 512].fill(0);
    assert_both_recover(&files, &expected);
}

#[test]
fn a_bad_frame_is_damage_only_below_the_mark() {
    let sample = Sample::new(Planar);
    let (before, mark) = (listing(&sample.db).unwrap(), sample.files().log[56..64].to_vec());
    let mut tx = sample.db.write().unwrap();
    tx.delete_owner("owner 2").unwrap();
    tx.commit().unwrap();
    let mut files = sample.files();
    files.log[LOG_HEADER + FRAME * at(&mark, 0, 4) as usize + 100] ^= 1;
    assert_eq!(files.pages().err(), Some("fewer frames than the mark"));
    assert!(reopened(&files).is_err());
    files.log[56..64].copy_from_slice(&mark);
    assert_both_recover(&files, &before);
}

#[test]
fn the_catalog_holds_the_settings_and_every_page_is_used_once_or_free() {
    for (coordinates, code, plane) in [(LonLat, 1, [-70, -33]), (Planar, 2, [0, 0])] {
        let files = Sample::new(coordinates).files();
        let found = contents(&files.pages().unwrap());
        assert!(found.free > 0 && found.root_levels[..4].iter().all(|&level| level > 0));
        let c = found.catalog;
        assert_eq!((found.commit, c.coordinates, c.role, c.next_track), (4, code, 0, 300));
        assert_eq!([c.max_gap, c.slice_length, c.bitmap_interval], [300_000, 1_200_000, 45_000]);
        assert_eq!(
            (c.node_capacity, c.tolerance, c.plane),
            (24, 7500, plane.map(|d| d * 10_000_000))
        );
    }
}

#[test]
fn the_index_has_every_fix_within_the_radius_of_an_entry() {
    for files in [LonLat, Planar].map(|coordinates| Sample::new(coordinates).files()) {
        let found = contents(&files.pages().unwrap());
        let ((squares, entries), tracks) = (index::index(&found), tracks::tracks(&found));
        assert!(squares.iter().any(|square| square.buckets.len() > 1));
        assert!(entries.iter().all(|entry| tracks.contains_key(&entry.track)));
        for (&number, track) in &tracks {
            let own: Vec<_> = entries.iter().filter(|entry| entry.track == number).collect();
            for &fix in &track.fixes {
                let entry = own.iter().rfind(|e| (e.start..=e.end).contains(&fix[0])).unwrap();
                let share = (fix[0] - entry.start) as f64 / (entry.end - entry.start) as f64;
                let line =
                    |i: usize| entry.from[i] as f64 + share * (entry.to[i] - entry.from[i]) as f64;
                let point = grid::on_grid(&found.catalog, fix);
                let distance = (0..3).map(|i| point[i] - line(i)).fold(0.0, f64::hypot);
                assert!(distance < entry.radius as f64, "{fix:?} is {distance} from {entry:?}");
            }
        }
    }
}

#[test]
fn publications_decode_to_the_pieces_that_a_server_stores() {
    for (coordinates, code) in [(LonLat, 1), (Planar, 2)] {
        let sample = Sample::new(coordinates);
        let (client, path) =
            (Client::new(sample.db.clone()).unwrap(), sample.folder.path().join("server"));
        let (server, mut pieces, mut sequence) =
            (Server::create(&path, coordinates).unwrap(), BTreeMap::new(), 0);
        let id = |number: u64, start: i64| format!("ann/{number:016x}/{start}");
        for _ in 0..2 {
            let message = client.publish(&Publish::as_client("ann")).unwrap().message;
            let sent = message::publication(&message);
            server.accept(&[message]).unwrap();
            assert_eq!((&*sent.client, sent.coordinates, sent.follows), ("ann", code, sequence));
            assert_eq!(sent.removed.is_empty(), sequence == 0);
            sequence = sent.sequence;
            for (number, start) in sent.removed {
                pieces.remove(&id(number, start)).unwrap();
            }
            pieces.extend(
                sent.added.into_iter().map(|(n, blur, run)| (id(n, run[0][0]), (blur, run))),
            );

            let files = copy(&path);
            let piece = |(id, (_, run)): (&String, &(u64, Vec<_>))| {
                (id.clone(), Some("ann".into()), run.clone())
            };
            assert_both_recover(&files, &pieces.iter().map(piece).collect());
            let found = contents(&files.pages().unwrap());
            assert!(tracks::tracks(&found).values().all(|track| track.blur == pieces[&track.id].0));
            assert_eq!((found.catalog.role, found.catalog.max_gap), (1, 31 * 86_400_000));
            assert_eq!(
                found.trees[4],
                [(&b"sann"[..], &[sent.token, sequence.to_le_bytes().into()].concat()[..])]
            );
            assert!(index::index(&found).1.len() >= pieces.len());

            let files = sample.files();
            let found = contents(&files.pages().unwrap());
            let ((key, note), version) = (found.trees[4][0], found.catalog.data_version as u64);
            assert_eq!(
                (key, at(note, 48, 8), at(note, 56, 8), &note[64..]),
                (&b"c"[..], sequence, version, &b"ann"[..])
            );

            let mut tx = sample.db.write().unwrap();
            tx.delete_owner("owner 2").unwrap();
            tx.commit().unwrap();
        }
    }
}
