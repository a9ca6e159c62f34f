//! The write-ahead log: its layout, and appending to it and reading it.
//!
//! ```text
//! header | mark | frame 0 | frame 1 | ...          frame = frame header + page image
//! ```
//!
//! A frame of the state page commits itself and the frames before it. The log is right if the frames
//! that a reader accepts are always a first part of those that the writer meant, whichever unsynced
//! writes a crash has torn, lost or reordered. Three checks on each frame see to that:
//!
//! 1. Its image has the checksum that its header names, so a torn frame is refused.
//! 2. Its header's checksum covers its position, and a salt that is new each time that the log is
//!    reset. What lies between two resets is a *generation*, and frames of earlier ones are refused.
//! 3. It names the checksum of the frame before, so what a rolled-back transaction left further on is
//!    refused once another has overwritten its beginning.
//!
//! The chain ends at the first frame that is refused. After each sync the *mark* is rewritten, without
//! a sync of its own, to say how many frames are durable. It can therefore be too low and never too
//! high. A chain that ends past the mark has a torn tail, which is normal. One that ends before it has
//! lost a commit that was promised, which is an error.

use std::io;
use std::mem::offset_of;
use std::sync::{Arc, OnceLock};

use bytemuck::{Pod, Zeroable};

use super::disk::File;
use super::numbers::{DatabaseId, FrameNumber, PageId};
use super::page::{Damage, PAGE_SIZE, Page};
use super::state::State;

const MAGIC: [u8; 8] = *b"stsdblog";
pub(super) const FRAME_SIZE: usize = size_of::<FrameHeader>() + PAGE_SIZE;

#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct LogHeader {
    magic: [u8; 8],
    pub database: DatabaseId,
    /// A random number for each generation, so that no frame from before a reset is valid after it.
    pub salt: u64,
    /// The stamp of the commit that the main file held when this generation began.
    pub base_stamp: u64,
    reserved: [u8; 20],
    checksum: u32,
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct SyncMark {
    synced: FrameNumber,
    checksum: u32,
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct FrameHeader {
    /// The transaction's stamp. It keeps the frames of an abandoned attempt out of a later chain.
    stamp: u64,
    page: PageId,
    page_checksum: u32,
    previous_checksum: u32,
    checksum: u32,
}

const _: () = assert!(
    size_of::<LogHeader>() == 56 && size_of::<SyncMark>() == 8 && size_of::<FrameHeader>() == 24
);
const MARK_OFFSET: u64 = size_of::<LogHeader>() as u64;

/// Reads a value, unless the file ends first.
fn read<T: Pod>(log: &dyn File, offset: u64) -> io::Result<Option<T>> {
    let mut value = T::zeroed();
    Ok(log.read_at(offset, bytemuck::bytes_of_mut(&mut value))?.then_some(value))
}

/// A checksum that holds only for one generation of the log and one position in it.
fn salted(salt: u64, position: FrameNumber, bytes: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&salt.to_le_bytes());
    hasher.update(&position.0.to_le_bytes());
    hasher.update(bytes);
    hasher.finalize()
}

impl LogHeader {
    pub fn new(database: DatabaseId, salt: u64, base: &State) -> Self {
        let mut header =
            Self { magic: MAGIC, database, salt, base_stamp: base.stamp, ..Self::zeroed() };
        header.checksum = header.expected_checksum();
        header
    }

    fn expected_checksum(&self) -> u32 {
        crc32fast::hash(&bytemuck::bytes_of(self)[..offset_of!(Self, checksum)])
    }

    /// The header of a log, if it has a valid one.
    pub fn read(log: &dyn File) -> io::Result<Option<Self>> {
        let valid =
            |header: &Self| header.magic == MAGIC && header.checksum == header.expected_checksum();
        Ok(read(log, 0)?.filter(valid))
    }
}

impl SyncMark {
    fn new(salt: u64, synced: FrameNumber) -> Self {
        Self { synced, checksum: salted(salt, synced, &[]) }
    }

    /// Where the frames that are known to be durable end. A mark that is torn, or is from an earlier
    /// generation, promises nothing.
    fn read(log: &dyn File, salt: u64) -> io::Result<FrameNumber> {
        Ok(match read::<Self>(log, MARK_OFFSET)? {
            Some(mark) if mark.checksum == Self::new(salt, mark.synced).checksum => mark.synced,
            _ => FrameNumber::FIRST,
        })
    }
}

impl FrameHeader {
    fn expected_checksum(&self, salt: u64, number: FrameNumber) -> u32 {
        salted(salt, number, &bytemuck::bytes_of(self)[..offset_of!(Self, checksum)])
    }
}

impl FrameNumber {
    /// The byte of the log at which the frame begins.
    pub fn offset(self) -> u64 {
        MARK_OFFSET + size_of::<SyncMark>() as u64 + u64::from(self.0) * FRAME_SIZE as u64
    }

    fn next(self) -> io::Result<Self> {
        Ok(Self(self.0.checked_add(1).ok_or(io::ErrorKind::FileTooLarge)?))
    }
}

/// Whether a file that may be a log is long enough to have anything to lose.
pub(super) fn has_frames(log: &dyn File) -> io::Result<bool> {
    Ok(log.size()? >= FrameNumber(1).offset())
}

/// A page with its checksum set, on its way to a file.
pub(super) struct SealedPage {
    pub id: PageId,
    pub page: Box<Page>,
}

