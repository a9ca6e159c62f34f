//! The usual rows, from typed values to fixes with no text between.
//!
//! It gives what the text of those rows would. Where it meets anything else, it gives up, and the
//! rows are read as text, which has all the rules and all the messages.

use std::ops::Range;

use super::column::{Column, Value};
use crate::fault::{Fault, Skip};
use crate::gather::Block;
use crate::table::{Cells, Meaning, Place, Table, wkb_point};
use crate::time::When;

/// The lines of the block are the rows of the batch.
pub(super) fn read(table: &Table, columns: &[Option<Column>], rows: Range<usize>) -> Option<Block> {
    let (mapping, column) = (&table.mapping, |at: usize| columns[at].as_ref());
    let (&[id], &[time], ..=1, None) =
        (&mapping.id[..], &mapping.time[..], mapping.owner.len(), mapping.visible)
    else {
        return None;
    };
    let (id, time) = (column(id)?, column(time)?);
    let owner = mapping.owner.first().and_then(|&at| column(at));
    let (x, y) = match mapping.place {
        Place::Pair(x, y) => (column(x)?, Some(column(y)?)),
        Place::Point(at) => (column(at)?, None),
        Place::Polyline(_) => return None,
    };

    let (mut block, mut names) = (Block::default(), Cells::default());
    let mut named = None;
    for row in rows {
        let (x, y) = place(x, y, row)?;
        let fix = match table.rules.check(x, y) {
            Ok(position) => when(table, time, row)?.map(|when| (when, position)),
            Err(fault) => Err(fault),
        };
        let (when, position) = match fix {
            Ok(fix) => fix,
            Err(fault) => {
                block.reject(row as u64, fault);
                continue;
            }
        };
        let name = ((id.get)(row), owner.map_or(Value::Null, |owner| (owner.get)(row)));
        if named.replace(name) != Some(name) {
            names.text.clear();
            id.write(name.0, &mut names);
            let id_bytes = names.text.len();
            owner.inspect(|owner| owner.write(name.1, &mut names));
            let (id, owner) = str::from_utf8(&names.text).ok()?.split_at_checked(id_bytes)?;
            block.name(id, owner, row as u64).ok()?;
        }
        block.push(when, position);
    }
    Some(block)
}

#[inline]
fn place(x: &Column, y: Option<&Column>, row: usize) -> Option<(f64, f64)> {
    let number = |column: &Column| match (column.get)(row) {
        Value::Null => Some(f64::NAN),
        Value::Float(value) => Some(value),
        Value::Integer(value) if column.meaning == Meaning::Plain => Some(value as f64),
        _ => None,
    };
    match y {
        Some(y) => number(x).zip(number(y)),
        None => match (x.get)(row) {
            Value::Null => Some((f64::NAN, f64::NAN)),
            Value::Bytes(bytes) if x.meaning == Meaning::Wkb => wkb_point(bytes),
            _ => None,
        },
    }
}

#[inline]
fn when(table: &Table, time: &Column, row: usize) -> Option<Result<When, Fault>> {
    match ((time.get)(row), time.meaning) {
        (Value::Null, _) => Some(Err(Fault::Skip(Skip::NoTime))),
        (Value::Bytes(text), Meaning::Plain) => Some(table.times.parse(text.trim_ascii())),
        (Value::Integer(count), Meaning::Plain) => {
            table.times.count(count.try_into().ok()?).map(Ok)
        }
        (Value::Integer(count), Meaning::Instant { per_milli, is_utc }) => {
            let millis =
                i64::try_from(count).ok()?.checked_add(per_milli / 2)?.div_euclid(per_milli);
            table.times.instant(millis, is_utc).map(Ok)
        }
        _ => None,
    }
}
