//! Takes a line of a log apart: `BEFORE\TAGS*hh\!TTKKK,FIELDS*hh,AFTER`.
//!
//! `TT` is the talker and `KKK` the kind of sentence. Only the sentence is always there.

use crate::digits;
use crate::fault::Fault;
use crate::time::Millis;
use crate::time::{OrderSurvey, TimeFormat, TimeParser};

/// Counts since 1970 outside these years, 1990 to 2099, are other numbers that loggers add.
const PLAUSIBLE_TIMES: std::ops::Range<Millis> = 631_152_000_000..4_102_444_800_000;
/// What parts a logger's additions from each other and from the sentence.
const SEPARATORS: &[u8] = b",;\t|\"'[]()<>";
/// How much of the text around a sentence is searched for a time.
const SEARCHED_BYTES: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Checksum {
    Right,
    Wrong,
    Absent,
}

pub(super) struct Sentence<'a> {
    /// The text before the sentence, with any tag blocks.
    before: &'a [u8],
    /// Such as `AIVDM`.
    pub(super) address: &'a [u8],
    /// All between the address's comma and the checksum.
    fields: &'a [u8],
    pub(super) checksum: Checksum,
    after: &'a [u8],
}

impl<'a> Sentence<'a> {
    /// The first sentence in `line`, and the rest, which has another if a line end was lost.
    pub(super) fn first(line: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let start = find_start(line)?;
        let text = &line[start + 1..];
        // Neither mark can stand inside a sentence.
        let end = find_start(text).unwrap_or(text.len());
        let end = memchr::memchr(b'\\', &text[..end]).unwrap_or(end);
        let (text, rest) = text.split_at(end);
        let Summed { body, checksum, after } = split_checksum(text);
        let (address, fields) = split_once(body, b',')?;
        Some((Self { before: &line[..start], address, fields, checksum, after }, rest))
    }

    /// Such as `VDM`, whatever the talker. A maker's own sentence has no talker.
    pub(super) fn kind(&self) -> &'a [u8] {
        if self.address[0] == b'P' { self.address } else { &self.address[2..] }
    }

    /// The first `N` fields, with empty ones for those that the sentence lacks.
    pub(super) fn fields<const N: usize>(&self) -> [&'a [u8]; N] {
        let mut fields = self.fields.split(|&byte| byte == b',');
        std::array::from_fn(|_| fields.next().unwrap_or_default())
    }

    pub(super) fn is_first_on_line(&self) -> bool {
        self.before.first().is_none_or(|&byte| byte == b'\\')
    }

    pub(super) fn tags(&self) -> Result<Tags<'a>, Fault> {
        Tags::parse(self.before)
    }

    /// A time that a logger wrote after the sentence or before it.
    pub(super) fn logged_time(&self, times: &TimeParser) -> Result<Option<Millis>, Fault> {
        let before = self.before.split(|&byte| byte == b'\\').next().unwrap_or_default();
        // With no checksum to end it, what follows an AIS sentence looks like more fields.
        let after = match self.checksum {
            Checksum::Absent => self.fields.splitn(7, |&byte| byte == b',').nth(6),
            _ => Some(self.after),
        };
        match time_in(after.unwrap_or_default(), times)? {
            Some(time) => Ok(Some(time)),
            None => time_in(before, times),
        }
    }
}

/// Where the first `$` or `!` stands that an address and a comma follow.
fn find_start(text: &[u8]) -> Option<usize> {
    memchr::memchr2_iter(b'$', b'!', text).find(|&at| {
        let rest = &text[at + 1..];
        let is_letter = |byte: &&u8| byte.is_ascii_uppercase() || byte.is_ascii_digit();
        let length = rest.iter().take(9).take_while(is_letter).count();
        let is_address = length == 5 || (length >= 4 && rest[0] == b'P');
        is_address && rest[0].is_ascii_uppercase() && rest.get(length) == Some(&b',')
    })
}

fn split_once(text: &[u8], mark: u8) -> Option<(&[u8], &[u8])> {
    let at = memchr::memchr(mark, text)?;
    Some((&text[..at], &text[at + 1..]))
}

/// Text that is parted at its `*hh`, which should be the exclusive or of the body's bytes.
struct Summed<'a> {
    body: &'a [u8],
    checksum: Checksum,
    after: &'a [u8],
}

fn split_checksum(text: &[u8]) -> Summed<'_> {
    let Some((body, rest)) = split_once(text, b'*') else {
        return Summed { body: text, checksum: Checksum::Absent, after: b"" };
    };
    let digits = rest.iter().take(2).take_while(|byte| byte.is_ascii_hexdigit()).count();
    let (stated, after) = rest.split_at(digits);
    let stated = str::from_utf8(stated).ok().and_then(|hex| u8::from_str_radix(hex, 16).ok());
    let is_right = stated == Some(body.iter().fold(0, |sum, byte| sum ^ byte));
    Summed { body, checksum: if is_right { Checksum::Right } else { Checksum::Wrong }, after }
}