/// Where a page's image lies in the log.
pub(super) struct Frame {
    pub number: FrameNumber,
    pub page: PageId,
    pub page_checksum: u32,
    /// The image is copied here on first use, not mapped, so the log can be reset under a reader.
    pub image: OnceLock<Box<Page>>,
}

impl Frame {
    fn new(number: FrameNumber, header: &FrameHeader) -> Self {
        Self {
            number,
            page: header.page,
            page_checksum: header.page_checksum,
            image: OnceLock::new(),
        }
    }

    pub fn image_offset(&self) -> u64 {
        self.number.offset() + size_of::<FrameHeader>() as u64
    }

    /// Whether `page` is, intact, the image that this frame was written with.
    pub fn holds(&self, page: &Page, database: DatabaseId) -> bool {
        self.page_checksum == { page.header.checksum } && page.is_sealed(database, self.page)
    }
}

/// The newest frame of each page that is in the log.
pub(super) type Frames = foldhash::HashMap<PageId, Arc<Frame>>;

/// The end of a chain of frames, with all that it takes to continue the chain.
#[derive(Clone, Copy, Debug)]
pub(super) struct LogEnd {
    pub header: LogHeader,
    /// The number that the next frame gets.
    pub next: FrameNumber,
    /// The frames before this one are known to be durable.
    pub synced: FrameNumber,
    /// The checksum that the next frame must name: the last frame's, or at first the header's.
    checksum: u32,
}

impl LogEnd {
    pub fn empty(header: LogHeader) -> Self {
        Self {
            header,
            next: FrameNumber::FIRST,
            synced: FrameNumber::FIRST,
            checksum: header.checksum,
        }
    }

    pub fn frame_count(&self) -> u32 {
        self.next.0
    }

    fn next_header(&self, stamp: u64, sealed: &SealedPage) -> FrameHeader {
        let mut header = FrameHeader {
            stamp,
            page: sealed.id,
            page_checksum: sealed.page.header.checksum,
            previous_checksum: self.checksum,
            checksum: 0,
        };
        header.checksum = header.expected_checksum(self.header.salt, self.next);
        header
    }

    /// Moves past the next frame, which has this header.
    fn pass(&mut self, header: &FrameHeader) -> io::Result<()> {
        self.next = self.next.next()?;
        self.checksum = header.checksum;
        Ok(())
    }

    /// Writes pages as the next frames, without a sync, and returns where each went. After an error
    /// this end may lie past what was written, and must be given up.
    pub fn append(
        &mut self,
        log: &dyn File,
        stamp: u64,
        pages: &[SealedPage],
    ) -> io::Result<Vec<Frame>> {
        const FRAMES_A_WRITE: usize = 64;
        let mut frames = Vec::with_capacity(pages.len());
        for batch in pages.chunks(FRAMES_A_WRITE) {
            let offset = self.next.offset();
            let mut bytes = Vec::with_capacity(batch.len() * FRAME_SIZE);
            for sealed in batch {
                assert_ne!(sealed.id, PageId::NONE, "recovery refuses a frame of the file header");
                let header = self.next_header(stamp, sealed);
                bytes.extend_from_slice(bytemuck::bytes_of(&header));
                bytes.extend_from_slice(bytemuck::bytes_of(&*sealed.page));
                frames.push(Frame::new(self.next, &header));
                self.pass(&header)?;
            }
            log.write_at(offset, &bytes)?;
        }
        Ok(frames)
    }

    /// Records in the log which frames are durable.
    pub fn write_mark(&self, log: &dyn File) -> io::Result<()> {
        assert!(self.synced <= self.next, "a mark past the last frame would read as lost commits");
        log.write_at(MARK_OFFSET, bytemuck::bytes_of(&SyncMark::new(self.header.salt, self.synced)))
    }
}

/// What follows in a chain of frames.
pub(super) enum Link {
    Frame(Frame),
    /// The chain ends here, for this reason.
    End(Damage),
}

/// Follows the chain of valid frames.
pub(super) struct LogReader<'a> {
    log: &'a dyn File,
    /// The end of the frames read so far. Its `synced` is the mark's, and so may lie further on.
    pub end: LogEnd,
    /// The image of the last frame read.
    pub page: Box<Page>,
}

impl<'a> LogReader<'a> {
    /// The mark is read before any frame, so a live writer cannot make it run ahead of them.
    pub fn new(log: &'a dyn File, mut start: LogEnd) -> io::Result<Self> {
        start.synced = SyncMark::read(log, start.header.salt)?;
        Ok(Self { log, end: start, page: bytemuck::zeroed_box() })
    }

    pub fn next(&mut self) -> io::Result<Link> {
        let number = self.end.next;
        let Some(header) = read::<FrameHeader>(self.log, number.offset())? else {
            return Ok(Link::End("the file ends"));
        };
        if header.checksum != header.expected_checksum(self.end.header.salt, number) {
            return Ok(Link::End(
                "the next frame header is torn, or is from before the last reset",
            ));
        }
        if header.previous_checksum != self.end.checksum {
            return Ok(Link::End("the next frame is left over from an abandoned transaction"));
        }
        let frame = Frame::new(number, &header);
        if !self.log.read_at(frame.image_offset(), bytemuck::bytes_of_mut(&mut *self.page))? {
            return Ok(Link::End("the file ends inside the next frame"));
        }
        if !frame.holds(&self.page, self.end.header.database) || frame.page == PageId::NONE {
            return Ok(Link::End("the next frame's page fails its checksum"));
        }
        self.end.pass(&header)?;
        Ok(Link::Frame(frame))
    }
}
