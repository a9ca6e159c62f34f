//! Reads one Parquet column and writes its values as text that loses nothing.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::file::reader::RowGroupReader;
use parquet::schema::types::ColumnDescriptor;

use super::guarded;
use crate::table::{Cells, Meaning, Zoning};
use crate::text::shown;
use crate::{Error, Result, limits};

impl Meaning {
    pub(crate) fn of(column: &ColumnDescriptor) -> Self {
        let per_milli = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1,
            TimeUnit::MICROS => 1000,
            TimeUnit::NANOS => 1_000_000,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(time)), _) => Self::Instant {
                per_milli: per_milli(&time.unit),
                zoning: if time.is_adjusted_to_u_t_c { Zoning::Utc } else { Zoning::Local },
            },
            (Some(LogicalType::Time(time)), _) => {
                Self::TimeOfDay { per_milli: per_milli(&time.unit) }
            }
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (_, ConvertedType::TIMESTAMP_MILLIS) => {
                Self::Instant { per_milli: 1, zoning: Zoning::Utc }
            }
            (_, ConvertedType::TIMESTAMP_MICROS) => {
                Self::Instant { per_milli: 1000, zoning: Zoning::Utc }
            }
            (_, ConvertedType::TIME_MILLIS) => Self::TimeOfDay { per_milli: 1 },
            (_, ConvertedType::TIME_MICROS) => Self::TimeOfDay { per_milli: 1000 },
            (_, ConvertedType::DATE) => Self::Date,
            (_, ConvertedType::DECIMAL) => Self::Decimal { scale: column.type_scale() },
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Self::Unsigned,
            _ if column.physical_type() == Type::INT96 => {
                Self::Instant { per_milli: 1, zoning: Zoning::Local }
            }
            _ => Self::Plain,
        }
    }
}

/// One column of one row group.
pub(crate) struct Column {
    pub(super) place: usize,
    reader: ColumnReader,
    meaning: Meaning,
    /// The definition level of a value that is not null.
    present: i16,
    /// Longer values are cut off.
    cell_bytes: usize,
}

impl Column {
    pub(crate) fn open(
        group: &dyn RowGroupReader,
        place: usize,
        meaning: Meaning,
        cell_bytes: usize,
    ) -> Result<Self> {
        let column = group.metadata().schema_descr().column(place);
        if column.max_rep_level() > 0 {
            return Err(Error::invalid(format!(
                "the column {} holds lists; save the table with one fix to a row",
                shown(column.path().string())
            )));
        }
        let chunk = group.metadata().column(place);
        let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset());
        // The library asserts this rather than returning an error.
        if start < 0 || chunk.compressed_size() < 0 {
            return Err(Error::invalid("the Parquet directory is damaged; get a whole copy"));
        }
        let reader = guarded(|| group.get_column_reader(place))?;
        Ok(Self { place, reader, meaning, present: column.max_def_level(), cell_bytes })
    }

    /// Passes over the next `rows` cells.
    pub(super) fn skip(&mut self, rows: usize) -> Result<()> {
        let skipped = guarded(|| match &mut self.reader {
            ColumnReader::BoolColumnReader(reader) => reader.skip_records(rows),
            ColumnReader::FloatColumnReader(reader) => reader.skip_records(rows),
            ColumnReader::DoubleColumnReader(reader) => reader.skip_records(rows),
            ColumnReader::Int32ColumnReader(reader) => reader.skip_records(rows),
            ColumnReader::Int64ColumnReader(reader) => reader.skip_records(rows),
            ColumnReader::Int96ColumnReader(reader) => reader.skip_records(rows),
            ColumnReader::ByteArrayColumnReader(reader) => reader.skip_records(rows),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => reader.skip_records(rows),
        });
        skipped.map(drop)
    }

    /// Appends the next `rows` cells.
    pub(super) fn read(&mut self, rows: usize, cells: &mut Cells) -> Result<()> {
        let meaning = self.meaning;
        let most_bytes = self.cell_bytes;
        let fill = Fill { rows, present: self.present, cells };
        let is_unsigned = meaning == Meaning::Unsigned;
        match &mut self.reader {
            ColumnReader::BoolColumnReader(reader) => fill.with(reader, |v, cells| cells.write(v)),
            ColumnReader::FloatColumnReader(reader) => fill.with(reader, |v, cells| cells.write(v)),
            ColumnReader::DoubleColumnReader(reader) => {
                fill.with(reader, |v, cells| cells.write(v))
            }
            ColumnReader::Int32ColumnReader(reader) => fill.with(reader, |&v, cells| {
                let value = if is_unsigned { v.cast_unsigned().into() } else { v.into() };
                meaning.write_integer(value, cells);
            }),
            ColumnReader::Int64ColumnReader(reader) => fill.with(reader, |&v, cells| {
                let value = if is_unsigned { v.cast_unsigned().into() } else { v.into() };
                meaning.write_integer(value, cells);
            }),
            ColumnReader::Int96ColumnReader(reader) => {
                fill.with(reader, |v, cells| meaning.write_integer(v.to_millis().into(), cells))
            }
            ColumnReader::ByteArrayColumnReader(reader) => {
                fill.with(reader, |v, cells| meaning.write_bytes(v.data(), most_bytes, cells))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                fill.with(reader, |v, cells| meaning.write_bytes(v.data(), most_bytes, cells))
            }
        }
    }
}

struct Fill<'a> {
    rows: usize,
    present: i16,
    cells: &'a mut Cells,
}

impl Fill<'_> {
    fn with<T: DataType>(
        self,
        reader: &mut ColumnReaderImpl<T>,
        write: impl Fn(&T::T, &mut Cells),
    ) -> Result<()> {
        let mut levels = Vec::new();
        let mut values = Vec::new();
        let (read, _, _) =
            guarded(|| reader.read_records(self.rows, Some(&mut levels), None, &mut values))?;
        if read != self.rows {
            return Err(Error::invalid(
                "a Parquet column is shorter than its table; get a whole copy",
            ));
        }
        let mut values = values.iter();
        for row in 0..self.rows {
            let is_present = levels.get(row).is_none_or(|&level| level == self.present);
            if is_present && let Some(value) = values.next() {
                write(value, self.cells);
            }
            self.cells.end_cell();
            // A dictionary can repeat one huge value in every row.
            if self.cells.text.len() > limits::RECORD_BYTES {
                return Err(Error::limit("a column's values are far too long; check --columns"));
            }
        }
        Ok(())
    }
}
