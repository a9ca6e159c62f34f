//! A second reader, written from `storage-format.md` alone, keeps that document true of the engine.
//!
//! The decoding modules share no code with the engine, and assert the document's rules as they go.
//! Change them only as the document changes.

mod bytes;
mod entries;
mod grid;
mod index;
mod message;
mod noise;
mod pages;
mod recovery;
mod runs;
mod samples;
mod tracks;
mod watch;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use stsdb::Coordinates::{LonLat, Planar};
use stsdb::private::{Client, NoiseBy, Publish, Server};
use stsdb::{Fix, Timestamp};

use bytes::at;
use entries::assert_entries_keep_the_rules;
use index::Frame;
use pages::contents;
use recovery::{FRAME, Files, LOG_HEADER, PAGE};
use samples::{Listing, Sample, copy, listing, reopened, walks};

#[track_caller]
fn assert_both_recover(files: &Files, expected: &Listing) {
    let all = runs::trajectories(&contents(&files.pages().unwrap()));
    let decoded: Listing = all.into_values().map(|t| (t.id, t.owner, t.fixes)).collect();
    assert!(!expected.is_empty() && decoded == *expected, "the document's reader differs");
    assert!(reopened(files).unwrap() == *expected, "the engine differs");
}

#[test]
fn trajectories_decode_with_commits_in_the_log_and_after_closing() {
    for sample in [LonLat, Planar].map(Sample::new) {
        let (expected, pending) = (listing(&sample.db).unwrap(), sample.files());
        assert!(pending.frames().unwrap().1 > 0 && pending.needs_log());
        assert_both_recover(&pending, &expected);
        sample.db.close().unwrap();
        let closed = copy(&sample.folder.path().join("db"));
        assert!(
            closed.log.is_empty() && closed.main.len() == PAGE * pending.pages().unwrap().len()
        );
        assert!(closed.version() == 2 && !closed.needs_log());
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
    assert!(sample.db.try_checkpoint().unwrap().is_finished());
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
    assert!(sample.db.try_checkpoint().unwrap().is_finished());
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
        assert_eq!((c.format, c.pinned), (2, 0b11));
        assert_eq!([c.max_gap, c.slice_length, c.bitmap_interval], [300_000, 1_200_000, 45_000]);
        assert_eq!(
            (c.node_capacity, c.tolerance, c.plane),
            (24, 7500, plane.map(|d| d * 10_000_000))
        );
    }
}

#[test]
fn the_entries_cover_the_blocks_and_stay_near_them() {
    for files in [LonLat, Planar].map(|coordinates| Sample::new(coordinates).files()) {
        let found = contents(&files.pages().unwrap());
        assert!(index::index(&found).0.iter().any(|square| square.buckets.len() > 1));
        assert_entries_keep_the_rules(&found);
    }
}

fn frames(files: &Files) -> Vec<Frame> {
    let (squares, _) = index::index(&contents(&files.pages().unwrap()));
    squares.into_iter().flat_map(|square| square.frames).collect()
}

#[test]
fn runs_and_tails_decode_before_and_after_settling() {
    for sample in [LonLat, Planar].map(Sample::live) {
        let expected = listing(&sample.db).unwrap();
        let files = sample.files();
        let fed = contents(&files.pages().unwrap());
        assert!(fed.catalog.recent.runs > 1 && fed.catalog.recent.new_ids > 0);
        assert!(!fed.trees[5].is_empty() && fed.catalog.pinned == 0);
        assert_both_recover(&files, &expected);
        assert_entries_keep_the_rules(&fed);

        sample.db.close().unwrap();
        let files = copy(&sample.folder.path().join("db"));
        let settled = contents(&files.pages().unwrap());
        assert!(settled.catalog.recent.runs == 0 && !settled.trees[5].is_empty());
        assert_eq!(settled.catalog.data_version, fed.catalog.data_version);
        assert_both_recover(&files, &expected);
        assert_entries_keep_the_rules(&settled);
    }
}

