//! Which clock a table's times are on, and what their numbers count, where headings or other
//! columns say.

use jiff::tz::{Offset, TimeZone};

use super::heading::{self, Clock};
use super::sample::starts_as;
use super::sample::values;
use super::sample::{TELLING_VALUES, shape};
use super::time_parts::TimeParts;
use crate::time::HOUR_MILLIS;

use super::{Field, Header, SAMPLE_ROWS, Table, epochs, names};
use crate::gather::Collector;
use crate::supply::Extent;
use crate::text::shown;
use crate::time::{LEAST_COUNT, Shape, TimeFormat, TimeParser, parse_time, parse_zone};
use crate::{Error, Result};

/// A cell's zone: a name, an offset, or a number of hours, minutes or seconds ahead of UTC.
pub(super) fn zone_of(cell: &[u8]) -> Option<TimeZone> {
    let text = str::from_utf8(cell).ok()?;
    let is_hours_and_minutes = text.len() == 5
        && text.starts_with(['+', '-'])
        && !text.contains('.')
        && text[1..].starts_with(['0', '1'])
        && text.ends_with(['0', '5'])
        && text != "-1800";
    let Some(number) = text.parse::<f64>().ok().filter(|_| !is_hours_and_minutes) else {
        // The zone database has a few abbreviations, such as EST, but not their summer time.
        return parse_zone(text).ok().filter(|_| !matches!(heading::clock(text), Clock::Doubtful));
    };
    let seconds = match number.abs() {
        ..=14.0 => number * 3600.0,
        ..=840.0 => number * 60.0,
        _ => number,
    };
    let offset = Offset::from_seconds(seconds as i32).ok().filter(|_| seconds % 900.0 == 0.0);
    offset.map(TimeZone::fixed)
}

/// Whether a column's first values can all be read as zones, whatever it is called.
pub(super) fn holds_offsets(sample: &[Vec<Field>], at: usize) -> bool {
    starts_as(sample, at, |text| zone_of(text).is_some())
}

/// Whether a column gives each row's zone. Numbers and abbreviations need a heading that says so.
pub(super) fn holds_zones(header: &Header, at: usize, sample: &[Vec<Field>]) -> bool {
    let key = &header.keys[at];
    let speaks_of_zones = || ["utc", "gmt", "tz", "zone"].iter().any(|word| key.contains(word));
    let speaks_of_offsets = || names::OFFSET.split(' ').any(|word| key.contains(word));
    let is_named = names::is_among(key, names::ZONE)
        || (speaks_of_zones() && speaks_of_offsets() && holds_offsets(sample, at));
    let is_zone = |text: &[u8]| {
        let is_spelled =
            text.contains(&b'/') || text.starts_with(b"UTC") || text.starts_with(b"GMT");
        let is_offset = matches!(text, [b'+' | b'-', _, _, b':', _, _]);
        is_named || ((is_spelled || is_offset) && zone_of(text).is_some())
    };
    starts_as(sample, at, is_zone)
}

/// A clock, and the heading that names it.
pub(super) struct NamedClock<'a> {
    heading: &'a str,
    pub(super) clock: Clock,
}

impl Table {
    /// Takes UTC over local time, and applies what the headings say.
    pub(super) fn settle_clock(
        &mut self,
        sample: &[Vec<Field>],
        out: &mut Collector,
    ) -> Result<()> {
        let has_given_zone = out.options.timezone.is_some();
        let is_free = out.options.columns.time.is_none() && !has_given_zone;
        if is_free && !self.is_absolute(&self.mapping.time, sample) {
            let extent = if sample.len() < SAMPLE_ROWS {
                out.supply().extent_of_short_sample()
            } else {
                Extent::Start
            };
            self.prefer_utc(sample, extent)?;
        }
        if !has_given_zone && !self.is_absolute(&self.mapping.time, sample) {
            self.settle_zone_column(sample, out)?;
        }
        self.time_parts = TimeParts::of(&self.header, &self.mapping.time, sample);
        if matches!(self.times.format, TimeFormat::Pattern(_)) {
            self.time_parts.leave_counts();
        }
        let is_open = !has_given_zone
            && self.time_parts.zone.is_none()
            && !self.is_absolute(&self.mapping.time, sample);
        if let Some(title) = self.header.title_with_zone().filter(|_| is_open) {
            return Err(Error::ambiguous(format!(
                "the times have no zone, and the title {} may give it; say which with --timezone, \
                 as a name such as America/Chicago, an offset such as +02:00, or UTC",
                shown(title)
            )));
        }
        let NamedClock { heading: name, clock } = self.clock_of(&self.mapping.time, sample);
        match clock {
            Clock::Known(zone) => self.times.set_zone(zone),
            Clock::Doubtful if is_open => {
                return Err(Error::ambiguous(format!(
                    "the heading {} names a zone that could be one of several; say which with \
                     --timezone, as a name such as America/Chicago or an offset such as +02:00",
                    shown(name)
                )));
            }
            Clock::Local if is_open => out.report.notes.add_once(&format!(
                "the local times in {} are taken as UTC; name their zone with --timezone",
                shown(name)
            )),
            _ => {}
        }
        Ok(())
    }

