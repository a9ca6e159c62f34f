//! From rows of any format to checked fixes, grouped by id.

mod block;
mod collector;
mod ground;
mod speed;
mod tracks;

pub(crate) use block::{Block, Rules};
pub use collector::Batch;
pub(crate) use collector::Collector;
pub(crate) use tracks::{Label, Tracks};
