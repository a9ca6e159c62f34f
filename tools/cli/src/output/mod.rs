//! Printing rows and records, for people or for programs. Text from users stays text in each.

mod destination;
mod episodes;
mod parquet;
mod rows;
mod value;

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, BufWriter, Write};

use serde_json::Value as Json;
use stsdb_formats::internals::terminal_safe;
use unicode_width::UnicodeWidthStr;

pub use destination::{Destination, OutFlags};
pub use episodes::{PAIR_COLUMNS, episode_columns, episode_values, pair_values};
pub use rows::{RowFlags, RowFormat, RowOutput, Rows};
pub use value::{Column, Value};

use crate::failure::Result;

const BUFFER_BYTES: usize = 64 << 10;

/// Writes lines for people to stdout.
pub fn print(message: impl Display) -> Result {
    let mut out = BufWriter::new(io::stdout().lock());
    message.to_string().lines().try_for_each(|line| writeln!(out, "{}", terminal_safe(line)))?;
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

/// Lines up cells, with the columns that `numbers` marks to the right.
pub fn table(rows: &[Vec<String>], numbers: &[bool]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let mut text = String::new();
    for row in rows {
        let cells = row.iter().enumerate().map(|(column, cell)| {
            let gap = " ".repeat(widths[column] - cell.width());
            if numbers.get(column) == Some(&true) { gap + cell } else { format!("{cell}{gap}") }
        });
        text += cells.collect::<Vec<_>>().join("  ").trim_end();
        text.push('\n');
    }
    text
}
