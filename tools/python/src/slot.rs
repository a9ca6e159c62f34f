//! What a Python object holds until it is closed.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::failure::{Failure, Result};

/// A value that can be taken out, and that only the process which made it may touch.
///
/// A forked child shares its parent's files and locks. Using them there, or dropping them, which
/// checkpoints and unlocks, would pull the database from under the parent.
pub struct Slot<T> {
    value: Mutex<Option<T>>,
    /// What messages call the value.
    name: &'static str,
    process: u32,
}

impl<T> Slot<T> {
    pub fn new(name: &'static str, value: T) -> Self {
        Self { value: Mutex::new(Some(value)), name, process: std::process::id() }
    }

    fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }

    fn lock(&self) -> MutexGuard<'_, Option<T>> {
        self.value.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// This comes before the lock, which a thread of the parent may have held at the fork.
    fn require_own(&self) -> Result<()> {
        if self.is_inherited() {
            return Err(self.unusable(
                "belongs to the process that this one was forked from; open the database here",
            ));
        }
        Ok(())
    }

    fn closed(&self) -> Failure {
        self.unusable("is closed; open another")
    }

    fn unusable(&self, why: &str) -> Failure {
        Failure::new("ClosedError", format!("this {} {why}", self.name))
    }

    pub fn get(&self) -> Result<T>
    where
        T: Clone,
    {
        self.require_own()?;
        self.lock().clone().ok_or_else(|| self.closed())
    }

    pub fn take(&self) -> Result<T> {
        self.require_own()?;
        self.lock().take().ok_or_else(|| self.closed())
    }

    pub fn put(&self, value: T) {
        *self.lock() = Some(value);
    }
}

impl<T> Drop for Slot<T> {
    fn drop(&mut self) {
        if self.is_inherited() {
            std::mem::forget(self.value.get_mut().unwrap_or_else(PoisonError::into_inner).take());
        }
    }
}
