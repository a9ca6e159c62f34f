//! Taking fixes out of blocks and the index.

use super::plan::Planner;
use super::private::{Cut, Touched, journal_notes};
use super::{BATCH_FIXES, Deleted, Trees};
use crate::error::Result;
use crate::index::drop_slices_before;
use crate::storage::{PageKind, btree};
use crate::tracks::{Directory, Record, TrackId};
use crate::units::{Millis, SliceNumber, Timestamp};

impl Trees<'_> {
    /// Deletes trajectories.
    pub fn delete(&mut self, tracks: &[TrackId]) -> Result<Deleted> {
        self.trim(tracks, Millis::MAX, SliceNumber::MIN)
    }

    /// Deletes every fix from before a time. The slices before it go whole, and are not read.
    pub fn delete_before(&mut self, time: Timestamp) -> Result<Deleted> {
        const CELLS_AT_A_TIME: usize = 1 << 14;
        let before = time.to_millis();
        let tracks = self.tracks_where(|record| record.first_time < before)?;
        let layout = self.catalog.layout();
        if !Cut::of(self.catalog).leaves_nothing_earlier() || tracks.is_empty() {
            return self.trim(&tracks, before, SliceNumber::MIN);
        }
        let first_kept = layout.slice_at(time.min(Timestamp::MAX).to_millis());
        while self.backlog.pop_before(first_kept).is_some() {}
        loop {
            let changes = drop_slices_before(&self.sink.pages(), first_kept, CELLS_AT_A_TIME)?;
            if changes.len() == 0 {
                return self.trim(&tracks, before, first_kept);
            }
            btree::apply(self.sink, PageKind::Index, changes)?;
        }
    }

    pub fn tracks_where(&self, wanted: impl Fn(&Record) -> bool) -> Result<Vec<TrackId>> {
        let mut tracks = Vec::new();
        Directory::new(&self.sink.pages()).each(|record| {
            if wanted(&record) {
                tracks.push(record.track);
            }
        })?;
        Ok(tracks)
    }

    /// Takes from each trajectory its fixes before a time, and their entries from `first_slice` on.
    fn trim(
        &mut self,
        mut tracks: &[TrackId],
        before: Millis,
        first_slice: SliceNumber,
    ) -> Result<Deleted> {
        const TRACKS_AT_A_TIME: usize = 10_000;
        let cut = Cut::of(self.catalog);
        let mut deleted = Deleted::default();
        while !tracks.is_empty() {
            let pages = self.sink.pages();
            let mut directory = Directory::new(&pages);
            let mut planner = Planner::new(&pages, self.catalog.layout());
            planner.leave_out_slices_before(first_slice);
            let batch_end = deleted.fixes + BATCH_FIXES as u64;
            let mut records = Vec::new();
            let mut plans = Vec::new();
            while deleted.fixes < batch_end
                && plans.len() < TRACKS_AT_A_TIME
                && let Some(&track) = tracks.split_off_first()
            {
                pages.meter.progress.go_on()?;
                let record = directory.record(track)?;
                let plan = planner.trim(&record, before, cut)?;
                deleted.trajectories += u64::from(plan.trajectories_gained.unsigned_abs());
                deleted.fixes += plan.fixes_gained.unsigned_abs();
                records.push(record);
                plans.push(plan);
            }
            let touched = records.iter().zip(&plans).map(|(record, plan)| Touched {
                id: record.id,
                track: record.track,
                spans: &plan.changed,
            });
            let notes = journal_notes(&pages, self.catalog, touched)?;
            drop(pages);
            self.apply(plans, notes)?;
        }
        Ok(deleted)
    }
}
