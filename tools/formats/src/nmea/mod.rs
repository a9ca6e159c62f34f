//! NMEA 0183 logs: raw AIS, and the output of satellite receivers.
//!
//! [`Decoder`] makes fixes of lines, and this module gives them ids. The crates for NMEA decode
//! bare sentences, whereas most of the work is in the times that logs put around them.

mod ais;
mod decoder;
mod gps;
mod line;

use std::fmt::Write;

use stsdb::{Coordinates, Timestamp};

use self::decoder::{Decoder, Event, Mover};
use self::line::{Checksum, Sentence};
use crate::columns::Columns;
use crate::fault::{Fault, Skip};
use crate::fixes::{Degrees, DeviceFix, Fixes};
use crate::gather::{Collector, Naming, Origin};
use crate::live::LineStream;
use crate::source::{Input, Name, Text};
use crate::table::Header;
use crate::text::counted;
use crate::time::Millis;

use crate::{Error, Result, lines};

/// How many of the receiver's fixes are held until it is known whether they are a track.
const HELD_FIXES: usize = 1_000_000;

/// A table that has positions of its own, and raw sentences in another column, is no log.
pub(crate) fn is_nmea(head: &[u8], columns: &Columns) -> bool {
    for line in lines::of_head(head) {
        let Some((sentence, _)) = Sentence::first(line) else {
            if is_header(line, columns) {
                return false;
            }
            continue;
        };
        if Decoder::reads(&sentence) || sentence.checksum == Checksum::Right {
            return sentence.is_first_on_line() || !columns.names_place();
        }
    }
    false
}

fn is_header(line: &[u8], columns: &Columns) -> bool {
    let names = line.split(|byte| b",;\t|".contains(byte));
    let names = names.map(|name| String::from_utf8_lossy(name).into_owned()).collect();
    Header::new(names).map(columns, &[]).is_ok()
}

pub(crate) fn read(text: Text, name: &Name, out: &mut Collector) -> Result<()> {
    let times = out.options.time_parser();
    let mut decoder = Decoder::new(times);
    let mut log = Log::new(name, out);
    let mut events = Vec::new();
    out.recognised("NMEA".into(), Coordinates::LonLat)?;
    name_by(Naming::Broadcast, out);
    lines::for_each(text.all, |number, line| {
        decoder.feed(number, line, &mut events);
        log.add_all(&mut events);
        log.ships.flush_if_full(out)?;
        if log.receiver.len() >= HELD_FIXES {
            log.flush_receiver(&decoder, out)?;
            name_by(Naming::Broadcast, out);
        }
        Ok(())
    })?;
    decoder.finish(&mut events);
    log.add_all(&mut events);
    log.flush(&decoder, out)
}

/// Reads a feed. In a pipe that has no times of its own, a report takes the time of its arrival.
pub(crate) fn follow(stream: &mut LineStream, input: &Input, out: &mut Collector) -> Result<()> {
    let times = out.options.time_parser();
    let mut decoder = Decoder::new(times);
    let mut log = Log::new(&input.name, out);
    let mut events = Vec::new();
    out.recognised("NMEA".into(), Coordinates::LonLat)?;
    while let Some(lines) = stream.next(out)? {
        log.arrival = input.size().is_none().then_some(lines.arrival);
        for (number, line) in lines.numbered() {
            if number == 1 && has_cut_tags(line) {
                log.ships.reject(number, Fault::Unreadable("its tag block is cut short".into()));
            } else {
                decoder.feed(number, line.trim_ascii(), &mut events);
            }
        }
        log.add_all(&mut events);
        log.flush(&decoder, out)?;
    }
    decoder.finish(&mut events);
    log.add_all(&mut events);
    log.flush(&decoder, out)
}

/// A feed that is joined in the middle of a tag block begins with a report that has lost its time.
fn has_cut_tags(line: &[u8]) -> bool {
    let before_sentence = line.split(|&byte| byte == b'!').next().unwrap_or_default();
    before_sentence.iter().filter(|&&byte| byte == b'\\').count() % 2 == 1
}

/// Says where the ids of the next fixes come from.
fn name_by(naming: Naming, out: &mut Collector) {
    out.name_by(Origin { naming, ..Origin::default() });
}

