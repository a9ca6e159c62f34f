//! Printing rows and records, for people or for programs. Text from users stays text in each.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};

use clap::ValueEnum;
use serde_json::Value as Json;
use stsdb::{Coordinates, Fix, Timestamp};
use stsdb_formats::format_time;
use stsdb_formats::internals::{spreadsheet_safe, terminal_safe};
use unicode_width::UnicodeWidthStr;

use crate::failure::Result;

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

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum RowFormat {
    Table,
    Csv,
    Json,
}

#[derive(Clone, Copy)]
pub enum Value<'a> {
    Text(&'a str),
    Count(u64),
    /// With this many decimals.
    Number(f64, usize),
    Time(Timestamp),
    Nothing,
}

impl Value<'_> {
    pub fn seconds(time: std::time::Duration) -> Self {
        Self::Number(time.as_secs_f64(), 3)
    }

    /// To the stored resolution.
    pub fn place(fix: &Fix, coordinates: Coordinates) -> [Self; 2] {
        [fix.x, fix.y].map(|value| {
            Self::Number(value, if coordinates == Coordinates::LonLat { 7 } else { 3 })
        })
    }

    fn plain(&self) -> Cow<'_, str> {
        match *self {
            Self::Text(text) => text.into(),
            Self::Count(count) => count.to_string().into(),
            Self::Number(number, decimals) => format!("{number:.decimals$}").into(),
            Self::Time(time) => format_time(time).into(),
            Self::Nothing => "".into(),
        }
    }

    fn is_number(&self) -> bool {
        matches!(self, Self::Count(_) | Self::Number(..))
    }
}

/// The names of the columns of [`Value::place`].
pub fn axes(coordinates: Coordinates) -> [&'static str; 2] {
    if coordinates == Coordinates::LonLat { ["lon", "lat"] } else { ["x", "y"] }
}

enum Sink {
    /// Rows wait until the widths are known. The flags mark columns of numbers.
    Table(Vec<Vec<String>>, Vec<bool>),
    Csv(Box<csv::Writer<io::StdoutLock<'static>>>),
    Json(BufWriter<io::StdoutLock<'static>>),
}

/// Rows on stdout.
pub struct Rows {
    columns: Vec<&'static str>,
    sink: Sink,
    on_terminal: bool,
    count: u64,
}

impl Rows {
    /// With no format, a table on a terminal and CSV in a pipe.
    pub fn start(format: Option<RowFormat>, columns: &[&'static str]) -> Result<Self> {
        let (out, on_terminal) = (io::stdout().lock(), io::stdout().is_terminal());
        let sink =
            match format.unwrap_or(if on_terminal { RowFormat::Table } else { RowFormat::Csv }) {
                RowFormat::Table => {
                    Sink::Table(vec![columns.iter().map(|&name| name.into()).collect()], Vec::new())
                }
                RowFormat::Json => Sink::Json(BufWriter::new(out)),
                RowFormat::Csv => {
                    let mut writer =
                        csv::WriterBuilder::new().buffer_capacity(1 << 16).from_writer(out);
                    writer.write_record(columns).map_err(io_error)?;
                    Sink::Csv(Box::new(writer))
                }
            };
        Ok(Self { columns: columns.into(), sink, on_terminal, count: 0 })
    }

    pub fn push(&mut self, row: &[Value]) -> Result {
        self.count += 1;
        match &mut self.sink {
            Sink::Table(rows, numbers) => {
                rows.push(
                    row.iter().map(|value| terminal_safe(&value.plain()).into_owned()).collect(),
                );
                *numbers = row.iter().map(Value::is_number).collect();
            }
            Sink::Csv(writer) => {
                for value in row {
                    let text = if let Value::Text(text) = value {
                        spreadsheet_safe(text)
                    } else {
                        value.plain()
                    };
                    let text =
                        if self.on_terminal { terminal_safe(&text) } else { Cow::from(&*text) };
                    writer.write_field(&*text).map_err(io_error)?;
                }
                writer.write_record(None::<&[u8]>).map_err(io_error)?;
            }
            Sink::Json(out) => {
                out.write_all(if self.count == 1 { b"[\n" } else { b",\n" })?;
                for (index, (name, value)) in self.columns.iter().zip(row).enumerate() {
                    let text = match value {
                        Value::Nothing => "null".into(),
                        _ if value.is_number() => value.plain(),
                        _ => json_text(Json::from(value.plain()).to_string()).into(),
                    };
                    write!(out, "{}\"{name}\":{text}", if index == 0 { "{" } else { "," })?;
                }
                out.write_all(b"}")?;
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Result {
        match self.sink {
            Sink::Table(rows, numbers) => print(table(&rows, &numbers)),
            Sink::Csv(mut writer) => Ok(writer.flush()?),
            Sink::Json(mut out) => {
                out.write_all(if self.count == 0 { b"[]\n" } else { b"\n]\n" })?;
                Ok(out.flush()?)
            }
        }
    }
}

fn io_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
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
