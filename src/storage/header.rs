//! Page 0, the file header, which says what the file is.
//!
//! What every commit rewrites is kept apart, in the [state](super::state), and all the header's
//! fields lie in its first sector, which the disk writes whole or not at all. So no crash can make a
//! database unrecognisable.

use std::mem::offset_of;
use std::path::Path;

use bytemuck::{Pod, Zeroable};

use super::disk::{File, Mode};
use super::files::{Files, OnDamage};
use super::numbers::{DatabaseId, PageId};
use super::page::{Damage, PAGE_SIZE, Page};
use super::state::{CATALOG_BYTES, State};
use crate::error::{Error, IoContext, Result};

pub(crate) const FORMAT_VERSION: u32 = 2;
pub(super) const HEADER_PAGE: PageId = PageId(0);
pub(super) const INVALID_HEADER: Damage = "the file header is not valid";

/// A read that meets a live writer's write can see half of it, so a header that is not intact is
/// read once more before it counts as damaged.
const READ_ATTEMPTS: usize = 2;
const SECTOR_BYTES: usize = 512;
const MAGIC: [u8; 8] = *b"stsdb\0\r\n";

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct FileHeader {
    magic: [u8; 8],
    /// The checksum of the rest of the page.
    checksum: u32,
    pub page_size: u32,
    /// The earliest format that a program must know to read the file.
    pub read_version: u32,
    /// The earliest format that a program must know to write to the file.
    pub write_version: u32,
    pub database: DatabaseId,
    /// The catalog as it was at creation. Salvage falls back on it if the state page is lost.
    pub catalog: [u8; CATALOG_BYTES],
    /// This is 1 while the log may hold commits that the main file lacks, so that a lost log is
    /// noticed.
    pub needs_log: u32,
    unused: u32,
}

const _: () = assert!(size_of::<FileHeader>() == 40 + CATALOG_BYTES);
const _: () = assert!(size_of::<FileHeader>() <= SECTOR_BYTES);

impl FileHeader {
    pub fn new(database: DatabaseId, catalog: [u8; CATALOG_BYTES]) -> Self {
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
        for _ in 0..READ_ATTEMPTS {
            let Some(page) = files.read_main(HEADER_PAGE)? else { break };
            if Self::is_intact(&page) {
                return Ok(Some(Self::of(&page)));
            }
        }
        Ok(None)
    }

    pub fn to_page(mut self) -> Page {
        self.checksum = Self::checksum_of(&self.padded());
        self.padded()
    }

    fn padded(&self) -> Page {
        let mut page = Page::zeroed();
        let bytes = bytemuck::bytes_of_mut(&mut page);
        bytes[..size_of::<Self>()].copy_from_slice(bytemuck::bytes_of(self));
        page
    }

    fn checksum_of(page: &Page) -> u32 {
        crc32fast::hash(&bytemuck::bytes_of(page)[offset_of!(Self, page_size)..])
    }

    /// Replaces the header of a file. A crash leaves the old one or the new one.
    pub fn write(self, main: &dyn File) -> std::io::Result<()> {
        main.write_at(0, &bytemuck::bytes_of(&self.to_page())[..SECTOR_BYTES])
    }

    /// The fields of a page 0, whether or not it is intact.
    pub fn of(page: &Page) -> Self {
        bytemuck::pod_read_unaligned(&bytemuck::bytes_of(page)[..size_of::<Self>()])
    }

    pub fn is_intact(page: &Page) -> bool {
        let header = Self::of(page);
        header.magic == MAGIC && header.checksum == Self::checksum_of(page)
    }

    /// The earliest format that a program must know to open the file in this mode.
    fn version_needed(&self, mode: Mode) -> u32 {
        match mode {
            Mode::Read => self.read_version,
            Mode::Write => self.read_version.max(self.write_version),
        }
    }
}

/// The version of the format that an open database follows.
pub(crate) fn format_version(files: &Files) -> Result<u32> {
    let header = FileHeader::read(files)?;
    Ok(header.map_or(FORMAT_VERSION, |header| header.version_needed(Mode::Write)))
}

/// Checks that this release can open a file in `mode`, and says which database the file is.
pub(super) fn identify(
    file: &dyn File,
    path: &Path,
    mode: Mode,
    on_damage: &mut OnDamage,
) -> Result<DatabaseId> {
    let [header_page, state_page] = &read_start(file).during("read", path)?;
    let header = FileHeader::of(header_page);
    if FileHeader::is_intact(header_page) {
        let needed = header.version_needed(mode);
        if needed > FORMAT_VERSION {
            return Err(Error::NewerFormat { path: path.into(), needed, known: FORMAT_VERSION });
        }
        if header.page_size == PAGE_SIZE as u32 {
            return Ok(header.database);
        }
    }
    // A sound state page, or failing that the magic, tells a damaged database from another file.
    let claimed = state_page.content::<State>().database;
    let database = if State::from_page(state_page, claimed).is_ok() {
        claimed
    } else if header.magic == MAGIC {
        header.database
    } else {
        return Err(Error::NotADatabase { path: path.into() });
    };
    let cause = INVALID_HEADER.into();
    on_damage.excuse(Error::Damaged { path: path.into(), page: HEADER_PAGE.0, cause })?;
    Ok(database)
}

/// The first two pages of a file, with zeros for whatever it lacks of them.
fn read_start(file: &dyn File) -> std::io::Result<[Page; 2]> {
    let mut pages = [Page::zeroed(); 2];
    let size = file.size()?.min(size_of_val(&pages) as u64) as usize;
    for _ in 0..READ_ATTEMPTS {
        if size == 0 || FileHeader::is_intact(&pages[0]) {
            break;
        }
        file.read_at(0, &mut bytemuck::bytes_of_mut(&mut pages)[..size])?;
    }
    Ok(pages)
}