    /// The format that the heading gives to a column of numbers, where their size does not.
    pub(super) fn format_by_heading(
        &self,
        at: usize,
        sample: &[Vec<Field>],
    ) -> Result<Option<TimeFormat>> {
        let name = &self.header.names[at];
        if !matches!(shape(sample, at), Some(Shape::Small | Shape::Count)) {
            return Ok(None);
        }
        let first = values(sample, at).next().unwrap_or_default();
        if let Some(format) = epochs::format_named(name, first)? {
            return Ok(Some(format));
        }
        let Some(nanos) = heading::time_unit(name) else { return Ok(None) };
        if let Some(origin) =
            heading::time_origin(name).filter(|text| text.contains(|c: char| c.is_ascii_digit()))
        {
            let date =
                if origin.len() == 4 { format!("{origin}-01-01") } else { origin.to_owned() };
            let origin = parse_time(&date).map_err(|_| {
                Error::ambiguous(format!(
                    "cannot read the date that {} counts from; write it as 2000-01-01, or pass \
                     --time-format",
                    shown(name)
                ))
            })?;
            return Ok(Some(TimeFormat::Since { nanos, origin }));
        }
        // Days may be a spreadsheet's.
        if nanos > HOUR_MILLIS * 1_000_000 && heading::time_origin(name).is_none() {
            return Ok(None);
        }
        // A count since 1970 shows its unit by its size, even under a wrong heading.
        let is_count = |text| {
            fast_float2::parse(text).is_ok_and(|n: f64| {
                n * nanos as f64 >= LEAST_COUNT * 1e9
                    || (1e9..2.2e9).contains(&n) && nanos == 1_000_000
            })
        };
        if values(sample, at).take(TELLING_VALUES).any(is_count)
            && shape(sample, at) == Some(Shape::Count)
        {
            return Ok(None);
        }
        Ok(Some(TimeFormat::Since { nanos, origin: stsdb::Timestamp::from_millis(0) }))
    }

    /// The last of the columns whose heading names a clock, and that clock.
    pub(super) fn clock_of(&self, columns: &[usize], sample: &[Vec<Field>]) -> NamedClock<'_> {
        for (index, &at) in columns.iter().enumerate().rev() {
            if index > 0 && holds_zones(&self.header, at, sample) {
                continue;
            }
            let heading = &self.header.names[at];
            let clock = heading::clock(heading);
            if !matches!(clock, Clock::Unsaid) {
                return NamedClock { heading, clock };
            }
        }
        NamedClock { heading: "", clock: Clock::Unsaid }
    }

    /// Whether these columns give instants, with no need of a zone from elsewhere.
    pub(super) fn is_absolute(&self, columns: &[usize], sample: &[Vec<Field>]) -> bool {
        let parts = TimeParts::of(&self.header, columns, sample);
        let mut buffer = Vec::new();
        let mut rows = sample.iter().take(TELLING_VALUES);
        matches!(self.clock_of(columns, sample).clock, Clock::Known(_))
            || parts.zone.is_some()
            || !rows.any(|row| TimeParser::is_local(parts.text(row, &mut buffer)))
    }

    /// Uses a column of zones beside times that are said to be local. Beside others it may only say
    /// where the row was, so the user must tell.
    fn settle_zone_column(&mut self, sample: &[Vec<Field>], out: &Collector) -> Result<()> {
        let is_utc =
            |text| zone_of(text).and_then(|zone| zone.to_fixed_offset().ok()) == Some(Offset::UTC);
        let unused = self.unused();
        let named = unused.iter().find(|&&at| holds_zones(&self.header, at, sample));
        let by_values = || {
            let is_telling = sample.len() > 1 && !out.is_feed();
            unused.iter().find(|&&at| is_telling && self.may_hold_local_offset(at, sample))
        };
        let Some(&at) = named.or_else(by_values) else {
            return Ok(());
        };
        if values(sample, at).all(|text| is_utc(text) || text.ends_with(b"UTC")) {
            return Ok(());
        }
        let is_local = matches!(self.clock_of(&self.mapping.time, sample).clock, Clock::Local);
        // Programs differ in the sign of a bare number.
        let is_plain =
            |text: &[u8]| text.iter().any(|byte| b":/".contains(byte)) && zone_of(text).is_some();
        if is_local && values(sample, at).take(TELLING_VALUES).all(is_plain) {
            self.mapping.time.push(at);
            return Ok(());
        }
        let name = shown(&self.header.names[at]);
        if !holds_offsets(sample, at) {
            return Err(Error::ambiguous(format!(
                "the times have no zone, and the column {name} may give it, but {} could be one of \
                 several; say which with --timezone, as a name such as America/Chicago, an offset \
                 such as +02:00, or UTC",
                shown(values(sample, at).find(|text| zone_of(text).is_none()).unwrap_or_default())
            )));
        }
        Err(Error::ambiguous(format!(
            "the times have no zone, and the column {name} may give it; if they are local pass \
             --columns time={}+{}, and if they are not pass --timezone UTC",
            self.header.all_given_as(&self.mapping.time),
            self.header.given_as(at)
        )))
    }

    /// Whether a column holds one number, and that is an offset which clocks have at this
    /// longitude. Small or positive numbers are common as settings, so those need a hint in the
    /// heading.
    fn may_hold_local_offset(&self, at: usize, sample: &[Vec<Field>]) -> bool {
        let Some(first) = values(sample, at).next() else { return false };
        let Ok(number) = fast_float2::parse::<f64, _>(first) else { return false };
        let name = &self.header.names[at];
        let is_hinted = self.header.keys[at] == "offset" || names::has_word(name, "utc gmt tz");
        if number == 0.0 || !(is_hinted || number <= -60.0 || first.starts_with(b"+")) {
            return false;
        }
        let Some(offset) = zone_of(first).and_then(|zone| zone.to_fixed_offset().ok()) else {
            return false;
        };
        let millis = i64::from(offset.seconds()) * 1000;
        // A signal's strength is often -60 or -120.
        let is_signal = !is_hinted && (-150.0..0.0).contains(&number);
        !is_signal
            && values(sample, at).take(TELLING_VALUES).all(|text| text == first)
            && self.fits_longitude(&[millis], sample) == Some(true)
    }
}
