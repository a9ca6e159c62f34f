//! Creating a database, empty or as a copy, so that its name appears with all of its content or not at all.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use bytemuck::Zeroable;

use super::disk::{Disk, File, Lock, Mode};
use super::files::{PageRun, beside, open_if_any};
use super::header::{CATALOG_BYTES, FileHeader, STATE_PAGE, State};
use super::meter::Pages;
use super::page::PageId;
use super::pins::WRITER_BYTE;
use super::recovery::has_frames;
use crate::error::{Error, IoContext, Result};

pub(crate) fn create(
    disk: &dyn Disk,
    path: &Path,
    catalog: [u8; CATALOG_BYTES],
    like: Option<&Path>,
) -> Result<()> {
    let (database, stamp) = (disk.random(), disk.random());
    let state =
        State { commit: 1, stamp, database, page_count: 2, fence: 2, catalog, ..State::zeroed() };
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
        for id in (STATE_PAGE.0 + 1..pages.state().page_count).map(PageId) {
            run.push(id, pages.any(id)?)?;
        }
        run.finish()
    })
}

fn write_start(draft: &dyn File, path: &Path, header: FileHeader, state: State) -> Result<()> {
    let bytes = [&header.to_page(), bytemuck::bytes_of(&*state.to_page())].concat();
    draft.write_at(0, &bytes).during("write", path)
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

/// Names a durable draft, or removes one that could not be `filled`.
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
    let empty_size = PageId(STATE_PAGE.0 + 1).offset();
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
    match open_if_any(disk, path)? {
        Some(_) => Err(Error::AlreadyExists { path: path.into() }),
        None => refuse_log(disk, path),
    }
}

/// A log with no database may hold the newest commits of one that was moved without it.
fn refuse_log(disk: &dyn Disk, path: &Path) -> Result<()> {
    let path = beside(path, "-wal");
    match open_if_any(disk, &path)? {
        Some(log) if has_frames(&*log).during("read", &path)? => Err(Error::AlreadyExists { path }),
        _ => Ok(()),
    }
}
