//! The locks by which handles, in one process or several, keep out of each other's way.
//!
//! They are advisory locks on bytes of the main file that lie far past any data. They end with the
//! open file, so a process that is killed leaves none.
//!
//! One byte belongs to the one handle that writes, for as long as that is open. Each commit has a byte
//! too, which a read-only handle *pins*, with a shared lock, while it reads that commit. A checkpoint of
//! commit N overwrites pages that earlier commits still need, so it first locks all their bytes for
//! itself, which it can do only while none is pinned.
//!
//! A handle cannot pin the newest commit before it has found out which that is, and a checkpoint in
//! between would change the files under its search. So while it searches it pins the byte of commit 0.
//! No commit has that number, and every checkpoint needs that byte.
//!
//! The writing handle's own readers take no pins, as the locks of one open file never exclude each
//! other. The [pager](super::pager) counts them instead.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::disk::Lock;
use super::files::Files;
use super::numbers::CommitNumber;
use crate::error::{Error, IoContext, Result};

const WRITER_OFFSET: u64 = 1 << 62;
pub(super) const WRITER_BYTE: Range<u64> = WRITER_OFFSET..WRITER_OFFSET + 1;
/// The number whose byte is pinned during a search for the newest commit.
const SEARCHING: CommitNumber = CommitNumber(0);

/// How long a read-only handle waits for another handle to finish a checkpoint.
const CHECKPOINT_WAIT: Duration = Duration::from_secs(600);
const FIRST_PAUSE: Duration = Duration::from_micros(50);
const LONGEST_PAUSE: Duration = Duration::from_millis(2);

fn pin_offset(commit: CommitNumber) -> u64 {
    WRITER_BYTE.end + commit.0
}

fn pin_byte(commit: CommitNumber) -> Range<u64> {
    pin_offset(commit)..pin_offset(commit.next())
}

/// A lock that is released when this is dropped.
#[must_use]
pub(super) struct Held<'a> {
    files: &'a Files,
    bytes: Range<u64>,
}

impl Drop for Held<'_> {
    fn drop(&mut self) {
        self.files.unlock(self.bytes.clone());
    }
}

/// Keeps every checkpoint from starting, until it is dropped.
#[must_use]
pub(super) struct LogSearchGuard<'a>(Held<'a>);

impl LogSearchGuard<'_> {
    /// Ends the search with a pin on the commit that it found, which lasts until [`Files::unpin`].
    pub fn pin(self, commit: CommitNumber) -> Result<()> {
        // The lock is never refused: only a checkpoint excludes a pin, and none runs during a search.
        self.0.files.try_lock(pin_byte(commit), Lock::Shared, Duration::ZERO)?;
        Ok(())
    }
}

impl Files {
    /// Makes this the handle that writes. Fails with [`Error::Locked`] if another outlasts `patience`.
    pub(super) fn lock_writer(&self, patience: Duration) -> Result<()> {
        self.lock(WRITER_BYTE, Lock::Exclusive, patience)
    }

    pub(super) fn unlock_writer(&self) {
        self.unlock(WRITER_BYTE);
    }

    /// Waits for a checkpoint that is running, and keeps others from starting.
    pub(super) fn begin_search(&self) -> Result<LogSearchGuard<'_>> {
        let bytes = pin_byte(SEARCHING);
        self.lock(bytes.clone(), Lock::Shared, CHECKPOINT_WAIT)?;
        Ok(LogSearchGuard(Held { files: self, bytes }))
    }

    pub(super) fn unpin(&self, commit: CommitNumber) {
        self.unlock(pin_byte(commit));
    }

    /// Shuts out other handles' searches, and their readers of the commits before `commit`. Returns
    /// `None` if one of those outlasts `patience`.
    pub(super) fn exclude_pins_before(
        &self,
        commit: CommitNumber,
        patience: Duration,
    ) -> Result<Option<Held<'_>>> {
        assert!(commit > SEARCHING, "the lock must cover the byte of searches");
        let bytes = pin_offset(SEARCHING)..pin_offset(commit);
        if !self.try_lock(bytes.clone(), Lock::Exclusive, patience)? {
            return Ok(None);
        }
        Ok(Some(Held { files: self, bytes }))
    }

    fn lock(&self, bytes: Range<u64>, lock: Lock, patience: Duration) -> Result<()> {
        if !self.try_lock(bytes, lock, patience)? {
            return Err(Error::Locked { path: self.path.clone(), waited: patience });
        }
        Ok(())
    }

    /// Whether the lock was taken within `patience`. It polls, as a wait for a lock has no timeout.
    fn try_lock(&self, bytes: Range<u64>, lock: Lock, patience: Duration) -> Result<bool> {
        let began = Instant::now();
        let mut pause = FIRST_PAUSE;
        while !self.main.lock(bytes.clone(), lock).during("lock", &self.path)? {
            if began.elapsed() >= patience {
                return Ok(false);
            }
            std::thread::sleep(pause);
            pause = (pause * 2).min(LONGEST_PAUSE);
        }
        Ok(true)
    }

    fn unlock(&self, bytes: Range<u64>) {
        // A lock that stays only delays others, and it ends with the handle.
        let _ = self.main.lock(bytes, Lock::Release);
    }
}
