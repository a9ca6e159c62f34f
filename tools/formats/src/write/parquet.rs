//! Parquet, with the columns of the CSV writer.

use std::mem;
use std::sync::Arc;

use parquet::basic::{Compression, Encoding};
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::parser::parse_message_type;
use stsdb::{Coordinates, Fix};

use super::{Encoder, stored_decimals, stored_units};
use crate::parquet::KEEP_ZERO_KEY;
use crate::{Error, Result};

const GROUP_ROWS: usize = 500_000;

/// Writes each row group to memory and passes it on, so the destination need not be `Send`.
pub(super) struct Parquet {
    file: SerializedFileWriter<Vec<u8>>,
    coordinates: Coordinates,
    group: Group,
}

#[derive(Default)]
struct Group {
    ids: Vec<ByteArray>,
    times: Vec<i64>,
    xs: Vec<f64>,
    ys: Vec<f64>,
    owners: Vec<ByteArray>,
}

impl Parquet {
    pub(super) fn start(coordinates: Coordinates) -> Result<Self> {
        let [x, y] = super::axis_names(coordinates);
        let schema = parse_message_type(&format!(
            "message fixes {{
                required binary id (STRING);
                required int64 time (TIMESTAMP(MILLIS,true));
                required double {x};
                required double {y};
                required binary owner (STRING);
            }}"
        ));
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_column_dictionary_enabled("time".into(), false)
            .set_column_encoding("time".into(), Encoding::DELTA_BINARY_PACKED)
            .set_key_value_metadata(Some(vec![KeyValue::new(
                KEEP_ZERO_KEY.into(),
                "true".to_owned(),
            )]))
            .build();
        let schema = Arc::new(schema.map_err(failed)?);
        let file = SerializedFileWriter::new(Vec::new(), schema, Arc::new(properties));
        Ok(Self { file: file.map_err(failed)?, coordinates, group: Group::default() })
    }

    fn write_group(&mut self) -> Result<(), ParquetError> {
        let Group { ids, times, xs, ys, owners } = mem::take(&mut self.group);
        if !ids.is_empty() {
            let mut group = self.file.next_row_group()?;
            write_column::<ByteArrayType>(&mut group, &ids)?;
            write_column::<Int64Type>(&mut group, &times)?;
            write_column::<DoubleType>(&mut group, &xs)?;
            write_column::<DoubleType>(&mut group, &ys)?;
            write_column::<ByteArrayType>(&mut group, &owners)?;
            group.close()?;
        }
        Ok(())
    }
}

impl Encoder for Parquet {
    fn fixes(&mut self, id: &str, owner: &str, fixes: &[Fix], out: &mut Vec<u8>) -> Result<()> {
        let units_in_one = f64::from(10u32.pow(stored_decimals(self.coordinates)));
        let rounded = |value| stored_units(value, self.coordinates) as f64 / units_in_one;
        let group = &mut self.group;
        group.times.extend(fixes.iter().map(|fix| fix.time.as_millis()));
        group.xs.extend(fixes.iter().map(|fix| rounded(fix.x)));
        group.ys.extend(fixes.iter().map(|fix| rounded(fix.y)));
        group.ids.resize(group.times.len(), id.into());
        group.owners.resize(group.times.len(), owner.into());
        if group.times.len() >= GROUP_ROWS {
            self.write_group().map_err(failed)?;
            out.append(self.file.inner_mut());
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Vec<u8>) -> Result<()> {
        self.write_group().and_then(|()| self.file.finish()).map_err(failed)?;
        out.append(self.file.inner_mut());
        Ok(())
    }
}

fn write_column<T: DataType>(
    group: &mut SerializedRowGroupWriter<Vec<u8>>,
    values: &[T::T],
) -> Result<(), ParquetError> {
    let column = group.next_column()?;
    let mut column = column.ok_or_else(|| ParquetError::General("the schema is short".into()))?;
    column.typed::<T>().write_batch(values, None, None)?;
    column.close()
}

fn failed(error: ParquetError) -> Error {
    Error::invalid(format!("cannot write Parquet: {error}"))
}
