//! Writes the values of a typed column as text that loses nothing.

use stsdb::Timestamp;

use super::typed::Cells;
use crate::position::{BinaryPoint, binary_point};
use crate::time::{DAY_MILLIS, write_time};

/// What a column's numbers or bytes stand for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Meaning {
    Plain,
    Unsigned,
    Decimal { scale: i32 },
    Instant { per_milli: i64, zoning: Zoning },
    Date,
    TimeOfDay { per_milli: i64 },
    Uuid,
    Wkb,
}

/// Which clock a typed time is on.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Zoning {
    Utc,
    /// The column does not say, so the zone comes from its heading or from the user.
    Local,
}

impl Meaning {
    pub(crate) fn write_integer(self, value: i128, cells: &mut Cells) {
        let millis =
            |per_milli: i64| (value + i128::from(per_milli / 2)).div_euclid(per_milli.into());
        match self {
            Self::Decimal { scale } if scale != 0 => write_decimal(value, scale, cells),
            Self::Instant { per_milli, zoning } => write_instant(millis(per_milli), zoning, cells),
            Self::Date => {
                write_instant(value * i128::from(DAY_MILLIS), Zoning::Local, cells);
                cells.text.truncate(cells.text.len() - "T00:00:00".len());
            }
            Self::TimeOfDay { per_milli } => {
                let seconds = millis(per_milli) / 1000;
                let millis = millis(per_milli) % 1000;
                let hour = seconds / 3600;
                let minute = seconds / 60 % 60;
                let second = seconds % 60;
                cells.write(format_args!("{hour:02}:{minute:02}:{second:02}.{millis:03}"));
            }
            _ => cells.write(value),
        }
    }

    pub(crate) fn write_bytes(self, bytes: &[u8], most_bytes: usize, cells: &mut Cells) {
        match self {
            Self::Wkb => match binary_point(bytes) {
                Some(BinaryPoint { x, y, srid: 0 }) => cells.write(format_args!("POINT({x} {y})")),
                Some(BinaryPoint { x, y, srid }) => {
                    cells.write(format_args!("SRID={srid};POINT({x} {y})"))
                }
                None => cells.write("another shape"),
            },
            Self::Decimal { .. } if (1..=16).contains(&bytes.len()) => {
                let sign = i128::from(bytes[0].cast_signed() >> 7);
                let value = bytes.iter().fold(sign, |sum, &byte| sum << 8 | i128::from(byte));
                self.write_integer(value, cells);
            }
            Self::Uuid => {
                for (at, byte) in bytes.iter().enumerate() {
                    let dash = if [4, 6, 8, 10].contains(&at) { "-" } else { "" };
                    cells.write(format_args!("{dash}{byte:02x}"));
                }
            }
            _ => cells.text.extend_from_slice(&bytes[..bytes.len().min(most_bytes)]),
        }
    }
}

fn write_instant(millis: i128, zoning: Zoning, cells: &mut Cells) {
    let time = i64::try_from(millis).ok().map(Timestamp::from_millis);
    let Some(time) = time.filter(|time| (Timestamp::MIN..=Timestamp::MAX).contains(time)) else {
        return cells.write(format_args!("{millis} ms after 1970, beyond the calendar"));
    };
    write_time(&mut cells.text, time);
    if zoning == Zoning::Local {
        // This takes off the `Z`.

        cells.text.pop();
    }
}

/// Writes `value` over 10 to the `scale` as it would be typed, so that an id keeps its spelling.
fn write_decimal(value: i128, scale: i32, cells: &mut Cells) {
    let Some(unit) = u32::try_from(scale).ok().and_then(|scale| 10_u128.checked_pow(scale)) else {
        let factor = 10_i128.checked_pow(scale.unsigned_abs());
        return match factor.and_then(|factor| value.checked_mul(factor)) {
            Some(whole) if scale < 0 => cells.write(whole),
            _ => cells.write(format_args!("{value}e{}", -i64::from(scale))),
        };
    };
    let sign = if value < 0 { "-" } else { "" };
    cells.write(format_args!("{sign}{}", value.unsigned_abs() / unit));
    let fraction = value.unsigned_abs() % unit;
    if fraction != 0 {
        cells.write(format_args!(".{fraction:0width$}", width = scale as usize));
        while cells.text.pop_if(|digit| *digit == b'0').is_some() {}
    }
}
