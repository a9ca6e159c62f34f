//! What a write transaction does for the server of a [private join](crate::private).
//!
//! The ordinary path comes here through one door, [`WriteTransaction::forget_client`].

use super::WriteTransaction;
use crate::catalog::Role;
use crate::edit::Deleted;
use crate::edit::private::NewTrack;
use crate::error::Result;
use crate::storage::btree::Changes;
use crate::tracks::TrackId;

/// The key of a server's note on a client, which goes when the client's tracks do.
pub(crate) fn client_key(name: &str) -> Vec<u8> {
    [b"s", name.as_bytes()].concat()
}

/// The key of the note on a client's max gap, which is the next after that one.
pub(crate) fn client_gap_key(name: &str) -> Vec<u8> {
    [b"s", name.as_bytes(), b"\0"].concat()
}

/// What the keys of the notes on unfinished publications begin with. The client's name follows.
pub(crate) const UNFINISHED_NOTES: &[u8] = b"u";

pub(crate) fn unfinished_key(name: &str) -> Vec<u8> {
    [UNFINISHED_NOTES, name.as_bytes()].concat()
}

impl WriteTransaction {
    /// On a server, drops the notes on the client of this name. Elsewhere it does nothing.
    pub(super) fn forget_client(&mut self, name: &str) -> Result<()> {
        if self.catalog.role() != Role::Server {
            return Ok(());
        }
        let mut notes = Changes::default();
        notes.remove(client_key(name));
        notes.remove(client_gap_key(name));
        notes.remove(unfinished_key(name));
        self.change_notes(notes)
    }

    /// Stores a server's pieces.
    pub(crate) fn load(&mut self, tracks: &[NewTrack]) -> Result<()> {
        if !tracks.is_empty() {
            self.catalog.note_change();
        }
        self.change(|tx| {
            tx.settle_recent()?;
            tx.trees().load(tracks)
        })
    }

    /// Deletes stored trajectories, of which none is given twice.
    pub(crate) fn delete_tracks(&mut self, tracks: &[TrackId]) -> Result<Deleted> {
        self.deleting(|trees| trees.delete(tracks))
    }
}
