//! Deleting by id, by owner and by age.

use super::WriteTransaction;
use crate::catalog::Role;
use crate::edit::{Deleted, Trees};
use crate::error::Result;
use crate::storage::PageKind;
use crate::storage::btree::{Changes, Cursor};
use crate::tracks::{Directory, TrackId};
use crate::units::Timestamp;

/// The key of a server's note on a client, which goes when the client's tracks do.
pub(crate) fn client_key(name: &str) -> Vec<u8> {
    [b"s", name.as_bytes()].concat()
}

/// The key of the note on a client's max gap, which is the next after that one.
pub(crate) fn client_gap_key(name: &str) -> Vec<u8> {
    [b"s", name.as_bytes(), b"\0"].concat()
}

/// What the keys of a watch's notes begin with. They hold ids and places, so they go when fixes do.
pub(crate) const WATCH_NOTES: &[u8] = b"e";

impl WriteTransaction {
    /// Deletes a trajectory, if there is one of this id.
    pub fn delete(&mut self, id: &str) -> Result<Deleted> {
        self.deleting(|trees| {
            let track = Directory::new(&trees.sink.pages()).track(id)?;
            trees.delete(track.as_slice())
        })
    }

    /// Deletes all of an owner's trajectories. On a server, the owner is a client, which is forgotten.
    pub fn delete_owner(&mut self, owner: &str) -> Result<Deleted> {
        if self.catalog.role() == Role::Server {
            let mut notes = Changes::default();
            notes.remove(client_key(owner));
            notes.remove(client_gap_key(owner));
            self.change_notes(notes)?;
        }
        self.deleting(|trees| {
            trees.delete(&trees.tracks_where(|record| record.owner.unwrap_or(record.id) == owner)?)
        })
    }

    /// Deletes every fix from before `time`, and each trajectory that has no other. A server keeps
    /// the noisy point that begins a segment across that time, so as to lose no later contact.
    pub fn delete_before(&mut self, time: Timestamp) -> Result<Deleted> {
        self.deleting(|trees| trees.delete_before(time))
    }

    /// Deletes stored trajectories, of which none is given twice.
    pub(crate) fn delete_tracks(&mut self, tracks: &[TrackId]) -> Result<Deleted> {
        self.deleting(|trees| trees.delete(tracks))
    }

    fn deleting(&mut self, work: impl FnOnce(&mut Trees) -> Result<Deleted>) -> Result<Deleted> {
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
