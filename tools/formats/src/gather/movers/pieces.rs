//! Stretches of tables, held so that their rows can be read again with the columns that were not
//! used. Past the budget every other piece goes, so those that stay are spread over all the input.

use std::hash::BuildHasher;
use std::ops::RangeInclusive;
use std::sync::Arc;

use foldhash::quality::FixedState;
use stsdb::{Coordinates, Fix, Timestamp, Trajectory};

use super::apart::{Labels, Mark, are_apart};
use super::{Naming, Origin, Suspect, Watched};
use crate::crs::Crs;
use crate::gather::Block;
use crate::gather::ground::Ground;
use crate::limits::MIB;

const BUDGET_BYTES: usize = 64 * MIB;
/// What a piece costs beside its rows.
const OVERHEAD_BYTES: usize = 16 << 10;
/// A piece with more runs than this is taken to hold every id.
const MOST_IDS: usize = 512;
/// The most rows of one id that a second look keeps.
const MOST_WITNESSES: usize = 1 << 16;

/// Some rows of a table.
pub(crate) trait Piece: Send {
    /// How much memory holding it may cost.
    fn bytes(&self) -> usize;

    /// Reads the rows of these ids again, and perhaps others, in one part or several.
    fn look(&self, ids: &[&str], visit: &mut dyn FnMut(&Look));
}

/// Rows read again.
pub(crate) struct Look {
    pub(crate) block: Block,
    /// For each fix in turn, the [`fingerprint`] of its cell in each watched column.
    pub(crate) cells: Vec<u64>,
}

/// Stands for a text where only equality matters.
pub(crate) fn fingerprint(text: &[u8]) -> u64 {
    FixedState::default().hash_one(text)
}

struct Held {
    piece: Box<dyn Piece>,
    /// How many pieces came before it.
    number: usize,
    bytes: usize,
    origin: Arc<Origin>,
    crs: Option<Crs>,
    earliest: Timestamp,
    latest: Timestamp,
    ids: Vec<u64>,
}

impl Held {
    fn millis_from(&self, time: Timestamp) -> u64 {
        time.as_millis().abs_diff(time.min(self.latest).max(self.earliest).as_millis())
    }

    fn may_hold(&self, id: &str, times: &RangeInclusive<Timestamp>) -> bool {
        self.earliest <= *times.end()
            && self.latest >= *times.start()
            && (self.ids.len() > MOST_IDS || self.ids.contains(&fingerprint(id.as_bytes())))
    }
}

#[derive(Default)]
pub(in crate::gather) struct Pieces {
    held: Vec<Held>,
    bytes: usize,
    begun: usize,
    /// How often the pieces have been halved. A piece stays if its number is a multiple of 2 to
    /// this power, or while it is the last.
    halvings: u32,
    /// Whether fixes that arrive belong to the last piece.
    is_open: bool,
}

impl Pieces {
    /// Takes the piece that the following fixes come from.
    pub(in crate::gather) fn begin(
        &mut self,
        piece: Box<dyn Piece>,
        origin: Arc<Origin>,
        crs: Option<Crs>,
    ) {
        let halvings = self.halvings;
        if let Some(last) = self.held.pop_if(|last| last.number.trailing_zeros() < halvings) {
            self.bytes -= last.bytes;
        }
        while self.bytes > BUDGET_BYTES && self.held.len() > 1 {
            self.halvings += 1;
            self.held.retain(|held| held.number.trailing_zeros() >= self.halvings);
            self.bytes = self.held.iter().map(|held| held.bytes).sum();
        }
        let bytes = piece.bytes() + OVERHEAD_BYTES;
        self.held.push(Held {
            piece,
            number: self.begun,
            bytes,
            origin,
            crs,
            earliest: Timestamp::MAX,
            latest: Timestamp::MIN,
            ids: Vec::new(),
        });
        self.bytes += bytes;
        self.begun += 1;
        self.is_open = true;
    }

    pub(in crate::gather) fn end_file(&mut self) {
        self.is_open = false;
    }

    /// Notes that the last piece has rows of this id.
    #[inline]
    pub(in crate::gather) fn include_id(&mut self, id: &str) {
        if self.is_open
            && let Some(last) = self.held.last_mut()
            && last.ids.len() <= MOST_IDS
        {
            last.ids.push(fingerprint(id.as_bytes()));
        }
    }

    /// Notes that the last piece has rows at these times.
    pub(in crate::gather) fn include_times(&mut self, times: impl Iterator<Item = Timestamp>) {
        let Some(last) = self.held.last_mut().filter(|_| self.is_open) else { return };
        for time in times {
            last.earliest = last.earliest.min(time);
            last.latest = last.latest.max(time);
        }
    }

    /// For each piece, whether to read it again. Ids that are merely odd are common in clean input,
    /// so they get a small share of the pieces, nearest to their worst stretch.
    fn choose(&self, suspects: &[&Suspect], batch: &[Trajectory]) -> Vec<bool> {
        const SMALL_BYTES: usize = 64 << 10;
        let mut chosen = vec![false; self.held.len()];
        let mut spent = 0;
        for suspect in suspects {
            let share = self.held.len() / 32;
            let allowance = if suspect.is_likely { share.max(3) } else { share };
            let may_hold =
                |&at: &usize| self.held[at].may_hold(&batch[suspect.slot].id, &suspect.times);
            let mut wanted: Vec<usize> = (0..self.held.len()).filter(may_hold).collect();
            wanted.sort_by_key(|&at| self.held[at].millis_from(suspect.centre));
            for at in wanted {
                let is_free =
                    chosen[at] || suspect.signs.is_tangled() || self.held[at].bytes < SMALL_BYTES;
                if is_free || spent < allowance {
                    chosen[at] = true;
                    spent += usize::from(!is_free);
                }
            }
        }
        chosen
    }

