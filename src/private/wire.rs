//! The envelope of every message, and the values inside.
//!
//! ```text
//! magic | version | kind | body | CRC-32 of all before
//! ```

use std::time::Duration;

use super::LONGEST;
use crate::error::{Error, Result};
use crate::geometry::{Coordinates, StoredFix};
use crate::storage::btree::Cell;
use crate::storage::packing::{Unpacker, put_signed, put_sized, put_varint};
use crate::storage::{Damage, PageId};
use crate::tracks::{TrackId, block, record};
use crate::units::Millis;

/// The largest message that is made or read: 64 MiB.
pub const MAX_MESSAGE_BYTES: usize = 64 << 20;
/// Packed fixes can take next to no room, so what a message unpacks to has a limit of its own.
pub(super) const MAX_ITEMS: u64 = 1 << 24;
/// A run costs the server an index entry for each slice that it lasts, so its time counts too.
const TIME_AN_ITEM: Millis = Millis(1_800_000);
const MAGIC: &[u8; 8] = b"stsdbmsg";
const TOO_LARGE: Damage = "it is larger than a message may be; send less at a time";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Publication = 1,
    Request = 2,
    Reply = 3,
    Inquiry = 4,
}

impl Kind {
    /// A message has the earliest version that can say what it does, so that earlier releases read it.
    fn newest_version(self) -> u8 {
        if self == Self::Request { 2 } else { 1 }
    }

    /// What to do if there is too much for one.
    fn remedy(self) -> &'static str {
        match self {
            Self::Publication => "publish in parts",
            Self::Request => "ask about fewer queries at a time, or about a shorter time window",
            Self::Reply | Self::Inquiry => "ask about fewer queries at a time",
        }
    }
}

/// How much of a message's two limits something takes.
#[derive(Clone, Copy, Default)]
pub(super) struct Size {
    pub bytes: usize,
    pub items: u64,
}

/// Names a client's database, or one request.
pub(super) type Token = [u8; 16];

pub(super) fn validate_client(name: &str) -> Result<(), Damage> {
    let plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "._-@+".contains(c));
    if plain && name.len() <= 64 && name.starts_with(|c: char| c.is_ascii_alphanumeric()) {
        return Ok(());
    }
    Err(
        "a client's name is 1 to 64 ASCII letters, digits and ._-@+, and begins with a letter or digit",
    )
}

/// How many items a run of fixes counts as.
fn weight(fixes: &[StoredFix]) -> u64 {
    fixes.len() as u64
        + (fixes[fixes.len() - 1].time - fixes[0].time).div_euclid(TIME_AN_ITEM) as u64
}

pub(super) struct Encoder {
    kind: Kind,
    bytes: Vec<u8>,
    items: u64,
}

impl Encoder {
    pub fn new(kind: Kind) -> Self {
        Self::of_version(kind, 1)
    }

    pub fn of_version(kind: Kind, version: u8) -> Self {
        debug_assert!((1..=kind.newest_version()).contains(&version));
        Self { kind, bytes: [&MAGIC[..], &[version, kind as u8]].concat(), items: 0 }
    }

    /// The size of one member of a list.
    pub fn measure(put: impl FnOnce(&mut Self)) -> Size {
        let mut out = Self { kind: Kind::Publication, bytes: Vec::new(), items: 1 };
        put(&mut out);
        Size { bytes: out.bytes.len(), items: out.items }
    }

    pub fn number(&mut self, number: u64) {
        put_varint(&mut self.bytes, number);
    }

    pub fn time(&mut self, Millis(millis): Millis) {
        put_signed(&mut self.bytes, millis);
    }

    pub fn duration(&mut self, duration: Duration) {
        self.number(duration.as_secs());
        self.number(duration.subsec_nanos().into());
    }

    pub fn fixed(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    pub fn sized(&mut self, bytes: &[u8]) {
        put_sized(&mut self.bytes, bytes);
    }

    pub fn coordinates(&mut self, coordinates: Coordinates) {
        self.number(if coordinates == Coordinates::LonLat { 1 } else { 2 });
    }

    pub fn list<T>(&mut self, items: &[T], mut put: impl FnMut(&mut Self, &T)) {
        self.number(items.len() as u64);
        self.items += items.len() as u64;
        for item in items {
            put(self, item);
        }
    }

    /// Fixes with no gap between them, as blocks that do not overlap.
    pub fn run(&mut self, fixes: &[StoredFix]) {
        self.list(&fixes.chunks(block::MAX_STEPS + 1).collect::<Vec<_>>(), |out, fixes| {
            out.time(fixes[0].time);
            out.sized(&block::encode(fixes));
        });
        self.items += weight(fixes);
    }

    pub fn finish(mut self) -> Result<Vec<u8>> {
        self.bytes.extend(crc32fast::hash(&self.bytes).to_le_bytes());
        if self.bytes.len() > MAX_MESSAGE_BYTES || self.items > MAX_ITEMS {
            let remedy = self.kind.remedy();
            return Err(Error::Invalid(format!("that is too much for one message; {remedy}")));
        }
        Ok(self.bytes)
    }
}

pub(super) struct Decoder<'a> {
    body: Unpacker<'a>,
    items_left: u64,
    pub version: u8,
}

