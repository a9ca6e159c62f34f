//! The usual rows, from typed columns to trajectories with no text between.
//!
//! It gives what the text of those rows would. At any other row it stops, and leaves that to be read
//! as text, which has all the rules and all the messages.

use std::ops::Range;

use foldhash::{HashMap, HashSet};
use stsdb::{Fix, Timestamp, Trajectory};

use super::column::{Column, Value};
use crate::Result;
use crate::fault::{Fault, Skip};
use crate::gather::{Block, Collector};
use crate::position::binary_point;
use crate::regroup::is_shuffled;
use crate::table::{Cells, Meaning, Place, Table};
use crate::time::{TimeParser, When};

/// The least batch that is sent before it is full.
const EARLY_BATCH_FIXES: usize = 1 << 16;

/// What stands for a value that is missing, or that must be read as text.
const NO_TIME: i64 = i64::MIN;
const ODD_TIME: i64 = i64::MAX;
const ODD_NUMBER: f64 = f64::INFINITY;

/// A short id or owner packed into numbers, which are quick to compare and to hash.
type Key = (u64, u64);
const LONG: Key = (u64::MAX, u64::MAX);

#[derive(Default)]
pub(super) struct Direct {
    /// For each id, its owner and its place in the collector's batch.
    places: HashMap<Key, (Key, usize)>,
    /// How often that batch has doubled since it could first have been sent early.
    doublings: u32,
    names: Cells,
}

