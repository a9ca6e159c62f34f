//! Writing rows one at a time. Only a table waits for them all, to learn its widths.

use std::borrow::Cow;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use clap::Args;
use serde_json::Value as Json;
use stsdb_formats::answers::Answer;
use stsdb_formats::internals::{spreadsheet_safe, terminal_safe};

use super::parquet::ParquetRows;
use super::value::Column;
use super::{BUFFER_BYTES, Destination, Format, Formats, OutFlags, RowFormat, Value};
use super::{aligned, each_value, json_text};
use crate::failure::{Failure, Result};

/// The flags of a command whose only result is rows.
#[derive(Args)]
pub struct RowFlags {
    /// [default: by the ending of --out, else a table on a terminal and CSV in a pipe]
    #[arg(long, value_parser = Formats::ROWS.parser())]
    format: Option<Format>,
    #[command(flatten)]
    out: OutFlags,
}

impl RowFlags {
    /// See [`OutFlags::begin`].
    pub fn begin<'a>(&self, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<RowOutput> {
        let format = self.out.format(self.format, Formats::ROWS)?;
        RowOutput::new(self.out.begin(inputs)?, format.and_then(Format::rows))
    }
}

pub fn parquet_on_terminal() -> Failure {
    Failure::Usage("Parquet is not text; name a file with --out".into())
}

/// Where rows will go, and in what format. Nothing is written yet.
pub struct RowOutput {
    destination: Destination,
    format: RowFormat,
}

impl RowOutput {
    /// The format is by default a table on a terminal, and CSV elsewhere.
    pub fn new(destination: Destination, format: Option<RowFormat>) -> Result<Self> {
        let on_terminal = destination.is_terminal();
        if on_terminal && format == Some(RowFormat::Parquet) {
            return Err(parquet_on_terminal());
        }
        let usual = if on_terminal { RowFormat::Table } else { RowFormat::Csv };
        Ok(Self { destination, format: format.unwrap_or(usual) })
    }

    /// Writes a whole answer.
    pub fn write<'a, A: Answer>(
        self,
        answer: A,
        rows: impl IntoIterator<Item = A::Row<'a>>,
    ) -> Result {
        let mut out = self.start(answer)?;
        for row in rows {
            out.push(row)?;
        }
        out.finish()
    }

    /// Begins an answer whose rows are yet to be found.
    pub fn start<A: Answer>(self, answer: A) -> Result<Rows<A>> {
        let on_terminal = self.destination.is_terminal();
        let columns = Column::all(&answer);
        let names = columns.iter().map(|column| column.name);
        let buffered = |out| BufWriter::with_capacity(BUFFER_BYTES, out);
        let sink = match self.format {
            RowFormat::Table => {
                let heading = names.map(String::from).collect();
                Sink::Table { destination: self.destination, lines: vec![heading] }
            }
            RowFormat::Csv => {
                let mut writer = csv::WriterBuilder::new()
                    .buffer_capacity(BUFFER_BYTES)
                    .from_writer(self.destination);
                writer.write_record(names).map_err(io_error)?;
                Sink::Csv(Box::new(writer))
            }
            RowFormat::Json => Sink::Json(buffered(self.destination)),
            RowFormat::Jsonl => Sink::JsonLines(buffered(self.destination)),
            RowFormat::Parquet => {
                Sink::Parquet(Box::new(ParquetRows::start(self.destination, &columns)?))
            }
        };
        Ok(Rows { answer, sink, on_terminal, count: 0 })
    }
}

enum Sink {
    Table {
        destination: Destination,
        /// The heading and the rows so far.
        lines: Vec<Vec<String>>,
    },
    Csv(Box<csv::Writer<Destination>>),
    Json(BufWriter<Destination>),
    JsonLines(BufWriter<Destination>),
    Parquet(Box<ParquetRows>),
}

/// Rows on their way out. A file appears only at [`Rows::finish`].
pub struct Rows<A> {
    answer: A,
    sink: Sink,
    on_terminal: bool,
    count: usize,
}

impl<A: Answer> Rows<A> {
    pub fn push(&mut self, row: A::Row<'_>) -> Result {
        let answer = &self.answer;
        match &mut self.sink {
            Sink::Table { lines, .. } => {
                let mut cells = Vec::with_capacity(lines[0].len());
                each_value(answer, row, |_, value| {
                    cells.push(terminal_safe(&value.plain()).into_owned());
                    Ok(())
                })?;
                lines.push(cells);
            }
            Sink::Csv(writer) => {
                each_value(answer, row, |_, value| {
                    let text = match value {
                        Value::Text(text) => spreadsheet_safe(text),
                        _ => value.plain(),
                    };
                    let text =
                        if self.on_terminal { terminal_safe(&text) } else { Cow::from(&*text) };
                    writer.write_field(&*text).map_err(io_error)
                })?;
                writer.write_record(None::<&[u8]>).map_err(io_error)?;
            }
            Sink::Json(out) => {
                out.write_all(if self.count == 0 { b"[\n" } else { b",\n" })?;
                write_object(out, answer, row)?;
            }
            Sink::JsonLines(out) => {
                write_object(out, answer, row)?;
                out.write_all(b"\n")?;
            }
            Sink::Parquet(file) => file.push(answer, row)?,
        }
        self.count += 1;
        Ok(())
    }

    /// How many rows have been pushed.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Sends on the rows so far, in a format whose rows stand by themselves.
    pub fn flush(&mut self) -> Result {
        match &mut self.sink {
            Sink::Csv(writer) => writer.flush()?,
            Sink::JsonLines(out) => out.flush()?,
            Sink::Table { .. } | Sink::Json(_) | Sink::Parquet(_) => {}
        }
        Ok(())
    }

    pub fn finish(self) -> Result {
        let destination = match self.sink {
            Sink::Table { mut destination, lines } => {
                let columns: Vec<_> = Column::all(&self.answer).iter().map(Column::align).collect();
                destination.write_all(aligned(&lines, &columns).as_bytes())?;
                destination
            }
            Sink::Csv(writer) => writer.into_inner().map_err(csv::IntoInnerError::into_error)?,
            Sink::Json(mut out) => {
                out.write_all(if self.count == 0 { b"[]\n" } else { b"\n]\n" })?;
                out.into_inner().map_err(io::IntoInnerError::into_error)?
            }
            Sink::JsonLines(out) => out.into_inner().map_err(io::IntoInnerError::into_error)?,
            Sink::Parquet(file) => file.finish()?,
        };
        destination.finish()
    }
}

fn write_object<A: Answer>(out: &mut impl Write, answer: &A, row: A::Row<'_>) -> io::Result<()> {
    let mut opening = "{";
    each_value(answer, row, |name, value| {
        let text = match value {
            Value::Nothing => "null".into(),
            Value::Count(_) | Value::Number { .. } => value.plain(),
            Value::Text(_) | Value::Time(_) => {
                json_text(Json::from(value.plain()).to_string()).into()
            }
        };
        write!(out, "{opening}\"{name}\":{text}")?;
        opening = ",";
        Ok(())
    })?;
    out.write_all(b"}")
}

fn io_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}
