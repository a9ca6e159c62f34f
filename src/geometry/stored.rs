//! Fixes at the stored resolution.

use fearless_simd::{Level, dispatch};

use super::{Coordinates, Fix, Trajectory};
use crate::error::{Error, Result};
use crate::units::{Millis, Timestamp};

/// A fix in whole milliseconds, and whole units of 1e-7 degree or 1 mm.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct StoredFix {
    pub time: Millis,
    pub x: i64,
    pub y: i64,
}

/// Where a block of fixes lies among those of its trajectory.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum BlockPosition {
    Earlier,
    Last,
}

impl BlockPosition {
    pub fn last_if(is_last: bool) -> Self {
        if is_last { Self::Last } else { Self::Earlier }
    }

    /// The fixes that count as a block's own. The last fix of an earlier block is also the first of
    /// the next, and counts there.
    pub fn own<T>(self, block: &[T]) -> &[T] {
        match self {
            Self::Earlier => &block[..block.len().saturating_sub(1)],
            Self::Last => block,
        }
    }
}

impl Coordinates {
    /// Stored units in one degree or one metre.
    #[inline(always)]
    pub(crate) fn scale(self) -> f64 {
        match self {
            Self::LonLat => 1e7,
            Self::Planar => 1e3,
        }
    }

    /// The largest magnitudes of x and y, in stored units.
    #[inline(always)]
    fn limits(self) -> [i64; 2] {
        const PLANAR: i64 = Coordinates::MAX_PLANAR_METRES as i64 * 1000;
        match self {
            Self::LonLat => [1_800_000_000, 900_000_000],
            Self::Planar => [PLANAR, PLANAR],
        }
    }
}

impl StoredFix {
    /// The nearest stored fix. It is invalid if `fix` is out of range or not a number.
    #[inline(always)]
    pub fn nearest(fix: Fix, coordinates: Coordinates) -> Self {
        // Adding this leaves the rounded number in the low bits, with no call and no branch.
        const ROUNDER: f64 = (3_u64 << 51) as f64;
        let round = |value: f64| {
            (value * coordinates.scale() + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i64
        };
        Self { time: fix.time.to_millis(), x: round(fix.x), y: round(fix.y) }
    }

    #[inline(always)]
    pub fn is_valid(self, coordinates: Coordinates) -> bool {
        let [x, y] = coordinates.limits();
        (-x..=x).contains(&self.x) & (-y..=y).contains(&self.y) & self.time.is_valid_time()
    }

    pub fn to_fix(self, coordinates: Coordinates) -> Fix {
        let scale = coordinates.scale();
        Fix::new(self.time.to_timestamp(), self.x as f64 / scale, self.y as f64 / scale)
    }
}

/// Refuses a name that is empty or too long. `what` says which name it is, for the message.
pub(crate) fn validate_name(what: &str, name: &str) -> Result<()> {
    const MAX: usize = Trajectory::MAX_NAME_BYTES;
    if (1..=MAX).contains(&name.len()) {
        return Ok(());
    }
    let start = &name[..name.floor_char_boundary(40)];
    Err(Error::Invalid(format!(
        "{what} must have 1 to {MAX} bytes, and {start:?} has {}",
        name.len()
    )))
}

/// Whether fixes are all valid and their times ascend strictly, found in one pass.
pub(crate) fn are_valid_and_in_order(fixes: &[Fix], coordinates: Coordinates) -> bool {
    let Some(&first) = fixes.first() else { return true };
    dispatch!(Level::new(), _ => {
        let mut all = StoredFix::nearest(first, coordinates).is_valid(coordinates);
        for (before, &fix) in fixes.iter().zip(&fixes[1..]) {
            let is_later = before.time.to_millis() < fix.time.to_millis();
            all &= is_later & StoredFix::nearest(fix, coordinates).is_valid(coordinates);
        }
        all
    })
}

pub(crate) fn validate_fixes(id: &str, fixes: &[Fix], coordinates: Coordinates) -> Result<()> {
    // This pass has no branch and is vectorised. Only a failure needs the slower search.
    let all_valid = dispatch!(Level::new(), _ => {
        let mut all = true;
        for &fix in fixes {
            all &= StoredFix::nearest(fix, coordinates).is_valid(coordinates);
        }
        all
    });
    if all_valid {
        return Ok(());
    }
    let is_invalid = |fix: &&Fix| !StoredFix::nearest(**fix, coordinates).is_valid(coordinates);
    let &Fix { time, x, y } = fixes.iter().find(is_invalid).expect("the first pass found one");
    let why = if x.is_nan() || y.is_nan() {
        "a coordinate is not a number; leave such fixes out"
    } else if !(Timestamp::MIN..=Timestamp::MAX).contains(&time) {
        "its time is outside the years 1 to 9998; check that it is in milliseconds"
    } else if coordinates == Coordinates::LonLat {
        "longitude must be within ±180 and latitude within ±90; check their order"
    } else {
        "planar coordinates must be within ±1e8; check that they are in metres"
    };
    Err(Error::Invalid(format!(
        "{id:?} has a fix at ({x:?}, {y:?}), {} ms: {why}",
        time.as_millis()
    )))
}

/// Valid fixes as they are stored: rounded, in time order, and the first for each time.
pub(crate) fn round_fixes(fixes: &[Fix], coordinates: Coordinates) -> Vec<StoredFix> {
    let mut stored = Vec::new();
    round_each(fixes, coordinates, &mut stored);
    put_in_order(&mut stored);
    stored
}

/// Rounds valid fixes, in their own order, in place of what `stored` held.
pub(crate) fn round_each(fixes: &[Fix], coordinates: Coordinates, stored: &mut Vec<StoredFix>) {
    stored.resize(fixes.len(), StoredFix::default());
    dispatch!(Level::new(), _ => {
        for (stored, &fix) in stored.iter_mut().zip(fixes) {
            *stored = StoredFix::nearest(fix, coordinates);
        }
    });
}

/// Sorts fixes by time, and keeps the first for each time.
pub(crate) fn put_in_order(fixes: &mut Vec<StoredFix>) {
    if !fixes.is_sorted_by(|a, b| a.time < b.time) {
        fixes.sort_by_key(|fix| fix.time);
        fixes.dedup_by_key(|fix| fix.time);
    }
}
