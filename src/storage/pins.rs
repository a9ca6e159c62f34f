//! The locks that handles take on the main file, to keep out of each other's way.
//!
//! They lie far past any data. The writer holds one byte for as long as it is open. A read-only
//! handle shares the byte of each commit that it is reading, and the byte of commit 0 while it
//! looks for the newest one. A checkpoint of commit N takes the bytes of all commits before N.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::disk::Lock;
use super::files::Files;
use crate::error::{IoContext, Result};

const WRITER: u64 = 1 << 62;
const COMMITS: u64 = WRITER + 1;

pub(super) const WRITER_BYTE: Range<u64> = WRITER..WRITER + 1;

pub(super) fn commit_byte(commit: u64) -> Range<u64> {
    COMMITS + commit..COMMITS + commit + 1
}

pub(super) fn bytes_before(commit: u64) -> Range<u64> {
    COMMITS..COMMITS + commit
}

impl Files {
    /// Takes a lock, and returns `false` if it is still held by another after `patience`.
    pub(super) fn lock(&self, range: Range<u64>, lock: Lock, patience: Duration) -> Result<bool> {
        let (began, mut pause) = (Instant::now(), Duration::from_micros(50));
        while !self.main.lock(range.clone(), lock).during("lock", &self.path)? {
            if began.elapsed() >= patience {
                return Ok(false);
            }
            std::thread::sleep(pause);
            pause = (pause * 2).min(Duration::from_millis(2));
        }
        Ok(true)
    }

    pub(super) fn unlock(&self, range: Range<u64>) {
        // A lock that stays only delays others, and it ends with the handle.
        let _ = self.main.lock(range, Lock::Release);
    }
}
