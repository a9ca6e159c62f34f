//! Files other than databases and inputs: results that are written whole, and messages.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use stsdb::private::MAX_MESSAGE_BYTES;
use tempfile::NamedTempFile;

use crate::failure::{Failure, INTERRUPTED, Result};

/// What a new file does about one that already has its name.
#[derive(Clone, Copy, PartialEq)]
pub enum IfExists {
    Refuse,
    Replace,
}

impl IfExists {
    /// What the flag `--force` asks for.
    pub fn from_force(force: bool) -> Self {
        if force { Self::Replace } else { Self::Refuse }
    }
}

/// A file that appears whole, when it is kept, or not at all.
pub struct NewFile {
    draft: NamedTempFile,
    path: PathBuf,
    if_exists: IfExists,
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn cannot(action: &str, path: &Path, error: &io::Error) -> Failure {
    Failure::Failed(format!("could not {action} {path:?}: {error}"))
}

fn unfit_name(path: &Path, why: &str) -> Failure {
    Failure::Failed(format!("{path:?} {why}; choose another name"))
}

/// Whether a path leads to a database or a log. Pipes and devices are not read.
fn is_database(path: &Path) -> bool {
    if !path.is_file() {
        return false;
    }
    let Ok(start) = read_start(path, 8) else { return false };
    start.starts_with(b"stsdb\0") || start == b"stsdblog"
}

fn read_start(path: &Path, most_bytes: u64) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    File::open(path)?.take(most_bytes).read_to_end(&mut start)?;
    Ok(start)
}

/// Whether a database would take a file of this name for its log.
fn is_name_of_log(path: &Path) -> bool {
    let main = path.to_str().and_then(|name| name.strip_suffix("-wal"));
    main.is_some_and(|main| is_database(Path::new(main)))
}

impl NewFile {
    /// Fails before any work is done if the file cannot be made, or exists and may not be replaced.
    pub fn begin(path: &Path, if_exists: IfExists) -> Result<Self> {
        Self::begin_apart_from([], path, if_exists)
    }

    /// Also refuses to replace one of the command's `inputs`, or a file in one that is a folder.
    pub fn begin_apart_from<'a>(
        inputs: impl IntoIterator<Item = &'a PathBuf>,
        path: &Path,
        if_exists: IfExists,
    ) -> Result<Self> {
        let is_input = path.canonicalize().is_ok_and(|real| {
            let mut inputs = inputs.into_iter().filter_map(|input| input.canonicalize().ok());
            inputs.any(|input| real.starts_with(input))
        });
        if is_database(path) {
            return Err(unfit_name(path, "is a database"));
        } else if is_name_of_log(path) {
            return Err(unfit_name(path, "is the name of a database's log"));
        } else if path.exists() && !path.is_file() {
            return Err(unfit_name(path, "is not a plain file"));
        } else if is_input {
            return Err(unfit_name(path, "is an input of this command"));
        } else if if_exists == IfExists::Refuse && path.symlink_metadata().is_ok() {
            return Err(Failure::Failed(format!(
                "{path:?} already exists; choose another name, or add --force"
            )));
        }
        let draft = tempfile::Builder::new()
            .make_in(folder_of(path), |path| File::create_new(path))
            .map_err(|error| cannot("write", path, &error))?;
        Ok(Self { draft, path: path.into(), if_exists })
    }

    /// Has Ctrl-C remove the draft. A process has one handler, so only its first call counts.
    pub fn remove_if_interrupted(&self) {
        let draft = self.draft.path().to_owned();
        // A failure to set the handler is harmless: Ctrl-C then leaves a hidden draft behind.
        let _ = ctrlc::set_handler(move || {
            let _ = fs::remove_file(&draft);
            std::process::exit(INTERRUPTED);
        });
    }

    pub fn draft(&mut self) -> &mut File {
        self.draft.as_file_mut()
    }

    /// Gives the draft its name.
    pub fn keep(self) -> Result {
        let kept = match self.if_exists {
            IfExists::Replace => {
                self.draft.persist(&self.path).map(drop).map_err(|fault| fault.error)
            }
            IfExists::Refuse => persist_new(self.draft, &self.path),
        };
        kept.map_err(|error| cannot("write", &self.path, &error))
    }

    pub fn fill(mut self, fill: impl FnOnce(&mut dyn Write) -> Result) -> Result {
        fill(self.draft())?;
        self.keep()
    }

    pub fn write(self, bytes: &[u8]) -> Result {
        self.fill(|file| Ok(file.write_all(bytes)?))
    }
}

/// Renames without replacing. Where the volume has no such rename, an empty file claims the name.
fn persist_new(draft: NamedTempFile, path: &Path) -> io::Result<()> {
    let Err(fault) = draft.persist_noclobber(path) else { return Ok(()) };
    if fault.error.kind() == ErrorKind::AlreadyExists {
        return Err(fault.error);
    }
    File::create_new(path)?;
    fault.file.persist(path).map(drop).map_err(|fault| {
        let _ = fs::remove_file(path);
        fault.error
    })
}

/// Reads no more than it takes to see that a message is too large.
pub fn read_message(path: &Path) -> Result<Vec<u8>> {
    read_start(path, MAX_MESSAGE_BYTES as u64 + 1).map_err(|error| cannot("read", path, &error))
}