/// Checks the envelope, and reads the whole body with `read`.
pub(super) fn decode<'a, T>(
    message: &'a [u8],
    kind: Kind,
    read: impl FnOnce(&mut Decoder<'a>) -> Result<T, Damage>,
) -> Result<T> {
    const NAMES: [&str; 4] = ["a publication", "a request", "a reply", "an inquiry"];
    let refused = |why: &str| Err(Error::BadMessage(why.into()));
    let Some((&[version, found], rest)) =
        message.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk)
    else {
        return refused("it is not an stsdb message");
    };
    let (body, checksum) = rest
        .split_last_chunk()
        .map_or((rest, None), |(body, sum)| (body, Some(u32::from_le_bytes(*sum))));
    if message.len() > MAX_MESSAGE_BYTES {
        refused(TOO_LARGE)
    } else if checksum != Some(crc32fast::hash(&message[..message.len() - 4])) {
        refused("it fails its checksum; send it again")
    } else if found != kind as u8 {
        let found = NAMES.get(usize::from(found).wrapping_sub(1)).unwrap_or(&"of no known kind");
        refused(&format!("it is {found}, and this step takes {}", NAMES[kind as usize - 1]))
    } else if !(1..=kind.newest_version()).contains(&version) {
        refused(&format!("it is of version {version}, which this stsdb cannot read; upgrade stsdb"))
    } else {
        let mut decoder = Decoder { body: Unpacker(body), items_left: MAX_ITEMS, version };
        read(&mut decoder).and_then(|value| decoder.body.finish().map(|()| value)).or_else(refused)
    }
}

impl<'a> Decoder<'a> {
    fn spend(&mut self, items: u64) -> Result<(), Damage> {
        self.items_left = self.items_left.checked_sub(items).ok_or(TOO_LARGE)?;
        Ok(())
    }

    /// Passes over the rest of the body.
    pub fn skip_rest(&mut self) {
        self.body = Unpacker(&[]);
    }

    pub fn number(&mut self) -> Result<u64, Damage> {
        self.body.varint()
    }

    pub fn time(&mut self) -> Result<Millis, Damage> {
        self.body.signed().map(Millis)
    }

    pub fn duration(&mut self) -> Result<Duration, Damage> {
        let seconds = self.number()?;
        let nanos = self.number()?;
        if nanos >= 1_000_000_000 {
            return Err("a duration is not valid");
        }
        Ok(Duration::new(seconds, nanos as u32))
    }

    pub fn fixed<const N: usize>(&mut self) -> Result<[u8; N], Damage> {
        Ok(bytemuck::pod_read_unaligned(self.body.bytes(N)?))
    }

    fn sized(&mut self) -> Result<&'a [u8], Damage> {
        self.body.sized()
    }

    pub fn name(&mut self) -> Result<&'a str, Damage> {
        record::name(self.sized()?).map_err(|_| "a name is not valid")
    }

    pub fn client(&mut self) -> Result<&'a str, Damage> {
        let name = self.name()?;
        validate_client(name)?;
        Ok(name)
    }

    pub fn coordinates(&mut self) -> Result<Coordinates, Damage> {
        match self.number()? {
            1 => Ok(Coordinates::LonLat),
            2 => Ok(Coordinates::Planar),
            _ => Err("its coordinates are of no known kind"),
        }
    }

    pub fn list<T>(
        &mut self,
        mut read: impl FnMut(&mut Self) -> Result<T, Damage>,
    ) -> Result<Vec<T>, Damage> {
        let count = self.number()?;
        self.spend(count)?;
        (0..count).map(|_| read(self)).collect()
    }

    pub fn run(&mut self, coordinates: Coordinates) -> Result<Vec<StoredFix>, Damage> {
        let mut fixes = Vec::new();
        self.list(|input| {
            let key = block::key(TrackId(0), input.time()?);
            let cell = Cell { key: &key, value: input.sized()?, page: PageId::NONE };
            let block = block::decode(cell, coordinates)?;
            if fixes.is_empty() {
                fixes = block;
            } else {
                fixes.extend(block);
            }
            if fixes.len() as u64 > input.items_left { Err(TOO_LARGE) } else { Ok(()) }
        })?;
        let step = Millis(1)..=LONGEST;
        // With a lag, a lone fix leaves a trace.
        let fewest = if self.version == 1 { 2 } else { 1 };
        if fixes.len() < fewest || !fixes.is_sorted_by(|a, b| step.contains(&(b.time - a.time))) {
            return Err("a run of fixes is too short, broken or out of order");
        }
        self.spend(weight(&fixes))?;
        Ok(fixes)
    }
}
