//! The usual rows, from typed columns to trajectories with no text between.
//!
//! The result is what reading those rows as text would give. At any other row this path stops,
//! and leaves the row to be read as text, where all the rules and all the messages are.

use std::ops::Range;

use foldhash::{HashMap, HashSet};
use stsdb::{Fix, Timestamp, Trajectory};

use super::column::{Column, Value};
use crate::Result;
use crate::fault::{Fault, Skip};
use crate::gather::{Block, Collector, SlottedFix};
use crate::position::{Xy, binary_point};
use crate::regroup::is_shuffled;
use crate::table::{Cells, Meaning, Place, Table, Zoning};
use crate::time::{TimeParser, When};

/// The least batch that is sent before it is full.
const EARLY_BATCH_FIXES: usize = 1 << 16;

// Marks in the columns of times and numbers. An odd value is one that must be read as text.
const NO_TIME: i64 = i64::MIN;
const ODD_TIME: i64 = i64::MAX;
const ODD_NUMBER: f64 = f64::INFINITY;

/// A short id or owner packed into numbers, which are quick to compare and to hash. Two values
/// that fit have equal keys only if they are equal.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Key {
    head: u64,
    /// Its lowest byte tells the kinds of value, and the lengths of text, apart.
    tail: u64,
}

impl Key {
    const NULL: Self = Self { head: 0, tail: 0 };
    /// Stands for any value that does not fit.
    const LONG: Self = Self { head: u64::MAX, tail: u64::MAX };

    #[inline(always)]
    fn of(value: Value) -> Self {
        match value {
            Value::Null => Self::NULL,
            Value::Integer(number) => match i64::try_from(number) {
                Ok(number) => Self { head: number.cast_unsigned(), tail: 1 },
                Err(_) => Self::LONG,
            },
            Value::Float(number) => Self { head: number.to_bits(), tail: 2 },
            Value::Bytes(bytes) => {
                let kind = 3 + bytes.len() as u64;
                match (bytes.first_chunk(), bytes.last_chunk()) {
                    _ if bytes.len() >= 16 => Self::LONG,
                    // The first of the last eight bytes is among the first eight too.
                    (Some(&head), Some(&tail)) => Self {
                        head: u64::from_le_bytes(head),
                        tail: u64::from_le_bytes(tail) & !0xff | kind,
                    },
                    _ => {
                        let head = bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
                        Self { head, tail: kind }
                    }
                }
            }
        }
    }
}

/// An id that is in the collector's batch.
#[derive(Clone, Copy)]
struct Known {
    owner: Key,
    slot: usize,
}

#[derive(Default)]
pub(super) struct Direct {
    /// The short ids in the collector's batch.
    known: HashMap<Key, Known>,
    /// How often that batch has doubled since it could first have been sent early.
    doublings: u32,
    /// Room for spelling an id and an owner.
    names: Cells,
}

impl Direct {
    /// Forgets the slots, as it must whenever the collector may have begun another batch.
    pub fn forget(&mut self) {
        self.known.clear();
    }