#[test]
fn a_change_of_owner_bears_on_all_time_and_other_trees_stay_as_they_are() {
    let sample = Sample::new(Planar);
    let before = sample.files();
    let mut generation = None;
    for owner in ["ann", "fußgänger 21"] {
        let mut tx = sample.db.write().unwrap();
        tx.insert_all(&[stsdb::Trajectory::new("fußgänger 21", vec![]).owned_by(owner)]).unwrap();
        tx.commit().unwrap();
        let files = sample.files();
        assert_both_recover(&files, &listing(&sample.db).unwrap());
        let found = contents(&files.pages().unwrap());
        assert!(found.catalog.recent.bear_from < -60_000_000_000_000);
        assert_eq!(found.catalog.generation, *generation.get_or_insert(found.stamp));
        assert!(found.trees[..6] == contents(&before.pages().unwrap()).trees[..6]);
    }
}

#[test]
fn places_round_the_globe_use_every_part_of_a_frame() {
    let frames = frames(&Sample::live(LonLat).files());
    let sloped = frames.iter().filter(|frame| frame.slopes != [0, 0]);
    assert_eq!(BTreeSet::from_iter(sloped.map(|frame| frame.guessed_axis)), [0, 1, 2].into());
    assert!(frames.iter().any(|frame| frame.grid_shift > 0));
    assert!(frames.iter().any(|frame| frame.bitmap_shift > 0));
}

#[test]
fn a_log_is_needed_from_a_commit_until_a_checkpoint_that_was_asked_for() {
    let sample = Sample::live(Planar);
    let without_log = || Files { log: vec![], ..sample.files() };
    assert_eq!(without_log().pages().err(), Some("the log is needed"));
    assert!(reopened(&without_log()).is_err());
    assert!(sample.db.try_checkpoint().unwrap().is_finished());
    assert_both_recover(&without_log(), &listing(&sample.db).unwrap());
}

