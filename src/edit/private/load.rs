//! Storing very many short trajectories that are all new, as a server does its pieces.
//!
//! There is nothing to look up, merge or round, and one plan serves many. They come in time order, so
//! each slice of the index is written once, as soon as no later one can reach it.

use crate::edit::Trees;
use crate::edit::plan::{Plan, SliceEdit};
use crate::error::Result;
use crate::geometry::{BlockPosition, Knot, StoredFix};
use crate::index::{Edit, EntryMaker, Layout};
use crate::parallel::spread;
use crate::storage::PageKind;
use crate::storage::btree::{self, Changes};
use crate::tracks::block::{self, MAX_STEPS};
use crate::tracks::{Record, TrackId};
use crate::units::WholeMillimetres;

/// A thread takes so few fixes at a time that their entries stay in the processor's cache until they are indexed.
const FIXES_A_THREAD: usize = 1 << 15;
const TRACKS_A_PLAN: usize = 64;

/// A trajectory whose id is valid and is not stored.
#[derive(Clone, Copy)]
pub(crate) struct NewTrack<'a> {
    pub id: &'a str,
    pub owner: &'a str,
    /// See [`Record::blur`].
    pub blur: WholeMillimetres,
    /// There is at least one. They are valid, and their times ascend strictly.
    pub fixes: &'a [StoredFix],
}

/// A new trajectory, and the number that it is given.
#[derive(Clone, Copy)]
struct Numbered<'a> {
    track: TrackId,
    new: NewTrack<'a>,
}

impl Trees<'_> {
    /// Stores new trajectories. It is fastest if the trajectories are in the order of their ids.
    pub fn load(&mut self, tracks: &[NewTrack]) -> Result<()> {
        self.catalog.end_journal();
        if self.catalog.trajectories == 0 {
            self.catalog.centre_among(
                tracks.iter().map(|track| track.fixes[track.fixes.len() / 2]).collect(),
            );
        }
        let numbered = self.number_by_time(tracks)?;
        let layout = self.catalog.layout();
        let mut rest = &numbered[..];
        while !rest.is_empty() {
            let mut fixes = 0;
            let mut count = 0;
            while count < rest.len() && fixes < FIXES_A_THREAD * self.backlog.threads {
                fixes += rest[count].new.fixes.len();
                count += 1;
            }
            let batch;
            (batch, rest) = rest.split_at(count);
            let shares: Vec<_> = batch.chunks(TRACKS_A_PLAN).collect();
            let threads = self.backlog.threads_for(fixes);
            let plans = spread(&self.sink.pages(), threads, &shares, |_, share| {
                let mut maker = EntryMaker::new(layout);
                let mut knots = Vec::new();
                share.map(|tracks| Ok(plan(tracks, &layout, &mut maker, &mut knots)))
            })?;
            self.apply(plans, Changes::default())?;
            if let Some(next) = rest.first() {
                self.update_index_before(layout.slice_at(next.new.fixes[0].time))?;
            }
        }
        Ok(())
    }

    /// Stores the ids, and gives the trajectories in the order of their first times and new numbers.
    /// Neighbours in a slice then have neighbouring numbers, which pack well.
    fn number_by_time<'a>(&mut self, tracks: &[NewTrack<'a>]) -> Result<Vec<Numbered<'a>>> {
        let TrackId(first) =
            self.catalog.take_track_numbers(tracks.len(), &self.sink.files().path)?;
        let mut by_time: Vec<_> =
            tracks.iter().enumerate().map(|(place, track)| (track.fixes[0].time, place)).collect();
        radsort::sort_by_key(&mut by_time, |&(time, _)| time.0);
        let mut numbers = vec![TrackId(0); tracks.len()];
        let mut numbered = Vec::with_capacity(tracks.len());
        for (&(_, place), number) in by_time.iter().zip((first..).map(TrackId)) {
            numbers[place] = number;
            numbered.push(Numbered { track: number, new: tracks[place] });
        }
        let mut ids = Changes::default();
        for (track, number) in tracks.iter().zip(numbers) {
            ids.put(track.id, number.key());
        }
        btree::apply(self.sink, PageKind::Ids, ids)?;
        Ok(numbered)
    }
}

/// Makes one plan for several trajectories. `knots` is room to work in.
fn plan(
    tracks: &[Numbered],
    layout: &Layout,
    maker: &mut EntryMaker,
    knots: &mut Vec<Knot>,
) -> Plan {
    prefetch(tracks);
    let mut plan = Plan::default();
    plan.index.reserve(tracks.iter().map(|one| one.new.fixes.len()).sum());
    for &Numbered { track, new: NewTrack { id, owner, blur, fixes } } in tracks {
        let steps = fixes.len() - 1;
        for first in (0..steps.max(1)).step_by(MAX_STEPS) {
            let block = &fixes[first..=steps.min(first + MAX_STEPS)];
            plan.blocks.fixes.put(block::key(track, block[0].time), block::encode(block));
            layout.space.knots_into(block, knots);
            let position = BlockPosition::last_if(first + MAX_STEPS >= steps);
            maker.entries(track, blur, knots, position, |slice, entry| {
                plan.index.push(SliceEdit { slice, edit: Edit::Add(entry) });
            });
        }
        let record = Record {
            track,
            id,
            owner: Some(owner),
            fixes: fixes.len() as u64,
            first_time: fixes[0].time,
            last_time: fixes[steps].time,
            blur,
        };
        record.put(&mut plan.tracks);
        plan.trajectories_gained += 1;
        plan.fixes_gained += fixes.len() as i64;
    }
    plan
}

/// The trajectories lie in memory in another order than that of time. Touching them all in one short
/// loop lets the processor wait for their cache misses side by side.
fn prefetch(tracks: &[Numbered]) {
    for Numbered { new: NewTrack { id, fixes, .. }, .. } in tracks {
        std::hint::black_box(id.bytes().next());
        for place in [0, fixes.len() / 3, 2 * fixes.len() / 3, fixes.len() - 1] {
            std::hint::black_box(fixes[place].time);
        }
    }
}
