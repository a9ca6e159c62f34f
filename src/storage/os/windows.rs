//! Windows.

use std::fs::{File, Metadata, OpenOptions};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::windows::fs::{FileExt, OpenOptionsExt};
use std::os::windows::io::AsRawHandle;
use std::path::Path;

use parking_lot::Mutex;
use windows_sys::Win32::Foundation::{
    ERROR_INVALID_FUNCTION, ERROR_INVALID_PARAMETER, ERROR_LOCK_VIOLATION, ERROR_NOT_SUPPORTED,
    ERROR_USER_MAPPED_FILE,
};
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_FLAG_BACKUP_SEMANTICS, GetFileInformationByHandle,
    LOCKFILE_EXCLUSIVE_LOCK, LOCKFILE_FAIL_IMMEDIATELY, LockFileEx, UnlockFileEx,
};
use windows_sys::Win32::System::IO::OVERLAPPED;

use crate::storage::disk::Lock;

/// The standard library lets others read, write, rename and remove what it has open.
pub(super) fn open(options: &mut OpenOptions, path: &Path) -> io::Result<File> {
    options.open(path)
}

/// Only a handle that may write can be flushed.
pub(super) fn open_directory(path: &Path) -> io::Result<File> {
    File::options().write(true).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

/// A new file takes its permissions from its folder.
pub(super) fn limit_readers(_: &mut OpenOptions, _: &Metadata) {}

fn is(error: &io::Error, code: u32) -> bool {
    error.raw_os_error() == Some(code.cast_signed())
}

/// Whether an error says that the volume lacks a call, as opposed to having tried it.
pub(super) fn is_unsupported(error: &io::Error) -> bool {
    let codes = [ERROR_INVALID_FUNCTION, ERROR_INVALID_PARAMETER, ERROR_NOT_SUPPORTED];
    codes.into_iter().any(|code| is(error, code))
}

/// Windows has one kind of sync, so this gives the same refusal again.
pub(super) fn sync_plainly(file: &File) -> io::Result<()> {
    file.sync_all()
}

pub(super) fn is_same_file(file: &File, path: &Path) -> io::Result<bool> {
    Ok(identity(&File::open(path)?)? == identity(file)?)
}

/// The number of the volume, and the two halves of the file's number on it.
fn identity(file: &File) -> io::Result<[u32; 3]> {
    let mut found = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the handle is open, and `found` outlives the call.
    if unsafe { GetFileInformationByHandle(file.as_raw_handle(), &mut found) } == 0 {
        return Err(io::Error::last_os_error());
    }
    Ok([found.dwVolumeSerialNumber, found.nFileIndexHigh, found.nFileIndexLow])
}

pub(super) fn truncate(file: &File, size: u64) -> io::Result<()> {
    match file.set_len(size) {
        Err(error) if is(&error, ERROR_USER_MAPPED_FILE) => Err(ErrorKind::ResourceBusy.into()),
        result => result,
    }
}

pub(super) fn read_exact_at(file: &File, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
    whole(bytes.len(), ErrorKind::UnexpectedEof, |done| {
        file.seek_read(&mut bytes[done..], offset + done as u64)
    })
}

pub(super) fn write_all_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    whole(bytes.len(), ErrorKind::WriteZero, |done| {
        file.seek_write(&bytes[done..], offset + done as u64)
    })
}

/// Repeats a transfer until it has moved `length` bytes, or fails as `stuck` if it moves none.
fn whole(
    length: usize,
    stuck: ErrorKind,
    mut transfer: impl FnMut(usize) -> io::Result<usize>,
) -> io::Result<()> {
    let mut done = 0;
    while done < length {
        done += Some(transfer(done)?).filter(|&moved| moved > 0).ok_or(stuck)?;
    }
    Ok(())
}

/// A mapping takes no such advice.
pub(super) fn forgo_read_ahead(_: &memmap2::Mmap) -> io::Result<()> {
    Ok(())
}

/// The ranges that one open file holds. Windows counts a lock that is taken twice as two, and the
/// engine releases it once. Its locks also bar reads and writes, but ours lie past all data.
pub(super) struct Locks(Mutex<Vec<Range<u64>>>);

impl Locks {
    pub fn new() -> Self {
        Self(Mutex::default())
    }

    pub fn change(&self, file: &File, range: Range<u64>, lock: Lock) -> io::Result<bool> {
        let mut held = self.0.lock();
        if held.contains(&range) != (lock == Lock::Release) {
            return Ok(true);
        }
        let halves = |number: u64| (number as u32, (number >> 32) as u32);
        let handle = file.as_raw_handle();
        let (low, high) = halves(range.end - range.start);
        let mut start = OVERLAPPED::default();
        (start.Anonymous.Anonymous.Offset, start.Anonymous.Anonymous.OffsetHigh) =
            halves(range.start);
        let mut flags = LOCKFILE_FAIL_IMMEDIATELY;
        if lock == Lock::Exclusive {
            flags |= LOCKFILE_EXCLUSIVE_LOCK;
        }
        // SAFETY: the handle is open and not for overlapped I/O, so `start` outlives the call's work.
        let status = unsafe {
            match lock {
                Lock::Release => UnlockFileEx(handle, 0, low, high, &mut start),
                _ => LockFileEx(handle, flags, 0, low, high, &mut start),
            }
        };
        if status == 0 {
            let error = io::Error::last_os_error();
            return if is(&error, ERROR_LOCK_VIOLATION) { Ok(false) } else { Err(error) };
        }
        held.retain(|other| *other != range);
        held.extend((lock != Lock::Release).then_some(range));
        Ok(true)
    }
}

/// Windows does not count this for a thread.
pub(crate) fn bytes_read_by_thread() -> Option<u64> {
    None
}
