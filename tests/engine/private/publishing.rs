//! What a publication reads, remembers and is divided into.

use std::time::Duration;

use rand::RngExt;
use stsdb::private::{Client, NoiseBy, Policy, Publish, Server, collect};
use stsdb::{Coordinates, Database, Error, Fix, Join, Options, Timestamp, Trajectory};

use super::Town;
use crate::common::disk::{Luck, SimDisk};
use crate::common::forge::{PAGE, rough_trip, seal_pages, trip};
use crate::common::model::Model;
use crate::common::world::{World, for_seeds};
use crate::common::{assert_sound, fix};

fn tracks_after(coordinates: Coordinates, messages: &[&[u8]]) -> Vec<Trajectory> {
    let server: Server = SimDisk::new(0).options().create_server("server", coordinates).unwrap();
    server.accept(messages).unwrap();
    server.database().read().unwrap().iter().map(Result::unwrap).collect()
}

/// The milliseconds of all the steps that are no longer than a max gap.
fn time_covered(trajectories: &[Trajectory], max_gap: Duration) -> i64 {
    let steps = trajectories.iter().flat_map(|trajectory| trajectory.fixes.windows(2));
    let lengths = steps.map(|step| step[1].time.as_millis() - step[0].time.as_millis());
    lengths.filter(|&length| length <= max_gap.as_millis() as i64).sum()
}

fn change_at_random(world: &mut World, db: &Database, model: &mut Model) {
    let mut tx = db.write().unwrap();
    match world.random.random_range(0..12) {
        0 => {
            let id = world.id();
            tx.delete(&id).unwrap();
            model.tracks.remove(&id);
        }
        1 => {
            let time = Timestamp::from_millis(world.time().min(world.time()));
            tx.delete_before(time).unwrap();
            model.delete_before(time);
        }
        2 => {
            // The same id at the same times, in other places.
            let Some(mut moved) = model.get(&world.id()) else { return };
            tx.delete(&moved.id).unwrap();
            model.tracks.remove(&moved.id);
            moved.fixes.iter_mut().for_each(|fix| fix.y -= fix.y.signum() * 0.002);
            tx.insert(&moved.id, &moved.fixes).unwrap();
            model.insert(&moved);
        }
        kind => {
            let mut more = world.trajectory(model);
            if kind == 3 {
                let start = world.time();
                more.fixes = world.life(start, 1500);
            }
            tx.insert(&more.id, &more.fixes).unwrap();
            model.insert(&more);
        }
    }
    tx.commit().unwrap();
}

#[test]
fn publishing_from_the_journal_leaves_nothing_for_a_comparison_of_everything_to_find() {
    for_seeds(10, |seed| {
        let mut world = World::new(seed);
        let options = Options::new(world.options.coordinates).max_gap(world.options.max_gap);
        let town = Town::new(options, &["ann"]);
        let db = &town.clients["ann"];
        let mut model = Model::new(options);
        let mut waiting = Vec::new();
        let one_by_one = town.disk.options().create_server("other", options.coordinates).unwrap();
        for _ in 0..12 {
            for _ in 0..world.pick(&[1, 3, 8]) {
                change_at_random(&mut world, db, &mut model);
            }
            match world.random.random_range(0..10) {
                0 => _ = db.try_compact().unwrap(),
                1 if !waiting.is_empty() => {
                    waiting.push(town.client("ann").withdraw().unwrap().message)
                }
                _ => {}
            }
            waiting.push(town.message("ann"));
            if world.random.random_bool(0.4) {
                continue;
            }
            town.server.accept(&waiting).unwrap();
            waiting.drain(..).for_each(|message| _ = one_by_one.accept(&[message]).unwrap());
            let noisy = town.noisy();
            assert_eq!(
                time_covered(&noisy, options.max_gap * 700),
                time_covered(&model.all(), options.max_gap)
            );
            let copy = town.disk.platter().crash(Luck::None, 0).options().open("ann").unwrap();
            // Compacting ends the journal.
            _ = copy.try_compact().unwrap();
            let rest = Client::new(copy).unwrap().publish(&Publish::as_before()).unwrap();
            assert_eq!((rest.pieces_added, rest.pieces_removed), (0, 0));
            assert!(one_by_one.database().read().unwrap().iter().map(Result::unwrap).eq(noisy));
        }
        assert_sound(&db.read().unwrap());
        assert_sound(&town.server.database().read().unwrap());
    });
}

