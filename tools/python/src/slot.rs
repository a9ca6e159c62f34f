//! What a Python object holds until it is closed.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::failure::{Failure, Result};

/// A forked child shares its parent's files and locks. Using them there, or dropping them, which
/// checkpoints and unlocks, would pull the database from under the parent.
pub struct Slot<T> {
    value: Mutex<Option<T>>,
    /// What the user calls it.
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

    fn closed(&self) -> Failure {
        let why = match self.is_inherited() {
            true => "belongs to the process that this one was forked from; open the database here",
            false => "is closed; open another",
        };
        Failure::new("ClosedError", format!("this {} {why}", self.name))
    }

    pub fn get(&self) -> Result<T>
    where
        T: Clone,
    {
        (!self.is_inherited()).then(|| self.lock().clone()).flatten().ok_or_else(|| self.closed())
    }

    pub fn take(&self) -> Result<T> {
        (!self.is_inherited()).then(|| self.lock().take()).flatten().ok_or_else(|| self.closed())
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
