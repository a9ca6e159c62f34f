//! Random histories against the brute-force model.

use rand::RngExt;
use stsdb::{Database, Durability, Join, OpenOptions, Pair, Strategy};

use crate::common::model::Model;
use crate::common::world::{World, for_seeds};
use crate::common::{assert_sound, new_database, scratch};

fn transact(world: &mut World, db: &Database, model: &mut Model) {
    let (mut tx, mut draft) = (db.write().unwrap(), model.clone());
    for _ in 0..world.pick(&[1, 1, 3, 8]) {
        if world.random.random_bool(0.06) {
            let (before, time) =
                (draft.clone(), stsdb::Timestamp::from_millis(world.time() - 300_000));
            let deleted = if world.random.random_bool(0.7) {
                draft.delete_before(time);
                tx.delete_before(time).unwrap()
            } else {
                draft.delete_owner("t3");
                tx.delete_owner("t3").unwrap()
            };
            assert_eq!(deleted.fixes, before.fixes() - draft.fixes());
            assert_eq!(deleted.trajectories as usize, before.tracks.len() - draft.tracks.len());
        } else if world.random.random_bool(0.2) {
            let id = world.id();
            assert_eq!(
                tx.delete(&id).unwrap().trajectories == 1,
                draft.tracks.remove(&id).is_some()
            );
        } else {
            let batch: Vec<_> =
                (0..world.pick(&[1, 1, 5])).map(|_| world.trajectory(&draft)).collect();
            let (given, known) =
                (batch.iter().map(|t| t.fixes.len() as u64).sum::<u64>(), draft.tracks.len());
            let added: u64 = batch.iter().map(|trajectory| draft.insert(trajectory)).sum();
            let inserted = tx.insert_all(&batch).unwrap();
            assert_eq!((inserted.fixes, inserted.duplicates), (added, given - added));
            assert_eq!(inserted.new_trajectories as usize, draft.tracks.len() - known);
        }
        let id = world.id();
        assert_eq!(tx.get(&id).unwrap(), draft.get(&id));
    }
    if world.random.random_bool(0.85) {
        tx.commit().unwrap();
        *model = draft;
    }
}

/// The answer, which must be the same to the nanosecond however it is found.
fn answer(db: &Database, join: &Join) -> Vec<Pair> {
    let snapshot = db.read().unwrap();
    let pairs = snapshot.join(join).unwrap().pairs;
    for variant in [
        join.clone().strategy(Strategy::Sts).threads(1),
        join.clone().strategy(Strategy::StsBt).round_size(20),
        join.clone().round_size(1).threads(3),
    ] {
        assert_eq!(snapshot.join(&variant).unwrap().pairs, pairs);
    }
    pairs
}

#[test]
fn random_histories_match_the_model() {
    let mut pairs = 0;
    for_seeds(20, |seed| {
        let (mut world, (_folder, path)) = (World::new(seed), scratch());
        let open = OpenOptions::new()
            .durability(Durability::Relaxed)
            .lock_wait(std::time::Duration::ZERO)
            .write_buffer(world.pick(&[0, 20_000, 1 << 25]))
            .log_limit(world.pick(&[1, 100_000, 1 << 22]));
        let (mut db, mut model) =
            (open.create(&path, world.options).unwrap(), Model::new(world.options));
        let mut old_reader = None;
        for _ in 0..20 {
            transact(&mut world, &db, &mut model);
            if world.random.random_bool(0.15) {
                drop((db, old_reader.take()));
                db = open.open(&path).unwrap();
            }
            if world.random.random_bool(0.1) {
                // An old reader holds the checkpoint off, so later commits land on a shrunken log.
                old_reader =
                    world.random.random_bool(0.5).then(|| (db.read().unwrap(), model.clone()));
                _ = db.try_compact().unwrap();
            }
            if let Some((snapshot, then)) = &old_reader {
                then.assert_stored(snapshot);
            }
            assert_sound(&db.read().unwrap());
            model.assert_stored(&db.read().unwrap());
            let (join, question) = world.join(&model);
            let found = answer(&db, &join);
            model.assert_answer(&question, &found);
            pairs += found.len();
        }

        let mut tx = db.write().unwrap();
        model.tracks.keys().for_each(|id| assert_eq!(tx.delete(id).unwrap().trajectories, 1));
        tx.commit().unwrap();
        let info = db.read().unwrap().info().unwrap();
        assert_eq!(
            (info.pages - info.free_pages, info.fixes),
            (2, 0),
            "only the first two pages stay"
        );
    });
    assert!(pairs > 100, "the histories should have had contacts");
}

#[test]
fn the_answer_does_not_depend_on_index_settings_or_insertion_order() {
    let mut pairs = 0;
    for_seeds(20, |seed| {
        let mut world = World::new(seed);
        let mut model = Model::new(world.options);
        for _ in 0..20 {
            model.insert(&world.trajectory(&model));
        }
        let (_first, db) = new_database(world.options);
        let mut tx = db.write().unwrap();
        tx.insert_all(&model.all()).unwrap();
        tx.commit().unwrap();

        let (_second, other) =
            new_database(World::new(seed + 1000).options.max_gap(world.options.max_gap));
        let mut tx = other.write().unwrap();
        for trajectory in model.all().iter().rev() {
            trajectory
                .fixes
                .rchunks(37)
                .for_each(|part| _ = tx.insert(&trajectory.id, part).unwrap());
        }
        tx.commit().unwrap();
        for _ in 0..5 {
            let join = world.join(&model).0;
            let found = answer(&db, &join);
            assert_eq!(found, answer(&other, &join));
            pairs += found.len();
        }
    });
    assert!(pairs > 10);
}
