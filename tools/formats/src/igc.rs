//! IGC flight logs, as gliders' and paragliders' recorders write them.
//!
//! The header record `HFDTE` has the UTC date of the first fix. Each `B` record is a fix, in fixed
//! columns: `B`, `hhmmss`, `ddmmmmm`, `N`, `dddmmmmm`, `E`, and `A` or `V`. The `I` record says
//! which further columns follow, among which may be more digits of the position.

use std::ops::Range;

use stsdb::{Coordinates, Timestamp};

use crate::digits;
use crate::fault::{Fault, Skip};
use crate::fixes::{Degrees, DeviceFix, Fixes};
use crate::gather::Collector;
use crate::source::{Name, Text};
use crate::text::shown;
use crate::time::{DAY_MILLIS, Millis};
use crate::{Error, Result, lines};

/// Where a fix has its `A` or `V`, which is the last of its fixed columns.
const VALIDITY_COLUMN: usize = 24;

pub(crate) fn is_igc(head: &[u8]) -> bool {
    let is_fix = |line: &[u8]| line.starts_with(b"B") && Flight::default().decode(line).is_some();
    let has_date = lines::of_head(head).any(|line| date_of(line).is_some());
    has_date || (head.starts_with(b"A") && lines::of_head(head).any(is_fix))
}

pub(crate) fn read(text: Text, name: &Name, out: &mut Collector) -> Result<()> {
    out.recognised("IGC".into(), Coordinates::LonLat)?;
    let mut flight = Flight::default();
    let mut fixes = Fixes::new(out);
    lines::for_each(text.all, |number, line| {
        match line[0] {
            b'H' => flight.read_header(line),
            b'I' => flight.read_extensions(line),
            b'B' => match flight.fix(line) {
                Ok(fix) => fixes.add(number, &name.id, fix),
                Err(fault) => fixes.reject(number, fault),
            },
            _ => {}
        }
        fixes.flush_if_full(out)
    })?;
    fixes.flush(out)
}

/// The date in `HFDTE130524` or `HFDTEDATE:130524,01`.
fn date_of(line: &[u8]) -> Option<Millis> {
    let [b'H', _, b'D', b'T', b'E', rest @ ..] = line else { return None };
    let start = rest.iter().position(u8::is_ascii_digit)?;
    digits::date(rest.get(start..start + 6)?)
}

#[derive(Default)]
struct Flight {
    /// The next fix is within a day after this time.
    earliest: Option<Millis>,
    last_position: Option<Degrees>,
    /// The columns of a fix that hold further decimals of its minutes.
    lat_digits: Range<usize>,
    lon_digits: Range<usize>,
}

impl Flight {
    fn read_header(&mut self, line: &[u8]) {
        self.earliest = date_of(line).or(self.earliest);
    }

    /// After a count, each extension has its first and last column, from 1, and a code.
    fn read_extensions(&mut self, line: &[u8]) {
        for extension in line.get(3..).unwrap_or_default().chunks_exact(7) {
            let Some(first) = digits::whole(&extension[..2]) else { continue };
            let Some(last) = digits::whole(&extension[2..4]) else { continue };
            let columns = (first as usize).saturating_sub(1)..last as usize;
            match &extension[4..] {
                b"LAD" => self.lat_digits = columns,
                b"LOD" => self.lon_digits = columns,
                _ => {}
            }
        }
    }

    fn fix(&mut self, line: &[u8]) -> Result<DeviceFix, Fault> {
        let earliest = self.earliest.ok_or_else(|| {
            Fault::fatal(Error::invalid(
                "this IGC log has no date; add a line such as HFDTE130524 above its first fix",
            ))
        })?;
        let (clock, position) = self.decode(line).ok_or_else(|| {
            Fault::Unreadable(format!("the fix {} is damaged or cut short", shown(line)))
        })?;
        // `V` marks both a fix with no height and no fix. With none, the last position is repeated.
        let last = self.last_position.replace(position);
        if line[VALIDITY_COLUMN] == b'V' && last.is_none_or(|last| last == position) {
            return Err(Fault::Skip(Skip::NoPosition));
        }
        let time = digits::next_showing(clock, earliest);
        self.earliest = Some(time - DAY_MILLIS / 2);
        Ok(DeviceFix { time: Timestamp::from_millis(time), position })
    }

    /// The time of day and the position in a `B` record.
    fn decode(&self, line: &[u8]) -> Option<(Millis, Degrees)> {
        let fixed = line.get(..=VALIDITY_COLUMN)?;
        let angle = |columns: Range<usize>, more: &Range<usize>, letters| {
            let (whole, decimals) = fixed[columns.clone()].split_at(columns.len() - 3);
            let more = line.get(more.clone()).filter(|more| digits::whole(more).is_some());
            let text = [whole, b".", decimals, more.unwrap_or_default()].concat();
            digits::angle(&text, &fixed[columns.end..=columns.end], letters)
        };
        let lat = angle(7..14, &self.lat_digits, *b"NS")?;
        let lon = angle(15..23, &self.lon_digits, *b"EW")?;
        Some((digits::clock(&fixed[1..7])?, Degrees { lon, lat }))
    }
}
