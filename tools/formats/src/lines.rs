//! Splits a log into lines, whichever line ends it has.

use std::io::{BufRead, Read};

use crate::source::Gauge;
use crate::{Error, Result, limits};

/// Calls `visit` with the number and the trimmed text of each line that is not blank.
pub(crate) fn for_each(
    text: impl Read,
    mut visit: impl FnMut(u64, &[u8]) -> Result<()>,
) -> Result<()> {
    let gauge = Gauge::new(limits::LINE_BYTES, "a line");
    let mut text = gauge.watch(text);
    let mut line = Vec::new();
    loop {
        let number = gauge.line();
        let buffer = text.fill_buf().map_err(|error| Error::from(error).at_line(number))?;
        let is_last = buffer.is_empty();
        let end = memchr::memchr2(b'\n', b'\r', buffer);
        let taken = end.map_or(buffer.len(), |end| end + 1);
        line.extend_from_slice(&buffer[..taken]);
        text.consume(taken);
        if end.is_none() && !is_last {
            continue;
        }
        if !line.trim_ascii().is_empty() {
            visit(number, line.trim_ascii())?;
        }
        if is_last {
            return Ok(());
        }
        line.clear();
        gauge.restart();
    }
}

/// The trimmed lines at the start of a file that are not blank. The last may be cut short.
pub(crate) fn of_head(head: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = head.split(|&byte| byte == b'\n' || byte == b'\r');
    lines.map(<[u8]>::trim_ascii).filter(|line| !line.is_empty())
}
