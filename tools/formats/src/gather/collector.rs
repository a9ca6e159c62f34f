//! Groups the blocks of all files into batches, and judges the whole.

use std::borrow::Cow;
use std::mem;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};

use foldhash::HashMap;
use stsdb::{Coordinates, Fix, Timestamp, Trajectory};

use super::block::EXAMPLES;
use super::ground::Ground;
use super::movers::Movers;
use super::outlet::Outlet;
use super::{Block, Naming, Origin, Piece, doubts, speed};
use crate::fault::Skip;
use crate::supply::Supply;
use crate::text::{counted, located, shown};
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

/// Whether more batches may follow one.
#[derive(Clone, Copy, PartialEq)]
enum Turn {
    NotLast,
    Last,
}

/// Takes blocks in the order read, and sends batches as they fill.
pub(crate) struct Collector {
    pub(crate) options: ReadOptions,
    pub(crate) report: Report,
    /// The first id of the latest file whose ids may only number its rows.
    pub(crate) first_row_number: Option<Vec<u8>>,
    pub(super) ground: Ground,
    movers: Movers,
    sender: SyncSender<Batch>,
    /// For a feed, it takes the place of batches.
    pub(super) outlet: Option<Outlet>,
    /// The name of the file being read.
    file: String,
    trajectories: Vec<Trajectory>,
    places: HashMap<String, usize>,
    held_fixes: usize,
    held_name_bytes: usize,
    /// With a time zone, the last two times of each id in the batch before.
    tails: HashMap<String, Vec<Fix>>,
    /// Fixes taken from blocks, including those still held.
    taken: u64,
    repeated_times: u64,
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
            places: HashMap::default(),
            held_fixes: 0,
            held_name_bytes: 0,
            tails: HashMap::default(),
            taken: 0,
            repeated_times: 0,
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
        let before = self.taken;
        read(self)?;
        if self.taken == before && self.supply().expects_fixes() {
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
        self.movers.pieces.include_times(block.fixes.iter().map(|fix| fix.time));
        let mut repeated = block.repeated.iter().peekable();
        for (run, fixes) in block.runs() {
            let (id, owner) = (&block.names[run.id.clone()], &block.names[run.owner.clone()]);
            self.movers.pieces.include_id(id);
            let end = fixes.end;
            let mut at = fixes.start;
            while at < end {
                let place = self.place(id, owner).map_err(|e| e.at_line(base_line + run.line))?;
                let mut stop = end.min(at.saturating_add(self.room()));
                if let Some(&(_, again_after)) = repeated.next_if(|&&(index, _)| index == at) {
                    self.push_repeated(place, block.fixes[at], again_after);
                    stop = at + 1;
                } else {
                    stop = repeated.peek().map_or(stop, |&&(index, _)| stop.min(index));
                    self.trajectories[place].fixes.extend_from_slice(&block.fixes[at..stop]);
                }
                self.held_fixes += stop - at;
                at = stop;
                self.send_if(false)?;
            }
        }
        self.taken += block.fixes.len() as u64;
        Ok(())
    }

    /// Adds fixes straight to their [`place`](Self::place)s in this batch, however full that is.
    #[cfg(feature = "arrow")]
    pub(crate) fn scatter(&mut self, fixes: &[(usize, Fix)]) {
        for run in fixes.chunk_by(|a, b| a.0 == b.0) {
            let trajectory = &mut self.trajectories[run[0].0];
            trajectory.fixes.extend(run.iter().map(|&(_, fix)| fix));
            self.movers.pieces.include_id(&trajectory.id);
        }
        self.movers.pieces.include_times(fixes.iter().map(|(_, fix)| fix.time));
        self.held_fixes += fixes.len();
        self.taken += fixes.len() as u64;
    }

    /// The trajectories in this batch, and how many fixes they have.
    #[cfg(feature = "arrow")]
    pub(crate) fn held(&self) -> (&[Trajectory], usize) {
        (&self.trajectories, self.held_fixes)
    }

    /// Sends the batch if that is wanted or it is full, and says so: no earlier place then holds.
    pub(crate) fn send_if(&mut self, wanted: bool) -> Result<bool> {
        let is_full = self.room() == 0 || self.held_name_bytes > Self::MAX_NAME_BYTES;
        if wanted || is_full { self.send(Turn::NotLast).map(|()| true) } else { Ok(false) }
    }

    /// Gives each held fix another position, and returns how many got none and were dropped.
    pub(super) fn move_held(&mut self, moved: impl Fn(&Fix) -> Option<(f64, f64)>) -> u64 {
        let before = self.held_fixes;
        for Trajectory { fixes, .. } in &mut self.trajectories {
            self.held_fixes -= fixes.len();
            fixes.retain_mut(|fix| moved(fix).map(|position| (fix.x, fix.y) = position).is_some());
            self.held_fixes += fixes.len();
        }
        (before - self.held_fixes) as u64
    }

    fn room(&self) -> usize {
        self.options.batch_fixes.saturating_sub(self.held_fixes)
    }

