//! Watching a feed: equal to the batch, prompt, and proof against crashes and bad fixes.

mod prompt;
mod replays;

use std::sync::Arc;
use std::time::Duration;

use stsdb::{
    Database, Episode, Error, Event, EventKind, Fix, Join, Options, Timestamp, Trajectory, Watch,
    WatchOptions,
};

use crate::common::disk::SimDisk;
use crate::common::{EPOCH, assert_sound, fix};

fn create(disk: &Arc<SimDisk>, options: Options) -> Database {
    disk.options().create("t.db", options).unwrap()
}

fn batch(db: &Database, join: &Join) -> Vec<Episode> {
    db.read().unwrap().episodes(&join.clone().continuous()).unwrap().episodes
}

/// The episodes of one kind of event, in the order of a join's rows.
fn of_kind(events: &[Event], kind: EventKind) -> Vec<Episode> {
    let own = events.iter().filter(|event| event.kind == kind);
    let mut episodes: Vec<_> = own.map(|event| event.episode.clone()).collect();
    episodes.sort_by_key(name);
    episodes
}

fn name(episode: &Episode) -> (String, String, Timestamp) {
    (episode.pair.a().into(), episode.pair.b().into(), episode.start)
}