/// A client that has published a trajectory, with its file then altered.
fn published_and_altered(whole: &Trajectory, alter: impl FnOnce(&mut Vec<u8>)) -> Database {
    let disk = SimDisk::new(0);
    let db = disk.options().create("t.db", Options::lon_lat()).unwrap();
    let mut tx = db.write().unwrap();
    tx.insert(&whole.id, &whole.fixes).unwrap();
    tx.commit().unwrap();
    Client::new(db.clone()).unwrap().publish(&Publish::as_client("ann")).unwrap();
    db.close().unwrap();
    let mut file = disk.file("t.db").unwrap();
    alter(&mut file);
    SimDisk::with_files([("t.db", file)]).options().open("t.db").unwrap()
}

#[test]
fn a_publication_after_retention_and_a_feed_reads_none_of_the_fixes_between() {
    let mut history = rough_trip(1, 40_100);
    let news = history.fixes.split_off(40_000);
    let db = published_and_altered(&history, |file| {
        let is_leaf_of_fixes = |page: &&mut [u8]| page[4..6] == [3, 0];
        let mut leaves: Vec<_> = file.chunks_mut(PAGE).filter(is_leaf_of_fixes).collect();
        let count = leaves.len();
        assert!(count > 25);
        leaves[4..count - 4].iter_mut().for_each(|page| page[100] ^= 1);
    });
    let mut tx = db.write().unwrap();
    tx.delete_before(history.fixes[300].time).unwrap();
    tx.commit().unwrap();
    for few in news.chunks(10) {
        let mut tx = db.write().unwrap();
        tx.insert(&history.id, few).unwrap();
        tx.commit().unwrap();
    }
    let client = Client::new(db).unwrap();
    let published = client.publish(&Publish::as_before()).unwrap();
    assert_eq!((published.pieces_removed, published.pieces_added), (1, 2));
    assert!(matches!(client.publish(&Publish::as_before().full()), Err(Error::Damaged { .. })));
}

#[test]
fn what_an_earlier_release_changes_is_published_though_it_keeps_no_journal() {
    let db = published_and_altered(&trip(1, 50), |file| {
        let journal = PAGE + 16 + 64 + 120;
        assert_eq!(std::mem::take(&mut file[journal]), 1);
        seal_pages(file);
    });
    let mut tx = db.write().unwrap();
    tx.insert_all(&[trip(2, 50)]).unwrap();
    tx.commit().unwrap();
    assert_eq!(Client::new(db).unwrap().publish(&Publish::as_before()).unwrap().pieces_added, 1);
}

#[test]
fn a_new_max_gap_is_published() {
    let town = Town::new(Options::planar(), &["ann"]);
    let fixes = [0, 60, 1000, 1060].map(|second| fix(second, 0.0, 0.0));
    town.store("ann", &[Trajectory::new("stay", fixes.into())]);
    town.publish("ann");
    _ = town.clients["ann"].try_reindex(Options::planar().max_gap(Duration::from_mins(2))).unwrap();
    town.publish("ann");
    assert_eq!(time_covered(&town.noisy(), Duration::from_hours(1)), 120_000);
}

#[test]
fn a_client_remembers_its_name_its_simplification_and_its_noise() {
    for (by, other) in [(NoiseBy::Place, NoiseBy::Fix), (NoiseBy::Fix, NoiseBy::Place)] {
        let town = Town::new(Options::lon_lat(), &["ann"]);
        let client = town.client("ann");
        town.store("ann", &[trip(1, 50)]);
        let nameless = client.publish(&Publish::as_before()).unwrap_err();
        assert!(nameless.to_string().contains("give it a name"));

        let settings =
            Publish::as_client("ann").simplify(0.0).obfuscate(500.0).scale(90.0).noise(by);
        let first = client.publish(&settings).unwrap();
        for same in [Publish::as_before(), Publish::as_client("ann").obfuscate(500.0), settings] {
            let again = client.publish(&same.full()).unwrap();
            let [first, again] =
                [&first, &again].map(|one| tracks_after(Coordinates::LonLat, &[&one.message]));
            assert_eq!(first, again);
        }
        let refusal = client.publish(&Publish::as_before().noise(other)).unwrap_err();
        assert!(refusal.to_string().contains(&format!("noise by {by} of up to 500 m")));
        assert!(client.publish(&Publish::as_before().simplify(50.0).full()).unwrap().segments < 20);
        assert!(
            first.segments > 40
                && client.publish(&Publish::as_before().full()).unwrap().segments < 20
        );
    }
}

