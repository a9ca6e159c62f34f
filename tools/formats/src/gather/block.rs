//! A stretch of one file's rows, checked and counted. Every fix of every format passes here.

use std::ops::Range;

use stsdb::{Coordinates, Fix, Trajectory};

use crate::Error;
use crate::fault::{Fault, Skip};
use crate::text::shown;
use crate::time::When;

/// How many unreadable rows are shown with their line and cause.
pub(super) const EXAMPLES: usize = 5;

/// How one file's positions are judged.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    pub(crate) coordinates: Coordinates,
    pub(crate) keep_zero: bool,
    /// Longitude 181 alone means "not available", and not 179° west.
    pub(crate) ais: bool,
}

impl Rules {
    pub(crate) fn new(coordinates: Coordinates, keep_zero: bool) -> Self {
        Self { coordinates, keep_zero, ais: false }
    }

    /// A quick sign that [`check`](Self::check) would leave a position as it is.
    #[cfg(feature = "arrow")]
    #[inline(always)]
    pub(crate) fn is_usual(self, x: f64, y: f64) -> bool {
        crate::position::is_in_range(x, y, self.coordinates) && x != 0.0
    }

    /// The position within the limits of a fix. NaN stands for a missing value.
    #[inline]
    pub(crate) fn check(self, x: f64, y: f64) -> Result<(f64, f64), Fault> {
        if x.is_nan() || y.is_nan() {
            return Err(Fault::Skip(Skip::NoPosition));
        }
        if self.coordinates == Coordinates::Planar {
            if x.abs().max(y.abs()) > Coordinates::MAX_PLANAR_METRES {
                let cause = format!("x {x:?}, y {y:?} is more than 100,000 km from the origin");
                return Err(Fault::Unreadable(cause));
            }
            return Ok((x, y));
        }
        if y == 91.0 || (self.ais && x == 181.0) {
            Err(Fault::Skip(Skip::NotAvailable))
        } else if x == 0.0 && y == 0.0 && !self.keep_zero {
            Err(Fault::Skip(Skip::Zero))
        } else if y.abs() > 90.0 || !(-180.0..=360.0).contains(&x) {
            Err(off_the_globe(x, y))
        } else {
            Ok((if x > 180.0 { x - 360.0 } else { x }, y))
        }
    }
}

#[cold]
fn off_the_globe(lon: f64, lat: f64) -> Fault {
    Fault::Unreadable(if lon.abs() <= 90.0 && (-180.0..=360.0).contains(&lat) {
        format!(
            "latitude {lat} is beyond ±90; if longitude and latitude are swapped, \
             swap them back with --columns lon=..,lat=.."
        )
    } else {
        format!(
            "longitude {lon:?}, latitude {lat:?} is not on the globe; \
             if these are metres, pass --coords planar, or name their system with --crs EPSG:N"
        )
    })
}

/// Consecutive fixes of one id.
#[derive(Clone, Debug)]
pub(super) struct Run {
    pub(super) id: Range<usize>,
    /// Empty if there is none.
    pub(super) owner: Range<usize>,
    pub(super) first_fix: usize,
    pub(super) line: u64,
}

/// Rows in the order read. Threads fill blocks apart, and the collector takes them in order.
#[derive(Debug, Default)]
pub(crate) struct Block {
    /// The ids and owners of the runs, end to end.
    pub(super) names: String,
    pub(super) runs: Vec<Run>,
    pub(super) fixes: Vec<Fix>,
    /// Fixes whose local time came twice: the index, and the milliseconds to the second coming.
    pub(super) repeated: Vec<(usize, i64)>,
    /// Where rows name their reference system: the index from which each EPSG code holds.
    pub(super) systems: Vec<(usize, u32)>,
    pub(super) skipped: [u64; Skip::ALL.len()],
    pub(super) unreadable: u64,
    pub(super) examples: Vec<(u64, String)>,
    /// The first of so many rows that stop an import.
    pub(super) fatal: Option<(u64, Error)>,
    pub(super) fatal_rows: u64,
}

impl Block {
    /// Says whose the following fixes are. An empty owner is none.
    pub(crate) fn name(&mut self, id: &str, owner: &str, line: u64) -> Result<(), Fault> {
        if id.is_empty() {
            return Err(Fault::Unreadable("the id is empty; check --columns id=..".into()));
        }
        if let Some(name) = [id, owner].iter().find(|name| name.len() > Trajectory::MAX_NAME_BYTES)
        {
            return Err(Fault::fatal(Error::limit(format!(
                "the id or owner {} is longer than the limit of {} bytes; check --columns",
                shown(name),
                Trajectory::MAX_NAME_BYTES
            ))));
        }
        let mut store = |name: &str| {
            self.names.push_str(name);
            self.names.len() - name.len()..self.names.len()
        };
        let (id, owner) = (store(id), store(owner));
        self.runs.push(Run { id, owner, first_fix: self.fixes.len(), line });
        Ok(())
    }

    /// Adds a fix, whose position has passed [`Rules::check`], under the latest name.
    #[inline]
    pub(crate) fn push(&mut self, when: When, (x, y): (f64, f64)) {
        if when.again_after != 0 {
            self.repeated.push((self.fixes.len(), when.again_after));
        }
        self.fixes.push(Fix::new(when.time, x, y));
    }

    /// Says that the following fixes are in the reference system of this EPSG code.
    #[inline]
    pub(crate) fn place_in(&mut self, code: u32) {
        if self.systems.last().is_none_or(|&(_, last)| last != code) {
            self.systems.push((self.fixes.len(), code));
        }
    }

    /// Says whose all the fixes are, for formats that tell only after them.
    pub(super) fn name_all(&mut self, id: &str, owner: &str, line: u64) {
        match self.name(id, owner, line) {
            Ok(()) => self.runs[0].first_fix = 0,
            Err(fault) => {
                let rows = std::mem::take(&mut self.fixes).len();
                self.reject_many(line, fault, rows);
            }
        }
    }

    /// Each run, with the indices of its fixes.
    pub(super) fn runs(&self) -> impl Iterator<Item = (&Run, Range<usize>)> {
        self.runs.iter().enumerate().map(|(index, run)| {
            let end = self.runs.get(index + 1).map_or(self.fixes.len(), |next| next.first_fix);
            (run, run.first_fix..end)
        })
    }

    pub(crate) fn len(&self) -> usize {
        self.fixes.len()
    }

    /// Adds a fix, or counts why there is none.
    pub(crate) fn add(&mut self, line: u64, fix: Result<(When, (f64, f64)), Fault>) {
        match fix {
            Ok((when, position)) => self.push(when, position),
            Err(fault) => self.reject(line, fault),
        }
    }

    /// Counts a row that gave no fix.
    pub(crate) fn reject(&mut self, line: u64, fault: Fault) {
        self.reject_many(line, fault, 1);
    }

    /// Counts a fault that costs several fixes.
    pub(crate) fn reject_many(&mut self, line: u64, fault: Fault, rows: usize) {
        match fault {
            Fault::Skip(reason) => self.skipped[reason as usize] += rows as u64,
            Fault::Unreadable(cause) => {
                self.unreadable += rows as u64;
                if self.examples.len() < EXAMPLES {
                    self.examples.push((line, cause));
                }
            }
            Fault::Fatal(error) => {
                self.fatal.get_or_insert((line, *error));
                self.fatal_rows += rows as u64;
            }
        }
    }
}
