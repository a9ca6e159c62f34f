//! Removing a new database if its import fails or is interrupted. Left behind, it would fix settings
//! that the user may want to change on the next try.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use stsdb::Database;

use crate::failure::{INTERRUPTED, Result};

/// The database that this import created, until it holds a commit. It is a static so that the
/// handler of Ctrl-C can reach it.
static PATH: Mutex<Option<PathBuf>> = Mutex::new(None);

fn path() -> MutexGuard<'static, Option<PathBuf>> {
    PATH.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes a new database when it is dropped, unless [`keep`] has been called.
///
/// It holds the writer's lock until the files are gone, so that no other import is lost with them.
pub struct Draft(Database);

impl Draft {
    /// The database is no draft if another import got in first and has committed.
    pub fn of(database: Database, at: &Path) -> Result<Option<Self>> {
        if database.read()?.info()?.commit > 1 {
            return Ok(None);
        }
        *path() = Some(at.into());
        // A failure to set the handler is harmless: Ctrl-C then leaves an empty database behind.
        let _ = ctrlc::set_handler(|| {
            remove();
            std::process::exit(INTERRUPTED);
        });
        Ok(Some(Self(database)))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = self.0.clone().close();
        remove();
    }
}

/// Lets the database stay, now that it holds a commit.
pub fn keep() {
    *path() = None;
}

fn remove() {
    if let Some(path) = path().take() {
        let mut log = path.clone().into_os_string();
        log.push("-wal");
        let _ = std::fs::remove_file(log);
        let _ = std::fs::remove_file(path);
    }
}
