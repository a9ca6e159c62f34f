//! The settings of a database, and those of one handle to it.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use crate::error::{Error, Result};
use crate::geometry::Coordinates;
use crate::index::Pinned;
use crate::storage::disk::Disk;
use crate::storage::os::OsDisk;
use crate::storage::{PAGE_SIZE, PagerOptions};

const MILLISECOND: Duration = Duration::from_millis(1);
const DAY: Duration = Duration::from_hours(24);
const MAX_BITMAPS: u128 = 4096;

/// The settings that a database is created with. Only the coordinates and the max gap bear on
/// answers. The others tune the index.
///
/// No method here fails or blocks. The ranges are checked when the settings are used:
/// [`Database::create`](crate::Database::create) and [`reindex`](crate::Database::reindex) fail with
/// [`Error::Invalid`] for a setting that is out of range, or a time that is not whole milliseconds.
///
/// ```
/// # use std::time::Duration;
/// # use stsdb::{Database, Error, Options};
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("ships.db");
/// let no_gap = Options::lon_lat().max_gap(Duration::ZERO);
/// assert!(matches!(Database::create(&path, no_gap), Err(Error::Invalid(_))));
///
/// let db = Database::create(&path, Options::lon_lat().max_gap(Duration::from_secs(600)))?;
/// assert_eq!(db.read()?.options().max_gap.as_secs(), 600);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options {
    /// What the `x` and `y` of a fix mean.
    pub coordinates: Coordinates,
    /// Between fixes that are more than this apart, an object is nowhere. 1 ms to 31 days; 1 hour
    /// by default.
    pub max_gap: Duration,
    /// The time that one quadtree covers. 1 second to 7 days; 30 minutes by default.
    pub slice_length: Duration,
    /// The time that one bitmap of a leaf covers, at most 4,096 to a slice. Unless it is set, it is
    /// 30 seconds, or a multiple of that where a leaf's entries are long.
    pub bitmap_interval: Duration,
    /// The segment endpoints that a leaf holds before it splits; 256 by default.
    pub node_capacity: u32,
    /// How far, in metres, a simplified segment may stray from the true path. Up to 100 km. Unless it
    /// is set, it is 20, and more where the steps between fixes are long.
    pub tolerance: f64,
    pub(crate) pinned: Pinned,
}

/// Two are equal if their public fields are.
impl PartialEq for Options {
    fn eq(&self, other: &Self) -> bool {
        self.coordinates == other.coordinates
            && self.max_gap == other.max_gap
            && self.slice_length == other.slice_length
            && self.bitmap_interval == other.bitmap_interval
            && self.node_capacity == other.node_capacity
            && self.tolerance == other.tolerance
    }
}

impl Options {
    /// The defaults, for either kind of coordinates.
    pub fn new(coordinates: Coordinates) -> Self {
        Self {
            coordinates,
            max_gap: Duration::from_hours(1),
            slice_length: Duration::from_mins(30),
            bitmap_interval: Duration::from_secs(30),
            node_capacity: 256,
            tolerance: 20.0,
            pinned: Pinned::default(),
        }
    }

    /// For WGS 84 longitudes and latitudes, anywhere on Earth.
    pub fn lon_lat() -> Self {
        Self::new(Coordinates::LonLat)
    }

    /// For metres on a plane.
    pub fn planar() -> Self {
        Self::new(Coordinates::Planar)
    }

    /// Sets [`max_gap`](field@Self::max_gap).
    #[must_use]
    pub fn max_gap(self, max_gap: Duration) -> Self {
        Self { max_gap, ..self }
    }

    /// Sets [`slice_length`](field@Self::slice_length).
    #[must_use]
    pub fn slice_length(self, slice_length: Duration) -> Self {
        Self { slice_length, ..self }
    }

    /// Sets [`bitmap_interval`](field@Self::bitmap_interval).
    #[must_use]
    pub fn bitmap_interval(self, bitmap_interval: Duration) -> Self {
        Self { bitmap_interval, pinned: Pinned { bitmap_interval: true, ..self.pinned }, ..self }
    }

    /// Sets [`node_capacity`](field@Self::node_capacity).
    #[must_use]
    pub fn node_capacity(self, node_capacity: u32) -> Self {
        Self { node_capacity, ..self }
    }

