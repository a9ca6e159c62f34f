//! An embedded database for moving things. It answers, exactly: who was within D metres of whom,
//! for at least T?
//!
//! A [`Database`] is one file. A [`WriteTransaction`] adds and deletes [`Trajectory`]s, and a
//! [`ReadTransaction`] is a stable snapshot that runs a [`Join`]. A [`Watch`] stores a live feed, and
//! gives the same answers as they come about.
//!
//! ```
//! use stsdb::{Database, Fix, Join, Options, Timestamp};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("walks.db");
//! let fix = |seconds, x, y| Fix::new(Timestamp::from_seconds(seconds), x, y);
//! let db = Database::create(path, Options::planar())?;
//! let mut tx = db.write()?;
//! tx.insert("east", &[fix(0, 0.0, 0.0), fix(60, 60.0, 0.0)])?;
//! tx.insert("west", &[fix(0, 60.0, 3.0), fix(60, 0.0, 3.0)])?;
//! tx.commit()?;
//!
//! let found = db.read()?.join(&Join::within(5.0))?;
//! assert_eq!(found.pairs[0].close_time().as_secs_f64(), 4.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Every call blocks until it is done, and whatever can fail returns an [`Error`]. A damaged file or
//! bad input is an error, never a panic.

mod catalog;
mod database;
mod edit;
mod error;
mod geometry;
mod index;
mod inspect;
mod join;
mod options;
mod parallel;
mod places;
pub mod private;
mod progress;
mod read;
mod recent;
mod storage;
mod tracks;
mod units;
mod view;
mod watch;
mod write;
mod zones;

pub use database::Database;
pub use edit::{Deleted, Inserted};
pub use error::{Error, Result};
pub use geometry::{Coordinates, Fix, Trajectory};
pub use inspect::{Check, Fault, Info, Inspector, Loss, Salvaged};
pub use join::{Association, Associations, Episode, Episodes, Join, Joined, Pair, Reached};
pub use join::{Group, Grouping, Groups};
pub use join::{Stay, Stays, Strategy, Visits};
pub use options::{Durability, OpenOptions, Options};
pub use places::{Area, Neighbour, Position, Visit};
pub use progress::Progress;
pub use read::{ReadTransaction, Summary};
pub use storage::{PageKind, Stats, StepCost, Upkeep};
pub use units::Timestamp;
pub use view::View;
pub use watch::{Event, EventKind, Watch, WatchOptions, Watched};
pub use write::WriteTransaction;
pub use zones::{Zone, Zones};

/// Compiles and runs the README's example.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct ReadMe;

/// The file-access traits, for this project's own fault tests. They are outside the stable API.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::storage::disk::{Access, Disk, File, Lock, Mapping, Mode};
}
