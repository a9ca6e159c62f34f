//! The files of a released format, and what was recorded of them.

use std::path::{Path, PathBuf};

use stsdb::{Database, Fix, Options, Pair, Timestamp, Trajectory};
use tempfile::TempDir;

use crate::common::model::Model;
use crate::common::scratch;

pub fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released")
}

/// A name begins with the folder of its format.
pub fn bytes(name: &str) -> Vec<u8> {
    std::fs::read(folder().join(name)).unwrap()
}

fn lines(name: &str) -> Vec<Vec<String>> {
    let text = String::from_utf8(bytes(name)).unwrap();
    text.lines().map(|line| line.split('\t').map(String::from).collect()).collect()
}

/// A copy of a database as `t.db`, with its log if it has one.
pub fn copy(name: &str) -> (TempDir, PathBuf) {
    let (copy, path) = scratch();
    std::fs::write(&path, bytes(&format!("{name}.db"))).unwrap();
    if let Ok(log) = std::fs::read(folder().join(format!("{name}.db-wal"))) {
        std::fs::write(copy.path().join("t.db-wal"), log).unwrap();
    }
    (copy, path)
}

pub fn open(name: &str) -> (TempDir, Database) {
    let (copy, path) = copy(name);
    (copy, Database::open(path).unwrap())
}

/// A line of `NAME.fixes` has an id, an owner or nothing, and then `millis,x,y` for each fix.
pub fn model(name: &str, options: Options) -> Model {
    let mut model = Model::new(options);
    for cells in lines(&format!("{name}.fixes")) {
        let fix = |cell: &String| {
            let numbers: Vec<f64> = cell.split(',').map(|part| part.parse().unwrap()).collect();
            Fix::new(Timestamp::from_millis(numbers[0] as i64), numbers[1], numbers[2])
        };
        let mut trajectory = Trajectory::new(&cells[0], cells[2..].iter().map(fix).collect());
        trajectory.owner = Some(cells[1].clone()).filter(|owner| !owner.is_empty());
        model.insert(&trajectory);
    }
    model
}

/// A line of `NAME.pairs` has two ids and the nanoseconds that they are within 25 m.
#[track_caller]
pub fn assert_pairs(name: &str, found: &[Pair]) {
    let recorded = lines(&format!("{name}.pairs"));
    assert!(!found.is_empty() && found.len() == recorded.len());
    for (pair, cells) in found.iter().zip(recorded) {
        assert_eq!([pair.a(), pair.b()], cells[..2]);
        assert!(
            pair.close_time().as_nanos().abs_diff(cells[2].parse().unwrap()) <= 1000,
            "{pair:?}"
        );
    }
}
