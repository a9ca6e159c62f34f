//! FIT, the binary format of sports watches and bicycle computers.
//!
//! A file is a header, messages, and a checksum, and several may be chained. A definition message
//! gives the layout of the data messages that follow under its local number, so all that is not a
//! position can be stepped over. The crates for FIT compile its whole profile of over 100,000
//! lines, of which four fields are needed here.

use std::io::{self, BufReader, Read};

use stsdb::{Coordinates, Timestamp};

use crate::fault::{Fault, Skip};
use crate::fixes::{Degrees, DeviceFix, Fixes};
use crate::gather::Collector;
use crate::source::Name;
use crate::{Error, Result};

/// FIT counts seconds from 1989-12-31, which is this many after 1970.
const EPOCH_SECONDS: i64 = 631_065_600;
/// A smaller timestamp counts from when the device was switched on.
const FIRST_ABSOLUTE_TIME: u32 = 0x1000_0000;
const DEGREES_PER_SEMICIRCLE: f64 = 180.0 / (1_u64 << 31) as f64;

// Bits of a message's first byte.
const HAS_TIME_OFFSET: u8 = 0x80;
const IS_DEFINITION: u8 = 0x40;
const HAS_DEVELOPER_FIELDS: u8 = 0x20;

// Numbers in the FIT profile: of messages, of their fields, and of the type of a planned route.
const FILE_ID: u16 = 0;
const RECORD: u16 = 20;
const FILE_TYPE: u8 = 0;
const LATITUDE: u8 = 0;
const LONGITUDE: u8 = 1;
const TIMESTAMP: u8 = 253;
const COURSE: u8 = 6;

pub(crate) fn is_fit(head: &[u8]) -> bool {
    matches!(head, [12 | 14, _, _, _, _, _, _, _, b'.', b'F', b'I', b'T', ..])
}

pub(crate) fn read(bytes: &mut dyn Read, name: &Name, out: &mut Collector) -> Result<()> {
    out.recognised("FIT".into(), Coordinates::LonLat)?;
    let mut input = Input { bytes: BufReader::new(bytes), taken: Vec::new(), offset: 0, crc: 0 };
    let mut fixes = Fixes::new(out);
    let mut number = 0;
    while let Some(end) = input.header()? {
        let mut messages = Messages::default();
        while input.offset < end {
            number += 1;
            match messages.next(&mut input)? {
                Some(Ok(fix)) => fixes.add(number, &name.id, fix),
                Some(Err(fault)) => fixes.reject(number, fault),
                None => {}
            }
            fixes.flush_if_full(out)?;
        }
        input.checksum(end)?;
    }
    fixes.flush(out)
}

fn damaged(cause: &str) -> Error {
    Error::invalid(format!(
        "the FIT file is damaged or cut short ({cause}); copy it from the device again, or \
         recover it with gpsbabel -i garmin_fit,recoverymode -f FILE -o gpx -F out.gpx"
    ))
}

/// The file's bytes, with their running checksum.
struct Input<R> {
    bytes: R,
    /// The latest bytes taken. A message has at most 510 fields of 255 bytes.
    taken: Vec<u8>,
    offset: u64,
    crc: u16,
}

impl<R: Read> Input<R> {
    fn take(&mut self, count: usize) -> Result<&[u8]> {
        self.taken.resize(count, 0);
        self.bytes.read_exact(&mut self.taken).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => damaged("it ends before its stated length"),
            _ => error.into(),
        })?;
        self.offset += count as u64;
        self.crc = crc(self.crc, &self.taken);
        Ok(&self.taken)
    }

    /// Reads the header of the next file in the chain, and gives the offset of its checksum.
    fn header(&mut self) -> Result<Option<u64>> {
        let mut header = Vec::new();
        self.bytes.by_ref().take(12).read_to_end(&mut header)?;
        if !is_fit(&header) {
            // A copy of flash memory is padded.
            let is_padding = header.iter().all(|&byte| byte == 0 || byte == 0xff);
            return if is_padding { Ok(None) } else { Err(damaged("other data follows its end")) };
        }
        self.crc = crc(0, &header);
        self.take(usize::from(header[0]) - header.len())?;
        let length = u32::from_le_bytes([header[4], header[5], header[6], header[7]]);
        Ok(Some(self.offset + u64::from(length)))
    }

    fn checksum(&mut self, end: u64) -> Result<()> {
        if self.offset != end {
            return Err(damaged("a message runs past its stated length"));
        }
        // The sum over data that is followed by its own checksum is zero.
        self.take(2)?;
        if self.crc == 0 { Ok(()) } else { Err(damaged("its checksum is wrong")) }
    }
}