    /// The rows of each suspect, as far as they are held.
    pub(super) fn witnesses(
        &self,
        suspects: &[&Suspect],
        batch: &[Trajectory],
        coordinates: Coordinates,
        ground: &mut Ground,
    ) -> Vec<Witnesses> {
        let chosen = self.choose(suspects, batch);
        let ids: Vec<&str> = suspects.iter().map(|suspect| &*batch[suspect.slot].id).collect();
        let mut found: Vec<Witnesses> = suspects.iter().map(|_| Witnesses::default()).collect();
        for (held, _) in self.held.iter().zip(chosen).filter(|(_, is_chosen)| *is_chosen) {
            let watched = &held.origin.watched;
            held.piece.look(&ids, &mut |Look { block, cells }| {
                let crs = held.crs.as_ref().filter(|_| coordinates == Coordinates::LonLat);
                let Ok(systems) = ground.systems(crs, block) else { return };
                for (run, indices) in block.runs() {
                    let id = block.id(run);
                    let Some(at) = ids.iter().position(|wanted| *wanted == id) else {
                        continue;
                    };
                    for index in indices {
                        let fix = block.fixes[index];
                        if !suspects[at].times.contains(&fix.time) {
                            continue;
                        }
                        let Ok(position) = systems.place(index, &fix) else { continue };
                        let cells = &cells[index * watched.len()..][..watched.len()];
                        found[at].add(position.at(fix.time), watched, cells);
                    }
                }
            });
        }
        found
    }
}

/// The rows of one id that were read again.
#[derive(Default)]
pub(super) struct Witnesses {
    fixes: Vec<Fix>,
    columns: Vec<Column>,
}

/// What one watched column has in those rows. Not every file need have the column.
struct Column {
    watched: Watched,
    cells: Vec<Cell>,
}

#[derive(Clone, Copy)]
struct Cell {
    /// The index of the row's fix in [`Witnesses::fixes`].
    row: usize,
    fingerprint: u64,
}

impl Witnesses {
    fn add(&mut self, fix: Fix, watched: &[Watched], cells: &[u64]) {
        if self.fixes.len() == MOST_WITNESSES {
            return;
        }
        for (at, (column, &cell)) in watched.iter().zip(cells).enumerate() {
            // Most files have the same columns in the same order.
            let is_same = |at: &usize| {
                self.columns.get(*at).is_some_and(|known| known.watched.name == column.name)
            };
            let place = std::iter::once(at).chain(0..self.columns.len()).find(is_same);
            let place = place.unwrap_or(self.columns.len());
            if place == self.columns.len() {
                self.columns.push(Column { watched: column.clone(), cells: Vec::new() });
            }
            self.columns[place].cells.push(Cell { row: self.fixes.len(), fingerprint: cell });
        }
        self.fixes.push(fix);
    }

    /// Replaces the columns by pairs of the first few, since a study and a number may only together
    /// name a mover.
    pub(super) fn pair_columns(&mut self) {
        const MOST_PAIRED: usize = 6;
        let has_few_values = |Column { cells, .. }: &&Column| {
            cells.len() == self.fixes.len() && (2..=cells.len() / 4).contains(&distinct(cells))
        };
        let singles: Vec<_> =
            self.columns.iter().filter(has_few_values).take(MOST_PAIRED).collect();
        let mut pairs = Vec::new();
        for (at, first) in singles.iter().enumerate() {
            for second in &singles[at + 1..] {
                let name = format!("{}+{}", first.watched.name, second.watched.name);
                let hint = first.watched.hint.max(second.watched.hint);
                // Both columns have a cell in every row, so their cells line up.
                let both = first.cells.iter().zip(&second.cells).map(|(a, b)| Cell {
                    row: a.row,
                    fingerprint: a.fingerprint.rotate_left(1) ^ b.fingerprint,
                });
                pairs.push(Column { watched: Watched { name, hint }, cells: both.collect() });
            }
        }
        self.columns = pairs;
    }

    /// The columns that part the rows into movers, the likeliest first.
    pub(super) fn separating_columns(
        &self,
        naming: Naming,
        coordinates: Coordinates,
    ) -> Vec<Separation> {
        let labels =
            if naming == Naming::FileName { Labels::ColumnForNoId } else { Labels::Column };
        let mut separations = Vec::new();
        for Column { watched: column, cells } in &self.columns {
            if cells.iter().all(|cell| cell.fingerprint == cells[0].fingerprint) {
                continue;
            }
            let mark = |&Cell { row, fingerprint }: &Cell| Mark {
                fix: self.fixes[row],
                label: fingerprint,
                row,
            };
            let mut marks: Vec<Mark> = cells.iter().map(mark).collect();
            marks.sort_by_key(|mark| mark.fix.time);
            if let Some(evidence) = are_apart(&marks, labels, coordinates) {
                separations.push(Separation {
                    column: column.clone(),
                    movers: distinct(cells),
                    evidence,
                });
            }
        }
        separations.sort_by_key(|separation| (separation.column.hint, separation.movers));
        separations
    }
}

fn distinct(cells: &[Cell]) -> usize {
    cells.iter().map(|cell| cell.fingerprint).collect::<foldhash::HashSet<_>>().len()
}

/// A column that parts an id into movers.
pub(super) struct Separation {
    pub(super) column: Watched,
    movers: usize,
    /// What the id does without the column.
    pub(super) evidence: &'static str,
}
