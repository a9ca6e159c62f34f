//! Files other than databases and inputs: results that are written whole, and messages.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use stsdb::private::MAX_MESSAGE_BYTES;
use tempfile::NamedTempFile;

use crate::failure::{Failure, Result};

/// A file that appears whole, when it is kept, or not at all.
pub struct NewFile<'a> {
    draft: NamedTempFile,
    path: &'a Path,
    replace: bool,
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn cannot(action: &str, path: &Path, error: &io::Error) -> Failure {
    Failure::Failed(format!("could not {action} {path:?}: {error}"))
}

impl<'a> NewFile<'a> {
    /// Fails before any work is done if the file cannot be made, or exists and may not be replaced.
    pub fn begin(path: &'a Path, replace: bool) -> Result<Self> {
        let mut start = Vec::new();
        // A database is never what `--force` was meant for. Pipes and devices are not read.
        let existing = path
            .is_file()
            .then(|| File::open(path).and_then(|file| file.take(8).read_to_end(&mut start)));
        if start.starts_with(b"stsdb\0") || start == b"stsdblog" {
            return Err(Failure::Failed(format!("{path:?} is a database; choose another name")));
        } else if path.exists() && existing.is_none() {
            return Err(Failure::Failed(format!(
                "{path:?} is not a plain file; choose another name"
            )));
        } else if !replace && path.symlink_metadata().is_ok() {
            return Err(Failure::Failed(format!(
                "{path:?} already exists; choose another name, or add --force"
            )));
        }
        let draft =
            tempfile::Builder::new().make_in(folder_of(path), |path| File::create_new(path));
        Ok(Self { draft: draft.map_err(|error| cannot("write", path, &error))?, path, replace })
    }

    pub fn fill(mut self, fill: impl FnOnce(&mut dyn Write) -> Result) -> Result {
        fill(&mut self.draft)?;
        let kept = if self.replace {
            self.draft.persist(self.path)
        } else {
            self.draft.persist_noclobber(self.path)
        };
        kept.map(drop).map_err(|fault| cannot("write", self.path, &fault.error))
    }

    pub fn write(self, bytes: &[u8]) -> Result {
        self.fill(|file| Ok(file.write_all(bytes)?))
    }
}

/// Reads no more than it takes to see that a message is too large.
pub fn read_message(path: &Path) -> Result<Vec<u8>> {
    let mut message = Vec::new();
    let read = File::open(path)
        .and_then(|file| file.take(MAX_MESSAGE_BYTES as u64 + 1).read_to_end(&mut message));
    read.map(|_| message).map_err(|error| cannot("read", path, &error))
}
