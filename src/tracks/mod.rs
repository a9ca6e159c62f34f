//! Ids, owners, and the original fixes in compressed blocks.

pub(crate) mod block;
mod merge;
pub(crate) mod record;

pub(crate) use block::{Blocks, Home};
pub(crate) use merge::{BlockChanges, Replacement, merge};
pub(crate) use record::{Directory, Record, TrackId};
