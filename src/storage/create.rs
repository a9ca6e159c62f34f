//! Creating a database, empty or as a copy.
//!
//! The file is filled and synced under another name, as a *draft*, and only then renamed. So its name
//! appears with all of its content or not at all.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::disk::{Disk, File, Lock, Mode};
use super::files::{PageRun, beside, log_path, open_if_any};
use super::header::FileHeader;
use super::log::has_frames;
use super::numbers::{DatabaseId, PageId};
use super::pages::Pages;
use super::pins::WRITER_BYTE;
use super::state::{CATALOG_BYTES, FIXED_PAGES, State};
use crate::error::{Error, IoContext, Result};

/// Creates an empty database, which is no more readable than the file at `like`.
pub(crate) fn create(
    disk: &dyn Disk,
    path: &Path,
    catalog: [u8; CATALOG_BYTES],
    like: Option<&Path>,
) -> Result<()> {
    let database = DatabaseId(disk.random());
    let state = State::first(database, disk.random(), catalog);
    publish(disk, path, like, |draft| {
        write_start(draft, path, FileHeader::new(database, catalog), state)
    })
}

/// Copies a snapshot page for page, verifying each. `settings` is for the file header, which
/// outlives every delete and so must hold nothing of the data.
pub(crate) fn copy(pages: &Pages, path: &Path, settings: [u8; CATALOG_BYTES]) -> Result<()> {
    let mut header = FileHeader::new(pages.state().database, settings);
    // The pages are copied as they are, so the copy has the versions of its source.
    if let Some(source) = FileHeader::read(pages.files())? {
        header.read_version = source.read_version;
        header.write_version = source.write_version;
    }
    publish(&*pages.files().disk, path, Some(&pages.files().path), |draft| {
        write_start(draft, path, header, *pages.state())?;
        let mut run = PageRun::new(draft, path);
        for id in (FIXED_PAGES..pages.state().page_count).map(PageId) {
            run.push(id, pages.any(id)?)?;
        }
        run.flush()
    })
}

fn write_start(draft: &dyn File, path: &Path, header: FileHeader, state: State) -> Result<()> {
    let pages = [header.to_page(), *state.to_page()];
    draft.write_at(0, bytemuck::bytes_of(&pages)).during("write", path)
}

/// Fills a file under another name, and gives it its own once it is durable.
fn publish(
    disk: &dyn Disk,
    path: &Path,
    like: Option<&Path>,
    fill: impl FnOnce(&dyn File) -> Result<()>,
) -> Result<()> {
    refuse_leftovers(disk, path)?;
    let draft = draft_path(disk, path);
    let file = disk.create(&draft, like).during("create", path)?;
    let filled = fill(&*file).and_then(|()| file.sync().during("sync", path));
    promote(disk, &draft, path, filled)
}

pub(crate) fn draft_path(disk: &dyn Disk, path: &Path) -> PathBuf {
    beside(path, &format!("-new-{:016x}", disk.random()))
}

/// Gives a durable draft its name, and passes on `filled`, the outcome of filling it. If that or the
/// naming has failed, the draft is removed.
pub(crate) fn promote<T>(
    disk: &dyn Disk,
    draft: &Path,
    path: &Path,
    filled: Result<T>,
) -> Result<T> {
    let named = filled.and_then(|result| match disk.rename_new(draft, path) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            Err(Error::AlreadyExists { path: path.into() })
        }
        renamed => renamed.during("create", path).map(|()| result),
    });
    // The first error is the one to report, and a draft that stays behind is harmless.
    let result = named.inspect_err(|_| drop(disk.remove(draft)))?;
    let synced = disk.sync_directory(path).during("sync the directory of", path);
    synced.inspect_err(|_| discard(disk, path, |_| true))?;
    Ok(result)
}

/// Removes a database that was just created and then could not be opened.
pub(crate) fn discard_empty(disk: &dyn Disk, path: &Path) {
    let empty_size = PageId(FIXED_PAGES).offset();
    discard(disk, path, |file| file.size().is_ok_and(|size| size == empty_size));
}

/// Removes a new database whose making has failed, unless another process has begun to use it.
/// The error that led here is the one to report.
fn discard(disk: &dyn Disk, path: &Path, is_unchanged: impl FnOnce(&dyn File) -> bool) {
    let Ok(file) = disk.open(path, Mode::Write) else { return };
    // Where locking fails outright, no writer can have opened it either.
    let has_writer = matches!(file.lock(WRITER_BYTE, Lock::Exclusive), Ok(false));
    if !has_writer && refuse_log(disk, path).is_ok() && is_unchanged(&*file) {
        let _ = disk.remove(path);
    }
}

/// Fails if there is a file at `path`, or a log for one.
pub(crate) fn refuse_leftovers(disk: &dyn Disk, path: &Path) -> Result<()> {
    match open_if_any(disk, path, Mode::Read)? {
        Some(_) => Err(Error::AlreadyExists { path: path.into() }),
        None => refuse_log(disk, path),
    }
}

/// A log with no database may hold the newest commits of one that was moved without it.
fn refuse_log(disk: &dyn Disk, path: &Path) -> Result<()> {
    let path = log_path(path);
    match open_if_any(disk, &path, Mode::Read)? {
        Some(log) if has_frames(&*log).during("read", &path)? => Err(Error::AlreadyExists { path }),
        _ => Ok(()),
    }
}
