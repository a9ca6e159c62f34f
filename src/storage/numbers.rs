//! The numbers that name pages, frames, commits and databases.
//!
//! Each has a type of its own, so that none can be passed for another or for a byte offset. An
//! offset is the plain `u64` that a [`File`](super::disk::File) takes, and comes from
//! [`PageId::offset`] in the main file or [`FrameNumber::offset`] in the log.

use bytemuck::{Pod, Zeroable};

/// The position of a page in the main file, counting from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct PageId(pub u32);

impl PageId {
    /// Nothing points at the file header, so its number stands for no page.
    pub const NONE: Self = Self(0);
}

/// The position of a frame in the log, counting from 0. A stretch of frames ends at the number of
/// the first frame that is not in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct FrameNumber(pub u32);

impl FrameNumber {
    pub const FIRST: Self = Self(0);
}

/// The position of a commit in the life of its database.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct CommitNumber(pub u64);

impl CommitNumber {
    /// The commit that creates a database.
    pub const FIRST: Self = Self(1);
    /// Every commit is below this, as commit numbers become lock offsets, which end at 2^63.
    pub const LIMIT: Self = Self(1 << 60);

    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

/// The random number that names a database and its backups.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct DatabaseId(pub u64);
