//! What a table's first rows show about one of its columns.

use std::cmp::Ordering;
use std::collections::HashMap;

use super::Field;
use crate::position::{unambiguous_number, ungrouped_number};
use crate::text::is_missing;
use crate::time::Shape;

/// How many values show what a column holds.
pub(super) const TELLING_VALUES: usize = 20;

/// A cell as a number or a time. It is empty if the row is too short to have it.
#[inline(always)]
pub(super) fn cell<'a>(row: &[Field<'a>], at: usize) -> &'a [u8] {
    row.get(at).map_or(b"", |field| field.value())
}

/// The values that a column has in the sample.
pub(super) fn values<'a>(sample: &'a [Vec<Field>], at: usize) -> impl Iterator<Item = &'a [u8]> {
    let cells = sample.iter().filter_map(move |row| row.get(at));
    cells.map(|field| field.value()).filter(|value| !is_missing(value))
}

/// Whether a column has values, and all but a few dirty ones are of some kind.
pub(super) fn is_mostly(
    sample: &[Vec<Field>],
    at: usize,
    is_of_kind: impl Fn(&[u8]) -> bool,
) -> bool {
    let mut fitting = 0;
    let mut others = 0;
    for value in values(sample, at) {
        if is_of_kind(value) {
            fitting += 1;
        } else {
            others += 1;
        }
        if others > 2 + fitting {
            return false;
        }
    }
    fitting > 0 && (others * 20 <= fitting || (others == 1 && fitting >= 4))
}

/// The shape that most of a column's first values have. `None` if it has no values.
pub(crate) fn shape(sample: &[Vec<Field>], at: usize) -> Option<Shape> {
    let first = Shape::of(values(sample, at).next()?);
    // Most columns are plainly no time, and a wide table has many.
    if matches!(first, Shape::Small | Shape::Other)
        && values(sample, at).nth(1).map(Shape::of) == Some(first)
    {
        return Some(first);
    }
    let spread = values(sample, at).step_by(sample.len().div_ceil(TELLING_VALUES));
    let shapes: Vec<Shape> = spread.map(Shape::of).collect();
    // Some of any column's times may fall on midnight.
    let timed = shapes.iter().find(|shape| matches!(shape, Shape::Local | Shape::Zoned));
    let commonest =
        shapes.iter().max_by_key(|&shape| shapes.iter().filter(|&other| other == shape).count());
    if commonest == Some(&Shape::Date) { timed.or(commonest).copied() } else { commonest.copied() }
}

/// Whether a column has values, and they are all whole numbers up to `most`.
pub(super) fn counts_to(sample: &[Vec<Field>], at: usize, most: f64) -> bool {
    let fits = |text: &[u8]| {
        unambiguous_number(text).is_some_and(|n| n.fract() == 0.0 && (0.0..=most).contains(&n))
    };
    is_all(sample, at, fits)
}

/// Each row that differs from the one before it of the same id and time, with that one.
pub(super) fn steps_within<'a>(
    time: &[usize],
    id: &[usize],
    sample: &'a [Vec<Field<'a>>],
) -> Vec<[&'a [Field<'a>]; 2]> {
    let mut latest = HashMap::new();
    let mut steps = Vec::new();
    for row in sample {
        let key: Vec<&[u8]> = id.iter().chain(time).map(|&at| cell(row, at)).collect();
        let Some(before) = latest.insert(key, &row[..]) else { continue };
        if before.iter().zip(row).any(|(one, other)| one.raw != other.raw) {
            steps.push([before, &row[..]]);
        }
    }
    steps
}

/// Whether a column nearly always rises over these steps, or nearly always falls, as a time does.
pub(super) fn rises(at: usize, steps: &[[&[Field]; 2]]) -> bool {
    let order = |[before, after]: &[&[Field]; 2]| {
        let [before, after] = [before, after].map(|row| cell(row, at));
        match ungrouped_number(before).zip(ungrouped_number(after)) {
            Some((before, after)) => before.total_cmp(&after),
            None => (before.len(), before).cmp(&(after.len(), after)),
        }
    };
    let count = |wanted| steps.iter().filter(|step| order(step) == wanted).count();
    10 * count(Ordering::Less).max(count(Ordering::Greater)) >= 9 * steps.len()
}

/// Whether a column has values, and all are of some kind.
pub(super) fn is_all(sample: &[Vec<Field>], at: usize, is_of_kind: impl Fn(&[u8]) -> bool) -> bool {
    let mut values = values(sample, at).peekable();
    values.peek().is_some() && values.all(is_of_kind)
}

/// Whether a column has values, and the first few are all of some kind.
pub(super) fn starts_as(
    sample: &[Vec<Field>],
    at: usize,
    is_of_kind: impl Fn(&[u8]) -> bool,
) -> bool {
    let mut first = values(sample, at).take(TELLING_VALUES).peekable();
    first.peek().is_some() && first.all(is_of_kind)
}
