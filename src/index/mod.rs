//! Time slices, and under each a quasi-quadtree of simplified segments with time bitmaps.
//!
//! All nodes are cells of one B-tree, keyed by slice and then by place in depth-first order. The
//! first cell of a slice is its root. Many nodes share a page, nodes that are near in space are
//! near on disk, and a nearly empty slice costs one small cell.

mod bitmaps;
mod bucket;
mod cursor;
mod divide;
mod edit;
mod entry;
mod frame;
mod grid;
mod node;
mod probe;
mod quadtree;
mod removal;
mod scan;
mod sweep;
pub(crate) mod verify;
pub(crate) mod views;

pub(crate) use edit::{drop_slices_before, edit_slice};
pub(crate) use entry::{Entry, EntryMaker, Layout};
pub(crate) use grid::{GridPoint, Plane};
pub(crate) use node::slices;
pub(crate) use probe::Prober;
pub(crate) use removal::Edit;
pub(crate) use sweep::Sweep;