/// The first time among a logger's additions.
fn time_in(text: &[u8], times: &TimeParser) -> Result<Option<Millis>, Fault> {
    let text = &text[..text.len().min(SEARCHED_BYTES)];
    let parts = text.split(|byte| SEPARATORS.contains(byte)).map(|mut part| {
        while let [rest @ .., b' ' | b':' | b'-'] = part {
            part = rest;
        }
        part.trim_ascii()
    });
    let mut previous: &[u8] = b"";
    for part in parts.filter(|part| !part.is_empty()) {
        // A date alone would be read as its midnight, so it waits for the clock beside it.
        let is_date = part.len() <= 11 && part.iter().filter(|b| b"-/.".contains(b)).count() == 2;
        let is_clock = part.iter().take(3).any(|&byte| byte == b':') && !previous.is_empty();
        let time = if is_date {
            None
        } else if is_clock {
            parse_time(&[previous, b" ", part].concat(), times)?
        } else {
            parse_time(part, times)?
        };
        if time.is_some() {
            return Ok(time);
        }
        previous = if is_date { part } else { b"" };
    }
    // Only a count is safe to pick from among words. A clock may belong with "PM" or a zone.
    let words = text.split(|byte| *byte == b' ' || SEPARATORS.contains(byte));
    for count in words.filter(|word| word.iter().all(|&b| b.is_ascii_digit() || b == b'.')) {
        if let Some(time) = parse_time(count, times)? {
            return Ok(Some(time));
        }
    }
    Ok(None)
}

fn parse_time(text: &[u8], times: &TimeParser) -> Result<Option<Millis>, Fault> {
    // A date alone has fewer digits, and so has an MMSI, which would pass for a count of seconds.
    const LEAST_DIGITS: usize = 10;
    if text.iter().filter(|byte| byte.is_ascii_digit()).count() < LEAST_DIGITS {
        return Ok(None);
    }
    let mut outcome = times.parse(text);
    if matches!(outcome, Err(Fault::Fatal(_))) {
        // A log cannot be searched ahead for the order of day and month, but this date may show it.
        let mut survey = OrderSurvey::default();
        survey.observe(text);
        let mut ordered = times.clone();
        ordered.format = survey.verdict().unwrap_or(ordered.format);
        outcome = ordered.parse(text);
    }
    match outcome {
        Ok(when) => Ok(Some(when.time.as_millis()).filter(|time| PLAUSIBLE_TIMES.contains(time))),
        Err(fault @ Fault::Fatal(_)) => Err(fault),
        Err(_) => Ok(None),
    }
}

/// What the tag blocks before a sentence say.
#[derive(Default)]
pub(super) struct Tags<'a> {
    pub(super) time: Option<Millis>,
    pub(super) station: Option<&'a [u8]>,
    /// Ties lines together, of which often only the first has the time.
    pub(super) group: Option<Group>,
}

#[derive(Clone, Copy)]
pub(super) struct Group {
    pub(super) id: i64,
    pub(super) is_first_line: bool,
}

impl<'a> Tags<'a> {
    pub(super) fn parse(text: &'a [u8]) -> Result<Self, Fault> {
        let mut tags = Self::default();
        for block in text.split(|&byte| byte == b'\\').skip(1) {
            let Summed { body, checksum, .. } = split_checksum(block);
            if checksum == Checksum::Wrong {
                return Err(Fault::Unreadable("the tag block's checksum is wrong".into()));
            }
            for (key, value) in body.split(|&b| b == b',').filter_map(|tag| split_once(tag, b':')) {
                tags.set(key, value)?;
            }
        }
        Ok(tags)
    }

    fn set(&mut self, key: &[u8], value: &'a [u8]) -> Result<(), Fault> {
        let group = |line: &[u8], id| {
            Some(Group { id: digits::whole(id)?, is_first_line: digits::whole(line)? == 1 })
        };
        match key {
            b"c" => {
                // The standard fixes its spelling, so the user's format does not apply.
                let time = TimeParser::new(TimeFormat::Auto, None).parse(value)?.time.as_millis();
                // A station whose clock is not set counts from zero.
                self.time = PLAUSIBLE_TIMES.contains(&time).then_some(time);
            }
            b"s" => self.station = Some(value),
            // `g:1-2-73` is line 1 of 2 in group 73.
            b"g" => {
                let mut parts = value.split(|&byte| byte == b'-');
                self.group = parts.next().zip(parts.nth(1)).and_then(|(line, id)| group(line, id));
            }
            // An older standard writes that as `1G2:73`.
            [line, b'G', _] => self.group = group(&[*line], value),
            _ => {}
        }
        Ok(())
    }
}
