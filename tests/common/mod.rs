//! What the test programs share.
#![allow(dead_code, reason = "each test program uses its own part")]

pub mod disk;
pub mod forge;
pub mod groups;
pub mod model;
pub mod questions;
pub mod world;
pub mod zones;

use std::path::PathBuf;

use stsdb::{Database, Fix, Options, ReadTransaction, Timestamp};
use tempfile::TempDir;

/// A real time, so that arithmetic which only works near zero fails.
pub const EPOCH: i64 = 1_800_000_000;

pub fn fix(seconds: i64, x: f64, y: f64) -> Fix {
    Fix::new(Timestamp::from_seconds(EPOCH + seconds), x, y)
}

/// A folder on the same disk as the build, since the system's may be in memory.
pub fn scratch() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let path = folder.path().join("t.db");
    (folder, path)
}

pub fn new_database(options: Options) -> (TempDir, Database) {
    let (folder, path) = scratch();
    (folder, Database::create(path, options).unwrap())
}

#[track_caller]
pub fn assert_sound(snapshot: &ReadTransaction) {
    assert_eq!(snapshot.check().unwrap().faults, []);
}

pub fn file_names(folder: &TempDir) -> Vec<String> {
    let entries = std::fs::read_dir(folder.path()).unwrap();
    let mut names: Vec<_> =
        entries.map(|e| e.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}
