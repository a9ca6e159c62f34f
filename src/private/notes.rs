//! What a client and a server remember, in the notes B-tree.
//!
//! ```text
//! c                    a client's identity, and its name
//! d, number, start     time in which a trajectory has changed: see `edit::private`
//! p, number, start     a piece that it has published
//! t                    the tolerance that it simplifies to
//! w, number            a trajectory that it withholds
//! g                    on a server: the longest max gap that any client has had
//! s, name              on a server: a client's token and newest publication
//! s, name, 0           on a server: its max gap
//! u, name              on a server: a publication of which a later part is lacking
//! ```

use bytemuck::{Pod, Zeroable};

use super::LONGEST;
use super::messages::PieceName;
use super::noise::{Noise, NoiseBy};
use super::secret::Secret;
use super::wire::{Token, validate_client};
use crate::edit::private::{ChangeNote, IDENTITY_KEY, JOURNAL_NOTES, MALFORMED_NOTE, SecretNumber};
use crate::error::Result;
use crate::geometry::Span;
use crate::storage::btree::{Cell, Changes, Cursor};
use crate::storage::{Damage, PageKind, Pages};
use crate::units::{Millimetres, Millis};
use crate::write::{UNFINISHED_NOTES, client_gap_key, client_key, unfinished_key};

const TOLERANCE_KEY: &[u8] = b"t";
const LONGEST_GAP_KEY: &[u8] = b"g";

/// What a client's first publication fixes, and how far it has come since.
pub(super) struct Identity {
    pub name: String,
    pub secret: Secret,
    pub noise: Noise,
    /// The sequence number of the newest publication.
    pub sequence: u64,
    /// The catalog's data version when that was made.
    pub data_version: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct StoredIdentity {
    secret: Secret,
    bound: Millimetres,
    /// Negative for noise by place. So the kind cannot be lost apart from the secret, and an earlier
    /// release, which publishes only at the stored scale and at none below 0, adds no second noise.
    signed_scale: f64,
    sequence: u64,
    data_version: u64,
}

/// What a client remembers of a piece that it has published.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct PieceNote {
    pub number: SecretNumber,
    pub start: Millis,
    pub end: Millis,
    /// The digest of the true fixes, which tells whether they have changed since.
    pub digest: [u8; 16],
}