#[test]
fn by_default_every_visit_to_a_place_moves_the_same_way() {
    let town = Town::new(Options::lon_lat(), &["ann"]);
    let night = |day: i64| [0, 600].map(|second| fix(day * 86_400 + second, 10.0, 50.0));
    town.store("ann", &[Trajectory::new("phone", (0..14).flat_map(night).collect())]);
    town.publish("ann");
    let points: Vec<_> = town.noisy().into_iter().flat_map(|piece| piece.fixes).collect();
    assert_eq!(points.len(), 28);
    assert!(points.iter().all(|point| (point.x, point.y) == (points[0].x, points[0].y)));
    assert_ne!((points[0].x, points[0].y), (10.0, 50.0));
}

#[test]
fn a_publication_past_the_limit_comes_in_parts_that_add_up_to_it() {
    const LIMIT: usize = 32 << 10;
    let town = Town::new(Options::lon_lat(), &["ann"]);
    let client = town.client("ann");
    // There are so many that their removals alone need several messages.
    let short = |number| Trajectory::new(format!("short {number}"), trip(number, 2).fixes);
    town.store("ann", &(0..3000).map(short).chain([rough_trip(1, 20_000)]).collect::<Vec<_>>());
    let small = Publish::as_client("ann").simplify(0.0).max_bytes(LIMIT);
    assert!(client.publish(&small).unwrap_err().to_string().contains("publish_in_parts"));
    assert!(matches!(client.publish(&small.clone().max_bytes(99)), Err(Error::Invalid(_))));

    let send = |settings: &Publish| {
        let parts = client.publish_in_parts(settings).unwrap();
        let (_, filled) = parts.split_last().unwrap();
        assert!(!filled.is_empty() && filled.iter().all(|part| part.message.len() > LIMIT / 2));
        assert!(parts.iter().all(|part| part.message.len() <= LIMIT));
        let backwards: Vec<_> = parts.iter().rev().map(|part| &part.message).collect();
        assert!(town.server.accept(&backwards[..1]).unwrap_err().to_string().contains("lacks"));

        // Nothing is near this query, but the server cannot know that until it has every part.
        let far = [0, 60].map(|second| Fix::new(Timestamp::from_seconds(second), -70.0, -70.0));
        let join = Join::within(1.0).queries([Trajectory::new("far", far.into())]);
        assert!(town.server.accept(&[&parts[0].message]).unwrap()[0].awaits_part);
        let asked = town.server.ask_with_client_gaps(&join).unwrap();
        let reply = client.answer(&asked.requests[0].message, &Policy::new()).unwrap();
        assert!(!collect(&asked.inquiry, &[reply.message]).unwrap().is_complete());

        assert!(!town.server.accept(&backwards).unwrap().iter().any(|part| part.awaits_part));
        assert!(town.server.ask_with_client_gaps(&join).unwrap().requests.is_empty());
        town.noisy()
    };
    let first = send(&small);
    assert!(first.len() > 3000 && first == send(&small.clone().full()));

    let mut tx = town.clients["ann"].write().unwrap();
    (0..3000).for_each(|number| _ = tx.delete(&format!("short {number}")).unwrap());
    tx.commit().unwrap();
    let left = send(&small);
    let whole = client.publish(&Publish::as_before().full()).unwrap();
    assert!(
        left.len() == first.len() - 3000
            && left == tracks_after(Coordinates::LonLat, &[&whole.message])
    );
}
