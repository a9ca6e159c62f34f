//! Groups the blocks of all files into batches, and judges the whole.

use std::borrow::Cow;
use std::mem;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};

use foldhash::HashMap;
use stsdb::{Coordinates, Fix, Trajectory};

use super::block::BadRow;
use super::block::EXAMPLES;
use super::ground::Ground;
use super::movers::Movers;
use super::outlet::Outlet;
use super::repeated::RepeatedTimes;
use super::{Block, Naming, Origin, Piece, doubts, speed};
use crate::fault::Skip;
use crate::position::Xy;
use crate::supply::Supply;
use crate::text::{located, shown};
use crate::{Error, ReadOptions, Report, Result};

/// Some of the input, grouped by id.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Batch {
    /// What the fixes' `x` and `y` mean. All batches of one reader agree.
    pub coordinates: Coordinates,
    /// Each id once, with its fixes in the order read, duplicate times included. An id may come
    /// again in a later batch.
    pub trajectories: Vec<Trajectory>,
    pub(crate) naming: Naming,
}

/// A fix with the [`slot`](Collector::slot) of its trajectory.
#[cfg(feature = "arrow")]
pub(crate) struct SlottedFix {
    pub(crate) slot: usize,
    pub(crate) fix: Fix,
}

/// Whether more batches may follow one.
#[derive(Clone, Copy, PartialEq)]
enum Turn {
    NotLast,
    Last,
}

/// Whether a batch shows what the input is like.
#[derive(Clone, Copy, PartialEq)]
enum Share {
    /// It is a full batch, or the whole input.
    Typical,
    /// It is the few rows that were left after the last full batch.
    Remainder,
}

/// Takes blocks in the order read, and sends batches as they fill.
pub(crate) struct Collector {
    pub(crate) options: ReadOptions,
    pub(crate) report: Report,
    /// If the ids of an earlier file may only have numbered its rows, the first of them. A later
    /// file that begins with the same one confirms that.
    pub(crate) first_row_number: Option<Vec<u8>>,
    pub(super) ground: Ground,
    movers: Movers,
    sender: SyncSender<Batch>,
    /// Where a feed's fixes go, in place of batches.
    pub(super) outlet: Option<Outlet>,
    /// The name of the file being read.
    file: String,
    trajectories: Vec<Trajectory>,
    /// For each id, its index in `trajectories`.
    slots: HashMap<String, usize>,
    held_fixes: usize,
    held_name_bytes: usize,

    /// How many fixes have been taken from blocks, including those still held.
    taken_fixes: u64,
    repeated_times: RepeatedTimes,
}

impl Collector {
    /// Bounds a batch of very many short trajectories.
    const MAX_NAME_BYTES: usize = 128 << 20;
    /// What an id costs beside its text.
    const NAME_OVERHEAD: usize = 128;

    pub(crate) fn new(options: ReadOptions, supply: Supply, sender: SyncSender<Batch>) -> Self {
        Self {
            options,
            report: Report::new(supply),
            first_row_number: None,
            ground: Ground::default(),
            movers: Movers::default(),
            sender,
            outlet: None,
            file: String::new(),
            trajectories: Vec::new(),
            slots: HashMap::default(),
            held_fixes: 0,
            held_name_bytes: 0,

            taken_fixes: 0,
            repeated_times: RepeatedTimes::default(),
        }
    }

    /// Makes a collector that is never asked for a batch.
    pub(crate) fn without_batches(options: ReadOptions, supply: Supply) -> Self {
        let (unheard, _) = sync_channel(0);
        Self::new(options, supply, unheard)
    }

    pub(crate) fn supply(&self) -> Supply {
        self.report.supply
    }

    pub(crate) fn is_feed(&self) -> bool {
        self.supply() == Supply::Feed
    }

    /// Reads one file with `read`, and notes it if it gives no fix.
    pub(crate) fn file(
        &mut self,
        name: &str,
        read: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        name.clone_into(&mut self.file);

        self.ground.start_file();
        self.movers.pieces.end_file();
        self.name_by(Origin::default());
        let before = self.taken_fixes;
        read(self)?;
        if self.taken_fixes == before && self.supply().expects_fixes() {
            self.report.notes.add(format!("{name} has no row with both a time and a position"));
        }
        Ok(())
    }