/// What a server knows of a client.
#[derive(Clone, Copy)]
pub(super) struct ClientNote {
    pub token: Token,
    pub sequence: u64,
    /// The client's max gap, if its newest publication gave it.
    pub max_gap: Option<Millis>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct StoredClient {
    token: Token,
    sequence: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct StoredGap {
    /// The publication that gave the gap. An earlier release accepts later ones and leaves this note
    /// as it is, so the gap counts only while this is the newest.
    sequence: u64,
    max_gap: Millis,
}

const _: () = assert!(
    size_of::<StoredIdentity>() == 64
        && size_of::<PieceNote>() == 40
        && size_of::<StoredClient>() == 24
);

fn numbered(kind: u8, number: SecretNumber) -> Vec<u8> {
    [&[kind], &number.key()[..]].concat()
}

fn piece_key(number: SecretNumber, start: Millis) -> Vec<u8> {
    [numbered(b'p', number), start.key().into()].concat()
}

pub(super) fn withheld_key(number: SecretNumber) -> Vec<u8> {
    numbered(b'w', number)
}

pub(super) fn put_tolerance(tolerance: Millimetres, notes: &mut Changes) {
    notes.put(TOLERANCE_KEY, tolerance.0.to_le_bytes());
}

pub(super) fn put_longest_gap(millis: Millis, notes: &mut Changes) {
    notes.put(LONGEST_GAP_KEY, millis.to_le_bytes());
}

/// Notes that a client's publication of this sequence is not the last of its parts.
pub(super) fn put_unfinished(name: &str, sequence: u64, notes: &mut Changes) {
    notes.put(unfinished_key(name), sequence.to_le_bytes());
}

impl Identity {
    pub fn put(&self, notes: &mut Changes) {
        let Self { secret, noise, sequence, data_version, .. } = *self;
        let signed_scale =
            noise.scale.0.copysign(if noise.by == NoiseBy::Place { -1.0 } else { 1.0 });
        let stored =
            StoredIdentity { secret, bound: noise.bound, signed_scale, sequence, data_version };
        notes.put(IDENTITY_KEY, [bytemuck::bytes_of(&stored), self.name.as_bytes()].concat());
    }

    fn parse(cell: Cell) -> Result<Self, Damage> {
        let (stored, name) =
            cell.value.split_at_checked(size_of::<StoredIdentity>()).ok_or(MALFORMED_NOTE)?;
        let StoredIdentity { secret, bound, signed_scale, sequence, data_version } =
            bytemuck::pod_read_unaligned(stored);
        let name = str::from_utf8(name).map_err(|_| MALFORMED_NOTE)?;
        validate_client(name)?;
        let by = if signed_scale.is_sign_negative() { NoiseBy::Place } else { NoiseBy::Fix };
        let noise = Noise { by, bound, scale: Millimetres(signed_scale.abs()) };
        if !noise.is_valid() {
            return Err(MALFORMED_NOTE);
        }
        Ok(Self { name: name.into(), secret, noise, sequence, data_version })
    }
}

impl PieceNote {
    pub fn name(&self) -> PieceName {
        PieceName { number: self.number, start: self.start }
    }

    pub fn span(&self) -> Span {
        Span { start: self.start, end: self.end }
    }

    pub fn key(&self) -> Vec<u8> {
        piece_key(self.number, self.start)
    }

    pub fn put(&self, notes: &mut Changes) {
        notes.put(self.key(), bytemuck::bytes_of(self));
    }
}

impl ClientNote {
    pub fn put(&self, name: &str, notes: &mut Changes) {
        let Self { token, sequence, max_gap } = *self;
        notes.put(client_key(name), bytemuck::bytes_of(&StoredClient { token, sequence }));
        match max_gap.map(|max_gap| StoredGap { sequence, max_gap }) {
            Some(gap) => notes.put(client_gap_key(name), bytemuck::bytes_of(&gap)),
            None => notes.remove(client_gap_key(name)),
        }
    }
}

pub(super) struct Notes<'a>(Cursor<'a>);

impl<'a> Notes<'a> {
    pub fn new(pages: &'a Pages<'a>) -> Self {
        Self(Cursor::new(pages, PageKind::Notes))
    }

    fn read<T: Pod>(pages: &Pages, cell: Cell, is_valid: impl Fn(&T) -> bool) -> Result<T> {
        cell.parse(pages, |cell| {
            bytemuck::try_pod_read_unaligned(cell.value).ok().filter(is_valid).ok_or(MALFORMED_NOTE)
        })
    }

    fn get<T: Pod>(&mut self, key: &[u8], is_valid: impl Fn(&T) -> bool) -> Result<Option<T>> {
        self.0.get(key)?.map(|cell| Self::read(self.0.pages(), cell, is_valid)).transpose()
    }

    /// The client's identity. There is none before the first publication.
    pub fn identity(&mut self) -> Result<Option<Identity>> {
        let cell = self.0.get(IDENTITY_KEY)?;
        cell.map(|cell| cell.parse(self.0.pages(), Identity::parse)).transpose()
    }

    /// The tolerance that the client last simplified to. Earlier releases did not note it.
    pub fn tolerance(&mut self) -> Result<Option<Millimetres>> {
        self.get(TOLERANCE_KEY, |tolerance| (Millimetres::ZERO..=Noise::MOST).contains(tolerance))
    }

    /// The journal, by number and then by start.
    pub fn changes(&mut self) -> Result<Vec<ChangeNote>> {
        let pages = self.0.pages();
        let mut changes = Vec::new();
        self.0.each(JOURNAL_NOTES, |cell| {
            cell.parse(pages, ChangeNote::parse).map(|note| changes.push(note))
        })?;
        Ok(changes)
    }