    /// Sets [`tolerance`](field@Self::tolerance).
    #[must_use]
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, pinned: Pinned { tolerance: true, ..self.pinned }, ..self }
    }

    /// The settings that the caller has set: by their methods, or by giving a field another value.
    pub(crate) fn pinned(&self) -> Pinned {
        let defaults = Self::new(self.coordinates);
        Pinned {
            bitmap_interval: self.pinned.bitmap_interval
                || self.bitmap_interval != defaults.bitmap_interval,
            tolerance: self.pinned.tolerance || self.tolerance != defaults.tolerance,
        }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        fn require(holds: bool, rule: &str) -> Result<()> {
            if holds { Ok(()) } else { Err(Error::Invalid(rule.into())) }
        }
        let within = |time: Duration, range: RangeInclusive<Duration>| {
            range.contains(&time) && time.subsec_nanos().is_multiple_of(1_000_000)
        };
        require(
            within(self.max_gap, MILLISECOND..=31 * DAY),
            "the max gap must be whole milliseconds, from 1 ms to 31 days",
        )?;
        require(
            within(self.slice_length, 1000 * MILLISECOND..=7 * DAY),
            "the slice length must be whole milliseconds, from 1 second to 7 days",
        )?;
        require(
            within(self.bitmap_interval, MILLISECOND..=7 * DAY),
            "the bitmap interval must be whole milliseconds, from 1 ms to 7 days",
        )?;
        require(
            self.slice_length.as_millis() <= self.bitmap_interval.as_millis() * MAX_BITMAPS,
            "a slice can have at most 4096 bitmaps; lengthen the bitmap interval",
        )?;
        require(self.node_capacity > 0, "the node capacity must be at least 1")?;
        require((0.0..=1e5).contains(&self.tolerance), "the tolerance must be from 0 to 100 km")
    }
}

/// When a commit reaches the disk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// Before `commit` returns.
    #[default]
    Synced,
    /// At the next checkpoint or close. A power loss may take the newest commits, each as a whole,
    /// and never damages the database. A crash of the program alone loses nothing.
    Relaxed,
}

/// How to open a database. None of this is stored.
///
/// Only [`create`](Self::create) and [`open`](Self::open) can wait or fail. The other methods take any
/// value, and only note it.
///
/// ```
/// # use std::time::Duration;
/// # use stsdb::*;
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("ships.db");
/// # Database::create(&path, Options::lon_lat())?.close()?;
/// let db = OpenOptions::new().lock_wait(Duration::from_secs(60)).open(&path)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct OpenOptions {
    pub(crate) pager: PagerOptions,
    pub(crate) threads: usize,
    /// `None` for the operating system's.
    pub(crate) disk: Option<Arc<dyn Disk>>,
}

impl Default for OpenOptions {
    fn default() -> Self {
        Self::new()
    }
}

impl std::fmt::Debug for OpenOptions {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("OpenOptions").field(&self.pager).field(&self.threads).finish()
    }
}

impl OpenOptions {
    /// For reading and writing, with the defaults that each method names.
    pub fn new() -> Self {
        let pager = PagerOptions {
            read_only: false,
            sync_commits: true,
            lock_wait: Duration::from_secs(5),
            buffer_pages: 8192,
            log_frames: 1024,
        };
        Self { pager, threads: 0, disk: None }
    }

    /// Never writes, and never stops a writer in this process or another. Each read transaction
    /// sees that writer's newest commit. Whatever would write fails with [`Error::ReadOnly`].
    pub fn read_only(mut self) -> Self {
        self.pager.read_only = true;
        self
    }

    /// [`Durability::Synced`] by default.
    pub fn durability(mut self, durability: Durability) -> Self {
        self.pager.sync_commits = durability == Durability::Synced;
        self
    }

    /// How long to wait for another writer before [`Error::Locked`], and how long upkeep waits for
    /// readers of older commits; 5 seconds by default.
    pub fn lock_wait(mut self, wait: Duration) -> Self {
        self.pager.lock_wait = wait;
        self
    }

    /// The bytes of changed pages that a transaction keeps in memory before it writes them out;
    /// 32 MiB by default. It keeps about as much again of changes to the index.
    pub fn write_buffer(mut self, bytes: usize) -> Self {
        self.pager.buffer_pages = bytes / PAGE_SIZE;
        self
    }

    /// The bytes of pages in the log that bring on a checkpoint; 4 MiB by default.
    pub fn log_limit(mut self, bytes: u64) -> Self {
        self.pager.log_frames = (bytes / PAGE_SIZE as u64).clamp(1, u32::MAX.into()) as u32;
        self
    }

    /// The most threads that one operation uses. The default, 0, is one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// Puts the files on another disk than the operating system's.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn on_disk(mut self, disk: Arc<dyn Disk>) -> Self {
        self.disk = Some(disk);
        self
    }

    pub(crate) fn disk(&self) -> Arc<dyn Disk> {
        self.disk.clone().unwrap_or_else(|| Arc::new(OsDisk))
    }
}
