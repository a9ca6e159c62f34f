//! Readers and writers of trajectory files.
//!
//! A [`Reader`] takes files as people have them and hands out [`Batch`]es of trajectories. It
//! reads a file rightly, or stops with an [`Error`] that names the cause and the flag of the
//! `stsdb` tool that settles it. Each flag is a method of [`ReadOptions`]. What a [`Writer`] writes
//! reads back whole.
//!
//! ```
//! use stsdb_formats::{ReadOptions, Reader};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("ships.csv");
//! std::fs::write(&path, "MMSI;Time;Lat;Lon\n219000001;2024-05-01 10:00;55,5;10,25\n")?;
//!
//! let mut reader = Reader::open([&path], ReadOptions::new().timezone("+02:00")?)?;
//! while let Some(batch) = reader.next_batch()? {
//!     let ship = &batch.trajectories[0];
//!     assert_eq!((ship.id.as_str(), ship.fixes[0].x), ("219000001", 10.25));
//! }
//! eprintln!("{}", reader.report());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// A row's way: `unpack` opens a file, `dispatch` recognises it, the module of its format finds the
// row, `table` and `time` interpret it, and `gather` checks it and groups it by id.
#[doc(hidden)]
pub mod answers;
#[cfg(feature = "arrow")]
mod arrow;
mod columns;
mod crs;
mod delimited;
mod digits;
mod dispatch;
mod error;
#[cfg(feature = "excel")]
mod excel;
mod fault;

mod fit;
mod fixes;
mod foreign;
mod gather;
#[cfg(feature = "geopackage")]
mod geopackage;
#[cfg(any(feature = "excel", feature = "parquet"))]
mod guard;
mod igc;
mod json;
mod limits;
mod lines;
mod listed;
mod live;
mod namesakes;
mod nmea;
mod options;
#[cfg(feature = "parquet")]
mod parquet;
mod position;
mod reader;
mod regroup;
mod report;
mod row_sink;
mod shapefile;
mod source;
mod steps;
mod store;
mod supply;
mod table;
mod text;
mod time;
mod units;
mod unpack;
mod write;
mod xml;
#[doc(hidden)]
pub mod zones;

pub use error::{Error, ErrorKind, Result};
pub use gather::Batch;
pub use options::ReadOptions;
pub use reader::Reader;
pub use report::Report;
pub use source::Progress;
pub use time::{format_time, parse_time};
pub use write::{Format, Writer};

/// What the `stsdb` tool and the Python package share. It is outside the stable API.
#[doc(hidden)]
pub mod internals {
    pub use crate::live::{FeedReader, Next, Portion};
    pub use crate::namesakes::namesake_warning;
    pub use crate::report::Remarks;
    pub use crate::store::{Stored, batches, delete, insert, queries, rehearse, require_kind};
    pub use crate::text::{spreadsheet_safe, terminal_safe};
    pub use crate::time::TypedZone;
    pub use crate::units::{distance, duration, show_duration, speed};
}