    /// Takes the first of some rows, and returns those that are left.
    pub fn read(
        &mut self,
        table: &Table,
        columns: &[Option<Column>],
        rows: Range<usize>,
        first_row: u64,
        out: &mut Collector,
    ) -> Result<Range<usize>> {
        let Some(roles) = Roles::of(table, columns) else { return Ok(rows) };
        let [xs, ys] = roles.positions(rows.clone());
        let times = roles.times(&table.times, rows.clone());
        if out.projection().is_some() && !out.takes_as_written(&known_places(&xs, &ys))? {
            return Ok(rows);
        }
        let ids = roles.id.map(rows.clone(), Key::of);
        let owners = roles.owner.map(|owner| owner.map(rows.clone(), Key::of));
        let owner_at = |at: usize| owners.as_ref().map_or(Key::NULL, |owners| owners[at]);

        let mut faults = Block::default();
        let mut fixes = Vec::with_capacity(rows.len());
        let mut last = None;
        let mut slot = 0;
        let mut taken = rows.len();
        for (at, ((x, y), time)) in xs.into_iter().zip(ys).zip(times).enumerate() {
            let row = rows.start + at;
            let mut position = Xy { x, y };
            if !table.rules.is_usual(x, y) || time == NO_TIME || time == ODD_TIME {
                match table.rules.check(x, y) {
                    Ok(checked) if time != NO_TIME && time != ODD_TIME => position = checked,
                    Ok(_) if time == NO_TIME => {
                        faults.reject(row as u64, Fault::Skip(Skip::NoTime));
                        continue;
                    }
                    Err(skip @ Fault::Skip(_)) if x != ODD_NUMBER && y != ODD_NUMBER => {
                        faults.reject(row as u64, skip);
                        continue;
                    }
                    _ => {
                        taken = at;
                        break;
                    }
                }
            }
            let id = ids[at];
            let owner = owner_at(at);
            let is_short = id != Key::LONG && owner != Key::LONG;
            let is_same = |last: usize| {
                ids[last] == id
                    && owner_at(last) == owner
                    && (is_short || roles.name(rows.start + last) == roles.name(row))
            };
            if !last.is_some_and(is_same) {
                slot = match self.known.get(&id) {
                    Some(known) if known.owner == owner => known.slot,
                    _ => {
                        let Some(slot) = self.look_up(&roles, row, out) else {
                            taken = at;
                            break;
                        };
                        if is_short {
                            self.known.insert(id, Known { owner, slot });
                        }
                        slot
                    }
                };
            }
            last = Some(at);
            fixes.push(SlottedFix { slot, fix: position.at(Timestamp::from_millis(time)) });
        }
        // In a loop of their own, the cache misses of rows in time order overlap.
        out.scatter(&fixes);
        out.take(&faults, first_row)?;
        if self.is_good_time_to_send(&fixes, out) || out.is_full() {
            out.send_batch()?;
            self.forget();
        }
        Ok(rows.start + taken..rows.end)
    }

    /// A small batch is stored while it is in the cache, and while the next is read. But each
    /// trajectory that goes on has its last block written again, and a shuffled one all its blocks.
    fn is_good_time_to_send(&mut self, latest: &[SlottedFix], out: &Collector) -> bool {
        let fixes = out.held_fixes();
        if fixes < EARLY_BATCH_FIXES {
            self.doublings = 0;
        }
        // Jumps are judged within a batch, and queries are read as one.
        let wants_whole =
            out.options.max_metres_a_second.is_some() || out.options.batch_fixes == usize::MAX;
        if wants_whole || latest.is_empty() || fixes < EARLY_BATCH_FIXES << self.doublings {
            return false;
        }
        self.doublings += 1;
        let going_on = latest.iter().map(|slotted| slotted.slot).collect::<HashSet<_>>().len();
        going_on * 2 <= latest.len() && going_on * 256 <= fixes && !is_shuffled(out.held())
    }

    /// The slot of a row's id, or `None` if the row has a fault that only reading it as text
    /// explains.
    fn look_up(&mut self, roles: &Roles, row: usize, out: &mut Collector) -> Option<usize> {
        let [id, owner] = roles.name(row);
        self.names.text.clear();
        roles.id.write(id, &mut self.names);
        let id_bytes = self.names.text.len();
        if let Some(column) = roles.owner {
            column.write(owner, &mut self.names);
        }
        let (id, owner) = str::from_utf8(&self.names.text).ok()?.split_at_checked(id_bytes)?;
        let is_usual = !id.is_empty() && id.len().max(owner.len()) <= Trajectory::MAX_NAME_BYTES;
        if is_usual { out.slot(id, owner).ok() } else { None }
    }
}

/// Some of the positions that are there, as fixes of no particular time.
fn known_places(xs: &[f64], ys: &[f64]) -> Vec<Fix> {
    let known = xs.iter().zip(ys).filter(|(x, y)| x.is_finite() && y.is_finite());
    let spread = known.step_by(xs.len().div_ceil(8));
    spread.map(|(&x, &y)| Fix::new(Timestamp::MIN, x, y)).collect()
}

struct Roles<'c, 'a> {
    id: &'c Column<'a>,
    owner: Option<&'c Column<'a>>,
    time: &'c Column<'a>,
    x: &'c Column<'a>,
    /// `None` if `x` holds points.
    y: Option<&'c Column<'a>>,
}

