//! Printing rows and records, for people or for programs. Text from users stays text in each.

mod aligned;
mod destination;
mod format;
mod parquet;
mod rows;
mod value;

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, BufWriter, Write};

use serde_json::Value as Json;
use stsdb_formats::internals::terminal_safe;

pub use aligned::{Align, aligned};
pub use destination::{Destination, OutFlags};
pub use format::{Format, Formats, Picture, RowFormat};
pub use rows::{RowFlags, RowOutput, Rows, parquet_on_terminal};
pub use value::{Value, each_value};

use crate::failure::Result;

const BUFFER_BYTES: usize = 64 << 10;

/// Writes lines for people to stdout.
pub fn print(message: impl Display) -> Result {
    let mut out = BufWriter::new(io::stdout().lock());
    for line in message.to_string().lines() {
        writeln!(out, "{}", terminal_safe(line))?;
    }
    Ok(out.flush()?)
}

/// JSON text in which the characters that steer a terminal are escapes too.
fn json_text(text: String) -> String {
    if text.is_ascii() && !text.contains('\x7f') {
        return text;
    }
    let escape = |c: char| match terminal_safe(c.encode_utf8(&mut [0; 4])) {
        Cow::Owned(_) if c != '\n' => format!("\\u{:04x}", c as u32),
        _ => c.to_string(),
    };
    text.chars().map(escape).collect()
}

pub fn print_json(value: &Json) -> Result {
    Ok(writeln!(io::stdout(), "{}", json_text(format!("{value:#}")))?)
}
