//! The two B-trees that lead from an id to a trajectory's number, and from that to its record.

use crate::error::Result;
use crate::geometry::{Span, Trajectory};
use crate::storage::btree::{Cell, Changes, Cursor};
use crate::storage::packing::{Unpacker, put_signed, put_varint};
use crate::storage::{Damage, PageId, PageKind, Pages};
use crate::units::{Millis, WholeMillimetres};

/// The number under which a trajectory is stored. Numbers are not used again.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    bytemuck::Pod,
    bytemuck::Zeroable,
)]
#[repr(transparent)]
pub(crate) struct TrackId(pub u32);

impl TrackId {
    pub fn key(self) -> [u8; 4] {
        self.0.to_be_bytes()
    }

    pub fn from_key(key: &[u8]) -> Result<Self, Damage> {
        let key = key.try_into().map_err(|_| "a trajectory's number has the wrong length")?;
        Ok(Self(u32::from_be_bytes(key)))
    }
}

/// The largest blur is enough for a step to the antipode, and within what an index entry's radius can hold.
pub(crate) const MAX_BLUR: WholeMillimetres = WholeMillimetres(20_000_000_000);

/// What is known of a trajectory without reading its fixes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Record<'a> {
    pub track: TrackId,
    pub id: &'a str,
    /// `None` if the trajectory is its own owner.
    pub owner: Option<&'a str>,
    pub fixes: u64,
    pub first_time: Millis,
    pub last_time: Millis,
    /// On a server, how far the true path may lie from the stored one. Otherwise 0.
    pub blur: WholeMillimetres,
}

/// Reads an id or an owner.
pub(crate) fn name(bytes: &[u8]) -> Result<&str, Damage> {
    let text = str::from_utf8(bytes).map_err(|_| "an id or an owner is not text")?;
    if !(1..=Trajectory::MAX_NAME_BYTES).contains(&text.len()) {
        Err("an id or an owner is empty or too long")
    } else {
        Ok(text)
    }
}

/// Reads an owner, of which no bytes mean that there is none.
pub(crate) fn optional_name(bytes: &[u8]) -> Result<Option<&str>, Damage> {
    if bytes.is_empty() { Ok(None) } else { name(bytes).map(Some) }
}

/// Reads a cell of the ids tree.
pub(crate) fn parse_id(cell: Cell<'_>) -> Result<(&str, TrackId), Damage> {
    Ok((name(cell.key)?, TrackId::from_key(cell.value)?))
}

impl<'a> Record<'a> {
    /// Reads a cell of the tracks tree.
    pub fn parse(cell: Cell<'a>) -> Result<Self, Damage> {
        let mut value = Unpacker(cell.value);
        let fixes = value.varint()?;
        let first_time = Millis(value.signed()?);
        let length = value.varint()?;
        let last_time = Millis(first_time.0.saturating_add_unsigned(length));
        let valid = first_time >= Millis::EARLIEST && last_time <= Millis::LATEST;
        if !valid || !(1..=length + 1).contains(&fixes) {
            return Err("a trajectory's times or its number of fixes are impossible");
        }
        let blur = WholeMillimetres(value.varint()?);
        if blur > MAX_BLUR {
            return Err("a trajectory's blur is impossible");
        }
        let id_length = value.varint()? as usize;
        let id = name(value.bytes(id_length)?)?;
        let owner = optional_name(value.0)?;
        Ok(Self {
            track: TrackId::from_key(cell.key)?,
            id,
            owner,
            fixes,
            first_time,
            last_time,
            blur,
        })
    }

    /// The times of its first and last fix.
    pub fn extent(&self) -> Span {
        Span { start: self.first_time, end: self.last_time }
    }

    pub fn put(&self, tracks: &mut Changes) {
        let mut value = Vec::with_capacity(24 + self.id.len() + self.owner.map_or(0, str::len));
        put_varint(&mut value, self.fixes);
        put_signed(&mut value, self.first_time.0);
        put_varint(&mut value, self.extent().length().0 as u64);
        put_varint(&mut value, self.blur.0);
        put_varint(&mut value, self.id.len() as u64);
        value.extend_from_slice(self.id.as_bytes());
        if let Some(owner) = self.owner
            && owner != self.id
        {
            value.extend_from_slice(owner.as_bytes());
        }
        tracks.put(self.track.key(), value);
    }
}

/// Looks up trajectories.
pub(crate) struct Directory<'a> {
    ids: Cursor<'a>,
    tracks: Cursor<'a>,
}

impl<'a> Directory<'a> {
    pub fn new(pages: &'a Pages<'a>) -> Self {
        Self {
            ids: Cursor::new(pages, PageKind::Ids),
            tracks: Cursor::new(pages, PageKind::Tracks),
        }
    }

    pub fn track(&mut self, id: &str) -> Result<Option<TrackId>> {
        let cell = self.ids.get(id.as_bytes())?;
        cell.map(|cell| Ok(cell.parse(self.ids.pages(), parse_id)?.1)).transpose()
    }

    pub fn find(&mut self, id: &str) -> Result<Option<Record<'a>>> {
        self.ids.get(id.as_bytes())?.map(|cell| self.follow(cell)).transpose()
    }

    /// Up to `count` records in the order of their ids, from the first id after `after`.
    pub fn list(&mut self, after: &str, count: usize) -> Result<Vec<Record<'a>>> {
        let mut records = Vec::new();
        self.ids.floor(after.as_bytes())?;
        while records.len() < count
            && let Some(cell) = self.ids.next()?
        {
            records.push(self.follow(cell)?);
        }
        Ok(records)
    }

    /// The numbers of the ids that begin with this.
    pub fn with_prefix(&mut self, prefix: &str) -> Result<Vec<TrackId>> {
        let pages = self.ids.pages();
        let mut tracks = Vec::new();
        self.ids.each(prefix.as_bytes(), |cell| {
            cell.parse(pages, parse_id).map(|(_, track)| tracks.push(track))
        })?;
        Ok(tracks)
    }

    /// Visits every record, in the order of their numbers.
    pub fn each(&mut self, mut visit: impl FnMut(Record<'a>)) -> Result<()> {
        let pages = self.tracks.pages();
        self.tracks.each(&[], |cell| cell.parse(pages, Record::parse).map(&mut visit))
    }

    /// The record of a number that another tree holds, and which must therefore exist.
    pub fn record(&mut self, track: TrackId) -> Result<Record<'a>> {
        let pages = self.tracks.pages();
        match self.tracks.floor(&track.key())? {
            Some(cell) if cell.key == track.key() => cell.parse(pages, Record::parse),
            near => {
                let page = near.map_or(PageId::NONE, |cell| cell.page);
                Err(pages.damaged(page, format!("trajectory number {} has no record", track.0)))
            }
        }
    }

    /// The record of a number that may have been deleted.
    pub fn record_if_any(&mut self, track: TrackId) -> Result<Option<Record<'a>>> {
        let cell = self.tracks.get(&track.key())?;
        cell.map(|cell| cell.parse(self.tracks.pages(), Record::parse)).transpose()
    }

    /// The record that a cell of the ids tree leads to.
    fn follow(&mut self, cell: Cell<'a>) -> Result<Record<'a>> {
        let pages = self.ids.pages();
        let (id, track) = cell.parse(pages, parse_id)?;
        let record = self.record(track)?;
        if record.id == id {
            Ok(record)
        } else {
            Err(pages.damaged(cell.page, "an id leads to another's record"))
        }
    }
}
