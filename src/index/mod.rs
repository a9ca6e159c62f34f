//! Time slices, and under each a quasi-quadtree of simplified segments with time bitmaps.
//!
//! All nodes are cells of one B-tree, keyed by slice and then by place in depth-first order. The
//! first cell of a slice is its root. Many nodes share a page, nodes that are near in space are
//! near on disk, and a nearly empty slice costs one small cell.
//!
//! All searches and edits rest on one rule: **an entry is listed in just those leaves that its
//! [footprint](Entry::footprint) crosses**, and the root holds every footprint whole. [`verify`]
//! checks that.
//!
//! | job | files, in the order in which to read them |
//! |---|---|
//! | making entries | [`layout`], [`entry`], [`maker`], [`grid`] |
//! | finding leaves | [`quadtree`], [`cursor`] |
//! | editing a slice | [`edit`], [`removal`], [`change`], [`build`], [`divide`] |
//! | the stored bytes | [`node`], [`bucket`], [`bitmaps`], [`frame`] |
//! | joining | [`probe`], [`scan`], [`sweep`], [`columns`] |

mod bitmaps;
mod bucket;
mod build;
mod change;
mod columns;
mod cursor;
mod divide;
mod edit;
mod entry;
mod frame;
mod grid;
mod layout;
mod maker;
mod node;
mod probe;
mod quadtree;
mod removal;
mod scan;
mod sweep;
pub(crate) mod verify;
pub(crate) mod views;

pub(crate) use cursor::SearchFrom;
pub(crate) use edit::{drop_slices_before, edit_slice};
pub(crate) use entry::Entry;
pub(crate) use grid::{GridPoint, Plane};
pub(crate) use layout::{Layout, Pinned, Simplification};
pub(crate) use maker::EntryMaker;
pub(crate) use node::slices;
pub(crate) use probe::Prober;
pub(crate) use removal::Edit;
pub(crate) use sweep::Sweep;
