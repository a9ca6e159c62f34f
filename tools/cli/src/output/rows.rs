//! Writing rows one at a time. Only a table waits for them all, to learn its widths.

use std::borrow::Cow;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use serde_json::Value as Json;
use stsdb_formats::internals::{spreadsheet_safe, terminal_safe};

use super::parquet::ParquetRows;
use super::{BUFFER_BYTES, Column, Destination, OutFlags, Value, json_text, table};
use crate::failure::{Failure, Result};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum RowFormat {
    Table,
    Csv,
    Json,
    #[value(alias = "ndjson")]
    Jsonl,
    Parquet,
}

/// The flags of a command whose only result is rows.
#[derive(Args)]
pub struct RowFlags {
    /// [default: by the ending of --out, else a table on a terminal and CSV in a pipe]
    #[arg(long)]
    format: Option<RowFormat>,
    #[command(flatten)]
    out: OutFlags,
}

impl RowFlags {
    /// See [`OutFlags::begin`].
    pub fn begin<'a>(&self, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<RowOutput> {
        let format = self.out.format(self.format)?;
        RowOutput::new(self.out.begin(inputs)?, format)
    }
}

/// Where rows will go, and in what format. Nothing is written yet.
pub struct RowOutput {
    destination: Destination,
    format: RowFormat,
}

impl RowOutput {
    /// With no format, a table on a terminal and CSV elsewhere.
    pub fn new(destination: Destination, format: Option<RowFormat>) -> Result<Self> {
        let format = match (format, destination.is_terminal()) {
            (Some(RowFormat::Parquet), true) => {
                return Err(Failure::Usage("Parquet is not text; name a file with --out".into()));
            }
            (Some(format), _) => format,
            (None, true) => RowFormat::Table,
            (None, false) => RowFormat::Csv,
        };
        Ok(Self { destination, format })
    }

    pub fn start(self, columns: &[Column]) -> Result<Rows> {
        let on_terminal = self.destination.is_terminal();
        let names = columns.iter().map(Column::name);
        let buffered = |out| BufWriter::with_capacity(BUFFER_BYTES, out);
        let sink = match self.format {
            RowFormat::Table => {
                Sink::Table(self.destination, vec![names.map(String::from).collect()])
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
                Sink::Parquet(Box::new(ParquetRows::start(self.destination, columns)?))
            }
        };
        Ok(Rows { columns: columns.into(), sink, on_terminal, count: 0 })
    }
}

enum Sink {
    /// With the heading and the rows so far.
    Table(Destination, Vec<Vec<String>>),
    Csv(Box<csv::Writer<Destination>>),
    Json(BufWriter<Destination>),
    JsonLines(BufWriter<Destination>),
    Parquet(Box<ParquetRows>),
}

/// Rows on their way out. A file appears only at [`Rows::finish`].
pub struct Rows {
    columns: Vec<Column>,
    sink: Sink,
    on_terminal: bool,
    count: u64,
}

impl Rows {
    pub fn push(&mut self, row: &[Value]) -> Result {
        assert_eq!(row.len(), self.columns.len(), "a row has a value for each column");
        debug_assert!(self.columns.iter().zip(row).all(|(column, value)| column.holds(value)));
        match &mut self.sink {
            Sink::Table(_, rows) => {
                let cells = row.iter().map(|value| terminal_safe(&value.plain()).into_owned());
                rows.push(cells.collect());
            }
            Sink::Csv(writer) => {
                for value in row {
                    let text = match value {
                        Value::Text(text) => spreadsheet_safe(text),
                        _ => value.plain(),
                    };
                    let text =
                        if self.on_terminal { terminal_safe(&text) } else { Cow::from(&*text) };
                    writer.write_field(&*text).map_err(io_error)?;
                }
                writer.write_record(None::<&[u8]>).map_err(io_error)?;
            }
            Sink::Json(out) => {
                out.write_all(if self.count == 0 { b"[\n" } else { b",\n" })?;
                write_object(out, &self.columns, row)?;
            }
            Sink::JsonLines(out) => {
                write_object(out, &self.columns, row)?;
                out.write_all(b"\n")?;
            }
            Sink::Parquet(file) => file.push(row)?,
        }
        self.count += 1;
        Ok(())
    }

    /// Sends on the rows so far, in a format whose rows stand by themselves.
    pub fn flush(&mut self) -> Result {
        match &mut self.sink {
            Sink::Csv(writer) => writer.flush()?,
            Sink::JsonLines(out) => out.flush()?,
            Sink::Table(..) | Sink::Json(_) | Sink::Parquet(_) => {}
        }
        Ok(())
    }

    pub fn finish(self) -> Result {
        let destination = match self.sink {
            Sink::Table(mut out, rows) => {
                let numeric: Vec<_> = self.columns.iter().map(Column::is_numeric).collect();
                out.write_all(table(&rows, &numeric).as_bytes())?;
                out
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

fn write_object(out: &mut impl Write, columns: &[Column], row: &[Value]) -> io::Result<()> {
    for (index, (column, value)) in columns.iter().zip(row).enumerate() {
        let text = match value {
            Value::Nothing => "null".into(),
            Value::Count(_) | Value::Number(..) => value.plain(),
            Value::Text(_) | Value::Time(_) => {
                json_text(Json::from(value.plain()).to_string()).into()
            }
        };
        let opening = if index == 0 { "{" } else { "," };
        write!(out, "{opening}\"{}\":{text}", column.name())?;
    }
    out.write_all(b"}")
}

fn io_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}