    fn take_faults(&mut self, block: &Block, base_line: u64) -> Result<()> {
        if let Some((line, error)) = &block.fatal {
            if !self.is_feed() || self.options.strict {
                return Err(error.clone().at_line(base_line + line));
            }
            self.report.unreadable += block.fatal_rows;
            if self.report.examples.len() < EXAMPLES {
                let place = located(&self.file, base_line + line);
                self.report.examples.push(format!("{place}: {error}"));
            }
        }
        if let Some((line, cause)) = block.examples.first().filter(|_| self.options.strict) {
            let message = format!("{cause} (--strict stops at the first unreadable row)");
            return Err(Error::invalid(message).at_line(base_line + line));
        }
        for (line, cause) in block.examples.iter().take(EXAMPLES - self.report.examples.len()) {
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

    /// Where the id's trajectory is in this batch.
    pub(crate) fn place(&mut self, id: &str, owner: &str) -> Result<usize> {
        let place = self.places.get(id).copied().unwrap_or_else(|| {
            self.held_name_bytes += 2 * id.len() + owner.len() + Self::NAME_OVERHEAD;
            self.places.insert(id.to_owned(), self.trajectories.len());
            self.trajectories.push(Trajectory::new(id, Vec::new()));
            self.trajectories.len() - 1
        });
        let trajectory = &mut self.trajectories[place];
        self.movers.visit(place, trajectory);
        if owner.is_empty() {
            return Ok(place);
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
        Ok(place)
    }

    /// Adds a fix whose local time came twice, as the one that carries on from the rows before.
    fn push_repeated(&mut self, place: usize, mut fix: Fix, again_after: i64) {
        let Trajectory { id, fixes, .. } = &mut self.trajectories[place];
        let before = self.tails.get(id).into_iter().flatten().chain(fixes.iter());
        let mut times = before.rev().map(|fix| fix.time.as_millis());
        let first = fix.time.as_millis();
        if is_second_coming(first, again_after, times.next(), times.next()) {
            fix.time = Timestamp::from_millis(first + again_after);
        }
        fixes.push(fix);
        self.repeated_times += 1;
    }

    fn send(&mut self, turn: Turn) -> Result<()> {
        let Some(coordinates) = self.report.coordinates.filter(|_| self.held_fixes > 0) else {
            return Ok(());
        };
        let mut trajectories = mem::take(&mut self.trajectories);
        self.check_ids(&trajectories, coordinates, turn)?;
        self.ground.is_fixed = true;
        self.places.clear();
        self.tails.clear();
        self.held_fixes = 0;
        self.held_name_bytes = 0;
        for Trajectory { id, owner, fixes, .. } in &mut trajectories {
            owner.take_if(|owner| owner == id);
            if self.options.timezone.is_some() {
                self.tails.insert(id.clone(), fixes[fixes.len().saturating_sub(2)..].to_vec());
            }
            if let Some(limit) = self.options.max_speed {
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
        let is_whole_input = turn == Turn::Last && self.report.fixes == 0;
        for (place, trajectory) in batch.iter().enumerate() {
            let sorted = in_time_order(&trajectory.fixes);
            self.movers.scan(place, trajectory, &sorted, coordinates, &mut self.report);
            if turn == Turn::NotLast {
                self.movers.remember(trajectory, &sorted);
            }
            // Otherwise the jumps must go first.
            if self.options.max_speed.is_none() {
                self.report.include(&sorted);
            }
        }
        self.movers.judge(batch, coordinates, &mut self.ground, &self.options, &mut self.report)?;
        if self.options.trust_ids {
            return Ok(());
        }
        if let Some([one, other]) = doubts::look_alikes(batch, &self.places) {
            self.report.notes.add_once(&format!(
                "the ids {} and {} differ only in their spaces, and are kept apart",
                shown(one),
                shown(other)
            ));
        }
        let has_one_fix_each = batch.len() > 1 && batch.len() == self.held_fixes;
        let is_guess =
            self.options.columns.id.is_none() && self.movers.origin.naming != Naming::Broadcast;
        let is_all_alike = is_whole_input || turn == Turn::NotLast;
        if has_one_fix_each
            && is_all_alike
            && is_guess
            && doubts::only_numbers_rows(batch, coordinates)
        {
            self.report.notes.add_once(
                "no id has fixes at two times, so nothing moves; if the id only numbers the rows, \
                 name another with --columns id=NAME, or none with --columns id=",
            );
        }
        Ok(())
    }

    /// Sends the last batch, unless the input as a whole is too poor.
    pub(crate) fn finish(&mut self) -> Result<()> {
        if self.taken == 0 && (self.supply().expects_fixes() || self.report.unreadable > 0) {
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
        if self.repeated_times > 0 {
            report.notes.add(format!(
                "{} in the hour that came twice when clocks went back; \
                 the order of each id's rows decided which was meant",
                counted(self.repeated_times, "time was", "times were")
            ));
        }
        let year_1971 = Timestamp::from_seconds(365 * 86_400);
        if report.time_span().is_some_and(|(from, to)| from.as_millis() >= 0 && to < year_1971) {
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
            causes.extend(report.notes.first.last().map(|(note, _)| note.clone()));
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

/// Whether a local time that came at `first` and again later means the later, given the times of
/// the two rows before. Rows may run forwards or backwards.
fn is_second_coming(first: i64, again_after: i64, last: Option<i64>, before: Option<i64>) -> bool {
    let Some(last) = last else { return false };
    let step = before.map_or(0, |before| last - before);
    let second = first + again_after;
    // The same time twice is a duplicate row, unless rows are as far apart as the clocks moved.
    let is_sparse = step.abs() >= again_after;
    if step < 0 {
        second < last || (second == last && !is_sparse)
    } else {
        first < last || (first == last && is_sparse)
    }
}