/// CRC-16/ARC.
fn crc(mut sum: u16, bytes: &[u8]) -> u16 {
    for &byte in bytes {
        sum ^= u16::from(byte);
        for _ in 0..8 {
            sum = (sum >> 1) ^ ((sum & 1) * 0xa001);
        }
    }
    sum
}

/// The layout of a data message, with the offset of each field that is wanted.
#[derive(Clone, Copy, Default)]
struct Definition {
    message: u16,
    is_big_endian: bool,
    length: usize,
    time: Option<usize>,
    lat: Option<usize>,
    lon: Option<usize>,
    file_type: Option<usize>,
}

impl Definition {
    fn read(first: u8, input: &mut Input<impl Read>) -> Result<Self> {
        let fixed = input.take(5)?;
        let is_big_endian = fixed[1] != 0;
        let from_bytes = if is_big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
        let message = from_bytes([fixed[2], fixed[3]]);
        let count = usize::from(fixed[4]);
        let mut layout = Self { message, is_big_endian, ..Self::default() };
        for &[field, size, _] in input.take(3 * count)?.as_chunks().0 {
            match (message, field, size) {
                (_, TIMESTAMP, 4) => layout.time = Some(layout.length),
                (RECORD, LATITUDE, 4) => layout.lat = Some(layout.length),
                (RECORD, LONGITUDE, 4) => layout.lon = Some(layout.length),
                (FILE_ID, FILE_TYPE, 1) => layout.file_type = Some(layout.length),
                _ => {}
            }
            layout.length += usize::from(size);
        }
        if first & HAS_DEVELOPER_FIELDS != 0 {
            let count = usize::from(input.take(1)?[0]);
            for &[_, size, _] in input.take(3 * count)?.as_chunks().0 {
                layout.length += usize::from(size);
            }
        }
        Ok(layout)
    }

    fn number(&self, data: &[u8], offset: Option<usize>) -> Option<u32> {
        let bytes = *data[offset?..].first_chunk()?;
        Some(if self.is_big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    fn position(&self, data: &[u8]) -> Option<Degrees> {
        let angle = |offset| {
            let semicircles = self.number(data, offset)?.cast_signed();
            (semicircles != i32::MAX).then(|| f64::from(semicircles) * DEGREES_PER_SEMICIRCLE)
        };
        Some(Degrees { lon: angle(self.lon)?, lat: angle(self.lat)? })
    }
}

/// What the messages of one file in a chain have said so far.
#[derive(Default)]
struct Messages {
    definitions: [Option<Definition>; 16],
    last_time: Option<u32>,
    is_course: bool,
}

type Outcome = Result<DeviceFix, Fault>;

impl Messages {
    /// Reads one message. `None` if it is not a record of the track.
    fn next(&mut self, input: &mut Input<impl Read>) -> Result<Option<Outcome>> {
        let first = input.take(1)?[0];
        let has_offset = first & HAS_TIME_OFFSET != 0;
        let local = usize::from(if has_offset { first >> 5 & 3 } else { first & 15 });
        if !has_offset && first & IS_DEFINITION != 0 {
            self.definitions[local] = Some(Definition::read(first, input)?);
            return Ok(None);
        }
        let layout = self.definitions[local].ok_or_else(|| damaged("a message has no layout"))?;
        let data = input.take(layout.length)?;
        let mut time = layout.number(data, layout.time).filter(|&time| time != u32::MAX);
        if has_offset && time.is_none() {
            // The first byte has the low five bits of a time that is under 32 s after the last.
            let step = |last: u32| u32::from(first).wrapping_sub(last) & 31;
            time = self.last_time.map(|last| last.wrapping_add(step(last)));
        }
        self.last_time = time.or(self.last_time);
        if let Some(offset) = layout.file_type {
            self.is_course = data[offset] == COURSE;
        }
        Ok((layout.message == RECORD).then(|| self.fix(time, layout.position(data))))
    }

    fn fix(&self, time: Option<u32>, position: Option<Degrees>) -> Outcome {
        if self.is_course {
            return Err(Fault::Skip(Skip::NotATrack));
        }
        let position = position.ok_or(Fault::Skip(Skip::NoPosition))?;
        let time = time.filter(|&time| time >= FIRST_ABSOLUTE_TIME);
        let time = time.ok_or(Fault::Skip(Skip::NoTime))?;
        Ok(DeviceFix { time: Timestamp::from_seconds(EPOCH_SECONDS + i64::from(time)), position })
    }
}
