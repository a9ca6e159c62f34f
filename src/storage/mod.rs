//! Pages, the log, transactions over them, and B-trees. Nothing here knows of trajectories.
//!
//! `storage-format.md` gives the bytes and the order of syncs.

pub(crate) mod btree;
mod checkpoint;
mod create;
pub(crate) mod disk;
mod files;
mod header;
mod log;
mod meter;
pub(crate) mod os;
mod overlay;
pub(crate) mod packing;
mod page;
mod pager;
mod pins;
mod recovery;
mod shared;
mod snapshot;
mod stats;
pub(crate) mod views;
mod writer;

pub(crate) use create::{copy, create, discard_empty, draft_path, promote, refuse_leftovers};
pub(crate) use header::{CATALOG_BYTES, FORMAT_VERSION, STATE_PAGE, format_version};
pub(crate) use meter::{Meter, PageSource, Pages};
pub(crate) use overlay::{Overlaid, Overlay, OverlayWriter};
pub use page::PageKind;
pub(crate) use page::{Damage, PAGE_SIZE, PageId};
pub(crate) use pager::{Pager, Reader};
pub(crate) use shared::PagerOptions;
pub use stats::{Stats, StepCost};
pub(crate) use writer::{PageSink, PageWriter, free_pages};
