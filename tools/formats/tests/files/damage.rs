//! Seeded damage to a file of each format never panics, and never gives a fix beyond the limits.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use stsdb_formats::{Format, ReadOptions, Writer};

use crate::samples;
use crate::support::{Outcome, read_with};

const ROUNDS: usize = 400;

pub fn damaged(whole: &[u8], random: &mut StdRng) -> Vec<u8> {
    let mut bytes = whole.to_vec();
    for _ in 0..random.random_range(1..4) {
        let at = random.random_range(0..bytes.len());
        let other = bytes[random.random_range(0..bytes.len())];
        match random.random_range(0..12) {
            0 => bytes.truncate(at + 1),
            1 => bytes.insert(at, other),
            2 if at > 0 => drop(bytes.remove(at)),
            3..=6 => bytes[at] = other,
            7 => bytes[at] = 0xff,
            _ => bytes[at] = random.random(),
        }
    }
    bytes
}

/// `read` is given damaged copies of `whole`.
#[track_caller]
pub fn assert_survives(whole: &[u8], read: impl Fn(Vec<u8>) -> stsdb_formats::Result<Outcome>) {
    let sound = read(whole.to_vec()).unwrap().rows();
    let mut random = StdRng::seed_from_u64(1);
    let mut noticed = 0;
    for _ in 0..ROUNDS {
        let Ok(found) = read(damaged(whole, &mut random)) else {
            noticed += 1;
            continue;
        };
        noticed += usize::from(found.rows() != sound);
        let mut checker = Writer::new(Vec::new(), Format::Csv, found.coordinates).unwrap();
        assert!(found.trajectories.iter().all(|trajectory| checker.write(trajectory).is_ok()));
    }
    assert!(noticed > 0, "the damage never reached the reader");
}

pub fn plainly(bytes: Vec<u8>) -> stsdb_formats::Result<Outcome> {
    read_with("t", bytes, ReadOptions::new())
}

#[test]
fn damaged_logs_with_repaired_checksums_are_survived() {
    assert_survives(&samples::nmea(), |mut log| {
        samples::repair_nmea(&mut log);
        plainly(log)
    });
    assert_survives(&samples::fit_messages(), |messages| plainly(samples::fit(&messages)));
}

#[test]
fn damaged_files_are_survived() {
    assert_survives(&samples::fit(&samples::fit_messages()), plainly);
    assert_survives(samples::IGC.as_bytes(), plainly);
    assert_survives(samples::NESTED_JSON.as_bytes(), plainly);
    assert_survives(samples::KML_POINTS.as_bytes(), plainly);
    assert_survives(samples::KML_TRACKS.as_bytes(), plainly);
    assert_survives(samples::TCX.as_bytes(), plainly);
}
