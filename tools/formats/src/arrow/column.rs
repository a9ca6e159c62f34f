//! One column of an Arrow batch, whatever its type.

use std::any::TypeId;
use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayAccessor, ArrowPrimitiveType, StringViewArray, types::*};
use arrow_schema::{DataType, Field, TimeUnit};

use crate::table::{Cells, Meaning, Zoning};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Value<'a> {
    Null,
    Integer(i128),
    Float(f64),
    Bytes(&'a [u8]),
}

pub(crate) struct Column<'a> {
    pub meaning: Meaning,
    values: Values<'a>,
}

/// The commonest layouts are read without a call for each value.
enum Values<'a> {
    Floats(&'a [f64]),
    Integers(&'a [i64]),
    Text { offsets: &'a [i64], bytes: &'a [u8] },
    Views(&'a StringViewArray),
    Other(Box<dyn Fn(usize) -> Value<'a> + 'a>),
}

impl<'a> Column<'a> {
    pub fn get(&self, row: usize) -> Value<'a> {
        let mut found = Value::Null;
        self.each(row..row + 1, |value| found = value);
        found
    }

    #[inline(always)]
    fn each(&self, rows: Range<usize>, mut visit: impl FnMut(Value<'a>)) {
        let text = |text: &'a str| Value::Bytes(text.as_bytes());
        match &self.values {
            Values::Floats(values) => values[rows].iter().for_each(|&v| visit(float(v))),
            Values::Integers(values) => {
                values[rows].iter().for_each(|&v| visit(Value::Integer(v.into())))
            }
            Values::Text { offsets, bytes } => {
                for ends in offsets[rows.start..=rows.end].windows(2) {
                    visit(Value::Bytes(&bytes[ends[0] as usize..ends[1] as usize]));
                }
            }
            Values::Views(values) => rows.for_each(|row| visit(text(values.value(row)))),
            Values::Other(get) => rows.for_each(|row| visit(get(row))),
        }
    }

    /// Converts some rows, in a loop that is compiled for each layout.
    #[inline(always)]
    pub fn map<T: Copy + Default>(
        &self,
        rows: Range<usize>,
        convert: impl Fn(Value<'a>) -> T,
    ) -> Vec<T> {
        let mut converted = vec![T::default(); rows.len()];
        let mut slots = converted.iter_mut();
        self.each(
            rows,
            #[inline(always)]
            |value| {
                if let Some(slot) = slots.next() {
                    *slot = convert(value);
                }
            },
        );
        converted
    }

    /// `None` for a type that can hold no part of a fix.
    pub fn of(field: &Field, array: &'a dyn Array) -> Option<Self> {
        let bytes = match field.extension_type_name() {
            Some("arrow.uuid") => Meaning::Uuid,
            Some("geoarrow.wkb" | "ogc.wkb") => Meaning::Wkb,
            _ if matches!(field.name().as_str(), "geometry" | "geom") => Meaning::Wkb,
            _ => Meaning::Plain,
        };
        let plain = Meaning::Plain;
        let text = |text: &'a str| Value::Bytes(text.as_bytes());
        let decimal = |scale: i8| Meaning::Decimal { scale: scale.into() };
        Some(match array.data_type() {
            // These numbers stand for something else, as those of a pandas Period do.
            kind if kind.is_numeric() && field.extension_type_name().is_some() => return None,
            DataType::Null => {
                Self { meaning: plain, values: Values::Other(Box::new(|_| Value::Null)) }
            }
            DataType::Boolean => Self::new(plain, array.as_boolean(), |v| Value::Integer(v.into())),
            DataType::Int8 => Self::integers::<Int8Type>(plain, array, 1),
            DataType::Int16 => Self::integers::<Int16Type>(plain, array, 1),
            DataType::Int32 => Self::integers::<Int32Type>(plain, array, 1),
            DataType::Int64 => Self::integers::<Int64Type>(plain, array, 1),
            DataType::UInt8 => Self::integers::<UInt8Type>(plain, array, 1),
            DataType::UInt16 => Self::integers::<UInt16Type>(plain, array, 1),
            DataType::UInt32 => Self::integers::<UInt32Type>(plain, array, 1),
            DataType::UInt64 => Self::integers::<UInt64Type>(plain, array, 1),
            DataType::Float32 => {
                Self::new(plain, array.as_primitive::<Float32Type>(), |v| float(v.into()))
            }
            DataType::Float64 if array.null_count() == 0 => Self {
                meaning: plain,
                values: Values::Floats(array.as_primitive::<Float64Type>().values()),
            },
            DataType::Float64 => Self::new(plain, array.as_primitive::<Float64Type>(), float),
            &DataType::Decimal32(_, s) => Self::integers::<Decimal32Type>(decimal(s), array, 1),
            &DataType::Decimal64(_, s) => Self::integers::<Decimal64Type>(decimal(s), array, 1),
            &DataType::Decimal128(_, s) => Self::integers::<Decimal128Type>(decimal(s), array, 1),
            DataType::Utf8 => Self::new(plain, array.as_string::<i32>(), text),
            DataType::LargeUtf8 if array.null_count() == 0 => {
                let array = array.as_string::<i64>();
                Self {
                    meaning: plain,
                    values: Values::Text {
                        offsets: array.value_offsets(),
                        bytes: array.value_data(),
                    },
                }
            }
            DataType::LargeUtf8 => Self::new(plain, array.as_string::<i64>(), text),
            DataType::Utf8View if array.null_count() == 0 => {
                Self { meaning: plain, values: Values::Views(array.as_string_view()) }
            }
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
        let zoning = match array.data_type() {
            DataType::Timestamp(_, Some(zone)) if !zone.is_empty() => Zoning::Utc,
            _ => Zoning::Local,
        };
        let instant = |per_milli| Meaning::Instant { per_milli, zoning };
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
        Self { meaning, values: Values::Other(Box::new(get)) }
    }

    fn integers<T>(meaning: Meaning, array: &'a dyn Array, factor: i128) -> Self
    where
        T: ArrowPrimitiveType<Native: Into<i128>>,
    {
        let array = array.as_primitive::<T>();
        let values = array.values();
        if TypeId::of::<T::Native>() == TypeId::of::<i64>()
            && factor == 1
            && array.null_count() == 0
        {
            return Self { meaning, values: Values::Integers(values.inner().typed_data()) };
        }
        Self::new(meaning, array, move |v| Value::Integer(v.into() * factor))
    }

    fn dictionary(field: &Field, array: &'a dyn Array) -> Option<Self> {
        let dictionary = array.as_any_dictionary();
        let keys = Self::of(field, dictionary.keys())?;
        let values = Self::of(field, dictionary.values())?;
        let count = dictionary.values().len();
        let meaning = values.meaning;
        let get = move |row| match keys.get(row) {
            Value::Integer(key) if (0..count as i128).contains(&key) => values.get(key as usize),
            _ => Value::Null,
        };
        Some(Self { meaning, values: Values::Other(Box::new(get)) })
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

/// NaN is how pandas says that a value is missing.
#[inline(always)]
fn float<'a>(value: f64) -> Value<'a> {
    if value.is_nan() { Value::Null } else { Value::Float(value) }
}