/// The fixes of one file.
struct Log<'a> {
    file_id: &'a str,
    /// Also counts the lines that gave no fix.
    ships: Fixes,
    receiver: Fixes,
    /// Room for spelling an id.
    mmsi: String,
    has_ships: bool,
    has_own_ship: bool,
    has_times: bool,
    untimed_ships: u64,
    undated_fixes: u64,
    /// In a live feed, when the latest lines came.
    arrival: Option<Millis>,
    has_used_arrival: bool,
}

impl<'a> Log<'a> {
    fn new(name: &'a Name, out: &Collector) -> Self {
        Self {
            file_id: &name.id,
            ships: Fixes::new(out),
            receiver: Fixes::new(out),
            mmsi: String::new(),
            has_ships: false,
            has_own_ship: false,
            has_times: false,
            untimed_ships: 0,
            undated_fixes: 0,
            arrival: None,
            has_used_arrival: false,
        }
    }

    fn add_all(&mut self, events: &mut Vec<Event>) {
        for event in events.drain(..) {
            match event {
                Event::Fix { line, mover, time, position } => {
                    self.add_fix(line, mover, time, position)
                }
                Event::NoFix { line, fault } => self.ships.reject(line, fault),
            }
        }
    }

    fn add_fix(&mut self, line: u64, mover: Mover, time: Option<Millis>, position: Degrees) {
        self.has_times |= time.is_some();
        let arrival = self.arrival.filter(|_| !self.has_times);
        self.has_used_arrival |= arrival.is_some();
        let Some(time) = time.or(arrival).map(Timestamp::from_millis) else {
            match mover {
                Mover::Receiver => self.undated_fixes += 1,
                _ => self.untimed_ships += 1,
            }
            return self.ships.reject(line, Fault::Skip(Skip::NoTime));
        };
        let (Mover::Ship(mmsi) | Mover::OwnShip(mmsi)) = mover else {
            return self.receiver.add(line, self.file_id, DeviceFix { time, position });
        };
        self.has_ships = true;
        self.has_own_ship |= mover == Mover::OwnShip(mmsi);
        self.mmsi.clear();
        // Writing to a string cannot fail.
        let _ = write!(self.mmsi, "{mmsi}");
        self.ships.add(line, &self.mmsi, DeviceFix { time, position });
    }

    /// Among ships, the receiver is a track only if it is neither one of them nor many stations.
    fn flush_receiver(&mut self, decoder: &Decoder, out: &mut Collector) -> Result<()> {
        if self.receiver.len() > 0 {
            name_by(Naming::Own, out);
        }
        if !self.has_ships || self.receiver.len() == 0 {
            return self.receiver.flush(out);
        }
        let note = if self.has_own_ship {
            "an AIS log's GPS sentences were left out, as its own ship's reports give that track"
        } else if decoder.has_several_stations {
            "an AIS log's GPS sentences were left out, as the log comes from several stations"
        } else {
            self.receiver.flush(out)?;
            "an AIS log's GPS sentences were read as the receiver's track, with the file's name"
        };
        out.report.notes.add_once(note);
        self.receiver = Fixes::new(out);
        Ok(())
    }

    /// Hands on all the fixes that are held. Fails if the log has shown no times so far.
    fn flush(&mut self, decoder: &Decoder, out: &mut Collector) -> Result<()> {
        self.ships.flush(out)?;
        if self.untimed_ships > 0 && !self.has_ships && !decoder.has_gatehouse {
            return Err(Error::invalid(format!(
                "this is a raw AIS (NMEA) log with no times: it has {}, but AIS itself sends no \
                 date or hour. Record it with a timestamp for each sentence: a tag block such as \
                 \\c:1715594400*57\\, a $PGHP line, or seconds since 1970 at the line's end",
                counted(self.untimed_ships, "position report", "position reports")
            )));
        }
        if self.undated_fixes > 0 && !self.has_times {
            return Err(Error::invalid(
                "this NMEA log has times of day but no date, as it has no RMC or ZDA sentence; \
                 add a first line with the date and time at which it began, such as \
                 $GPZDA,100000,13,05,2024",
            ));
        }
        if self.has_used_arrival {
            out.report.notes.add_once("reports with no time take that of their arrival");
        }
        if decoder.has_used_clock {
            let note = "AIS reports with no time took that of the GPS sentence before them";
            out.report.notes.add_once(note);
        }
        self.flush_receiver(decoder, out)
    }
}
