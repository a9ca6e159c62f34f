//! What a client and a server remember, in the notes B-tree.
//!
//! ```text
//! c                    a client's identity, and its name
//! p, number, start     a piece that it has published
//! w, number            a trajectory that it withholds
//! s, name              on a server: a client's token and newest publication
//! ```

use bytemuck::{Pod, Zeroable};

use super::noise::{Noise, Secret};
use super::wire::{Token, validate_client};
use crate::error::Result;
use crate::storage::btree::{Cell, Changes, Cursor};
use crate::storage::{Damage, PageKind, Pages};
use crate::write::client_key;

const MALFORMED: Damage = "a note of the private join is malformed";

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Identity {
    pub secret: Secret,
    pub noise: Noise,
    /// Of the newest publication.
    pub sequence: u64,
    /// Of the data that it described.
    pub data_version: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct PieceNote {
    pub number: u64,
    pub start: i64,
    pub end: i64,
    pub digest: [u8; 16],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct ClientNote {
    pub token: Token,
    pub sequence: u64,
}

const _: () = assert!(
    size_of::<Identity>() == 64 && size_of::<PieceNote>() == 40 && size_of::<ClientNote>() == 24
);

fn numbered(kind: u8, number: u64) -> Vec<u8> {
    [&[kind], &number.to_be_bytes()[..]].concat()
}

pub(super) fn withheld_key(number: u64) -> Vec<u8> {
    numbered(b'w', number)
}

impl Identity {
    pub fn put(&self, name: &str, notes: &mut Changes) {
        notes.put(*b"c", [bytemuck::bytes_of(self), name.as_bytes()].concat());
    }
}

impl PieceNote {
    pub fn key(&self) -> Vec<u8> {
        [numbered(b'p', self.number), (self.start ^ i64::MIN).to_be_bytes().into()].concat()
    }

    pub fn put(&self, notes: &mut Changes) {
        notes.put(self.key(), bytemuck::bytes_of(self).into());
    }
}

impl ClientNote {
    pub fn put(&self, name: &str, notes: &mut Changes) {
        notes.put(client_key(name), bytemuck::bytes_of(self).into());
    }
}

pub(super) struct Notes<'a>(Cursor<'a>);

impl<'a> Notes<'a> {
    pub fn new(pages: &'a Pages<'a>) -> Self {
        Self(Cursor::new(pages, PageKind::Notes))
    }

    fn read<T: Pod>(pages: &Pages, cell: Cell) -> Result<T> {
        cell.parse(pages, |cell| {
            bytemuck::try_pod_read_unaligned(cell.value).map_err(|_| MALFORMED)
        })
    }

    /// With the client's name. There is none before the first publication.
    pub fn identity(&mut self) -> Result<Option<(Identity, String)>> {
        let Some(cell) = self.0.get(b"c")? else { return Ok(None) };
        cell.parse(self.0.pages(), |cell| {
            let (identity, name) =
                cell.value.split_at_checked(size_of::<Identity>()).ok_or(MALFORMED)?;
            let name = str::from_utf8(name).map_err(|_| MALFORMED)?;
            validate_client(name)
                .map(|()| Some((bytemuck::pod_read_unaligned(identity), name.into())))
        })
    }

    /// The published pieces of one trajectory or of all, by number and then by time.
    pub fn pieces(&mut self, number: Option<u64>) -> Result<Vec<PieceNote>> {
        let (pages, mut pieces) = (self.0.pages(), Vec::new());
        let prefix = number.map_or(vec![b'p'], |number| numbered(b'p', number));
        self.0.each(&prefix, |cell| Self::read(pages, cell).map(|piece| pieces.push(piece)))?;
        Ok(pieces)
    }

    pub fn is_withheld(&mut self, number: u64) -> Result<bool> {
        Ok(self.0.get(&withheld_key(number))?.is_some())
    }

    pub fn client(&mut self, name: &str) -> Result<Option<ClientNote>> {
        self.0.get(&client_key(name))?.map(|cell| Self::read(self.0.pages(), cell)).transpose()
    }
}
