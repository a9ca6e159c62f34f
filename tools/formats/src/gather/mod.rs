//! From rows of any format to checked fixes, grouped by id.

mod block;
mod collector;
mod doubts;
mod ground;
mod movers;
mod outlet;
mod repeated;
mod speed;
mod tracks;

pub(crate) use block::{Block, CheckedFix, Rules};
pub use collector::Batch;
pub(crate) use collector::Collector;
#[cfg(feature = "arrow")]
pub(crate) use collector::SlottedFix;
pub(crate) use doubts::LONG_BATCH_MILLIS;
pub(crate) use movers::{Hint, Look, Naming, Origin, Piece, StoredCheck, Watched, fingerprint};
pub(crate) use tracks::{FileId, Label, Track, Tracks};