    /// All the published pieces, by number and then by time.
    pub fn pieces(&mut self) -> Result<Vec<PieceNote>> {
        let pages = self.0.pages();
        let mut pieces = Vec::new();
        self.0.each(b"p", |cell| Self::piece(pages, cell).map(|piece| pieces.push(piece)))?;
        Ok(pieces)
    }

    /// The pieces of one trajectory that overlap a span or touch it, in order.
    pub fn pieces_during(&mut self, number: SecretNumber, span: Span) -> Result<Vec<PieceNote>> {
        let prefix = numbered(b'p', number);
        let is_own = |cell: &Cell| cell.key.starts_with(&prefix);
        // Pieces do not overlap, so only the last one that begins before the span can reach into it.
        let mut next =
            self.0.floor(&piece_key(number, span.start.saturating_sub(Millis(1))))?.filter(is_own);
        if next.is_none() {
            next = self.0.ceiling(&piece_key(number, span.start))?;
        }
        let mut pieces = Vec::new();
        while let Some(cell) = next.filter(is_own) {
            let piece = Self::piece(self.0.pages(), cell)?;
            if piece.start > span.end {
                break;
            }
            if piece.end >= span.start {
                pieces.push(piece);
            }
            next = self.0.next()?;
        }
        Ok(pieces)
    }

    fn piece(pages: &Pages, cell: Cell) -> Result<PieceNote> {
        Self::read(pages, cell, |piece: &PieceNote| piece.start < piece.end)
    }

    pub fn has_pieces(&mut self, number: SecretNumber) -> Result<bool> {
        let prefix = numbered(b'p', number);
        Ok(self.0.ceiling(&prefix)?.is_some_and(|cell| cell.key.starts_with(&prefix)))
    }

    pub fn is_withheld(&mut self, number: SecretNumber) -> Result<bool> {
        Ok(self.0.get(&withheld_key(number))?.is_some())
    }

    pub fn client(&mut self, name: &str) -> Result<Option<ClientNote>> {
        let Some(StoredClient { token, sequence }) = self.get(&client_key(name), |_| true)? else {
            return Ok(None);
        };
        let gap = self.get(&client_gap_key(name), |gap: &StoredGap| is_gap(&gap.max_gap))?;
        let max_gap = gap.filter(|gap| gap.sequence == sequence).map(|gap| gap.max_gap);
        Ok(Some(ClientNote { token, sequence, max_gap }))
    }

    /// The clients of whose newest publication the server lacks a part, in the order of their names.
    pub fn unfinished(&mut self) -> Result<Vec<(&'a str, ClientNote)>> {
        let pages = self.0.pages();
        let mut noted = Vec::new();
        self.0.each(UNFINISHED_NOTES, |cell| {
            let name = cell.parse(pages, |cell| {
                let name = &cell.key[UNFINISHED_NOTES.len()..];
                let name = str::from_utf8(name).map_err(|_| MALFORMED_NOTE)?;
                validate_client(name).map(|_| name)
            })?;
            noted.push((name, Self::read::<u64>(pages, cell, |_| true)?));
            Ok(())
        })?;
        let mut clients = Vec::new();
        for (name, sequence) in noted {
            // An earlier release accepts the other parts, and leaves the note as it is.
            if let Some(client) = self.client(name)?.filter(|client| client.sequence == sequence) {
                clients.push((name, client));
            }
        }
        Ok(clients)
    }

    /// The longest max gap that any client has had, or 0 if none has given its own.
    pub fn longest_gap(&mut self) -> Result<Millis> {
        Ok(self.get(LONGEST_GAP_KEY, is_gap)?.unwrap_or(Millis::ZERO))
    }
}

fn is_gap(millis: &Millis) -> bool {
    (Millis(1)..=LONGEST).contains(millis)
}
