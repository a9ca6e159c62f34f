//! Deleting by id, by owner and by age.

use super::WriteTransaction;
use super::plan::Planner;
use crate::catalog::Role;
use crate::error::Result;
use crate::geometry::Timestamp;
use crate::storage::btree::Changes;
use crate::tracks::{Directory, Record, TrackId};

/// What a delete did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Deleted {
    /// Trajectories that are gone altogether.
    pub trajectories: u64,
    /// Fixes that are gone, from those and from trajectories that were shortened.
    pub fixes: u64,
}

impl std::ops::AddAssign for Deleted {
    fn add_assign(&mut self, other: Self) {
        self.trajectories += other.trajectories;
        self.fixes += other.fixes;
    }
}

/// The key of a server's note on a client, which goes when the client's tracks do.
pub(crate) fn client_key(name: &str) -> Vec<u8> {
    [b"s", name.as_bytes()].concat()
}

impl WriteTransaction {
    /// Deletes a trajectory, if there is one of this id.
    pub fn delete(&mut self, id: &str) -> Result<Deleted> {
        self.change(|tx| {
            let track = Directory::new(&tx.writer.pages()).find(id)?.map(|record| record.track);
            tx.trim(track.as_slice(), i64::MAX)
        })
    }

    /// Deletes all of an owner's trajectories. On a server, the owner is a client, which is forgotten.
    pub fn delete_owner(&mut self, owner: &str) -> Result<Deleted> {
        if self.catalog.role() == Role::Server {
            let mut notes = Changes::default();
            notes.remove(client_key(owner));
            self.change_notes(notes)?;
        }
        self.delete_where(i64::MAX, |record| record.owner.unwrap_or(record.id) == owner)
    }

    /// Deletes every fix from before `time`, and each trajectory that has no other. A server keeps
    /// the noisy point that begins a segment across that time, so as to lose no later contact.
    pub fn delete_before(&mut self, time: Timestamp) -> Result<Deleted> {
        self.delete_where(time.as_millis(), |record| record.first_time < time.as_millis())
    }

    /// Deletes the trajectories whose ids begin with this.
    pub(crate) fn delete_with_prefix(&mut self, prefix: &str) -> Result<Deleted> {
        self.change(|tx| {
            let tracks = Directory::new(&tx.writer.pages()).with_prefix(prefix)?;
            tx.trim(&tracks, i64::MAX)
        })
    }

    fn delete_where(&mut self, before: i64, wanted: impl Fn(&Record) -> bool) -> Result<Deleted> {
        self.change(|tx| {
            let mut tracks = Vec::new();
            Directory::new(&tx.writer.pages())
                .each(|record| tracks.extend(wanted(&record).then_some(record.track)))?;
            tx.trim(&tracks, before)
        })
    }

    /// Takes from each trajectory its fixes before a time.
    fn trim(&mut self, mut tracks: &[TrackId], before: i64) -> Result<Deleted> {
        let mut deleted = Deleted::default();
        while !tracks.is_empty() {
            let (pages, mut plans, limit) =
                (self.writer.pages(), Vec::new(), deleted.fixes + super::BATCH_FIXES as u64);
            let (mut directory, mut planner) =
                (Directory::new(&pages), Planner::new(&pages, self.catalog.layout()));
            while deleted.fixes < limit
                && plans.len() < 10_000
                && let Some(&track) = tracks.split_off_first()
            {
                let plan = planner.trim(&directory.record(track)?, before)?;
                deleted.trajectories += u64::from(plan.trajectories.unsigned_abs());
                deleted.fixes += plan.fixes.unsigned_abs();
                plans.push(plan);
            }
            drop(pages);
            self.apply(plans)?;
        }
        Ok(deleted)
    }
}
