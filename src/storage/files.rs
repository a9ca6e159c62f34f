//! The files of an open database, and plain reads and writes of them.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::disk::{Disk, File, Mode};
use super::numbers::{DatabaseId, PageId};
use super::page::{PAGE_SIZE, Page};
use crate::error::{Error, IoContext, Result};

/// What stays the same while a database is open.
pub(crate) struct Files {
    pub(super) disk: Arc<dyn Disk>,
    pub path: PathBuf,
    pub(super) log_path: PathBuf,
    pub(super) main: Box<dyn File>,
    pub(super) mode: Mode,
    pub(super) database: DatabaseId,
    /// Whether the volume gives an open file the same identity as its path. Some FUSE ones do not.
    pub(super) has_identities: bool,
}

/// The name of a database's file with something added to its end.
pub(super) fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// The name of a database's log.
pub(super) fn log_path(path: &Path) -> PathBuf {
    beside(path, "-wal")
}

/// Opens a file, if there is one.
pub(super) fn open_if_any(
    disk: &dyn Disk,
    path: &Path,
    mode: Mode,
) -> Result<Option<Box<dyn File>>> {
    match disk.open(path, mode) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        opened => opened.during("open", path).map(Some),
    }
}

impl Files {
    #[cold]
    pub fn damaged(&self, page: PageId, cause: impl Into<String>) -> Error {
        Error::Damaged { path: self.path.clone(), page: page.0, cause: cause.into() }
    }

    #[cold]
    pub(super) fn damaged_log(&self, cause: impl Into<String>) -> Error {
        Error::DamagedLog { path: self.log_path.clone(), cause: cause.into() }
    }

    /// Whether another file has taken the main file's name. The log and the locks that others use
    /// are then that file's.
    pub fn is_replaced(&self) -> Result<bool> {
        self.has_lost_name(&*self.main, &self.path)
    }

    fn has_lost_name(&self, file: &dyn File, path: &Path) -> Result<bool> {
        Ok(self.has_identities && file.is_replaced_at(path).during("look up", path)?)
    }

    /// Fails if another file has taken the name of one that a writer has open.
    pub(super) fn require_name(&self, file: &dyn File, path: &Path) -> Result<()> {
        if self.has_lost_name(file, path)? {
            let cause = "another file has taken its name; open the database again";
            return Err(io::Error::other(cause)).during("go on with", path);
        }
        Ok(())
    }

    /// Opens the log, if there is one.
    pub(super) fn open_log(&self, mode: Mode) -> Result<Option<Box<dyn File>>> {
        open_if_any(&*self.disk, &self.log_path, mode)
    }

    /// How many whole pages the main file has, whether or not they are part of the database.
    pub(super) fn main_pages(&self) -> Result<u32> {
        let size = self.main.size().during("read", &self.path)?;
        Ok(u32::try_from(size / PAGE_SIZE as u64).unwrap_or(u32::MAX))
    }

    /// The main file opened anew, if `main` may not be fit to map. On overlayfs, a file that was
    /// opened read-only in a lower layer reads from its upper copy, and still maps the lower one.
    pub(super) fn reopen_main(&self) -> Result<Option<Box<dyn File>>> {
        if self.mode == Mode::Write || !self.has_identities {
            return Ok(None);
        }
        let reopened = open_if_any(&*self.disk, &self.path, Mode::Read)?;
        Ok(if self.is_replaced()? { None } else { reopened })
    }

    /// Copies a page of the main file, unverified, if the file is long enough.
    pub(super) fn read_main(&self, id: PageId) -> Result<Option<Box<Page>>> {
        let mut page: Box<Page> = bytemuck::zeroed_box();
        let whole = self.main.read_at(id.offset(), bytemuck::bytes_of_mut(&mut *page));
        Ok(whole.during("read", &self.path)?.then_some(page))
    }

    /// Cuts off the main file's tail, which is whatever it has past `page_count` pages.
    pub(super) fn cut_tail(&self, page_count: u32) -> Result<Tail> {
        match shorten(&*self.main, PageId(page_count).offset(), &self.path) {
            Ok(()) => Ok(Tail::Gone),
            Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::ResourceBusy => {
                Ok(Tail::Left)
            }
            Err(error) => Err(error),
        }
    }

    /// Overwrites with zeros a tail that could not be cut off.
    pub(super) fn wipe_tail(&self, page_count: u32) -> Result<()> {
        let size = self.main.size().during("read", &self.path)?;
        let zeros = bytemuck::zeroed_box();
        let mut run = PageRun::new(&*self.main, &self.path);
        for id in (page_count..=u32::MAX).map(PageId).take_while(|id| id.offset() < size) {
            run.push(id, &zeros)?;
        }
        run.flush()
    }
}

/// What became of the pages past the end of the database, when they were to be cut off.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Tail {
    #[default]
    Gone,
    /// They are still there, as Windows will not shorten a file that is mapped.
    Left,
}

/// What to do about damage that is met while opening a database.
pub(super) enum OnDamage<'a> {
    /// Fail with it.
    Refuse,
    /// Note it here and go on without the damaged part, as inspection and salvage do.
    Note(&'a mut Vec<Error>),
}

impl OnDamage<'_> {
    /// Fails with `fault`, unless faults are being noted.
    pub fn excuse(&mut self, fault: Error) -> Result<()> {
        let Self::Note(faults) = self else { return Err(fault) };
        faults.push(fault);
        Ok(())
    }
}

/// Cuts a file to `size` bytes, if it is longer.
pub(super) fn shorten(file: &dyn File, size: u64, path: &Path) -> Result<()> {
    if file.size().during("read", path)? > size {
        file.truncate(size).during("shorten", path)?;
    }
    Ok(())
}

/// Gathers pages that follow each other into one write. The last of them are written only by
/// [`flush`](Self::flush).
pub(super) struct PageRun<'a> {
    file: &'a dyn File,
    path: &'a Path,
    offset: u64,
    bytes: Vec<u8>,
}

impl<'a> PageRun<'a> {
    const MOST_BYTES: usize = 256 * PAGE_SIZE;

    pub fn new(file: &'a dyn File, path: &'a Path) -> Self {
        Self { file, path, offset: 0, bytes: Vec::new() }
    }

    pub fn push(&mut self, id: PageId, page: &Page) -> Result<()> {
        let follows = id.offset() == self.offset + self.bytes.len() as u64;
        if !follows || self.bytes.len() >= Self::MOST_BYTES {
            self.flush()?;
            self.offset = id.offset();
        }
        self.bytes.extend_from_slice(bytemuck::bytes_of(page));
        Ok(())
    }

    pub fn flush(&mut self) -> Result<()> {
        if !self.bytes.is_empty() {
            self.file.write_at(self.offset, &self.bytes).during("write", self.path)?;
            self.bytes.clear();
        }
        Ok(())
    }
}
