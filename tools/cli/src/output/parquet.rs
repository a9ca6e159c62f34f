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

use super::{Column, Destination, Value};

/// A row group ends once its values take this much memory.
const GROUP_BYTES: usize = 8 << 20;

pub(super) struct ParquetRows {
    /// It writes to memory, which is passed on after each group, so that a failure of the
    /// destination comes back as it is.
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

    pub fn push(&mut self, row: &[Value]) -> io::Result<()> {
        for (cells, value) in self.group.iter_mut().zip(row) {
            self.group_bytes += cells.push(value);
        }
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

fn field(column: &Column) -> String {
    match column {
        Column::Text(name) => format!("optional binary {name} (STRING);"),
        Column::Count(name) => format!("optional int64 {name};"),
        Column::Number(name) => format!("optional double {name};"),
        Column::Time(name) => format!("optional int64 {name} (TIMESTAMP(MILLIS,true));"),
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
            Value::Number(number, _) => self.numbers.push(value.plain().parse().unwrap_or(number)),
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
