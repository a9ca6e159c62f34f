//! What the filter finds in one slice.

use std::ops::Range;

use super::keys::{PairKey, Source};
use crate::geometry::Span;
use crate::tracks::TrackId;
use crate::units::{Millis, SliceMillis};

/// Two trajectories that may be close in a slice.
pub(super) struct Contact {
    pub source: Source,
    pub partner: TrackId,
    pub pair: PairKey,
    /// The length of its pieces, which is an upper bound on its close time here.
    pub at_most: SliceMillis,
    /// Whether none of its pieces is in doubt.
    pub is_sure: bool,
    /// Its part of [`SliceContacts::pieces`].
    pieces: Range<u32>,
}

/// Time in which a pair is surely close, or else in doubt.
#[derive(Clone, Copy)]
pub(super) struct ContactPiece {
    pub start: SliceMillis,
    pub end: SliceMillis,
    pub is_sure: bool,
}

impl ContactPiece {
    #[inline]
    pub fn sure(Range { start, end }: Range<SliceMillis>) -> Self {
        Self { start, end, is_sure: true }
    }

    #[inline]
    pub fn doubt(Range { start, end }: Range<SliceMillis>) -> Self {
        Self { start, end, is_sure: false }
    }
}

pub(super) struct SliceContacts {
    /// When the slice begins.
    pub start: Millis,
    /// The contacts of one source are together.
    pub contacts: Vec<Contact>,
    /// The pieces of one contact are in order and do not overlap.
    pieces: Vec<ContactPiece>,
    /// The pieces from here on belong to the contact that is being added.
    unclaimed: usize,
}

impl SliceContacts {
    pub fn new(start: Millis) -> Self {
        Self { start, contacts: Vec::new(), pieces: Vec::new(), unclaimed: 0 }
    }

    /// Adds a piece, which may be empty, to the end of the next contact.
    #[inline]
    pub fn push(&mut self, piece: ContactPiece) {
        if piece.start >= piece.end {
            return;
        }
        match self.pieces[self.unclaimed..].last_mut() {
            Some(last) if last.end == piece.start && last.is_sure == piece.is_sure => {
                last.end = piece.end;
            }
            last => {
                debug_assert!(last.is_none_or(|last| last.end <= piece.start));
                self.pieces.push(piece);
            }
        }
    }

    /// Makes a contact of the pieces since the last one, if there are any.
    #[inline]
    pub fn end_contact(&mut self, source: Source, partner: TrackId, pair: PairKey) {
        let own = self.unclaimed..self.pieces.len();
        self.unclaimed = own.end;
        let mut at_most = SliceMillis::ZERO;
        let mut is_sure = true;
        for piece in &self.pieces[own.clone()] {
            at_most += piece.end - piece.start;
            is_sure &= piece.is_sure;
        }
        if at_most > SliceMillis::ZERO {
            let place = |index| u32::try_from(index).expect("2^32 pieces would fill 48 GiB");
            let pieces = place(own.start)..place(own.end);
            self.contacts.push(Contact { source, partner, pair, at_most, is_sure, pieces });
        }
    }

    #[inline]
    pub fn pieces(&self, contact: &Contact) -> &[ContactPiece] {
        &self.pieces[contact.pieces.start as usize..contact.pieces.end as usize]
    }

    /// The length of a contact's sure pieces.
    #[inline]
    pub fn sure_time(&self, contact: &Contact) -> Millis {
        // Sure pieces and others are mixed, so a branch would often be mispredicted.
        let sure =
            |piece: &ContactPiece| (piece.end - piece.start).to_millis() * i64::from(piece.is_sure);
        self.pieces(contact).iter().map(sure).sum()
    }

    #[inline]
    pub fn span(&self, piece: &ContactPiece) -> Span {
        Span { start: self.start + piece.start, end: self.start + piece.end }
    }

    /// Gives back the room that growing left over, and returns the bytes that it then holds.
    pub fn shrink(&mut self) -> usize {
        self.contacts.shrink_to_fit();
        self.pieces.shrink_to_fit();
        size_of::<Self>() + size_of_val(&self.contacts[..]) + size_of_val(&self.pieces[..])
    }
}
