//! Linux and macOS.

use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::Path;

use crate::storage::disk::Lock;

pub(super) fn open(options: &mut OpenOptions, path: &Path) -> io::Result<File> {
    // Opening a named pipe would wait for ever. On a plain file this changes nothing.
    let file = options.custom_flags(libc::O_NONBLOCK).open(path)?;
    // Reading the header must not pull in its neighbours. Mappings have their own advice.
    #[cfg(target_os = "linux")]
    // SAFETY: the call takes an open descriptor and plain numbers.
    unsafe {
        libc::posix_fadvise(file.as_raw_fd(), 0, 0, libc::POSIX_FADV_RANDOM);
    }
    Ok(file)
}

pub(super) fn open_directory(path: &Path) -> io::Result<File> {
    File::open(path)
}

/// Whether an error says that the volume lacks a call, as opposed to having tried it.
pub(super) fn is_unsupported(error: &io::Error) -> bool {
    let codes = [libc::EINVAL, libc::ENOTSUP, libc::EOPNOTSUPP, libc::ENOSYS, libc::ENOTTY];
    error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

/// `fsync` itself, which the standard library does not offer on macOS.
pub(super) fn sync_plainly(file: &File) -> io::Result<()> {
    // SAFETY: the call takes an open descriptor.
    while unsafe { libc::fsync(file.as_raw_fd()) } != 0 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok(())
}

/// Both identities are looked up each time, as overlayfs may renumber a file when it copies it to
/// the upper layer.
pub(super) fn is_same_file(file: &File, path: &Path) -> io::Result<bool> {
    let identity = |metadata: Metadata| (metadata.dev(), metadata.ino());
    Ok(identity(path.metadata()?) == identity(file.metadata()?))
}

/// The new file's owner may write to it, even if the other file is read-only.
pub(super) fn limit_readers(options: &mut OpenOptions, like: &Metadata) {
    options.mode(like.mode() & 0o666 | 0o600);
}

pub(super) fn truncate(file: &File, size: u64) -> io::Result<()> {
    file.set_len(size)
}

pub(super) fn read_exact_at(file: &File, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
    file.read_exact_at(bytes, offset)
}

pub(super) fn write_all_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

pub(super) fn forgo_read_ahead(map: &memmap2::Mmap) -> io::Result<()> {
    map.advise(memmap2::Advice::Random)
}

/// Locks that belong to the open file. Classic POSIX locks belong to the process, which loses them
/// all when any part of it closes the file.
pub(super) struct Locks;

impl Locks {
    pub fn new() -> Self {
        Self
    }

    pub fn change(&self, file: &File, range: Range<u64>, lock: Lock) -> io::Result<bool> {
        // SAFETY: `flock` is plain numbers, for which zero is valid.
        let mut request: libc::flock = unsafe { std::mem::zeroed() };
        request.l_type = match lock {
            Lock::Shared => libc::F_RDLCK,
            Lock::Exclusive => libc::F_WRLCK,
            Lock::Release => libc::F_UNLCK,
        } as _;
        request.l_whence = libc::SEEK_SET as _;
        request.l_start = range.start as _;
        request.l_len = (range.end - range.start) as _;
        // SAFETY: the descriptor is open, and `request` outlives the call.
        if unsafe { libc::fcntl(file.as_raw_fd(), libc::F_OFD_SETLK, &request) } == 0 {
            return Ok(true);
        }
        let error = io::Error::last_os_error();
        match error.raw_os_error() {
            Some(libc::EAGAIN | libc::EACCES) => Ok(false),
            _ => Err(error),
        }
    }
}

/// The bytes that the kernel has read from storage for this thread, where it says.
pub(crate) fn bytes_read_by_thread() -> Option<u64> {
    #[cfg(target_os = "linux")]
    {
        // SAFETY: `rusage` is plain numbers, for which zero is valid, and it outlives the call.
        let (status, usage) = unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            (libc::getrusage(libc::RUSAGE_THREAD, &mut usage), usage)
        };
        // This is the thread's `read_bytes` of /proc, in blocks of 512.
        (status == 0).then(|| usage.ru_inblock as u64 * 512)
    }
    #[cfg(not(target_os = "linux"))]
    None
}
