//! The columns of a result, and the values in them.

use std::borrow::Cow;

use stsdb::{Coordinates, Fix, Timestamp};
use stsdb_formats::format_time;

/// A column's name, under the variant of [`Value`] that it holds. Any column may also hold
/// [`Value::Nothing`].
#[derive(Clone, Copy)]
pub enum Column {
    Text(&'static str),
    Count(&'static str),
    Number(&'static str),
    Time(&'static str),
}

impl Column {
    /// The columns of [`Value::place`].
    pub fn place(coordinates: Coordinates) -> [Self; 2] {
        let names = if coordinates == Coordinates::LonLat { ["lon", "lat"] } else { ["x", "y"] };
        names.map(Self::Number)
    }

    pub fn name(&self) -> &'static str {
        let (Self::Text(name) | Self::Count(name) | Self::Number(name) | Self::Time(name)) = self;
        name
    }

    pub(super) fn is_numeric(&self) -> bool {
        matches!(self, Self::Count(_) | Self::Number(_))
    }

    pub(super) fn holds(&self, value: &Value) -> bool {
        matches!(
            (self, value),
            (_, Value::Nothing)
                | (Self::Text(_), Value::Text(_))
                | (Self::Count(_), Value::Count(_))
                | (Self::Number(_), Value::Number(..))
                | (Self::Time(_), Value::Time(_))
        )
    }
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
        let decimals = if coordinates == Coordinates::LonLat { 7 } else { 3 };
        [fix.x, fix.y].map(|value| Self::Number(value, decimals))
    }

    pub(super) fn plain(&self) -> Cow<'_, str> {
        match *self {
            Self::Text(text) => text.into(),
            Self::Count(count) => count.to_string().into(),
            Self::Number(number, decimals) => format!("{number:.decimals$}").into(),
            Self::Time(time) => format_time(time).into(),
            Self::Nothing => "".into(),
        }
    }
}
