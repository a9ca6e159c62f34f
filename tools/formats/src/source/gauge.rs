//! Watches a parser of JSON or XML from below: which line it is on, and how much it takes at once.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read};

use crate::Error;
use crate::limits::MIB;

pub(crate) struct Gauge {
    line: Cell<u64>,
    is_after_return: Cell<bool>,
    /// Bytes since the last [`Gauge::restart`].
    taken: Cell<usize>,
    limit_bytes: usize,
    /// What the limit applies to, for the message.
    unit: &'static str,
}

impl Gauge {
    pub(crate) fn new(limit_bytes: usize, unit: &'static str) -> Self {
        Self { line: 1.into(), is_after_return: false.into(), taken: 0.into(), limit_bytes, unit }
    }

    pub(crate) fn watch<R: Read>(&self, text: R) -> impl BufRead {
        Watched { text: BufReader::with_capacity(64 << 10, text), gauge: self }
    }

    pub(crate) fn line(&self) -> u64 {
        self.line.get()
    }

    pub(crate) fn taken(&self) -> usize {
        self.taken.get()
    }

    /// Begins the next unit.
    pub(crate) fn restart(&self) {
        self.taken.set(0);
    }

    #[inline]
    fn count(&self, bytes: &[u8]) {
        self.taken.set(self.taken.get() + bytes.len());
        for &byte in bytes {
            let is_after_return = self.is_after_return.replace(byte == b'\r');
            if byte == b'\r' || (byte == b'\n' && !is_after_return) {
                self.line.set(self.line.get() + 1);
            }
        }
    }

    #[cold]
    fn refusal(&self) -> io::Error {
        let unit = self.unit;
        let most = self.limit_bytes / MIB;
        let message = format!("{unit} is longer than the limit of {most} MiB; split it up");
        io::Error::other(Error::limit(message))
    }
}

struct Watched<'a, R> {
    text: BufReader<R>,
    gauge: &'a Gauge,
}

impl<R: Read> BufRead for Watched<'_, R> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.gauge.taken() > self.gauge.limit_bytes {
            return Err(self.gauge.refusal());
        }
        self.text.fill_buf()
    }

    #[inline]
    fn consume(&mut self, count: usize) {
        self.gauge.count(&self.text.buffer()[..count]);
        self.text.consume(count);
    }
}

impl<R: Read> Read for Watched<'_, R> {
    /// Gives one byte at a time, so that the line is the parser's own.
    #[inline]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(&byte) = self.fill_buf()?.first() else { return Ok(0) };
        let Some(slot) = buffer.first_mut() else { return Ok(0) };
        // RFC 8142 puts a record separator before each text. It is legal nowhere else in JSON.
        *slot = if byte == 0x1e { b' ' } else { byte };
        self.consume(1);
        Ok(1)
    }
}
