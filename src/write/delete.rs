//! Deleting by id, by owner and by age.

use super::WriteTransaction;
use crate::edit::{Deleted, Trees};
use crate::error::Result;
use crate::storage::PageKind;
use crate::storage::btree::{Changes, Cursor};
use crate::tracks::Directory;
use crate::units::Timestamp;

/// What the keys of a watch's notes begin with. They hold ids and places, so they go when fixes do.
pub(crate) const WATCH_NOTES: &[u8] = b"e";

impl WriteTransaction {
    /// Deletes a trajectory, if there is one of this id.
    ///
    /// An unknown id is no error, so it fails only as [any method](Self#errors) can.
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let db = Database::create(folder.path().join("walks.db"), Options::planar())?;
    /// let fix = |second, x| Fix::new(Timestamp::from_seconds(second), x, 0.0);
    /// let mut tx = db.write()?;
    /// tx.insert("walk", &[fix(0, 0.0), fix(20, 30.0)])?;
    /// assert_eq!(tx.delete("walk")?.fixes, 2);
    /// assert_eq!(tx.delete("walk")?.trajectories, 0);
    /// tx.commit()?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn delete(&mut self, id: &str) -> Result<Deleted> {
        self.deleting(|trees| {
            let track = Directory::new(&trees.sink.pages()).track(id)?;
            trees.delete(track.as_slice())
        })
    }

    /// Deletes all of an owner's trajectories. On a server, the owner is a client, which is forgotten.
    ///
    /// An unknown owner is no error, so it fails only as [any method](Self#errors) can.
    pub fn delete_owner(&mut self, owner: &str) -> Result<Deleted> {
        self.forget_client(owner)?;
        self.deleting(|trees| {
            trees.delete(&trees.tracks_where(|record| record.owner.unwrap_or(record.id) == owner)?)
        })
    }

    /// Deletes every fix from before `time`, and each trajectory that has no other. A server keeps
    /// the noisy point that begins a segment across that time, so as to lose no later contact.
    ///
    /// It takes any time, and fails only as [any method](Self#errors) can.
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let db = Database::create(folder.path().join("walks.db"), Options::planar())?;
    /// let fix = |second, x| Fix::new(Timestamp::from_seconds(second), x, 0.0);
    /// let mut tx = db.write()?;
    /// tx.insert("old", &[fix(0, 0.0), fix(10, 5.0)])?;
    /// tx.insert("long", &[fix(0, 0.0), fix(60, 30.0), fix(90, 45.0)])?;
    /// let deleted = tx.delete_before(Timestamp::from_seconds(60))?;
    /// assert_eq!((deleted.trajectories, deleted.fixes), (1, 3));
    /// tx.commit()?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn delete_before(&mut self, time: Timestamp) -> Result<Deleted> {
        self.deleting(|trees| trees.delete_before(time))
    }

    /// Runs a delete, with what must come before and after any.
    pub(super) fn deleting(
        &mut self,
        work: impl FnOnce(&mut Trees) -> Result<Deleted>,
    ) -> Result<Deleted> {
        let deleted = self.change(|tx| {
            tx.settle_recent()?;
            work(&mut tx.trees())
        })?;
        if deleted.fixes > 0 {
            self.catalog.note_change();
            self.drop_watch_notes()?;
        }
        Ok(deleted)
    }

    pub(crate) fn drop_watch_notes(&mut self) -> Result<()> {
        if self.catalog.watch.question == 0 {
            return Ok(());
        }
        let mut notes = Changes::default();
        self.change(|tx| {
            Cursor::new(&tx.writer.pages(), PageKind::Notes).each(WATCH_NOTES, |cell| {
                notes.remove(cell.key);
                Ok(())
            })
        })?;
        self.change_notes(notes)
    }
}
