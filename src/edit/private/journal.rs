//! Noting what changes in the database of a client of the private join, so that its next
//! publication need read nothing else.
//!
//! While the catalog says that the journal is whole, every step that has come or gone since the last
//! publication lies within the span of one of these notes, or is in a run that has yet to be settled.
//! Whatever changes fixes in another way, as a rebuild or an earlier release does, unsets that.

use bytemuck::{Pod, Zeroable};

use crate::catalog::Catalog;
use crate::error::Result;
use crate::geometry::Span;
use crate::storage::btree::{Cell, Changes, Cursor};
use crate::storage::{Damage, PageKind, Pages};
use crate::tracks::TrackId;
use crate::units::Millis;

/// The key of the note that begins with a client's secret.
pub(crate) const IDENTITY_KEY: &[u8] = b"c";
/// What the keys of the journal begin with.
pub(crate) const JOURNAL_NOTES: &[u8] = b"d";
pub(crate) const MALFORMED_NOTE: Damage = "a note of the private join is malformed";

/// What a trajectory is called outside its database. The journal uses it too, so that it keeps no id
/// of a deleted one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct SecretNumber(pub u64);

impl SecretNumber {
    pub fn of(secret: &[u8; 32], id: &str) -> Self {
        let hash = blake3::Hasher::new_keyed(secret).update(b"n").update(id.as_bytes()).finalize();
        Self::from_le_bytes(bytemuck::pod_read_unaligned(&hash.as_bytes()[..8]))
    }

    pub fn from_le_bytes(bytes: [u8; 8]) -> Self {
        Self(u64::from_le_bytes(bytes))
    }

    pub fn to_le_bytes(self) -> [u8; 8] {
        self.0.to_le_bytes()
    }

    /// Bytes that sort as the numbers do.
    pub fn key(self) -> [u8; 8] {
        self.0.to_be_bytes()
    }
}

/// Some time, with both ends included, in which a trajectory has changed.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub(crate) struct ChangeNote {
    pub number: SecretNumber,
    pub start: Millis,
    pub end: Millis,
    /// The trajectory of this number may have been deleted since.
    pub track: TrackId,
}

impl ChangeNote {
    pub fn parse(cell: Cell) -> Result<Self, Damage> {
        let note: Self =
            bytemuck::try_pod_read_unaligned(cell.value).map_err(|_| MALFORMED_NOTE)?;
        let Self { start, end, .. } = note;
        if note.key() == cell.key && start <= end { Ok(note) } else { Err(MALFORMED_NOTE) }
    }

    pub fn key(&self) -> Vec<u8> {
        [JOURNAL_NOTES, &self.number.key(), &self.start.key()].concat()
    }
}

/// The time that one plan changes in a trajectory.
pub(in crate::edit) struct Touched<'a> {
    pub id: &'a str,
    pub track: TrackId,
    /// They are in order and apart.
    pub spans: &'a [Span],
}

/// The notes for one batch of plans, which has each trajectory once. There are none unless a journal
/// is kept.
///
/// A span that goes on from a stored note extends it, so a trajectory that is fed for months keeps a
/// single note.
pub(in crate::edit) fn journal_notes<'a>(
    pages: &Pages,
    catalog: &mut Catalog,
    batch: impl Iterator<Item = Touched<'a>>,
) -> Result<Changes> {
    let mut notes = Changes::default();
    if !catalog.has_journal() {
        return Ok(notes);
    }
    let mut stored = Cursor::new(pages, PageKind::Notes);
    let Some(secret) = stored.get(IDENTITY_KEY)?.and_then(|cell| cell.value.first_chunk()) else {
        catalog.end_journal();
        return Ok(notes);
    };
    for Touched { id, track, spans } in batch {
        let number = SecretNumber::of(secret, id);
        for span in spans {
            let mut note = ChangeNote { number, start: span.start, end: span.end, track };
            let before = stored.floor(&note.key())?;
            if let Some(cell) = before.filter(|cell| cell.key.starts_with(JOURNAL_NOTES)) {
                let earlier = cell.parse(pages, ChangeNote::parse)?;
                // The fields of a packed struct must be copied before they are compared.
                let ChangeNote { number: earlier_number, end: earlier_end, .. } = earlier;
                if earlier_number == number && earlier_end >= span.start {
                    note.start = earlier.start;
                    note.end = span.end.max(earlier_end);
                }
            }
            notes.put(note.key(), bytemuck::bytes_of(&note));
        }
    }
    Ok(notes)
}
