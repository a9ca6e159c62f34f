//! `--out`: a file that appears whole or not at all, in place of stdout.

use std::ffi::OsStr;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::Args;

use super::{Format, Formats};
use crate::failure::{Failure, Result};
use crate::files::{IfExists, NewFile};

#[derive(Args)]
pub struct OutFlags {
    /// Write to this file instead of stdout, in the format that its ending names
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Replace that file if it exists
    #[arg(long, requires = "out")]
    force: bool,
}

impl OutFlags {
    /// The format that `--format` has `given`, or else the one that the file's ending names.
    pub fn format(&self, given: Option<Format>, offered: Formats) -> Result<Option<Format>> {
        if given.is_some() {
            return Ok(given);
        }
        let Some(path) = &self.out else { return Ok(None) };
        let ending = path.extension().and_then(OsStr::to_str).unwrap_or_default();
        if let Some(format) = offered.named(&ending.to_ascii_lowercase()) {
            return Ok(Some(format));
        }
        Err(Failure::Usage(format!(
            "the name {path:?} does not say which format to write; end it with one of {}, or add \
             --format",
            offered.endings().join(", ")
        )))
    }

    /// Call this before the work, so that a bad name fails at once. `inputs` are the files and
    /// folders that the command reads, which the result may not replace.
    pub fn begin<'a>(&self, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<Destination> {
        match &self.out {
            Some(path) => Destination::file(path, IfExists::from_force(self.force), inputs),
            None => Ok(Destination::Stdout(io::stdout())),
        }
    }
}

/// Where a result goes. It does no buffering. A file that is dropped unfinished leaves nothing.
pub enum Destination {
    Stdout(io::Stdout),
    File(NewFile),
}

impl Destination {
    pub fn file<'a>(
        path: &Path,
        if_exists: IfExists,
        inputs: impl IntoIterator<Item = &'a PathBuf>,
    ) -> Result<Self> {
        let file = NewFile::begin_apart_from(inputs, path, if_exists)?;
        file.remove_if_interrupted();
        Ok(Self::File(file))
    }

    pub fn is_terminal(&self) -> bool {
        matches!(self, Self::Stdout(out) if out.is_terminal())
    }

    /// Ends the result. Only now does a file appear under its name.
    pub fn finish(self) -> Result {
        match self {
            Self::Stdout(mut out) => Ok(out.flush()?),
            Self::File(file) => file.keep(),
        }
    }

    /// Writes the whole result through a buffer, and finishes.
    pub fn fill(mut self, fill: impl FnOnce(&mut dyn Write) -> Result) -> Result {
        let mut out = BufWriter::with_capacity(super::BUFFER_BYTES, &mut self);
        fill(&mut out)?;
        out.flush()?;
        drop(out);
        self.finish()
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Stdout(out) => out.write(bytes),
            Self::File(file) => file.draft().write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Stdout(out) => out.flush(),
            Self::File(file) => file.draft().flush(),
        }
    }
}
