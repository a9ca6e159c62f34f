//! Runs: the cells of the tree of recent fixes, keyed by their number.
//!
//! ```text
//! run = optional data | item | item | ...        item = id | owner | count | fixes
//! ```
//!
//! Each fix is written as its change from the one before it in the run.

use crate::error::Result;
use crate::geometry::{Coordinates, StoredFix};
use crate::storage::btree::{Cursor, MAX_CELL_BYTES};
use crate::storage::packing::{Unpacker, put_signed, put_sized, put_varint};
use crate::storage::{Damage, PageKind, Pages, STATE_PAGE};
use crate::tracks::record::{name, optional_name};
use crate::units::Millis;

const MAX_BYTES: usize = MAX_CELL_BYTES - size_of::<u32>();
/// An item has no more fixes than this, so that it fits in a run with the longest names.
const ITEM_FIXES: usize = 64;

/// New fixes for one trajectory, a new owner for it, or both.
pub(crate) struct Item<'a> {
    pub id: &'a str,
    pub owner: Option<&'a str>,
    /// In time order.
    pub fixes: &'a [StoredFix],
}

/// Packs items into runs.
#[derive(Default)]
pub(crate) struct RunWriter {
    runs: Vec<Vec<u8>>,
    /// The last fix of the last run.
    previous: StoredFix,
    bytes: usize,
}

impl RunWriter {
    pub fn push(&mut self, item: Item) {
        let mut parts = item.fixes.chunks(ITEM_FIXES);
        self.push_part(&Item { fixes: parts.next().unwrap_or_default(), ..item });
        for fixes in parts {
            self.push_part(&Item { id: item.id, owner: None, fixes });
        }
    }

    fn push_part(&mut self, item: &Item) {
        if !self.try_push(item) {
            // A run begins with the length of its optional data.
            self.runs.push(vec![0]);
            self.bytes += 1;
            self.previous = StoredFix::default();
            let fits = self.try_push(item);
            assert!(fits, "an item fits in an empty run");
        }
    }

    /// Adds an item to the last run if there is room, and says whether there was.
    fn try_push(&mut self, item: &Item) -> bool {
        let Some(run) = self.runs.last_mut() else { return false };
        let before = run.len();
        put_sized(run, item.id.as_bytes());
        put_sized(run, item.owner.unwrap_or_default().as_bytes());
        put_varint(run, item.fixes.len() as u64);
        let mut previous = self.previous;
        for &fix in item.fixes {
            for change in [(fix.time - previous.time).0, fix.x - previous.x, fix.y - previous.y] {
                put_signed(run, change);
            }
            previous = fix;
        }
        if run.len() > MAX_BYTES {
            run.truncate(before);
            return false;
        }
        self.bytes += run.len() - before;
        self.previous = previous;
        true
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn each_item(&self, coordinates: Coordinates, mut visit: impl FnMut(Item)) {
        for run in &self.runs {
            decode(run, coordinates, &mut visit).expect("it holds only valid names and fixes");
        }
    }

    pub fn finish(self) -> Vec<Vec<u8>> {
        self.runs
    }
}

pub(crate) fn key(number: u32) -> [u8; 4] {
    number.to_be_bytes()
}

pub(crate) fn parse_key(key: &[u8]) -> Result<u32, Damage> {
    Ok(u32::from_be_bytes(key.try_into().map_err(|_| "a run's number has the wrong length")?))
}

/// Visits the items of a run, whose names and fixes are all valid.
pub(crate) fn decode(
    run: &[u8],
    coordinates: Coordinates,
    mut visit: impl FnMut(Item),
) -> Result<(), Damage> {
    let mut bytes = Unpacker(run);
    bytes.sized()?;
    let mut fix = StoredFix::default();
    let mut fixes = Vec::new();
    while !bytes.0.is_empty() {
        let id = name(bytes.sized()?)?;
        let owner = optional_name(bytes.sized()?)?;
        fixes.clear();
        for _ in 0..bytes.varint()? {
            fix.time = fix.time.wrapping_add(Millis(bytes.signed()?));
            fix.x = fix.x.wrapping_add(bytes.signed()?);
            fix.y = fix.y.wrapping_add(bytes.signed()?);
            let is_later = fixes.last().is_none_or(|last: &StoredFix| last.time < fix.time);
            if !is_later || !fix.is_valid(coordinates) {
                return Err("a run has a fix that is out of range or out of order");
            }
            fixes.push(fix);
        }
        visit(Item { id, owner, fixes: &fixes });
    }
    Ok(())
}

/// Visits the items of the runs with these numbers, which must all be there.
pub(crate) fn each_item(
    pages: &Pages,
    coordinates: Coordinates,
    numbers: std::ops::Range<u32>,
    mut visit: impl FnMut(Item) -> Result<()>,
) -> Result<()> {
    let mut cursor = Cursor::new(pages, PageKind::Recent);
    for number in numbers {
        let missing = || pages.damaged(STATE_PAGE, "a run of recent fixes is missing");
        let cell = cursor.get(&key(number))?.ok_or_else(missing)?;
        let mut outcome = Ok(());
        cell.parse(pages, |cell| {
            decode(cell.value, coordinates, |item| {
                if outcome.is_ok() {
                    outcome = visit(item);
                }
            })
        })?;
        outcome?;
    }
    Ok(())
}
