//! Episodes, owners, lag, tracing and places, each against brute force.

mod chains;
mod episodes;
mod groups;
mod long_lived;
mod places;
mod shapes;
mod zones;

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::time::Duration;

use rand::RngExt;
use stsdb::{
    Area, Coordinates, Episode, Error, Fix, Join, Options, Pair, ReadTransaction, Strategy,
    Timestamp, Trajectory,
};

use crate::common::disk::SimDisk;
use crate::common::model::{Model, Question};
use crate::common::questions::{Interval, distance, position, seconds, trail_distance, union};
use crate::common::world::{World, for_seeds};
use crate::common::{EPOCH, fix};

fn stored(options: Options, trajectories: &[Trajectory]) -> ReadTransaction {
    let db = SimDisk::new(0).options().create("t.db", options).unwrap();
    let mut tx = db.write().unwrap();
    tx.insert_all(trajectories).unwrap();
    tx.commit().unwrap();
    db.read().unwrap()
}

/// One seed in four has long tracks.
fn scene(seed: u64) -> (World, Model, ReadTransaction) {
    if seed % 8 < 6 { short_scene(seed) } else { long_scene(seed) }
}

/// Tracks that cross several blocks and mostly stand still. Two pairs of them have one owner each,
/// and one of those owners is itself a track.
fn long_scene(seed: u64) -> (World, Model, ReadTransaction) {
    let mut world = World::new(seed);
    let mut model = Model::new(world.options);
    for (number, owner) in ["o0", "o1", "o0", "t3", "t3", "t5"].into_iter().enumerate() {
        let start = world.time();
        let count = world.pick(&[257, 300, 450]);
        let fixes = world.life(start, count);
        model.insert(&Trajectory::new(format!("t{number}"), fixes).owned_by(owner));
    }
    let snapshot = stored(world.options, &model.all());
    (world, model, snapshot)
}

/// Short walks with no wild jumps, so that the model is right to well under a millisecond.
fn short_scene(seed: u64) -> (World, Model, ReadTransaction) {
    let mut world = World::new(seed);
    let mut model = Model::new(world.options);
    for number in 0..9 {
        for _ in 0..2 {
            let (start, count) = (world.time() / 4 * 4, world.pick(&[1, 15, 30]));
            let mut fixes = world.walk(0, start, count);
            fixes.retain(|fix| {
                distance(model.point(fix), model.point(&world.place(0, 0, 0.0, 0.0))) < 400.0
            });
            model.insert(
                &Trajectory::new(format!("t{number}"), fixes).owned_by(format!("o{}", number % 4)),
            );
        }
    }
    let snapshot = stored(world.options, &model.all());
    (world, model, snapshot)
}

/// Not round, so that nothing stands exactly at the threshold.
fn some_distance(world: &mut World) -> f64 {
    world.pick(&[3.21, 20.37, 61.3])
}

fn by_pair(pairs: &[Pair]) -> BTreeMap<(String, String), f64> {
    pairs
        .iter()
        .map(|pair| ((pair.a().into(), pair.b().into()), pair.close_time().as_secs_f64()))
        .collect()
}

#[track_caller]
fn assert_seconds(found: &[Pair], wanted: BTreeMap<(String, String), f64>) {
    let found = by_pair(found);
    assert!(
        found.keys().eq(wanted.keys())
            && found.iter().all(|(pair, time)| (time - wanted[pair]).abs() < 0.02),
        "{found:?}\n{wanted:?}"
    );
}
