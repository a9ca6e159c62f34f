//! The files of an open database, and plain reads and writes of them.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::disk::{Disk, File, Mode};
use super::page::{PAGE_SIZE, Page, PageId};
use crate::error::{Error, IoContext, Result};

/// What stays the same while a database is open.
pub(crate) struct Files {
    pub(super) disk: Arc<dyn Disk>,
    pub path: PathBuf,
    pub(super) log_path: PathBuf,
    pub(super) main: Box<dyn File>,
    pub(super) mode: Mode,
    pub(super) database: u64,
    /// Whether the volume gives an open file the same identity as its path. Some FUSE ones do not.
    pub(super) has_identities: bool,
}

/// The name of a database's file with something added to its end.
pub(super) fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Opens a file to read, if there is one.
pub(super) fn open_if_any(disk: &dyn Disk, path: &Path) -> Result<Option<Box<dyn File>>> {
    match disk.open(path, Mode::Read) {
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

    pub(super) fn has_lost_name(&self, file: &dyn File, path: &Path) -> Result<bool> {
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

    /// The main file opened anew, if `main` may not be fit to map. On overlayfs, a file that was
    /// opened read-only in a lower layer reads from its upper copy, and still maps the lower one.
    pub(super) fn reopen_main(&self) -> Result<Option<Box<dyn File>>> {
        if self.mode == Mode::Write || !self.has_identities {
            return Ok(None);
        }
        let reopened = open_if_any(&*self.disk, &self.path)?;
        Ok(if self.is_replaced()? { None } else { reopened })
    }

    /// Copies a page of the main file, unverified, if the file is long enough.
    pub(super) fn read_main(&self, id: PageId) -> Result<Option<Box<Page>>> {
        let mut page: Box<Page> = bytemuck::zeroed_box();
        let whole = self.main.read_at(id.offset(), bytemuck::bytes_of_mut(&mut *page));
        Ok(whole.during("read", &self.path)?.then_some(page))
    }

    /// Cuts the main file to some pages. Returns `false` if the system will not while it is mapped.
    pub(super) fn cut_main(&self, pages: u32) -> Result<bool> {
        match shorten(&*self.main, PageId(pages).offset(), &self.path) {
            Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::ResourceBusy => Ok(false),
            cut => cut.map(|()| true),
        }
    }

    /// Zeroes what the main file has past some pages.
    pub(super) fn wipe_tail(&self, pages: u32) -> Result<()> {
        let size = self.main.size().during("read", &self.path)?;
        let (mut run, zeros) = (PageRun::new(&*self.main, &self.path), bytemuck::zeroed_box());
        let mut tail = (pages..=u32::MAX).map(PageId).take_while(|id| id.offset() < size);
        tail.try_for_each(|id| run.push(id, &zeros))?;
        run.finish()
    }
}

/// What to do about damage: stop, or for inspection and salvage, note it and go on without.
pub(super) struct Tolerance(pub Option<Vec<Error>>);

impl Tolerance {
    pub fn excuse(&mut self, fault: Error) -> Result<()> {
        let Some(faults) = &mut self.0 else { return Err(fault) };
        faults.push(fault);
        Ok(())
    }
}

pub(super) fn shorten(file: &dyn File, size: u64, path: &Path) -> Result<()> {
    if file.size().during("read", path)? > size {
        file.truncate(size).during("shorten", path)?;
    }
    Ok(())
}

/// Gathers pages that follow each other into one write.
pub(super) struct PageRun<'a> {
    file: &'a dyn File,
    path: &'a Path,
    offset: u64,
    bytes: Vec<u8>,
}

impl<'a> PageRun<'a> {
    pub fn new(file: &'a dyn File, path: &'a Path) -> Self {
        Self { file, path, offset: 0, bytes: Vec::new() }
    }

    pub fn push(&mut self, id: PageId, page: &Page) -> Result<()> {
        let follows = id.offset() == self.offset + self.bytes.len() as u64;
        if !follows || self.bytes.len() >= 256 * PAGE_SIZE {
            self.finish()?;
            self.offset = id.offset();
        }
        self.bytes.extend_from_slice(bytemuck::bytes_of(page));
        Ok(())
    }

    pub fn finish(&mut self) -> Result<()> {
        if !self.bytes.is_empty() {
            self.file.write_at(self.offset, &self.bytes).during("write", self.path)?;
            self.bytes.clear();
        }
        Ok(())
    }
}
