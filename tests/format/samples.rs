//! Databases that the engine makes, and what it says they hold.

use std::fs;
use std::path::Path;
use std::time::Duration;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use stsdb::{Coordinates, Database, Fix, OpenOptions, Options, Timestamp, Trajectory};
use tempfile::TempDir;

use crate::recovery::Files;

pub struct Sample {
    pub db: Database,
    pub folder: TempDir,
}

impl Sample {
    /// Three commits after the first, of which the last two are still in the log.
    pub fn new(coordinates: Coordinates) -> Self {
        let options = Options::new(coordinates)
            .max_gap(Duration::from_mins(5))
            .slice_length(Duration::from_mins(20))
            .bitmap_interval(Duration::from_secs(45))
            .node_capacity(24)
            .tolerance(7.5);
        let folder = TempDir::new().unwrap();
        let open = OpenOptions::new().write_buffer(64 << 10).log_limit(u64::MAX);
        let db = open.create(folder.path().join("db"), options).unwrap();
        let mut tx = db.write().unwrap();
        tx.insert_all(&walks(coordinates, 0..200)).unwrap();
        tx.commit().unwrap();
        assert!(db.try_checkpoint().unwrap().is_finished());
        let mut tx = db.write().unwrap();
        tx.insert_all(&walks(coordinates, 200..300)).unwrap();
        tx.commit().unwrap();
        let mut tx = db.write().unwrap();
        tx.delete_owner("owner 1").unwrap();
        tx.delete_before(Timestamp::from_seconds(-1500)).unwrap();
        tx.commit().unwrap();
        Self { db, folder }
    }

    /// Default settings and places all round the globe: a load, a feed that was settled into
    /// tails, and a feed that is still in runs. Some fixes come late, and some ids are new.
    pub fn live(coordinates: Coordinates) -> Self {
        const OFFSETS: [[f64; 2]; 6] =
            [[0., 0.], [85., 20.], [10., 100.], [170., 60.], [-80., 40.], [200., -40.]];
        let mut all = walks(coordinates, 0..90);
        for (walk, [east, north]) in all.iter_mut().zip(OFFSETS.into_iter().cycle()) {
            for fix in &mut walk.fixes {
                *fix = Fix::new(fix.time, fix.x + east, fix.y + north);
            }
        }
        // Commits take each walk's fixes in tenths, and the last ten walks only at the end.
        let commit = |db: &Database, walks: &[Trajectory], tenths: std::ops::Range<usize>| {
            let mut tx = db.write().unwrap();
            for walk in walks {
                let count = walk.fixes.len();
                let fixes = walk.fixes[count * tenths.start / 10..count * tenths.end / 10].to_vec();
                let mut part = Trajectory::new(&walk.id, fixes);
                part.owner = walk.owner.clone();
                tx.insert_all(&[part]).unwrap();
            }
            tx.commit().unwrap();
        };
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("db");
        let db = Database::create(&path, Options::new(coordinates)).unwrap();
        commit(&db, &all[..1], 0..10);
        commit(&db, &all[..80], 0..5);
        commit(&db, &all[..80], 6..8);
        db.close().unwrap();
        let db = Database::open(&path).unwrap();
        commit(&db, &all[..80], 8..9);
        commit(&db, &all[..80], 5..6);
        commit(&db, &all, 9..10);
        Self { db, folder }
    }

    pub fn files(&self) -> Files {
        copy(&self.folder.path().join("db"))
    }
}

/// Walks with gaps, lone fixes and a crowd that stands on one spot, all around 1970.
pub fn walks(coordinates: Coordinates, numbers: std::ops::Range<u64>) -> Vec<Trajectory> {
    let walk = |number| {
        let mut rng = StdRng::seed_from_u64(number);
        let (count, spread, stride) = match number % 10 {
            0 => (1, 3000.0, 0.0),
            1 => (400, 3000.0, 40.0),
            2 => (20, 3000.0, 4000.0),
            3 | 4 => (60, 3000.0, 40.0),
            _ => (12, 0.0, 0.0),
        };
        let mut time = rng.random_range(-2_000_000..0);
        let mut place = [(); 2].map(|()| spread * rng.random_range(-1.0..1.0));
        let fix = |_| {
            time += if rng.random_ratio(1, 12) { 400_000 } else { 250 * rng.random_range(1..40) };
            place = place.map(|metres| metres + stride * rng.random_range(-1.0..1.0));
            if number % 10 == 4 {
                place[1] = place[0]; // The diagonal touches squares at their corners.
            }
            let [x, y] = match coordinates {
                Coordinates::LonLat => [place[0] / 1e5 - 70.0, place[1] / 1e5 - 33.0],
                Coordinates::Planar => place,
            };
            Fix::new(Timestamp::from_millis(time), x, y)
        };
        let walk = Trajectory::new(format!("fußgänger {number}"), (0..count).map(fix).collect());
        if number % 3 == 0 { walk } else { walk.owned_by(format!("owner {}", number % 3)) }
    };
    numbers.map(walk).collect()
}

pub fn copy(path: &Path) -> Files {
    let log = fs::read(format!("{}-wal", path.display())).unwrap_or_default();
    Files { main: fs::read(path).unwrap(), log }
}

/// Ids, owners and fixes in the units of the file, in the order of the ids.
pub type Listing = Vec<(String, Option<String>, Vec<[i64; 3]>)>;

pub fn listing(db: &Database) -> stsdb::Result<Listing> {
    let tx = db.read()?;
    let scale = if tx.options().coordinates == Coordinates::Planar { 1e3 } else { 1e7 };
    let units = |value: f64| (value * scale).round() as i64;
    let fix = |fix: &Fix| [fix.time.as_millis(), units(fix.x), units(fix.y)];
    tx.iter().map(|t| t.map(|t| (t.id, t.owner, t.fixes.iter().map(fix).collect()))).collect()
}

/// What the engine recovers from these files.
pub fn reopened(files: &Files) -> stsdb::Result<Listing> {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("db"), &files.main).unwrap();
    fs::write(folder.path().join("db-wal"), &files.log).unwrap();
    listing(&OpenOptions::new().read_only().open(folder.path().join("db"))?)
}
