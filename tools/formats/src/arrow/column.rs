//! One column of an Arrow batch, whatever its type.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayAccessor, ArrowPrimitiveType, types::*};
use arrow_schema::{DataType, Field, TimeUnit};

use crate::table::{Cells, Meaning};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Value<'a> {
    Null,
    Integer(i128),
    Float(f64),
    Bytes(&'a [u8]),
}

pub(super) struct Column<'a> {
    pub meaning: Meaning,
    pub get: Box<dyn Fn(usize) -> Value<'a> + 'a>,
}

impl<'a> Column<'a> {
    /// `None` for a type that can hold no part of a fix.
    pub fn of(field: &Field, array: &'a dyn Array) -> Option<Self> {
        let bytes = match field.extension_type_name() {
            Some("arrow.uuid") => Meaning::Uuid,
            Some("geoarrow.wkb" | "ogc.wkb") => Meaning::Wkb,
            _ if matches!(field.name().as_str(), "geometry" | "geom") => Meaning::Wkb,
            _ => Meaning::Plain,
        };
        let (plain, text) = (Meaning::Plain, |text: &'a str| Value::Bytes(text.as_bytes()));
        let decimal = |scale: i8| Meaning::Decimal { scale: scale.into() };
        Some(match array.data_type() {
            DataType::Null => Self { meaning: plain, get: Box::new(|_| Value::Null) },
            DataType::Boolean => Self::new(plain, array.as_boolean(), |v| Value::Integer(v.into())),
            DataType::Int8 => Self::integers::<Int8Type>(plain, array, 1),
            DataType::Int16 => Self::integers::<Int16Type>(plain, array, 1),
            DataType::Int32 => Self::integers::<Int32Type>(plain, array, 1),
            DataType::Int64 => Self::integers::<Int64Type>(plain, array, 1),
            DataType::UInt8 => Self::integers::<UInt8Type>(plain, array, 1),
            DataType::UInt16 => Self::integers::<UInt16Type>(plain, array, 1),
            DataType::UInt32 => Self::integers::<UInt32Type>(plain, array, 1),
            DataType::UInt64 => Self::integers::<UInt64Type>(plain, array, 1),
            DataType::Float32 => Self::floats::<Float32Type>(array),
            DataType::Float64 => Self::floats::<Float64Type>(array),
            &DataType::Decimal32(_, s) => Self::integers::<Decimal32Type>(decimal(s), array, 1),
            &DataType::Decimal64(_, s) => Self::integers::<Decimal64Type>(decimal(s), array, 1),
            &DataType::Decimal128(_, s) => Self::integers::<Decimal128Type>(decimal(s), array, 1),
            DataType::Utf8 => Self::new(plain, array.as_string::<i32>(), text),
            DataType::LargeUtf8 => Self::new(plain, array.as_string::<i64>(), text),
            DataType::Utf8View => Self::new(plain, array.as_string_view(), text),
            DataType::Binary => Self::new(bytes, array.as_binary::<i32>(), Value::Bytes),
            DataType::LargeBinary => Self::new(bytes, array.as_binary::<i64>(), Value::Bytes),
            DataType::BinaryView => Self::new(bytes, array.as_binary_view(), Value::Bytes),
            DataType::FixedSizeBinary(_) => {
                Self::new(bytes, array.as_fixed_size_binary(), Value::Bytes)
            }
            DataType::Dictionary(..) => Self::dictionary(field, array)?,
            _ => Self::times(array)?,
        })
    }

    fn times(array: &'a dyn Array) -> Option<Self> {
        use TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
        let is_utc =
            matches!(array.data_type(), DataType::Timestamp(_, Some(zone)) if !zone.is_empty());
        let instant = |per_milli| Meaning::Instant { per_milli, is_utc };
        let clock = |per_milli| Meaning::TimeOfDay { per_milli };
        Some(match array.data_type() {
            DataType::Timestamp(Second, _) => {
                Self::integers::<TimestampSecondType>(instant(1), array, 1000)
            }
            DataType::Timestamp(Millisecond, _) => {
                Self::integers::<TimestampMillisecondType>(instant(1), array, 1)
            }
            DataType::Timestamp(Microsecond, _) => {
                Self::integers::<TimestampMicrosecondType>(instant(1000), array, 1)
            }
            DataType::Timestamp(Nanosecond, _) => {
                Self::integers::<TimestampNanosecondType>(instant(1_000_000), array, 1)
            }
            DataType::Date32 => Self::integers::<Date32Type>(Meaning::Date, array, 1),
            DataType::Date64 => Self::integers::<Date64Type>(instant(1), array, 1),
            DataType::Time32(Second) => Self::integers::<Time32SecondType>(clock(1), array, 1000),
            DataType::Time32(Millisecond) => {
                Self::integers::<Time32MillisecondType>(clock(1), array, 1)
            }
            DataType::Time64(Microsecond) => {
                Self::integers::<Time64MicrosecondType>(clock(1000), array, 1)
            }
            DataType::Time64(Nanosecond) => {
                Self::integers::<Time64NanosecondType>(clock(1_000_000), array, 1)
            }
            _ => return None,
        })
    }

    fn new<A: ArrayAccessor + 'a>(
        meaning: Meaning,
        array: A,
        value: impl Fn(A::Item) -> Value<'a> + 'a,
    ) -> Self {
        let get = move |row| if array.is_null(row) { Value::Null } else { value(array.value(row)) };
        Self { meaning, get: Box::new(get) }
    }

    fn integers<T>(meaning: Meaning, array: &'a dyn Array, factor: i128) -> Self
    where
        T: ArrowPrimitiveType<Native: Into<i128>>,
    {
        Self::new(meaning, array.as_primitive::<T>(), move |v| Value::Integer(v.into() * factor))
    }

    /// NaN is how pandas says that a value is missing.
    fn floats<T: ArrowPrimitiveType<Native: Into<f64>>>(array: &'a dyn Array) -> Self {
        let value = |v: f64| if v.is_nan() { Value::Null } else { Value::Float(v) };
        Self::new(Meaning::Plain, array.as_primitive::<T>(), move |v| value(v.into()))
    }

    fn dictionary(field: &Field, array: &'a dyn Array) -> Option<Self> {
        let dictionary = array.as_any_dictionary();
        let keys = Self::of(field, dictionary.keys())?.get;
        let (values, count) = (Self::of(field, dictionary.values())?, dictionary.values().len());
        let get = move |row| match keys(row) {
            Value::Integer(key) if (0..count as i128).contains(&key) => (values.get)(key as usize),
            _ => Value::Null,
        };
        Some(Self { meaning: values.meaning, get: Box::new(get) })
    }

    /// Writes a value of this column into the open cell.
    #[inline]
    pub fn write(&self, value: Value, cells: &mut Cells) {
        match value {
            Value::Null => {}
            Value::Integer(value) => self.meaning.write_integer(value, cells),
            Value::Float(value) => cells.write(value),
            Value::Bytes(bytes) => self.meaning.write_bytes(bytes, usize::MAX, cells),
        }
    }
}
