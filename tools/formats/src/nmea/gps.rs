//! A satellite receiver's own fixes.
//!
//! A receiver repeats each fix in several sentences, of which only `RMC` has the date. `GGA`, `GLL`
//! and `GNS` have just a clock, and `ZDA` has just the date and time. A fix with no date waits for
//! the next date, since the last one may be from before the receiver was switched off.

use std::mem;

use super::decoder::{Event, Mover};
use super::line::Sentence;
use crate::digits;
use crate::fault::{Fault, Skip};
use crate::fixes::Degrees;
use crate::time::{DAY_MILLIS, Millis};

/// How many fixes may wait for a date.
const WAITING_FIXES: usize = 100_000;
/// Sentences whose clocks are this close belong to one stretch of recording.
const NEAR_MILLIS: Millis = 60_000;

/// A fix with a clock but no date.
struct Undated {
    line: u64,
    clock: Millis,
    position: Degrees,
    /// When a logger received it.
    logged: Option<Millis>,
}

#[derive(Default)]
pub(super) struct Gps {
    /// The latest time whose date is known.
    dated: Option<Millis>,
    /// The latest clock, with or without a date.
    clock: Option<Millis>,
    waiting: Vec<Undated>,
    last_fix: Option<Millis>,
    /// The clock of the latest sentence that said that there is no fix.
    last_void: Option<Millis>,
}

impl Gps {
    pub(super) const KINDS: [&[u8]; 5] = [b"RMC", b"GGA", b"GLL", b"GNS", b"ZDA"];

    /// The time now, as far as the receiver has told it.
    pub(super) fn now(&self) -> Option<Millis> {
        Some(digits::next_showing(self.clock?, self.dated? - NEAR_MILLIS))
    }

    /// Takes a sentence of one of the [`KINDS`](Self::KINDS).
    pub(super) fn feed(
        &mut self,
        sentence: &Sentence,
        logged: Option<Millis>,
        line: u64,
        events: &mut Vec<Event>,
    ) -> Result<(), Fault> {
        let fields: [&[u8]; 12] = sentence.fields();
        let Some(Claim { clock, place, is_valid }) = Claim::of(sentence.kind(), &fields) else {
            if let Some(time) = zda_time(&fields) {
                self.set_date(time, events);
            }
            return Ok(());
        };
        if !is_valid || place[0].is_empty() {
            let clock = digits::clock(clock);
            let is_repeat = mem::replace(&mut self.last_void, clock) == clock && clock.is_some();
            return if is_repeat { Ok(()) } else { Err(Fault::Skip(Skip::NoPosition)) };
        }
        if clock.is_empty() {
            return Err(Fault::Skip(Skip::NoTime));
        }
        let unreadable = |what| Fault::Unreadable(format!("the sentence's {what} is malformed"));
        let clock = digits::clock(clock).ok_or_else(|| unreadable("time"))?;
        let position = position(place).ok_or_else(|| unreadable("position"))?;
        if sentence.kind() == b"RMC" && !fields[8].is_empty() {
            let time = digits::date(fields[8]).ok_or_else(|| unreadable("date"))? + clock;
            self.set_date(time, events);
            self.emit(line, Some(time), position, events);
        } else {
            self.wait(Undated { line, clock, position, logged }, events);
        }
        Ok(())
    }

    fn wait(&mut self, fix: Undated, events: &mut Vec<Event>) {
        if self.waiting.last().is_some_and(|last| last.clock == fix.clock) {
            return;
        }
        if self.waiting.len() == WAITING_FIXES {
            self.finish(events);
        }
        self.clock = Some(fix.clock);
        self.waiting.push(fix);
    }

    /// Takes a full date and time. The waiting fixes that lead up to it without a pause get their
    /// date from it, and the earlier ones count on from the date before.
    fn set_date(&mut self, time: Millis, events: &mut Vec<Event>) {
        let mut leading = Vec::new();
        let mut later = time;
        while let Some(fix) = self.waiting.last() {
            let earlier = digits::next_showing(fix.clock, later + NEAR_MILLIS - DAY_MILLIS);
            if self.dated.is_some() && later - earlier > NEAR_MILLIS {
                break;
            }
            leading.push((fix.line, earlier, fix.position));
            later = earlier;
            self.waiting.pop();
        }
        self.finish(events);
        for (line, time, position) in leading.into_iter().rev() {
            self.emit(line, Some(time), position, events);
        }
        self.dated = Some(time);
        self.clock = Some(time.rem_euclid(DAY_MILLIS));
    }

    /// Gives up waiting, and counts on from the last date or goes by the logger's.
    pub(super) fn finish(&mut self, events: &mut Vec<Event>) {
        for Undated { line, clock, position, logged } in mem::take(&mut self.waiting) {
            self.dated = self.dated.map(|last| digits::next_showing(clock, last - NEAR_MILLIS));
            let by_logger =
                logged.map(|logged| digits::next_showing(clock, logged - DAY_MILLIS / 2));
            self.emit(line, self.dated.or(by_logger), position, events);
        }
    }

    fn emit(&mut self, line: u64, time: Option<Millis>, at: Degrees, events: &mut Vec<Event>) {
        let is_repeat = mem::replace(&mut self.last_fix, time) == time && time.is_some();
        if !is_repeat {
            events.push(Event::Fix { line, mover: Mover::Receiver, time, position: at });
        }
    }
}

/// The fields of a sentence that gives a position.
struct Claim<'a> {
    clock: &'a [u8],
    /// The four fields `ddmm.mm,N,dddmm.mm,E`.
    place: &'a [&'a [u8]],
    /// Whether the receiver says that it has a fix.
    is_valid: bool,
}

impl<'a> Claim<'a> {
    /// `None` for a `ZDA` sentence, which has no position.
    fn of(kind: &[u8], fields: &'a [&'a [u8]; 12]) -> Option<Self> {
        Some(match kind {
            b"RMC" => Self {
                clock: fields[0],
                place: &fields[2..6],
                is_valid: fields[1] == b"A" && fields[11] != b"N",
            },
            b"GGA" => Self {
                clock: fields[0],
                place: &fields[1..5],
                is_valid: digits::whole(fields[5]).is_some_and(|quality| quality > 0),
            },
            b"GLL" => Self {
                clock: fields[4],
                place: &fields[..4],
                is_valid: fields[5] != b"V" && fields[6] != b"N",
            },
            b"GNS" => Self {
                clock: fields[0],
                place: &fields[1..5],
                is_valid: fields[5].iter().any(|&mode| mode != b'N'),
            },
            _ => return None,
        })
    }
}

/// Reads the place of a [`Claim`].
fn position(fields: &[&[u8]]) -> Option<Degrees> {
    let lat = digits::angle(fields[0], fields[1], *b"NS")?;
    let lon = digits::angle(fields[2], fields[3], *b"EW")?;
    Some(Degrees { lon, lat })
}

/// `None` while the receiver does not know the time.
fn zda_time(&[clock, day, month, year, ..]: &[&[u8]; 12]) -> Option<Millis> {
    let year = digits::whole(year).filter(|&year| year > 1980)?;
    let midnight = digits::midnight(year, digits::whole(month)?, digits::whole(day)?)?;
    Some(midnight + digits::clock(clock)?)
}
