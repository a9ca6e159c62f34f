//! The first two pages: the file header, which says what the file is, and the state, which every
//! commit rewrites. Keeping them apart means that no crash can make a database unrecognisable.
//!
//! All the header's fields lie in its first sector, which is only ever written whole.

use std::path::Path;

use bytemuck::{Pod, Zeroable};

use super::disk::File;
use super::files::{Files, Tolerance};
use super::page::{Damage, PAGE_SIZE, Page, PageId, PageKind};
use crate::error::{Error, IoContext, Result};

pub(crate) const FORMAT_VERSION: u32 = 2;
pub(crate) const STATE_PAGE: PageId = PageId(1);
/// The room that the state keeps for the layers above.
pub(crate) const CATALOG_BYTES: usize = 256;
/// Commit numbers become lock offsets, which must stay below 2^63.
const MAX_COMMIT: u64 = 1 << 60;

const SECTOR_BYTES: usize = 512;
const MAGIC: [u8; 8] = *b"stsdb\0\r\n";

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct FileHeader {
    magic: [u8; 8],
    /// Of the rest of the page.
    checksum: u32,
    pub page_size: u32,
    pub read_version: u32,
    pub write_version: u32,
    pub database: u64,
    /// As at creation. Salvage falls back on it if the state page is lost.
    catalog: [u8; CATALOG_BYTES],
    /// 1 while the log may hold commits that the main file lacks, so that losing it is noticed.
    pub needs_log: u32,
    unused: u32,
}

const _: () = assert!(size_of::<FileHeader>() == 40 + CATALOG_BYTES);
const _: () = assert!(size_of::<FileHeader>() <= SECTOR_BYTES);

impl FileHeader {
    pub fn new(database: u64, catalog: [u8; CATALOG_BYTES]) -> Self {
        Self {
            magic: MAGIC,
            page_size: PAGE_SIZE as u32,
            read_version: FORMAT_VERSION,
            write_version: FORMAT_VERSION,
            database,
            catalog,
            ..Self::zeroed()
        }
    }

    /// The header of an open database, unless it is damaged.
    pub fn read(files: &Files) -> Result<Option<Self>> {
        // A live writer may have been writing it just then.
        for _ in 0..2 {
            let Some(page) = files.read_main(PageId(0))? else { break };
            if Self::is_intact(bytemuck::bytes_of(&*page)) {
                return Ok(Some(Self::of(bytemuck::bytes_of(&*page))));
            }
        }
        Ok(None)
    }

    pub fn to_page(self) -> [u8; PAGE_SIZE] {
        let mut page = [0; PAGE_SIZE];
        page[..size_of::<Self>()].copy_from_slice(bytemuck::bytes_of(&self));
        let checksum = crc32fast::hash(&page[12..]);
        page[8..12].copy_from_slice(&checksum.to_le_bytes());
        page
    }

    /// Replaces the header of a file. A crash leaves the old one or the new one.
    pub fn write(self, main: &dyn File) -> std::io::Result<()> {
        main.write_at(0, &self.to_page()[..SECTOR_BYTES])
    }

    pub fn of(page: &[u8]) -> Self {
        bytemuck::pod_read_unaligned(&page[..size_of::<Self>()])
    }

    pub fn is_intact(page: &[u8]) -> bool {
        let header = Self::of(page);
        header.magic == MAGIC && header.checksum == crc32fast::hash(&page[12..PAGE_SIZE])
    }
}

/// The version of the format that an open database follows.
pub(crate) fn format_version(files: &Files) -> Result<u32> {
    let header = FileHeader::read(files)?;
    Ok(header.map_or(FORMAT_VERSION, |header| header.read_version.max(header.write_version)))
}

