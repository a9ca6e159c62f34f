//! The state machine that turns lines into fixes. It does no I/O, and its memory is bounded.
//!
//! An AIS report has no date or hour, so its time is the first of these that there is:
//! 1. the `c:` of its tag block, or of the first line of its group;
//! 2. a time that a logger wrote after or before it;
//! 3. the Gatehouse `$PGHP` line above it;
//! 4. the clock of a satellite receiver in the same log, if no report so far had one of the above.

use std::collections::VecDeque;

use super::ais::Ais;
use super::gps::Gps;
use super::line::{Checksum, Sentence, Tags};
use crate::digits;
use crate::fault::{Fault, Skip};
use crate::fixes::Degrees;
use crate::text::shown;
use crate::time::Millis;
use crate::time::TimeParser;

/// How many groups of lines may be open at once.
const OPEN_GROUPS: usize = 64;
/// After this many AIS sentences with no tick, the receiver's clock counts as stopped. The busiest
/// waters take several seconds to send so many.
const SENTENCES_PER_TICK: u32 = 500;

/// Whose position a sentence gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mover {
    /// A ship that was heard, by its MMSI.
    Ship(u32),
    /// The ship that made the log.
    OwnShip(u32),
    /// The satellite receiver that made the log, which has no name in it.
    Receiver,
}

/// What lines amount to. Sentences about anything but positions amount to nothing.
#[derive(Debug)]
pub(crate) enum Event {
    Fix { line: u64, mover: Mover, time: Option<Millis>, position: Degrees },
    NoFix { line: u64, fault: Fault },
}

/// A group of lines, and the time on its first.
struct OpenGroup {
    id: i64,
    time: Option<Millis>,
}

/// The receiver's latest time, and how many AIS sentences have been given it.
#[derive(Clone, Copy)]
struct Tick {
    time: Millis,
    uses: u32,
}

pub(crate) struct Decoder {
    times: TimeParser,
    ais: Ais,
    gps: Gps,
    /// The latest groups, newest first.
    groups: VecDeque<OpenGroup>,
    /// The time in a `$PGHP` line, until the sentence that it is for.
    gatehouse: Option<Millis>,
    has_checksums: bool,
    has_timed_ais: bool,
    tick: Option<Tick>,
    first_station: Option<Vec<u8>>,
    /// Whether there has been a `$PGHP` line, readable or not.
    pub(crate) has_gatehouse: bool,
    /// Whether tag blocks have named more than one source.
    pub(crate) has_several_stations: bool,
    /// Whether an AIS sentence has been timed by the receiver's clock.
    pub(crate) has_used_clock: bool,
}

impl Decoder {
    /// `times` reads what loggers write beside sentences.
    pub(crate) fn new(times: TimeParser) -> Self {
        Self {
            times,
            ais: Ais::default(),
            gps: Gps::default(),
            groups: VecDeque::new(),
            gatehouse: None,
            has_checksums: false,
            has_timed_ais: false,
            tick: None,
            first_station: None,
            has_gatehouse: false,
            has_several_stations: false,
            has_used_clock: false,
        }
    }

    /// Whether a sentence is of a kind that gives a position or a time.
    pub(super) fn reads(sentence: &Sentence) -> bool {
        let kind = sentence.kind();
        matches!(kind, b"VDM" | b"VDO" | b"PGHP") || Gps::KINDS.contains(&kind)
    }

    /// Takes the line numbered `line`, and adds to `events` what it completes.
    pub(crate) fn feed(&mut self, line: u64, text: &[u8], events: &mut Vec<Event>) {
        let mut next = Sentence::first(text);
        if next.is_none() {
            match Tags::parse(text) {
                Ok(tags) if tags.group.is_some() => {
                    self.tagged_time(&tags);
                }
                _ => events.push(Event::NoFix { line, fault: Fault::Skip(Skip::NotData) }),
            }
        }
        while let Some((sentence, rest)) = next {
            if let Err(fault) = self.take(&sentence, line, events) {
                events.push(Event::NoFix { line, fault });
            }
            next = Sentence::first(rest);
        }
    }

