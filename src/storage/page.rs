//! What every page has: a kind, the commit that wrote it, and a checksum.

use std::mem::offset_of;

use bytemuck::{Pod, Zeroable};

use super::numbers::{CommitNumber, DatabaseId, PageId};

#[cfg(target_endian = "big")]
compile_error!("stsdb's on-disk structs are read in place, and are little-endian");

pub(crate) const PAGE_SIZE: usize = 4096;
pub(super) const BODY_SIZE: usize = PAGE_SIZE - size_of::<PageHeader>();

/// Why some bytes cannot be what they should be. The caller adds the file and the page.
pub(crate) type Damage = &'static str;

impl PageId {
    /// The byte of the main file at which the page begins.
    pub fn offset(self) -> u64 {
        u64::from(self.0) * PAGE_SIZE as u64
    }
}

/// What a page holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PageKind {
    /// The B-tree from ids to trajectory numbers.
    Ids = 1,
    /// The B-tree from trajectory numbers to ids, owners and totals.
    Tracks = 2,
    /// The B-tree of blocks of original fixes.
    Fixes = 3,
    /// The B-tree of time slices and their quadtrees.
    Index = 4,
    /// The B-tree of what a client or a server of the private join remembers.
    Notes = 5,
    /// Nothing, as the page waits to be used again.
    Free = 6,
    /// The settings, the totals and the root of each B-tree.
    State = 7,
    /// The B-tree of the blocks that are still being appended to.
    Tails = 8,
    /// The B-tree of recent fixes, which have yet to be settled into blocks and the index.
    Recent = 9,
}

impl PageKind {
    pub(crate) const ALL: [Self; 9] = [
        Self::Ids,
        Self::Tracks,
        Self::Fixes,
        Self::Index,
        Self::Notes,
        Self::Free,
        Self::State,
        Self::Tails,
        Self::Recent,
    ];
    pub(crate) const TREES: [Self; 7] =
        [Self::Ids, Self::Tracks, Self::Fixes, Self::Index, Self::Notes, Self::Tails, Self::Recent];

    /// The position in [`Self::ALL`].
    pub(crate) fn slot(self) -> usize {
        self as usize - 1
    }

    /// The name that the tool and the format's specification use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ids => "ids",
            Self::Tracks => "tracks",
            Self::Fixes => "fixes",
            Self::Index => "index",
            Self::Notes => "notes",
            Self::Free => "free",
            Self::State => "state",
            Self::Tails => "tails",
            Self::Recent => "recent",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C, packed)]
pub(super) struct PageHeader {
    pub checksum: u32,
    pub kind: u8,
    /// In a B-tree, the height above the leaves.
    pub level: u8,
    /// In a B-tree, the number of cells.
    pub cells: u16,
    /// The commit that last wrote the page.
    pub commit: CommitNumber,
}

/// A page. It is packed, so that any 4,096 bytes can be seen as one, wherever they lie.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub(crate) struct Page {
    pub(super) header: PageHeader,
    pub(super) body: [u8; BODY_SIZE],
}

const _: () = assert!(size_of::<PageHeader>() == 16 && size_of::<Page>() == PAGE_SIZE);

impl Page {
    pub(super) fn new(kind: PageKind) -> Box<Self> {
        let mut page: Box<Self> = bytemuck::zeroed_box();
        page.header.kind = kind as u8;
        page
    }

    /// A page whose body starts with `content`.
    pub(super) fn holding(kind: PageKind, content: &impl Pod) -> Box<Self> {
        let mut page = Self::new(kind);
        page.body[..size_of_val(content)].copy_from_slice(bytemuck::bytes_of(content));
        page
    }

    pub(super) fn content<T: Pod>(&self) -> T {
        bytemuck::pod_read_unaligned(&self.body[..size_of::<T>()])
    }

    /// The checksum covers the page's number and its database, so that an intact page in the
    /// wrong place fails it too.
    fn checksum(&self, database: DatabaseId, id: PageId) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(&database.0.to_le_bytes());
        hasher.update(&id.0.to_le_bytes());
        hasher.update(&bytemuck::bytes_of(self)[offset_of!(PageHeader, kind)..]);
        hasher.finalize()
    }

    /// Makes the page ready to be written. Any later change breaks the seal.
    pub(super) fn seal(&mut self, database: DatabaseId, id: PageId, commit: CommitNumber) {
        self.header.commit = commit;
        self.header.checksum = self.checksum(database, id);
    }

    pub(super) fn is_sealed(&self, database: DatabaseId, id: PageId) -> bool {
        self.checksum(database, id) == { self.header.checksum }
    }
}
