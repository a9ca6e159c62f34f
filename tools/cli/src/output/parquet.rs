//! Rows as Parquet, with a type for each column. One row group is held at a time.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::parser::parse_message_type;
use stsdb_formats::answers::Answer;

use super::value::{Column, Kind};
use super::{Destination, Value, each_value};

/// A row group ends once its values take this much memory.
const GROUP_BYTES: usize = 8 << 20;

pub(super) struct ParquetRows {
    /// The file is written to memory and passed on after each group. Parquet's own writer would
    /// wrap a failure of the destination, and so hide a closed pipe.
    file: SerializedFileWriter<Vec<u8>>,
    destination: Destination,
    group: Vec<Cells>,
    group_bytes: usize,
}

/// One column's part of a row group. Only the list of the column's type is used.
#[derive(Default)]
struct Cells {
    texts: Vec<ByteArray>,
    integers: Vec<i64>,
    numbers: Vec<f64>,
    /// Parquet's definition levels: 1 for each row with a value, and 0 for each null.
    levels: Vec<i16>,
}

impl ParquetRows {
    pub fn start(destination: Destination, columns: &[Column]) -> io::Result<Self> {
        let fields: String = columns.iter().map(field).collect();
        let schema = parse_message_type(&format!("message rows {{ {fields} }}"))?;
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let file = SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties))?;
        let group = columns.iter().map(|_| Cells::default()).collect();
        Ok(Self { file, destination, group, group_bytes: 0 })
    }

    pub fn push<A: Answer>(&mut self, answer: &A, row: A::Row<'_>) -> io::Result<()> {
        let mut columns = self.group.iter_mut();
        each_value(answer, row, |_, value| {
            let cells = columns.next().expect("the group has cells for each column");
            self.group_bytes += cells.push(&value);
            Ok(())
        })?;
        if self.group_bytes >= GROUP_BYTES {
            self.write_group()?;
            self.pass_on()?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<Destination> {
        if self.group_bytes > 0 {
            self.write_group()?;
        }
        self.file.finish()?;
        self.pass_on()?;
        Ok(self.destination)
    }

    fn write_group(&mut self) -> Result<(), ParquetError> {
        let mut group = self.file.next_row_group()?;
        for cells in &mut self.group {
            let column = group.next_column()?.expect("the schema has a field for each column");
            std::mem::take(cells).write(column)?;
        }
        self.group_bytes = 0;
        group.close().map(drop)
    }

    fn pass_on(&mut self) -> io::Result<()> {
        self.destination.write_all(&std::mem::take(self.file.inner_mut()))
    }
}

fn field(Column { name, kind }: &Column) -> String {
    match kind {
        Kind::Text => format!("optional binary {name} (STRING);"),
        Kind::Count => format!("optional int64 {name};"),
        Kind::Number => format!("optional double {name};"),
        Kind::Time => format!("optional int64 {name} (TIMESTAMP(MILLIS,true));"),
    }
}

impl Cells {
    /// Returns about how many bytes the value takes here.
    fn push(&mut self, value: &Value) -> usize {
        self.levels.push(i16::from(!matches!(value, Value::Nothing)));
        match *value {
            Value::Text(text) => {
                self.texts.push(text.into());
                return size_of::<ByteArray>() + text.len();
            }
            Value::Count(count) => self.integers.push(count.try_into().unwrap_or(i64::MAX)),
            // Rounding by way of the text gives every format the very same number.
            Value::Number { number, .. } => {
                self.numbers.push(value.plain().parse().unwrap_or(number))
            }
            Value::Time(time) => self.integers.push(time.as_millis()),
            Value::Nothing => {}
        }
        size_of::<i64>()
    }

    fn write(self, mut column: SerializedColumnWriter) -> Result<(), ParquetError> {
        let levels = Some(&self.levels[..]);
        match column.untyped() {
            ColumnWriter::ByteArrayColumnWriter(out) => out.write_batch(&self.texts, levels, None),
            ColumnWriter::Int64ColumnWriter(out) => out.write_batch(&self.integers, levels, None),
            ColumnWriter::DoubleColumnWriter(out) => out.write_batch(&self.numbers, levels, None),
            _ => unreachable!("`field` gives no other type"),
        }?;
        column.close()
    }
}
