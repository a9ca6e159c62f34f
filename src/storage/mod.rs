//! Pages, the log, transactions over them, and B-trees. Nothing here knows of trajectories.
//!
//! `storage-format.md` gives the bytes and the order of syncs. The modules read best in this order:
//!
//! | modules | job |
//! |---|---|
//! | [`disk`], [`os`], [`files`] | the file system, and one database's files in it |
//! | [`numbers`], [`page`], [`header`], [`state`], [`log`] | what the files hold |
//! | [`create`](mod@create), [`recovery`] | making a database, and finding its newest commit |
//! | [`pager`], [`shared`], [`pins`] | who may read and write, and when |
//! | [`snapshot`], [`pages`], [`meter`] | reading pages, verified and counted |
//! | [`writer`], [`journal`], [`checkpoint`] | a changed page's way to the log, and on to the main file |
//! | [`btree`], [`overlay`], [`packing`] | keys and values in pages |
//!
//! An assertion here states what this code has itself made true. Whatever comes from a file may be
//! damaged, and so is checked with an error.

pub(crate) mod btree;
mod checkpoint;
mod create;
pub(crate) mod disk;
mod files;
mod header;
mod journal;
mod log;
mod meter;
mod numbers;
pub(crate) mod os;
mod overlay;
pub(crate) mod packing;
mod page;
mod pager;
mod pages;
mod pins;
mod recovery;
mod shared;
mod snapshot;
mod state;
mod stats;
pub(crate) mod views;
mod writer;

pub use checkpoint::Upkeep;
pub(crate) use create::{copy, create, discard_empty, draft_path, promote, refuse_leftovers};
pub(crate) use header::{FORMAT_VERSION, format_version};
pub(crate) use meter::Meter;
pub(crate) use numbers::PageId;
pub(crate) use overlay::{Overlaid, Overlay, OverlayWriter};
pub use page::PageKind;
pub(crate) use page::{Damage, PAGE_SIZE};
pub(crate) use pager::{Pager, Reader};
pub(crate) use pages::{PageSource, Pages};
pub(crate) use shared::PagerOptions;
pub(crate) use state::{CATALOG_BYTES, STATE_PAGE};
pub use stats::{Stats, StepCost};
pub(crate) use writer::{PageSink, PageWriter, free_pages};
