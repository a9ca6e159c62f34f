//! The operating system's files. This is the only module with platform code or `unsafe`.
//!
//! What differs is in `unix.rs`, for Linux and macOS, and in `windows.rs`.
#![allow(unsafe_code)]

#[cfg(not(target_pointer_width = "64"))]
compile_error!("stsdb maps whole files and locks bytes past 2^62, which needs a 64-bit system");

mod fallback;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod platform;

use std::fs;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::Path;

pub(crate) use self::platform::bytes_read_by_thread;
use super::disk::{Access, Disk, File, Lock, Mapping, Mode};

/// The real file system.
pub(crate) struct OsDisk;

struct OsFile {
    file: fs::File,
    locks: platform::Locks,
}

fn open(options: &mut fs::OpenOptions, path: &Path) -> io::Result<Box<dyn File>> {
    let file = platform::open(options.read(true), path)?;
    Ok(Box::new(OsFile { file, locks: platform::Locks::new() }))
}

impl Disk for OsDisk {
    fn open(&self, path: &Path, mode: Mode) -> io::Result<Box<dyn File>> {
        open(fs::File::options().write(mode == Mode::Write), path)
    }

    fn create(&self, path: &Path, like: Option<&Path>) -> io::Result<Box<dyn File>> {
        let mut options = fs::File::options();
        if let Some(like) = like.and_then(|like| fs::metadata(like).ok()) {
            platform::limit_readers(&mut options, &like);
        }
        open(options.write(true).create(true).truncate(false), path)
    }

    fn rename_new(&self, from: &Path, to: &Path) -> io::Result<()> {
        // The standard library has no rename that refuses to replace, and `tempfile` has one.
        let mut draft = tempfile::TempPath::try_from_path(from)?;
        draft.disable_cleanup(true);
        fallback::renamed(draft.persist_noclobber(to).map_err(|fault| fault.error), from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn sync_directory(&self, path: &Path) -> io::Result<()> {
        let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
        let directory = platform::open_directory(parent.unwrap_or(Path::new(".")));
        let synced = directory.and_then(|directory| {
            fallback::file_synced(directory.sync_all(), || platform::sync_plainly(&directory))
        });
        fallback::directory_synced(synced)
    }

    fn random(&self) -> u64 {
        // A fork copies the generator's state, so the process id keeps parent and child apart.
        rand::random::<u64>() ^ u64::from(std::process::id())
    }
}

impl File for OsFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    fn is_replaced_at(&self, path: &Path) -> io::Result<bool> {
        match platform::is_same_file(&self.file, path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
            is_same => Ok(!is_same?),
        }
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        platform::truncate(&self.file, size)
    }

    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<bool> {
        match platform::read_exact_at(&self.file, offset, bytes) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(false),
            result => result.map(|()| true),
        }
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        platform::write_all_at(&self.file, offset, bytes)
    }

    /// On macOS the standard library asks for `F_FULLFSYNC`, which empties the drive's cache too.
    /// Network and some external volumes lack it.
    fn sync(&self) -> io::Result<()> {
        fallback::file_synced(self.file.sync_data(), || platform::sync_plainly(&self.file))
    }

    fn map(&self, size: u64, access: Access) -> io::Result<Mapping> {
        let size = usize::try_from(size).map_err(io::Error::other)?;
        // SAFETY: the mapping is read-only, and is read a page at a time. The engine overwrites a
        // page only in a checkpoint, which waits out every reader, in any process, that would look
        // for that page here; or past the committed end, where no reader looks. It never cuts the
        // file below a committed length. A program that ignores the locks is outside this
        // argument, as `docs/durability.md` warns.
        let map = unsafe { memmap2::MmapOptions::new().len(size).map(&self.file)? };
        if access == Access::Random {
            platform::forgo_read_ahead(&map)?;
        }
        Ok(Box::new(map))
    }

    fn lock(&self, range: Range<u64>, lock: Lock) -> io::Result<bool> {
        self.locks.change(&self.file, range, lock)
    }
}