    /// Records how the file is understood. It must come before the file's first block.
    pub(crate) fn recognised(&mut self, layout: String, coordinates: Coordinates) -> Result<()> {
        self.expect(coordinates)?;
        self.report.layouts.add(layout);
        Ok(())
    }

    /// The path of the file being read, as the user would write it.
    pub(crate) fn path(&self) -> &str {
        &self.file
    }

    /// Records where the file's ids come from.
    pub(crate) fn name_by(&mut self, origin: Origin) {
        let naming = if self.options.trust_ids { Naming::Trusted } else { origin.naming };
        self.movers.origin = Arc::new(Origin { file: self.file.clone(), naming, ..origin });
    }

    /// Holds the rows that the following fixes come from, in case they need a second look.
    pub(crate) fn begin_piece<P: Piece + 'static>(&mut self, piece: impl FnOnce() -> P) {
        let origin = &self.movers.origin;
        if !origin.watched.is_empty() && !self.is_feed() {
            self.movers.pieces.begin(Box::new(piece()), origin.clone(), self.ground.file.clone());
        }
    }

    /// What settles coordinates that could be degrees or metres. A track that stays near the
    /// origin is planar like the files before it.
    pub(crate) fn coords_hint(&self) -> Option<Coordinates> {
        self.options
            .coords_hint
            .or(self.report.coordinates.filter(|&kind| kind == Coordinates::Planar))
    }

    /// Takes a block whose lines count from `base_line`.
    pub(crate) fn take(&mut self, block: &Block, base_line: u64) -> Result<()> {
        if self.options.progress.is_cancelled() && !self.is_feed() {
            return Err(Error::usage("the reading was cancelled"));
        }
        self.take_faults(block, base_line)?;
        let reprojected = self.reprojected(block)?;
        if let Some(block) = &reprojected {
            self.take_faults(block, base_line)?;
        }
        let block = reprojected.as_ref().unwrap_or(block);
        if self.is_feed() {
            self.take_into_portion(block);
            return Ok(());
        }
        self.take_into_batch(block, base_line)
    }

    /// Copies each run to its trajectory, and sends the batch whenever it fills.
    fn take_into_batch(&mut self, block: &Block, base_line: u64) -> Result<()> {
        self.movers.pieces.include_times(block.fixes.iter().map(|fix| fix.time));
        let mut repeated = block.repeated.iter().peekable();
        for (run, mut left) in block.runs() {
            let id = block.id(run);
            let owner = block.owner(run);
            self.movers.pieces.include_id(id);
            while !left.is_empty() {
                // The slot is looked up again each time, since the batch may have been sent.
                let slot =
                    self.slot(id, owner).map_err(|error| error.at_line(base_line + run.line))?;
                let room = self.room();
                let trajectory = &mut self.trajectories[slot];
                let count = if let Some(repeat) = repeated.next_if(|next| next.index == left.start)
                {
                    self.repeated_times.push(
                        trajectory,
                        block.fixes[left.start],
                        repeat.again_after_millis,
                    );
                    1
                } else {
                    let plain_end =
                        repeated.peek().map_or(left.end, |next| next.index.min(left.end));
                    let count = room.min(plain_end - left.start);
                    trajectory
                        .fixes
                        .extend_from_slice(&block.fixes[left.start..left.start + count]);
                    count
                };
                self.held_fixes += count;
                left.start += count;
                if self.is_full() {
                    self.send_batch()?;
                }
            }
        }
        self.taken_fixes += block.fixes.len() as u64;
        Ok(())
    }

    /// Adds fixes straight to their slots in this batch, however full that is.
    #[cfg(feature = "arrow")]
    pub(crate) fn scatter(&mut self, fixes: &[SlottedFix]) {
        for run in fixes.chunk_by(|a, b| a.slot == b.slot) {
            let trajectory = &mut self.trajectories[run[0].slot];
            trajectory.fixes.extend(run.iter().map(|slotted| slotted.fix));
            self.movers.pieces.include_id(&trajectory.id);
        }
        self.movers.pieces.include_times(fixes.iter().map(|slotted| slotted.fix.time));
        self.held_fixes += fixes.len();
        self.taken_fixes += fixes.len() as u64;
    }

    /// The trajectories of the batch that is being filled.
    #[cfg(feature = "arrow")]
    pub(crate) fn held(&self) -> &[Trajectory] {
        &self.trajectories
    }

    #[cfg(feature = "arrow")]
    pub(crate) fn held_fixes(&self) -> usize {
        self.held_fixes
    }

    /// Whether the batch must be sent before it takes more.
    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.room() == 0 || self.held_name_bytes > Self::MAX_NAME_BYTES
    }

    /// Sends the batch and begins another, in which no earlier [`slot`](Self::slot) is valid. It
    /// blocks until the caller of the reader takes the batch.
    pub(crate) fn send_batch(&mut self) -> Result<()> {
        self.send(Turn::NotLast)
    }

    /// Gives each held fix another position, and returns how many got none and were dropped.
    pub(super) fn move_held(&mut self, moved: impl Fn(&Fix) -> Option<Xy>) -> u64 {
        let before = self.held_fixes;
        for Trajectory { fixes, .. } in &mut self.trajectories {
            self.held_fixes -= fixes.len();
            fixes.retain_mut(|fix| {
                let Some(position) = moved(fix) else { return false };
                *fix = position.at(fix.time);
                true
            });
            self.held_fixes += fixes.len();
        }
        (before - self.held_fixes) as u64
    }

    fn room(&self) -> usize {
        self.options.batch_fixes.saturating_sub(self.held_fixes)
    }

    fn take_faults(&mut self, block: &Block, base_line: u64) -> Result<()> {
        if let Some(BadRow { line, cause: error }) = &block.fatal {
            if !self.is_feed() || self.options.strict {
                return Err(error.clone().at_line(base_line + line));
            }
            self.report.unreadable += block.fatal_rows;
            if self.report.examples.len() < EXAMPLES {
                let row = located(&self.file, base_line + line);
                self.report.examples.push(format!("{row}: {error}"));
            }
        }
        if self.options.strict
            && let Some(BadRow { line, cause }) = block.examples.first()
        {
            let message = format!("{cause} (--strict stops at the first unreadable row)");
            return Err(Error::invalid(message).at_line(base_line + line));
        }
        for BadRow { line, cause } in
            block.examples.iter().take(EXAMPLES - self.report.examples.len())
        {
            self.report
                .examples
                .push(format!("{}: {cause}", located(&self.file, base_line + line)));
        }
        self.report.unreadable += block.unreadable;
        for (total, count) in self.report.skipped.iter_mut().zip(block.skipped) {
            *total += count;
        }
        Ok(())
    }

    /// The index of the id's trajectory in this batch, which gains one if the id is new. Fails if
    /// the id already has another owner.
    pub(crate) fn slot(&mut self, id: &str, owner: &str) -> Result<usize> {
        let slot = self.slots.get(id).copied().unwrap_or_else(|| {
            self.held_name_bytes += 2 * id.len() + owner.len() + Self::NAME_OVERHEAD;
            self.slots.insert(id.to_owned(), self.trajectories.len());
            self.trajectories.push(Trajectory::new(id, Vec::new()));
            self.trajectories.len() - 1
        });
        let trajectory = &mut self.trajectories[slot];
        self.movers.visit(slot, trajectory);
        if owner.is_empty() {
            return Ok(slot);
        }
        let first_owner = || self.movers.earlier_owner(id).unwrap_or(owner).to_owned();
        let known = trajectory.owner.get_or_insert_with(first_owner);
        if known != owner {
            // A track that is its own owner may as well have none.
            let has_own_column = !self.movers.origin.owner_columns.is_empty()
                && self.movers.origin.owner_columns != "owner";
            if has_own_column || (known != id && owner != id) {
                return Err(self.movers.two_owners(id, known, owner));
            } else if known == id {
                owner.clone_into(known);
            }
        }
        Ok(slot)
    }

    fn send(&mut self, turn: Turn) -> Result<()> {
        let Some(coordinates) = self.report.coordinates else { return Ok(()) };
        if self.held_fixes == 0 {
            return Ok(());
        }
        let mut trajectories = mem::take(&mut self.trajectories);
        self.check_ids(&trajectories, coordinates, turn)?;
        self.ground.is_fixed = true;
        self.slots.clear();
        if self.options.timezone.is_some() {
            self.repeated_times.remember(&trajectories);
        }
        self.held_fixes = 0;
        self.held_name_bytes = 0;
        for Trajectory { id, owner, fixes, .. } in &mut trajectories {
            owner.take_if(|owner| owner == id);

            if let Some(limit) = self.options.max_metres_a_second {
                let dropped = speed::drop_jumps(fixes, coordinates, limit);
                self.report.skipped[Skip::TooFast as usize] += dropped as u64;
                self.report.include(&in_time_order(fixes));
            }
            if self.supply().shrinks_batches() {
                fixes.shrink_to_fit();
            }
        }
        let naming = self.movers.origin.naming;
        let sent = self.sender.send(Batch { coordinates, trajectories, naming });
        sent.map_err(|_| Error::usage("the reader was dropped"))
    }

    /// Checks that each id of a batch is one mover, and each mover one id.
    fn check_ids(
        &mut self,
        batch: &[Trajectory],
        coordinates: Coordinates,
        turn: Turn,
    ) -> Result<()> {
        let is_remainder = turn == Turn::Last && self.report.fixes > 0;
        let share = if is_remainder { Share::Remainder } else { Share::Typical };
        for (slot, trajectory) in batch.iter().enumerate() {
            let sorted = in_time_order(&trajectory.fixes);
            self.movers.scan(slot, trajectory, &sorted, coordinates, &mut self.report);
            if turn == Turn::NotLast {
                self.movers.remember(trajectory, &sorted);
            }
            // With a max speed, the fixes are counted once the jumps have been dropped.
            if self.options.max_metres_a_second.is_none() {
                self.report.include(&sorted);
            }
        }
        self.movers.judge(batch, coordinates, &mut self.ground, &self.options, &mut self.report)?;
        if !self.options.trust_ids {
            self.note_split_movers(batch, coordinates, share);
        }
        Ok(())
    }

    /// Notes signs that one mover has several ids.
    fn note_split_movers(&mut self, batch: &[Trajectory], coordinates: Coordinates, share: Share) {
        if let Some([one, other]) = doubts::look_alikes(batch, &self.slots) {
            self.report.notes.add_once(&format!(
                "the ids {} and {} differ only in their spaces, and are kept apart",
                shown(one),
                shown(other)
            ));
        }
        let has_one_fix_each = batch.len() > 1 && batch.len() == self.held_fixes;
        let is_guess =
            self.options.columns.id.is_none() && self.movers.origin.naming != Naming::Broadcast;

        if has_one_fix_each
            && share == Share::Typical
            && is_guess
            && doubts::only_numbers_rows(batch, coordinates)
        {
            self.report.notes.add_once(
                "no id has fixes at two times, so nothing moves; if the id only numbers the rows, \
                 name another with --columns id=NAME, or none with --columns id=",
            );
        }
    }

    /// Sends the last batch, unless the input as a whole is too poor.
    pub(crate) fn finish(&mut self) -> Result<()> {
        if self.taken_fixes == 0 && (self.supply().expects_fixes() || self.report.unreadable > 0) {
            return Err(self.nothing_usable());
        }
        let unreadable = self.report.unreadable;
        let rows = self.report.rows() + self.held_fixes as u64;
        if unreadable > 10 && unreadable * 100 > rows {
            return Err(Error::invalid(format!(
                "{unreadable} of {rows} rows are unreadable, which is more than 10 rows and 1%. \
                 The first is {}",
                self.report.examples[0]
            )));
        }
        self.send(Turn::Last)?;
        self.add_notes();
        Ok(())
    }

    fn add_notes(&mut self) {
        let report = &mut self.report;
        if let Some(note) = self.repeated_times.note() {
            report.notes.add(note);
        }
        if report.is_all_in_1970() {
            let note = "all times fall in 1970; numbers count from then, so if they are in \
                        another unit pass --time-format epoch-s, epoch-ms or excel";
            report.notes.add(note.into());
        }
    }

    pub(super) fn nothing_usable(&self) -> Error {
        let report = &self.report;
        let mut causes: Vec<String> = report.examples.first().cloned().into_iter().collect();
        causes.extend(report.skips().map(|skip| format!("skipped {skip}")));
        causes.extend(report.passed_over().into_iter().chain(report.passed_over_why.clone()));
        if report.examples.is_empty() {
            causes.extend(report.notes.texts().last().map(String::from));
        }
        Error::invalid(format!("no row is usable: {}", causes.join("; ")))
    }
}

/// Of two fixes at one time, the one that was read first stays first.
fn in_time_order(fixes: &[Fix]) -> Cow<'_, [Fix]> {
    let mut sorted = Cow::Borrowed(fixes);
    if !fixes.is_sorted_by_key(|fix| fix.time) {
        sorted.to_mut().sort_by_key(|fix| fix.time);
    }
    sorted
}
