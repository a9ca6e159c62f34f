//! The bytes of users' files: finding them, counting them and decoding them.

mod decode;
mod gauge;
mod lakes;
mod listing;
mod meter;
mod progress;

pub(crate) use decode::{Text, read_head};
pub(crate) use gauge::Gauge;
pub(crate) use lakes::{partitions, require_no_lake, table_of_part};
pub(crate) use listing::{Input, Member, Name, ids, list, members};
pub(crate) use meter::Meter;
pub use progress::Progress;
