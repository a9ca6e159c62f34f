//! Which clock a table's times are on, and what their numbers count, where headings or other
//! columns say.

use jiff::tz::{Offset, TimeZone};

use super::heading::{self, Clock};
use super::mapping::values;
use super::time_columns::{TELLING_VALUES, shape};
use super::time_parts::TimeParts;
use super::{Field, Header, SAMPLE_ROWS, Table, names};
use crate::gather::Collector;
use crate::text::shown;
use crate::time::{DayOrder, LEAST_COUNT, Shape, TimeFormat, TimeParser, parse_time, parse_zone};
use crate::{Error, Result};

const QUARTER_HOUR_MILLIS: i64 = 900_000;
const HOUR_MILLIS: i64 = 3_600_000;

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

/// Whether a column gives each row's zone. Numbers and abbreviations need a heading that says so.
pub(super) fn holds_zones(header: &Header, at: usize, sample: &[Vec<Field>]) -> bool {
    let is_named = names::is_among(&header.keys[at], names::ZONE);
    let is_zone = |text: &[u8]| {
        let is_spelled =
            text.contains(&b'/') || text.starts_with(b"UTC") || text.starts_with(b"GMT");
        let is_offset = matches!(text, [b'+' | b'-', _, _, b':', _, _]);
        is_named || ((is_spelled || is_offset) && zone_of(text).is_some())
    };
    values(sample, at).next().is_some() && values(sample, at).take(TELLING_VALUES).all(is_zone)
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
            let is_whole = sample.len() < SAMPLE_ROWS && !out.report.is_frame;
            self.prefer_utc(sample, is_whole)?;
        }
        if !has_given_zone && !self.is_absolute(&self.mapping.time, sample) {
            self.settle_zone_column(sample)?;
        }
        self.time_parts = TimeParts::of(&self.header, &self.mapping.time, sample);
        let is_open = !has_given_zone
            && self.time_parts.zone.is_none()
            && !self.is_absolute(&self.mapping.time, sample);
        match self.clock_of(&self.mapping.time, sample) {
            (_, Clock::Known(zone)) => self.times.set_zone(zone),
            (name, Clock::Doubtful) if is_open => {
                return Err(Error::ambiguous(format!(
                    "the heading {} names a zone that could be one of several; say which with \
                     --timezone, as a name such as America/Chicago or an offset such as +02:00",
                    shown(name)
                )));
            }
            (name, Clock::Local) if is_open => out.report.notes.add_once(&format!(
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
        let Some(nanos) = heading::time_unit(name) else { return Ok(None) };
        if !matches!(shape(sample, at), Some(Shape::Small | Shape::Count)) {
            return Ok(None);
        }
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
    fn clock_of(&self, columns: &[usize], sample: &[Vec<Field>]) -> (&str, Clock) {
        let timed = columns
            .iter()
            .enumerate()
            .filter(|&(place, &at)| place == 0 || !holds_zones(&self.header, at, sample));
        let mut said = timed
            .rev()
            .map(|(_, &at)| (&*self.header.names[at], heading::clock(&self.header.names[at])));
        said.find(|(_, clock)| !matches!(clock, Clock::Unsaid)).unwrap_or(("", Clock::Unsaid))
    }

    /// Whether these columns give instants, with no need of a zone from elsewhere.
    fn is_absolute(&self, columns: &[usize], sample: &[Vec<Field>]) -> bool {
        let parts = TimeParts::of(&self.header, columns, sample);
        let mut buffer = Vec::new();
        let mut rows = sample.iter().take(TELLING_VALUES);
        matches!(self.clock_of(columns, sample).1, Clock::Known(_))
            || parts.zone.is_some()
            || !rows.any(|row| TimeParser::is_local(parts.text(row, &mut buffer)))
    }

    /// Moves to other columns that give the same moments in UTC. `is_whole` says that the sample is
    /// all of the table.
    fn prefer_utc(&mut self, sample: &[Vec<Field>], is_whole: bool) -> Result<()> {
        let own = self.mapping.time.clone();
        let is_local = matches!(self.clock_of(&own, sample).1, Clock::Local | Clock::Doubtful);
        let is_in_utc = |at: usize| self.header.names_zone(at);
        let others = (0..self.header.names.len()).filter(|at| !own.contains(at));
        let shapes: Vec<(usize, Shape)> =
            others.filter_map(|at| Some((at, shape(sample, at)?))).collect();
        let utc_date = shapes.iter().find(|&&(at, shape)| shape == Shape::Date && is_in_utc(at));
        for &(at, shape) in &shapes {
            let other = match shape {
                Shape::Clock if is_in_utc(at) => vec![utc_date.map_or(own[0], |date| date.0), at],
                _ if shape.is_moment() => vec![at],
                _ => continue,
            };
            let Some(offsets) = self.offsets_to(&other, sample) else { continue };
            let differs = offsets.iter().any(|&offset| offset != 0);
            let is_better =
                if differs { is_local || self.is_absolute(&other, sample) } else { is_in_utc(at) };
            let shares_date = other[0] == own[0];
            if !is_better || (shares_date && !differs) {
                continue;
            }
            // Around midnight the one date is right for only one of the two clocks.
            if shares_date
                && (!is_whole || offsets.iter().any(|offset| offset.abs() > 12 * HOUR_MILLIS))
            {
                let [date, local, utc] =
                    [own[0], own[own.len() - 1], at].map(|at| self.header.given_as(at));
                return Err(Error::ambiguous(format!(
                    "the date in {} could go with the clock in {} or in {}; pass --columns \
                     time={date}+{utc}, or name the zone of the first with --timezone",
                    shown(&date),
                    shown(&local),
                    shown(&utc)
                )));
            }
            // A pattern that was given for the local times may not fit these.
            let parts = TimeParts::of(&self.header, &other, sample);
            let fits =
                |row: &Vec<Field>| self.times.parse(parts.text(row, &mut Vec::new())).is_ok();
            if !sample.iter().any(fits) {
                self.times.format = TimeFormat::Auto;
            }
            self.mapping.time = other;
            break;
        }
        Ok(())
    }

    /// How far the table's times are ahead of those in `other`, if that is always as a zone's are.
    fn offsets_to(&self, other: &[usize], sample: &[Vec<Field>]) -> Option<Vec<i64>> {
        let most_millis =
            if other[0] == self.mapping.time[0] { 24 * HOUR_MILLIS } else { 14 * HOUR_MILLIS };
        let both = [&self.mapping.time[..], other]
            .map(|columns| TimeParts::of(&self.header, columns, sample));
        [DayOrder::DayFirst, DayOrder::MonthFirst].into_iter().find_map(|order| {
            let parser = TimeParser::new(TimeFormat::Ordered(order), None);
            let mut offsets = Vec::new();
            let mut buffer = Vec::new();
            for row in sample {
                let mut millis = |parts: &TimeParts| {
                    Some(parser.parse(parts.text(row, &mut buffer)).ok()?.time.as_millis())
                };
                let (Some(own), Some(its)) = (millis(&both[0]), millis(&both[1])) else { continue };
                // One of the two may lack the fraction of a second.
                let offset =
                    (own - its + 1000).div_euclid(QUARTER_HOUR_MILLIS) * QUARTER_HOUR_MILLIS;
                if (own - its - offset).abs() >= 1000 || offset.abs() > most_millis {
                    return None;
                }
                if !offsets.contains(&offset) {
                    offsets.push(offset);
                }
            }
            // A few zones with their summer time, and no lag that merely is a round one.
            (1..=6).contains(&offsets.len()).then_some(offsets)
        })
    }

    /// Uses a column of zones beside times that are said to be local. Beside others it may only say
    /// where the row was, so the user must tell.
    fn settle_zone_column(&mut self, sample: &[Vec<Field>]) -> Result<()> {
        let is_utc =
            |text| zone_of(text).and_then(|zone| zone.to_fixed_offset().ok()) == Some(Offset::UTC);
        let mut unused = (0..self.header.names.len()).filter(|at| !self.mapping.time.contains(at));
        let Some(at) = unused.find(|&at| holds_zones(&self.header, at, sample)) else {
            return Ok(());
        };
        if values(sample, at).all(|text| is_utc(text) || text.ends_with(b"UTC")) {
            return Ok(());
        }
        let is_local = matches!(self.clock_of(&self.mapping.time, sample).1, Clock::Local);
        // Programs differ in the sign of a bare number.
        let is_plain =
            |text: &[u8]| text.iter().any(|byte| b":/".contains(byte)) && zone_of(text).is_some();
        if is_local && values(sample, at).take(TELLING_VALUES).all(is_plain) {
            self.mapping.time.push(at);
            return Ok(());
        }
        let time: Vec<String> =
            self.mapping.time.iter().map(|&at| self.header.given_as(at)).collect();
        Err(Error::ambiguous(format!(
            "the times have no zone, and the column {} may give it; if they are local pass \
             --columns time={}+{}, and if they are not pass --timezone UTC",
            shown(&self.header.names[at]),
            time.join("+"),
            self.header.given_as(at)
        )))
    }
}