impl<'c, 'a> Roles<'c, 'a> {
    /// `None` if the table is too intricate to be read directly.
    fn of(table: &Table, columns: &'c [Option<Column<'a>>]) -> Option<Self> {
        let mapping = &table.mapping;
        let column = |at: usize| columns[at].as_ref();
        let [id] = mapping.id[..] else { return None };
        let [time] = mapping.time[..] else { return None };
        if mapping.owner.len() > 1 || mapping.visible.is_some() || !mapping.qualifiers.is_plain() {
            return None;
        }
        let (x, y) = match mapping.place {
            Place::Pair(x, y) => (column(x)?, Some(column(y)?)),
            Place::Point(at) => (column(at)?, None),
            Place::Polyline(_) => return None,
        };
        let owner = mapping.owner.first().and_then(|&at| column(at));
        Some(Self { id: column(id)?, owner, time: column(time)?, x, y })
    }

    fn name(&self, row: usize) -> [Value<'a>; 2] {
        [self.id.get(row), self.owner.map_or(Value::Null, |owner| owner.get(row))]
    }

    fn positions(&self, rows: Range<usize>) -> [Vec<f64>; 2] {
        let numbers = |column: &Column| {
            column.map(rows.clone(), |value| match value {
                Value::Null => f64::NAN,
                Value::Float(value) => value,
                Value::Integer(value) if column.meaning == Meaning::Plain => value as f64,
                _ => ODD_NUMBER,
            })
        };
        let point = |value| match value {
            Value::Null => Some((f64::NAN, f64::NAN)),
            Value::Bytes(bytes) if self.x.meaning == Meaning::Wkb => {
                binary_point(bytes).map(|point| (point.x, point.y))
            }
            _ => None,
        };
        match self.y {
            Some(y) => [numbers(self.x), numbers(y)],
            None => {
                let points =
                    self.x.map(rows, |value| point(value).unwrap_or((ODD_NUMBER, ODD_NUMBER)));
                <(Vec<_>, Vec<_>)>::from_iter(points).into()
            }
        }
    }

    fn times(&self, parser: &TimeParser, rows: Range<usize>) -> Vec<i64> {
        // Each unit has its own loop, since dividing by a constant is several times faster.
        match self.time.meaning {
            Meaning::Instant { per_milli: 1, zoning } => {
                self.counts(rows, |n| instant::<1>(parser, n, zoning))
            }
            Meaning::Instant { per_milli: 1000, zoning } => {
                self.counts(rows, |n| instant::<1000>(parser, n, zoning))
            }
            Meaning::Instant { zoning, .. } => {
                self.counts(rows, |n| instant::<1_000_000>(parser, n, zoning))
            }
            Meaning::Plain => self.time.map(rows, |value| match value {
                Value::Null => NO_TIME,
                Value::Integer(count) => {
                    millis(count.try_into().ok().and_then(|n| parser.count(n)))
                }
                Value::Bytes(text) => millis(parser.parse(text.trim_ascii()).ok()),
                Value::Float(count) => millis(parser.fraction(count)),
            }),
            _ => vec![ODD_TIME; rows.len()],
        }
    }

    #[inline(always)]
    fn counts(&self, rows: Range<usize>, when: impl Fn(i64) -> Option<When>) -> Vec<i64> {
        self.time.map(
            rows,
            #[inline(always)]
            |value| match value {
                Value::Integer(count) => millis(count.try_into().ok().and_then(&when)),
                _ => NO_TIME,
            },
        )
    }
}

#[inline(always)]
fn instant<const PER_MILLI: i64>(parser: &TimeParser, count: i64, zoning: Zoning) -> Option<When> {
    let millis = count.checked_add(PER_MILLI / 2)?.div_euclid(PER_MILLI);
    match zoning {
        Zoning::Utc => When::of_utc(millis),
        Zoning::Local => parser.local_instant(millis),
    }
}

/// A time that came twice is odd, since only the rows around it show which coming is meant.
#[inline(always)]
fn millis(when: Option<When>) -> i64 {
    when.filter(|when| when.again_after_millis == 0).map_or(ODD_TIME, |when| when.time.as_millis())
}
