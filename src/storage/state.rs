//! Page 1, the state, from which every other page is reached. Writing it is what commits.

use bytemuck::{Pod, Zeroable};

use super::files::Files;
use super::header::{FileHeader, HEADER_PAGE};
use super::numbers::{CommitNumber, DatabaseId, PageId};
use super::page::{Damage, Page, PageKind};
use crate::error::{Error, Result};

pub(crate) const STATE_PAGE: PageId = PageId(1);
/// The pages of an empty database: the file header and the state.
pub(super) const FIXED_PAGES: u32 = 2;
/// The room that the state keeps for the layers above.
pub(crate) const CATALOG_BYTES: usize = 256;

/// The body of page 1: all that a commit makes current.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct State {
    pub commit: CommitNumber,
    /// A random number for each commit. It tells apart copies of a database that have diverged.
    pub stamp: u64,
    /// The file header has this too, so that either page alone is enough for salvage.
    pub(super) database: DatabaseId,
    /// Whatever the main file holds past this many pages is not part of the database.
    pub page_count: u32,
    /// No commit since the last checkpoint has had more pages. Pages from here on are in no
    /// snapshot, so they can be written without the log.
    pub fence: u32,
    pub free_count: u32,
    pub first_free: PageId,
    /// The roots of the B-trees of kinds 1 to 5, and then 0.
    pub(super) roots: [PageId; 6],
    pub catalog: [u8; CATALOG_BYTES],
    /// The roots of the B-trees of kinds 8 and 9, which format 1 lacks.
    pub(super) more_roots: [PageId; 2],
}

const _: () = assert!(size_of::<State>() == 72 + CATALOG_BYTES);

impl State {
    /// The state of a new database.
    pub(super) fn first(database: DatabaseId, stamp: u64, catalog: [u8; CATALOG_BYTES]) -> Self {
        Self {
            commit: CommitNumber::FIRST,
            stamp,
            database,
            page_count: FIXED_PAGES,
            fence: FIXED_PAGES,
            catalog,
            ..Self::zeroed()
        }
    }

    /// The same commit with no trees and no free pages.
    pub(super) fn emptied(&self) -> Self {
        let empty = Self::first(self.database, self.stamp, self.catalog);
        Self { commit: self.commit, fence: self.fence, ..empty }
    }

    /// Whether a tree or the chain of free pages may point to this page.
    #[inline]
    pub(super) fn is_data_page(&self, id: PageId) -> bool {
        (FIXED_PAGES..self.page_count).contains(&id.0)
    }

    /// Adds a page at the end, or fails with [`Error::Full`].
    pub(super) fn grow(&mut self, files: &Files) -> Result<PageId> {
        let id = PageId(self.page_count);
        let full = || Error::Full { path: files.path.clone(), limit: "2^32 pages" };
        self.page_count = self.page_count.checked_add(1).ok_or_else(full)?;
        Ok(id)
    }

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
        let page_count = files.main_pages()?.max(FIXED_PAGES);
        let header_page = files.read_main(HEADER_PAGE)?.unwrap_or_else(bytemuck::zeroed_box);
        let catalog = FileHeader::of(&header_page).catalog;
        Ok(Self {
            // With this number, no page is refused for being newer than the state.
            commit: CommitNumber::LIMIT,
            database: files.database,
            page_count,
            fence: page_count,
            catalog,
            ..Self::zeroed()
        })
    }

    /// Reads a state page. The rest of the engine relies on the bounds that are checked here.
    pub(super) fn from_page(page: &Page, database: DatabaseId) -> Result<Self, Damage> {
        let state: Self = page.content();
        if !page.is_sealed(database, STATE_PAGE) || page.header.kind != PageKind::State as u8 {
            Err("the state page fails its checksum")
        } else if !(CommitNumber::FIRST..CommitNumber::LIMIT).contains(&state.commit)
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
