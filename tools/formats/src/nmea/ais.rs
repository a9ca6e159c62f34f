//! AIS position reports (ITU-R M.1371), from the six-bit text of `VDM` and `VDO` sentences.

use std::ops::Range;

use super::decoder::{Event, Mover};
use super::line::Sentence;
use crate::digits;
use crate::fault::{Fault, Skip};
use crate::fixes::Degrees;
use crate::time::Millis;

/// How many messages may wait for their next part.
const WAITING_MESSAGES: usize = 64;
/// No position report needs more of its text than this.
const PAYLOAD_BYTES: usize = 64;
const MMSI_BITS: Range<usize> = 8..38;

/// Where a type of message has its position.
struct PositionBits {
    lon: Range<usize>,
    lat: Range<usize>,
    units_per_degree: f64,
    /// The length up to the last field that describes the fix. Receivers drop bits after it.
    least_bits: usize,
}

impl PositionBits {
    /// The first character of a payload is its type. `None` if that is no ship's position report.
    fn of(payload: &[u8]) -> Option<Self> {
        match six_bits(*payload.first()?)? {
            // Class A.
            1..=3 => Some(Self {
                lon: 61..89,
                lat: 89..116,
                units_per_degree: 600_000.0,
                least_bits: 143,
            }),
            // Class B.
            18 | 19 => Some(Self {
                lon: 57..85,
                lat: 85..112,
                units_per_degree: 600_000.0,
                least_bits: 139,
            }),
            // Long range.
            27 => Some(Self { lon: 44..62, lat: 62..79, units_per_degree: 600.0, least_bits: 95 }),
            _ => None,
        }
    }

    fn decode(&self, payload: &[u8]) -> Result<Degrees, Fault> {
        if payload.len() * 6 < self.least_bits {
            return Err(Fault::Unreadable("the AIS position report is cut short".into()));
        }
        if payload.iter().any(|&byte| six_bits(byte).is_none()) {
            return Err(Fault::Unreadable("the AIS message has a character out of place".into()));
        }
        let angle = |bits: &Range<usize>| {
            let spare = 32 - bits.len();
            let units = (unsigned(payload, bits.clone()) << spare).cast_signed() >> spare;
            f64::from(units) / self.units_per_degree
        };
        let position = Degrees { lon: angle(&self.lon), lat: angle(&self.lat) };
        // 181 and 91 mean "not available". Faulty transponders send other such values all day.
        if position.lon.abs() > 180.0 || position.lat.abs() > 90.0 {
            return Err(Fault::Skip(Skip::NotAvailable));
        }
        Ok(position)
    }
}

fn six_bits(character: u8) -> Option<u8> {
    match character {
        b'0'..=b'W' => Some(character - b'0'),
        b'`'..=b'w' => Some(character - b'`' + 40),
        _ => None,
    }
}

fn unsigned(payload: &[u8], bits: Range<usize>) -> u32 {
    bits.fold(0, |number, at| {
        let bit = six_bits(payload[at / 6]).unwrap_or(0) >> (5 - at % 6) & 1;
        number << 1 | u32::from(bit)
    })
}

/// What the parts of one message have in common.
#[derive(PartialEq)]
struct Key {
    parts: i64,
    sequence: Option<i64>,
    channel: Option<u8>,
    group: Option<i64>,
}

/// A position report of which some parts have come.
struct Partial {
    key: Key,
    next_part: i64,
    payload: Vec<u8>,
    time: Option<Millis>,
    line: u64,
}

impl Partial {
    fn lost(self) -> Event {
        let cause = "a part of this AIS position report is missing";
        Event::NoFix { line: self.line, fault: Fault::Unreadable(cause.into()) }
    }
}

/// Joins the parts of messages, which may be interleaved, and decodes them.
#[derive(Default)]
pub(super) struct Ais {
    /// Oldest first.
    waiting: Vec<Partial>,
}

impl Ais {
    pub(super) fn feed(
        &mut self,
        sentence: &Sentence,
        group: Option<i64>,
        time: Option<Millis>,
        line: u64,
        events: &mut Vec<Event>,
    ) -> Result<(), Fault> {
        let [parts, part, sequence, channel, payload] = sentence.fields();
        let Some((parts, part)) = digits::whole(parts).zip(digits::whole(part)) else {
            return Err(Fault::Unreadable("the AIS sentence does not number its part".into()));
        };
        let sequence = digits::whole(sequence);
        let key = Key { parts, sequence, channel: channel.first().copied(), group };
        let place = self.waiting.iter().position(|partial| partial.key == key);
        let mut message = match place.map(|place| self.waiting.remove(place)) {
            Some(partial) if partial.next_part == part => partial,
            earlier => {
                events.extend(earlier.map(Partial::lost));
                if part != 1 || PositionBits::of(payload).is_none() {
                    return Ok(());
                }
                Partial { key, next_part: 1, payload: Vec::new(), time, line }
            }
        };
        message.payload.extend(payload.iter().take(PAYLOAD_BYTES - message.payload.len()));
        message.time = message.time.or(time);
        message.next_part += 1;
        if part < parts {
            if self.waiting.len() == WAITING_MESSAGES {
                events.push(self.waiting.remove(0).lost());
            }
            self.waiting.push(message);
        } else if let Some(bits) = PositionBits::of(&message.payload) {
            let position = bits.decode(&message.payload)?;
            let mmsi = unsigned(&message.payload, MMSI_BITS);
            let is_own = sentence.kind() == b"VDO";
            let mover = if is_own { Mover::OwnShip(mmsi) } else { Mover::Ship(mmsi) };
            events.push(Event::Fix { line: message.line, mover, time: message.time, position });
        }
        Ok(())
    }

    pub(super) fn finish(&mut self, events: &mut Vec<Event>) {
        events.extend(self.waiting.drain(..).map(Partial::lost));
    }
}