impl Direct {
    /// Forgets the places, as it must whenever the collector may have begun another batch.
    pub fn forget(&mut self) {
        self.places.clear();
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
        let ([xs, ys], times) =
            (roles.positions(rows.clone()), roles.times(&table.times, rows.clone()));
        if out.projection().is_some() && !out.takes_as_written(&known_places(&xs, &ys))? {
            return Ok(rows);
        }
        let ids = roles.id.map(rows.clone(), packed);
        let owners = roles.owner.map(|owner| owner.map(rows.clone(), packed));
        let key = |at: usize| (ids[at], owners.as_ref().map_or((0, 0), |owners| owners[at]));

        let (mut faults, mut fixes) = (Block::default(), Vec::with_capacity(rows.len()));
        let (mut last, mut place, mut taken) = (None, 0, rows.len());
        for (at, ((mut x, mut y), time)) in xs.into_iter().zip(ys).zip(times).enumerate() {
            let row = rows.start + at;
            if !table.rules.is_usual(x, y) || time == NO_TIME || time == ODD_TIME {
                match table.rules.check(x, y) {
                    Ok(position) if time != NO_TIME && time != ODD_TIME => (x, y) = position,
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
            let (id, owner) = key(at);
            let is_short = id != LONG && owner != LONG;
            let is_same = |last: usize| {
                key(last) == (id, owner)
                    && (is_short || roles.name(rows.start + last) == roles.name(row))
            };
            if !last.is_some_and(is_same) {
                place = match self.places.get(&id) {
                    Some(&(known, place)) if known == owner => place,
                    _ => {
                        let Some(place) = self.look_up(&roles, row, out) else {
                            taken = at;
                            break;
                        };
                        self.places.extend(is_short.then_some((id, (owner, place))));
                        place
                    }
                };
            }
            last = Some(at);
            fixes.push((place, Fix::new(Timestamp::from_millis(time), x, y)));
        }
        // In a loop of their own, the cache misses of rows in time order overlap.
        out.scatter(&fixes);
        out.take(&faults, first_row)?;
        if out.send_if(self.is_good_time_to_send(&fixes, out))? {
            self.forget();
        }
        Ok(rows.start + taken..rows.end)
    }

    /// A small batch is stored while it is in the cache, and while the next is read. But each
    /// trajectory that goes on has its last block written again, and a shuffled one all its blocks.
    fn is_good_time_to_send(&mut self, latest: &[(usize, Fix)], out: &Collector) -> bool {
        let (trajectories, fixes) = out.held();
        if fixes < EARLY_BATCH_FIXES {
            self.doublings = 0;
        }
        // Jumps are judged within a batch, and queries are read as one.
        let wants_whole = out.options.max_speed.is_some() || out.options.batch_fixes == usize::MAX;
        if wants_whole || latest.is_empty() || fixes < EARLY_BATCH_FIXES << self.doublings {
            return false;
        }
        self.doublings += 1;
        let going_on = latest.iter().map(|fix| fix.0).collect::<HashSet<_>>().len();
        going_on * 2 <= latest.len() && going_on * 256 <= fixes && !is_shuffled(trajectories)
    }

    fn look_up(&mut self, roles: &Roles, row: usize, out: &mut Collector) -> Option<usize> {
        let [id, owner] = roles.name(row);
        self.names.text.clear();
        roles.id.write(id, &mut self.names);
        let id_bytes = self.names.text.len();
        roles.owner.inspect(|column| column.write(owner, &mut self.names));
        let (id, owner) = str::from_utf8(&self.names.text).ok()?.split_at_checked(id_bytes)?;
        let is_usual = !id.is_empty() && id.len().max(owner.len()) <= Trajectory::MAX_NAME_BYTES;
        is_usual.then(|| out.place(id, owner).ok())?
    }
}

/// Some of the positions that are there, as fixes of no particular time.
fn known_places(xs: &[f64], ys: &[f64]) -> Vec<Fix> {
    let known = xs.iter().zip(ys).filter(|(x, y)| x.is_finite() && y.is_finite());
    let spread = known.step_by(xs.len().div_ceil(8));
    spread.map(|(&x, &y)| Fix::new(Timestamp::MIN, x, y)).collect()
}

/// The lowest byte of the second word tells the kinds of value, and the lengths of text, apart.
#[inline(always)]
fn packed(value: Value) -> Key {
    match value {
        Value::Null => (0, 0),
        Value::Integer(number) => i64::try_from(number).map_or(LONG, |n| (n.cast_unsigned(), 1)),
        Value::Float(number) => (number.to_bits(), 2),
        Value::Bytes(bytes) => {
            let kind = 3 + bytes.len() as u64;
            match (bytes.first_chunk(), bytes.last_chunk()) {
                _ if bytes.len() >= 16 => LONG,
                // The first of the last eight bytes is among the first eight too.
                (Some(&head), Some(&tail)) => {
                    (u64::from_le_bytes(head), u64::from_le_bytes(tail) & !0xff | kind)
                }
                _ => (bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)), kind),
            }
        }
    }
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
    fn of(table: &Table, columns: &'c [Option<Column<'a>>]) -> Option<Self> {
        let (mapping, column) = (&table.mapping, |at: usize| columns[at].as_ref());
        let (&[id], &[time], ..=1, None) =
            (&mapping.id[..], &mapping.time[..], mapping.owner.len(), mapping.visible)
        else {
            return None;
        };
        if !mapping.qualifiers.is_plain() {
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
            Meaning::Instant { per_milli: 1, is_utc } => {
                self.counts(rows, |n| instant::<1>(parser, n, is_utc))
            }
            Meaning::Instant { per_milli: 1000, is_utc } => {
                self.counts(rows, |n| instant::<1000>(parser, n, is_utc))
            }
            Meaning::Instant { is_utc, .. } => {
                self.counts(rows, |n| instant::<1_000_000>(parser, n, is_utc))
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
fn instant<const PER_MILLI: i64>(parser: &TimeParser, count: i64, is_utc: bool) -> Option<When> {
    parser.instant(count.checked_add(PER_MILLI / 2)?.div_euclid(PER_MILLI), is_utc)
}

/// A time that came twice needs the rows around it.
#[inline(always)]
fn millis(when: Option<When>) -> i64 {
    when.filter(|when| when.again_after == 0).map_or(ODD_TIME, |when| when.time.as_millis())
}