#[test]
fn released_files_decode() {
    let released = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released");
    let format_1 = ["lonlat", "planar", "pending", "client", "server"];
    let format_2 = ["tails", "pending", "upgraded-lonlat", "upgraded-planar"];
    for (version, names) in [(1, &format_1[..]), (2, &format_2[..])] {
        for name in names {
            let files = copy(&released.join(format!("format-{version}/{name}.db")));
            assert_eq!(files.version(), version);
            assert_both_recover(&files, &reopened(&files).unwrap());
            assert_entries_keep_the_rules(&contents(&files.pages().unwrap()));
            if name.starts_with("upgraded") {
                let frames = frames(&files);
                assert!(frames.contains(&Frame::PLAIN), "{name} has no old bucket");
                assert!(frames.iter().any(|&frame| frame != Frame::PLAIN), "{name} has no new one");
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
            let max_gap = sample.db.read().unwrap().options().max_gap.as_millis() as i64;
            assert_eq!(sent.max_gap, Some(max_gap));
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
            let [max_gap, newest] = [max_gap as u64, sequence].map(u64::to_le_bytes);
            assert_eq!(
                found.trees[4],
                [
                    (&b"g"[..], &max_gap[..]),
                    (b"sann", &[&sent.token[..], &newest].concat()),
                    (b"sann\0", &[newest, max_gap].concat())
                ]
            );
            assert_entries_keep_the_rules(&found);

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

#[test]
fn each_part_of_a_publication_but_the_last_is_marked_and_noted_by_the_server() {
    let sample = Sample::new(Planar);
    let mut tx = sample.db.write().unwrap();
    for number in 0..2000 {
        let fix = |second| Fix::new(Timestamp::from_seconds(second), f64::from(number), 0.0);
        tx.insert(&format!("short {number}"), &[fix(0), fix(10)]).unwrap();
    }
    tx.commit().unwrap();
    let small = Publish::as_client("ann").max_bytes(32 << 10);
    let parts = Client::new(sample.db.clone()).unwrap().publish_in_parts(&small).unwrap();
    assert!(parts.len() > 1);

    let path = sample.folder.path().join("server");
    let server = Server::create(&path, Planar).unwrap();
    let mut newest = 0;
    for (place, part) in parts.iter().enumerate() {
        let sent = message::publication(&part.message);
        assert_eq!((sent.follows, sent.is_continued), (newest, place + 1 < parts.len()));
        assert_eq!(sent.removed, []);
        newest = sent.sequence;

        server.accept(&[&part.message]).unwrap();
        let files = copy(&path);
        let pages = files.pages().unwrap();
        let note = (&b"uann"[..], &newest.to_le_bytes()[..]);
        assert_eq!(contents(&pages).trees[4].contains(&note), sent.is_continued);
    }
}

#[test]
fn each_published_point_has_the_noise_that_the_secret_gives() {
    for (coordinates, by, metres) in [
        (LonLat, NoiseBy::Place, 300.0),
        (Planar, NoiseBy::Place, 20.0),
        (LonLat, NoiseBy::Fix, 20.0),
    ] {
        let sample = Sample::new(coordinates);
        let settings = Publish::as_client("ann").noise(by).obfuscate(metres);
        let message = Client::new(sample.db.clone()).unwrap().publish(&settings).unwrap().message;
        let sent = message::publication(&message);
        let files = sample.files();
        let client = noise::Client::of(contents(&files.pages().unwrap()).trees[4][0].1);
        let stored = listing(&sample.db).unwrap();
        assert!(sent.added.len() > 10);
        for (number, _, points) in sent.added {
            let (_, _, fixes) = stored.iter().find(|own| client.number(&own.0) == number).unwrap();
            for point in points {
                let fix = fixes.iter().find(|fix| fix[0] == point[0]).unwrap();
                assert!(client.miss(sent.coordinates, *fix, point) < 10.0);
            }
        }
    }
}

#[test]
fn a_journal_and_a_request_with_a_lag_decode() {
    let released = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/format-2-private");
    let files = copy(&released.join("client.db"));
    let pages = files.pages().unwrap();
    let found = contents(&pages);
    let notes = &found.trees[4];
    let number = noise::Client::of(notes[0].1).number("withheld");
    let [(key, change), (next_key, _)] = [notes[1], notes[2]];
    let start = 1_717_373_030_482_u64;
    assert_eq!(
        key,
        [&b"d"[..], &number.to_be_bytes(), &(start + (1 << 63)).to_be_bytes()].concat()
    );
    assert_eq!((change.len(), at(change, 0, 8), at(change, 8, 8)), (28, number, start));
    assert_eq!((found.catalog.journal, next_key[0]), (1, b'p'));
    assert_eq!(notes[notes.len() - 1], (&b"t"[..], &10_000_f64.to_le_bytes()[..]));

    let request = message::request(&std::fs::read(released.join("request")).unwrap());
    assert_eq!((request.distance, request.lag), (25.0, 120_000));
    assert!(
        request.questions.iter().step_by(2).all(|(numbers, runs)| numbers.len() * runs.len() > 0)
    );
    let plain = std::fs::read(released.join("../format-1/request")).unwrap();
    assert_eq!(message::request(&plain).lag, 0);
}

#[test]
fn the_episodes_of_a_watch_decode() {
    const START: i64 = 1_700_000_000_000;
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/format-2/watched.db");
    let files = copy(&path);
    let pages = files.pages().unwrap();
    let contents = contents(&pages);
    let minute = |time: i64| (time - START) / 60_000;
    assert_eq!([contents.catalog.feed_clock, contents.catalog.delivered].map(minute), [29, 28]);

    let saved = watch::saved(&contents);
    let last = |id: &str| saved.objects.iter().find(|one| one.0 == id).map(|one| minute(one.1));
    assert_eq!([last("ann/car"), last("bo/phone")], [Some(22), Some(28)]);
    let pair = |names: [&str; 2]| saved.pairs.iter().find(|pair| pair.names == names).unwrap();
    let together = pair(["ann", "bo"]);
    let open = together.open.as_ref().unwrap();
    assert!(together.has_begun && open.closest_millimetres > 38_000);
    assert_eq!((minute(open.start_millis), open.close_nanos / 60_000_000_000), (13, 14));
    assert!(pair(["cy", "ann"]).open.is_none() && !pair(["cy", "ann"]).waiting.is_empty());
}
