//! Whole lines from a stream, as soon as they have come.

use std::io::{ErrorKind, Read};
use std::time::SystemTime;

use memchr::{memchr_iter, memchr2, memrchr2};

use crate::fault::Fault;
use crate::gather::{Block, Collector};
use crate::time::Millis;
use crate::{Result, limits};

const READ_BYTES: usize = 256 << 10;

/// Lines that came together.
#[derive(Default)]
pub(crate) struct Lines {
    pub(crate) text: Vec<u8>,
    /// How many lines of the stream lie before these.
    pub(crate) before: u64,
    /// When they came.
    pub(crate) arrival: Millis,
}

impl Lines {
    /// Each line that is not blank, with its number.
    pub(crate) fn numbered(&self) -> impl Iterator<Item = (u64, &[u8])> {
        let lines = (self.before + 1..).zip(self.text.split(|&byte| byte == b'\n'));
        lines.filter(|(_, line)| !line.trim_ascii().is_empty())
    }
}

/// Reads a stream, and never waits for more than one whole line. All line ends become line feeds.
pub(crate) struct LineStream<'a> {
    source: Box<dyn Read + 'a>,
    buffer: Vec<u8>,
    /// The start of a line whose end has not come yet.
    partial: Vec<u8>,
    /// Whether that line is past the limit, and is being dropped.
    is_too_long: bool,
    /// Whether the last byte was a carriage return, so that a line feed ends no other line.
    follows_return: bool,
    /// How many lines have been handed out.
    lines_before: u64,
    /// Lines that were looked at and put back.
    put_back: Option<Lines>,
    is_ended: bool,
}

impl<'a> LineStream<'a> {
    pub(crate) fn new(source: Box<dyn Read + 'a>) -> Self {
        Self {
            source,
            buffer: vec![0; READ_BYTES],
            partial: Vec::new(),
            is_too_long: false,
            follows_return: false,
            lines_before: 0,
            put_back: None,
            is_ended: false,
        }
    }

    pub(crate) fn put_back(&mut self, lines: Lines) {
        self.put_back = Some(lines);
    }

    /// Sends what `out` holds, and then waits for the next lines. A line that is too long is
    /// counted as unreadable, and left blank.
    pub(crate) fn next(&mut self, out: &mut Collector) -> Result<Option<Lines>> {
        if let Some(lines) = self.put_back.take() {
            return Ok(Some(lines));
        }
        out.send_portion()?;
        while !self.is_ended && !out.options.progress.is_cancelled() {
            let whole = self.read(out)?;
            if whole > 0 {
                let rest = self.partial.split_off(whole);
                let text = std::mem::replace(&mut self.partial, rest);
                let before = self.lines_before;
                self.lines_before += memchr_iter(b'\n', &text).count() as u64;
                let since_1970 = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
                return Ok(Some(Lines { text, before, arrival: since_1970.as_millis() as Millis }));
            }
        }
        Ok(None)
    }

    /// Reads once, and returns how many bytes of `partial` are whole lines.
    fn read(&mut self, out: &mut Collector) -> Result<usize> {
        let count = match self.source.read(&mut self.buffer) {
            Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(0),
            count => count?,
        };
        self.is_ended = count == 0;
        let mut bytes = if self.is_ended { b"\n" } else { &self.buffer[..count] };
        if self.partial.len() > limits::LINE_BYTES && !self.is_too_long {
            self.is_too_long = true;
            self.partial = Vec::new();
            let mut block = Block::default();
            let cause = format!("it is longer than the limit of {} MiB", limits::LINE_BYTES >> 20);
            block.reject(1, Fault::Unreadable(cause));
            out.take(&block, self.lines_before)?;
        }
        if self.is_too_long {
            let Some(end) = memchr2(b'\n', b'\r', bytes) else { return Ok(0) };
            bytes = &bytes[end..];
            self.is_too_long = false;
        }
        let known = self.partial.len();
        for part in bytes.split_inclusive(|&byte| byte == b'\r') {
            let rest = part.strip_prefix(b"\n").filter(|_| self.follows_return).unwrap_or(part);
            self.follows_return = rest.ends_with(b"\r");
            self.partial.extend_from_slice(rest);
            if let Some(last) = self.partial.last_mut().filter(|_| self.follows_return) {
                *last = b'\n';
            }
        }
        Ok(memrchr2(b'\n', b'\r', &self.partial[known..]).map_or(0, |end| known + end + 1))
    }
}