/// Checks page 0, and returns the random number that names this database.
pub(super) fn identify(
    file: &dyn File,
    path: &Path,
    to_write: bool,
    tolerance: &mut Tolerance,
) -> Result<u64> {
    let mut pages = [Page::zeroed(); 2];
    let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut pages);
    let size = file.size().during("read", path)?.min(bytes.len() as u64) as usize;
    // A live writer may be writing the header just then, so one that is not intact is read again.
    for _ in 0..2 {
        if size > 0 && !FileHeader::is_intact(bytes) {
            file.read_at(0, &mut bytes[..size]).during("read", path)?;
        }
    }
    let (header, intact) = (FileHeader::of(bytes), FileHeader::is_intact(bytes));
    let needed = header.read_version.max(if to_write { header.write_version } else { 0 });
    if intact && needed > FORMAT_VERSION {
        return Err(Error::NewerFormat { path: path.into(), needed, known: FORMAT_VERSION });
    } else if intact && header.page_size == PAGE_SIZE as u32 {
        return Ok(header.database);
    }
    let named = pages[1].content::<State>().database;
    let named = State::from_page(&pages[1], named).ok().map(|_| named);
    let Some(database) = named.or((header.magic == MAGIC).then_some(header.database)) else {
        return Err(Error::NotADatabase { path: path.into() });
    };
    let cause = "the file header is not valid".into();
    tolerance.excuse(Error::Damaged { path: path.into(), page: 0, cause }).map(|()| database)
}

/// The body of page 1: all that a commit makes current.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct State {
    /// Counts up from 1.
    pub commit: u64,
    /// Random for each commit. It tells copies of a database that have diverged apart.
    pub stamp: u64,
    /// As in the file header, so that either page alone is enough for salvage.
    pub database: u64,
    pub page_count: u32,
    /// No commit since the last checkpoint has had more pages. Pages from here on are in no
    /// snapshot, so they can be written without the log.
    pub fence: u32,
    pub free_count: u32,
    pub first_free: PageId,
    /// Of the B-trees of kinds 1 to 5, and then 0.
    pub(super) roots: [PageId; 6],
    pub catalog: [u8; CATALOG_BYTES],
    /// Of the B-trees of kinds 8 and 9.
    pub(super) more_roots: [PageId; 2],
}

const _: () = assert!(size_of::<State>() == 72 + CATALOG_BYTES);

impl State {
    pub(super) fn root(&self, tree: PageKind) -> PageId {
        match tree {
            PageKind::Tails => self.more_roots[0],
            PageKind::Recent => self.more_roots[1],
            _ => self.roots[tree.slot()],
        }
    }

    pub(super) fn set_root(&mut self, tree: PageKind, root: PageId) {
        match tree {
            PageKind::Tails => self.more_roots[0] = root,
            PageKind::Recent => self.more_roots[1] = root,
            _ => self.roots[tree.slot()] = root,
        }
    }

    pub(super) fn to_page(self) -> Box<Page> {
        let mut page = Page::holding(PageKind::State, &self);
        page.seal(self.database, STATE_PAGE, self.commit);
        page
    }

    /// Stands in for a lost state page: all the file's pages, no trees, and the first settings.
    pub(super) fn guessed(files: &Files) -> Result<Self> {
        let size = files.main.size().during("read", &files.path)?;
        let page_count = u32::try_from(size / PAGE_SIZE as u64).unwrap_or(u32::MAX).max(2);
        let first = files.read_main(PageId(0))?.unwrap_or_else(bytemuck::zeroed_box);
        let catalog = FileHeader::of(bytemuck::bytes_of(&*first)).catalog;
        Ok(Self {
            commit: MAX_COMMIT,
            database: files.database,
            page_count,
            fence: page_count,
            catalog,
            ..Self::zeroed()
        })
    }

    pub(super) fn from_page(page: &Page, database: u64) -> Result<Self, Damage> {
        let state: Self = page.content();
        if !page.is_sealed(database, STATE_PAGE) || page.header.kind != PageKind::State as u8 {
            Err("the state page fails its checksum")
        } else if !(1..MAX_COMMIT).contains(&state.commit)
            || state.database != database
            || state.fence < state.page_count
            || state.page_count.saturating_sub(1) <= state.free_count
        {
            Err("the counts in the state page are impossible")
        } else {
            Ok(state)
        }
    }
}
