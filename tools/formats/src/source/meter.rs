//! Counts the bytes of one input, for progress and to stop compressed input that grows without end.

use std::cell::Cell;
use std::io::{self, Read, Seek, SeekFrom};

use super::Progress;
use crate::Error;
use crate::limits::{EXPANSION_ALLOWANCE, EXPANSION_RATIO};

pub(crate) struct Meter {
    progress: Progress,
    size: Option<u64>,
    /// Never above `size`, though an archive may be read more than once.
    consumed: Cell<u64>,
    /// The output of all layers of compression together.
    expanded: Cell<u64>,
}

impl Meter {
    pub(crate) fn new(progress: &Progress, size: Option<u64>) -> Self {
        Self { progress: progress.clone(), size, consumed: Cell::new(0), expanded: Cell::new(0) }
    }

    /// Counts bytes as they lie on disk.
    pub(crate) fn raw<R>(&self, inner: R) -> Raw<'_, R> {
        Raw { inner, meter: self, count: Self::consume }
    }

    /// Counts the bytes of an archive, which may be a copy of bytes that were counted before.
    pub(crate) fn again<R>(&self, inner: R) -> Raw<'_, R> {
        Raw { inner, meter: self, count: Self::consume_again }
    }

    /// Counts bytes that come out of a decompressor.
    pub(crate) fn expanded<R>(&self, inner: R) -> Expanded<'_, R> {
        Expanded { inner, meter: self }
    }

    /// Counts whatever was not read as done.
    pub(crate) fn finish(&self) {
        self.consume(self.size.unwrap_or(0));
    }

    /// Counts bytes that were expanded, and refuses if they are out of proportion.
    pub(crate) fn expand(&self, bytes: u64) -> Result<(), Error> {
        self.expanded.set(self.expanded.get().saturating_add(bytes));
        let allowed = self.consumed.get().saturating_mul(EXPANSION_RATIO);
        if self.expanded.get().saturating_sub(EXPANSION_ALLOWANCE) > allowed {
            return Err(Error::limit(format!(
                "it expands past the limit of {EXPANSION_RATIO} times its size; \
                 if it is genuine, unpack it or save it without compression first"
            )));
        }
        Ok(())
    }

    /// A pipe has no size to cap the count, and all that is read again from it has been counted.
    pub(crate) fn consume_again(&self, bytes: u64) {
        if self.size.is_some() {
            self.consume(bytes);
        }
    }

    fn consume(&self, bytes: u64) {
        let bytes = self.size.map_or(bytes, |size| bytes.min(size - self.consumed.get()));
        self.consumed.set(self.consumed.get().saturating_add(bytes));
        self.progress.advance(bytes);
    }
}

pub(crate) struct Raw<'a, R> {
    inner: R,
    count: fn(&Meter, u64),
    meter: &'a Meter,
}

impl<R: Read> Read for Raw<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.meter.progress.is_abandoned() {
            return Err(io::Error::other("the reader was dropped"));
        }
        let count = self.inner.read(buffer)?;
        (self.count)(self.meter, count as u64);
        Ok(count)
    }
}

impl<R: Seek> Seek for Raw<'_, R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.inner.seek(to)
    }
}

pub(crate) struct Expanded<'a, R> {
    inner: R,
    meter: &'a Meter,
}

impl<R: Read> Read for Expanded<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer).map_err(damaged)?;
        self.meter.expand(count as u64).map_err(io::Error::other)?;
        Ok(count)
    }
}

/// Blames the compressed data, unless the system or a layer below has given a cause.
fn damaged(error: io::Error) -> io::Error {
    if error.raw_os_error().is_some() || error.get_ref().is_some_and(|inner| inner.is::<Error>()) {
        return error;
    }
    io::Error::other(Error::invalid(format!(
        "the compressed data is damaged or cut short ({error}); get a whole copy"
    )))
}
