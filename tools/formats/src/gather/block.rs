//! A stretch of one file's rows, checked and counted. Every fix of every format passes here.

use std::ops::Range;

use stsdb::{Coordinates, Fix, Trajectory};

use crate::Error;
use crate::fault::{Fault, Skip};
use crate::position::Xy;
use crate::text::{append, shown};
use crate::time::When;

/// How many unreadable rows are shown with their line and cause.
pub(super) const EXAMPLES: usize = 5;

/// How one file's positions are judged.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    pub(crate) coordinates: Coordinates,
    /// Whether 0/0 is a place, and not the mark for "no fix".
    pub(crate) keep_zero: bool,
    /// In AIS, longitude 181 alone means "not available", and not 179° west.
    pub(crate) is_ais: bool,
}

impl Rules {
    pub(crate) fn new(coordinates: Coordinates) -> Self {
        Self { coordinates, keep_zero: false, is_ais: false }
    }

    /// A quick sign that [`check`](Self::check) would leave a position as it is.
    #[cfg(feature = "arrow")]
    #[inline(always)]
    pub(crate) fn is_usual(self, x: f64, y: f64) -> bool {
        crate::position::is_in_range(x, y, self.coordinates) && x != 0.0
    }

    /// Brings a position within the limits of a fix, or says why it is none. NaN stands for a
    /// missing value.
    #[inline]
    pub(crate) fn check(self, x: f64, y: f64) -> Result<Xy, Fault> {
        if x.is_nan() || y.is_nan() {
            return Err(Fault::Skip(Skip::NoPosition));
        }
        if self.coordinates == Coordinates::Planar {
            if x.abs().max(y.abs()) > Coordinates::MAX_PLANAR_METRES {
                let cause = format!("x {x:?}, y {y:?} is more than 100,000 km from the origin");
                return Err(Fault::Unreadable(cause));
            }
            return Ok(Xy { x, y });
        }
        if y == 91.0 || (self.is_ais && x == 181.0) {
            Err(Fault::Skip(Skip::NotAvailable))
        } else if x == 0.0 && y == 0.0 && !self.keep_zero {
            Err(Fault::Skip(Skip::Zero))
        } else if y.abs() > 90.0 || !(-180.0..=360.0).contains(&x) {
            Err(off_the_globe(x, y))
        } else {
            Ok(Xy { x: if x > 180.0 { x - 360.0 } else { x }, y })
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

/// A row's time and position, both within the limits of a fix.
pub(crate) struct CheckedFix {
    pub(crate) when: When,
    pub(crate) position: Xy,
}

/// A fix whose local time came twice, as clocks went back. The fix has the first coming.
#[derive(Clone, Copy, Debug)]
pub(super) struct Repeat {
    pub(super) index: usize,
    pub(super) again_after_millis: i64,
}

/// The fixes from this one on are in the reference system of this EPSG code.
#[derive(Clone, Copy, Debug)]
pub(super) struct SystemChange {
    pub(super) first_fix: usize,
    pub(super) code: u32,
}

/// A row that gave no fix.
#[derive(Debug)]
pub(super) struct BadRow<Cause> {
    pub(super) line: u64,
    pub(super) cause: Cause,
}

/// Consecutive fixes of one id. Its id and owner are ranges of [`Block::names`].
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
    /// In the order of the fixes.
    pub(super) repeated: Vec<Repeat>,
    /// Empty unless the rows name their reference system.
    pub(super) systems: Vec<SystemChange>,
    pub(super) skipped: [u64; Skip::ALL.len()],
    pub(super) unreadable: u64,
    /// The first few of the unreadable rows.
    pub(super) examples: Vec<BadRow<String>>,
    /// The first of the `fatal_rows`, any one of which stops an import.
    pub(super) fatal: Option<BadRow<Error>>,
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
        let id = append(&mut self.names, id);
        let owner = append(&mut self.names, owner);
        self.runs.push(Run { id, owner, first_fix: self.fixes.len(), line });
        Ok(())
    }

    /// Adds a fix, whose position has passed [`Rules::check`], under the latest name.
    #[inline]
    pub(crate) fn push(&mut self, when: When, position: Xy) {
        if when.again_after_millis != 0 {
            self.repeated.push(Repeat {
                index: self.fixes.len(),
                again_after_millis: when.again_after_millis,
            });
        }
        self.fixes.push(position.at(when.time));
    }

    /// Says that the following fixes are in the reference system of this EPSG code.
    #[inline]
    pub(crate) fn place_in(&mut self, code: u32) {
        if self.systems.last().is_none_or(|last| last.code != code) {
            self.systems.push(SystemChange { first_fix: self.fixes.len(), code });
        }
    }

    /// Says whose all the fixes are, for formats that tell only after them.
    pub(super) fn name_all(&mut self, id: &str, owner: &str, line: u64) {
        assert!(self.runs.is_empty(), "a block is named either run by run or all at once");
        match self.name(id, owner, line) {
            Ok(()) => self.runs[0].first_fix = 0,
            Err(fault) => {
                let rows = std::mem::take(&mut self.fixes).len();
                self.reject_many(line, fault, rows);
            }
        }
    }

    pub(super) fn id(&self, run: &Run) -> &str {
        &self.names[run.id.clone()]
    }

    /// Empty if the run has no owner.
    pub(super) fn owner(&self, run: &Run) -> &str {
        &self.names[run.owner.clone()]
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
    pub(crate) fn add(&mut self, line: u64, fix: Result<CheckedFix, Fault>) {
        match fix {
            Ok(CheckedFix { when, position }) => self.push(when, position),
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
                    self.examples.push(BadRow { line, cause });
                }
            }
            Fault::Fatal(error) => {
                self.fatal.get_or_insert(BadRow { line, cause: *error });
                self.fatal_rows += rows as u64;
            }
        }
    }
}
