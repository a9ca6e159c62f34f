//! Telling the user that a command has upgraded a database's format.

use std::path::{Path, PathBuf};

use stsdb::Inspector;

use crate::say::say;

/// A command makes one before it writes. When it is dropped, it tells the user if the file has left
/// format 1, which can happen even if the command then fails.
#[must_use]
pub struct UpgradeNotice {
    /// The database's path, if it had format 1.
    old_file: Option<PathBuf>,
    is_rebuilt: bool,
}

/// The format's version, if the file can be read. If it cannot, the command itself says why.
fn format_of(path: &Path) -> Option<u32> {
    Some(Inspector::open(path).ok()?.info().ok()?.format_version)
}

impl UpgradeNotice {
    pub fn watch(path: &Path) -> Self {
        Self { old_file: (format_of(path) == Some(1)).then(|| path.into()), is_rebuilt: false }
    }

    /// Leaves out the advice to compact.
    pub fn note_rebuilt(&mut self) {
        self.is_rebuilt = true;
    }
}

impl Drop for UpgradeNotice {
    fn drop(&mut self) {
        let Some(path) = &self.old_file else { return };
        if let Some(format @ 2..) = format_of(path) {
            let advice =
                if self.is_rebuilt { "" } else { "; `stsdb compact` gives it the smaller index" };
            say(format_args!(
                "note: {path:?} has been upgraded to format {format}, which stsdb 0.1 cannot open{advice}"
            ));
        }
    }
}