    /// Ends the log, and adds to `events` whatever was waiting for more lines.
    pub(crate) fn finish(&mut self, events: &mut Vec<Event>) {
        self.ais.finish(events);
        self.gps.finish(events);
    }

    fn take(
        &mut self,
        sentence: &Sentence,
        line: u64,
        events: &mut Vec<Event>,
    ) -> Result<(), Fault> {
        let kind = sentence.kind();
        let is_ais = matches!(kind, b"VDM" | b"VDO");
        let gatehouse = self.gatehouse.take();
        let tags = sentence.tags();
        // A group's time may be on a line of any kind.
        let tagged = tags.as_ref().ok().and_then(|tags| self.tagged_time(tags));
        if !Self::reads(sentence) {
            return Ok(());
        }
        self.has_gatehouse |= kind == b"PGHP";
        let tags = tags?;
        self.check(sentence)?;
        if kind == b"PGHP" {
            self.gatehouse = gatehouse_time(sentence);
            return Ok(());
        }
        if let Some(station) = tags.station {
            let first = self.first_station.get_or_insert_with(|| station.to_vec());
            self.has_several_stations |= first != station;
        }
        let logged = match tagged {
            Some(time) => Ok(Some(time)),
            None => sentence.logged_time(&self.times).map(|time| time.or(gatehouse)),
        };
        if !is_ais {
            // A receiver has its own time, so it does no harm if the logger's is unclear.
            return self.gps.feed(sentence, logged.unwrap_or(None), line, events);
        }
        let logged = logged?;
        self.has_timed_ais |= logged.is_some();
        let time = if self.has_timed_ais { logged } else { self.receiver_time() };
        self.ais.feed(sentence, tags.group.map(|group| group.id), time, line, events)
    }

    /// Old receivers write no checksums. In a log that has them, a line with none was cut short.
    fn check(&mut self, sentence: &Sentence) -> Result<(), Fault> {
        let cause = match sentence.checksum {
            Checksum::Right => {
                self.has_checksums = true;
                return Ok(());
            }
            Checksum::Absent if !self.has_checksums => return Ok(()),
            Checksum::Absent => "is cut short before its checksum",
            Checksum::Wrong => "has a wrong checksum",
        };
        Err(Fault::Unreadable(format!("the {} sentence {cause}", shown(sentence.address))))
    }

    /// The time in the tags, or else that of their group.
    fn tagged_time(&mut self, tags: &Tags) -> Option<Millis> {
        let Some(group) = tags.group else { return tags.time };
        if group.is_first_line {
            self.groups.truncate(OPEN_GROUPS - 1);
            self.groups.push_front(OpenGroup { id: group.id, time: tags.time });
        }
        tags.time.or_else(|| self.groups.iter().find(|open| open.id == group.id)?.time)
    }

    fn receiver_time(&mut self) -> Option<Millis> {
        let now = self.gps.now()?;
        let uses = match self.tick {
            Some(Tick { time, uses }) if time == now => uses.saturating_add(1),
            _ => 1,
        };
        self.tick = Some(Tick { time: now, uses });
        self.has_used_clock = true;
        (uses <= SENTENCES_PER_TICK).then_some(now)
    }
}

/// The time in `$PGHP,1,year,month,day,hour,minute,second,millisecond,…`.
fn gatehouse_time(sentence: &Sentence) -> Option<Millis> {
    let [kind, year, month, day, hour, minute, second, millis] =
        sentence.fields().map(digits::whole);
    if kind != Some(1) {
        return None;
    }
    let clock = digits::time_of_day(hour?, minute?, second? * 1000 + millis?)?;
    Some(digits::midnight(year?, month?, day?)? + clock)
}
