//! A second column of times, which may be the same moments in UTC or may be another event's.
//!
//! Both can lie a whole number of hours from the table's own times. So a column replaces those only
//! if its heading names no event of its own. Otherwise the longitude says whether the difference
//! could be a zone's, and if it could the user must tell.

use stsdb::Coordinates;

use super::heading::{self, Clock};
use super::sample::cell;
use super::sample::shape;
use super::time_parts::TimeParts;
use super::{Field, Table, names};
use crate::supply::Extent;
use crate::text::shown;
use crate::time::{DAY_MILLIS, HOUR_MILLIS};
use crate::time::{DayOrder, Shape, TimeFormat, TimeParser};
use crate::{Error, Result};

const QUARTER_HOUR_MILLIS: i64 = 900_000;

/// What another column's times are to the table's own.
enum Kinship {
    Same,
    Unsure,
    Unrelated,
}

impl Table {
    /// Moves to other columns that give the same moments in UTC.
    pub(super) fn prefer_utc(&mut self, sample: &[Vec<Field>], extent: Extent) -> Result<()> {
        let own = self.mapping.time.clone();
        let is_in_utc = |at: usize| self.header.names_zone(at);
        let others = (0..self.header.names.len()).filter(|at| !own.contains(at));
        let shapes: Vec<(usize, Shape)> =
            others.filter_map(|at| Some((at, shape(sample, at)?))).collect();
        let utc_date = shapes.iter().find(|&&(at, shape)| shape == Shape::Date && is_in_utc(at));
        let has_own_date = shape(sample, own[0]) == Some(Shape::Date);
        let mut doubt = None;
        for &(at, shape) in &shapes {
            let other = match shape {
                Shape::Clock if is_in_utc(at) && (has_own_date || utc_date.is_some()) => {
                    vec![utc_date.map_or(own[0], |date| date.0), at]
                }
                Shape::Clock => {
                    doubt = doubt.or_else(|| self.doubt_by_clock(at, sample, extent));
                    continue;
                }
                _ if shape.is_moment() => vec![at],
                _ => continue,
            };
            let Some(offsets_millis) = self.offsets_to(&other, sample) else { continue };
            let shares_date = other[0] == own[0];
            if shares_date && offsets_millis == [0] {
                continue;
            }
            match self.kinship(&other, &offsets_millis, sample) {
                Kinship::Same => {}
                Kinship::Unsure if extent != Extent::Feed => {
                    doubt = doubt.or_else(|| Some(self.doubt_by_times(&other)));
                    continue;
                }
                _ => continue,
            }
            // Around midnight the one date is right for only one of the two clocks.
            let crosses_midnight =
                offsets_millis.iter().any(|offset| offset.abs() > 12 * HOUR_MILLIS);
            if shares_date && (extent == Extent::Start || crosses_midnight) {
                return Err(self.doubt_by_date(at));
            }
            // A pattern that was given for the local times may not fit these.
            let parts = TimeParts::of(&self.header, &other, sample);
            let fits =
                |row: &Vec<Field>| self.times.parse(parts.text(row, &mut Vec::new())).is_ok();
            if !sample.iter().any(fits) {
                self.times.format = TimeFormat::Auto;
            }
            self.mapping.time = other;
            return Ok(());
        }
        match doubt {
            Some(doubt) => Err(doubt),
            None => Ok(()),
        }
    }

    /// `offsets_millis` say how far the table's times are ahead of those in `other`.
    fn kinship(&self, other: &[usize], offsets_millis: &[i64], sample: &[Vec<Field>]) -> Kinship {
        let at = other[other.len() - 1];
        let name = &self.header.names[at];
        if offsets_millis == [0] {
            return if self.header.names_zone(at) { Kinship::Same } else { Kinship::Unrelated };
        }
        let own_clock = self.clock_of(&self.mapping.time, sample).clock;
        let is_local = matches!(own_clock, Clock::Local | Clock::Doubtful);
        let is_absolute = self.is_absolute(other, sample);
        let event = self.own_words(at);
        if event.is_empty() && (is_local || is_absolute) {
            return Kinship::Same;
        }
        let is_other_event = event.iter().any(|word| names::is_among(word, names::OTHER_EVENT));
        if is_other_event || matches!(heading::clock(name), Clock::Local | Clock::Doubtful) {
            return Kinship::Unrelated;
        }
        let fits = self.fits_longitude(offsets_millis, sample);
        if is_local && (is_absolute || fits == Some(true)) && fits != Some(false) {
            return Kinship::Same;
        }
        // Summer time moves a clock by an hour at most.
        let is_steady =
            offsets_millis.iter().all(|offset| (offset - offsets_millis[0]).abs() <= HOUR_MILLIS);
        // Other events, such as arrival or the next fix, mostly come after the fix.
        let is_earlier = offsets_millis[0] > 0;
        let could_be_utc = match fits {
            Some(true) => is_absolute || sample.len() > 1,
            Some(false) => is_absolute && is_earlier,
            None => is_absolute,
        };
        if is_local || (is_steady && could_be_utc) { Kinship::Unsure } else { Kinship::Unrelated }
    }

    /// The words of a heading that neither speak of time nor head the table's own time.
    fn own_words(&self, at: usize) -> Vec<String> {
        let heading = |&at: &usize| names::words(&self.header.names[at]);
        let shared: Vec<String> = self.mapping.time.iter().flat_map(heading).collect();
        let mut words = heading::beyond_clock(&self.header.names[at]);
        words.retain(|word| !shared.contains(word));
        words
    }

    fn longitude(&self, sample: &[Vec<Field>]) -> Option<f64> {
        if self.rules.coordinates != Coordinates::LonLat {
            return None;
        }
        sample.iter().find_map(|row| self.position(row).ok()).map(|position| position.x)
    }

    /// Whether clocks where the table begins could be this far ahead of UTC. `None` on a plane.
    pub(super) fn fits_longitude(
        &self,
        offsets_millis: &[i64],
        sample: &[Vec<Field>],
    ) -> Option<bool> {
        let lon = self.longitude(sample)?;
        let hours = *offsets_millis.first()? as f64 / HOUR_MILLIS as f64;
        // Zones run from an hour behind the sun to under three ahead, but further in the west of
        // China and of Alaska.
        let is_far_west = (73.0..90.0).contains(&lon) || lon < -155.0;
        let most_ahead = if is_far_west { 3.5 } else { 2.7 };
        let ahead_of_sun = (hours - lon / 15.0 + 12.0).rem_euclid(24.0) - 12.0;
        Some((-1.1..=most_ahead).contains(&ahead_of_sun) && (hours >= 0.0 || lon < 0.0))
    }

    fn doubt_by_times(&self, other: &[usize]) -> Error {
        let own = self.header.all_given_as(&self.mapping.time);
        let other = self.header.all_given_as(other);
        Error::ambiguous(format!(
            "the times in {} differ from those in {} as a zone's do from UTC; pass --columns \
             time={other} if those are the same moments in UTC, or --columns time={own} if not",
            shown(&own),
            shown(&other)
        ))
    }

    fn doubt_by_date(&self, utc_clock: usize) -> Error {
        let own = &self.mapping.time;
        let date = self.header.given_as(own[0]);
        let local = self.header.given_as(own[own.len() - 1]);
        let utc = self.header.given_as(utc_clock);
        Error::ambiguous(format!(
            "the date in {} could go with the clock in {} or in {}; pass --columns \
             time={date}+{utc}, or name the zone of the first with --timezone",
            shown(&date),
            shown(&local),
            shown(&utc)
        ))
    }

    /// A clock in UTC that has no date shows the zone of the table's times, but not its summer
    /// time.
    fn doubt_by_clock(&self, at: usize, sample: &[Vec<Field>], extent: Extent) -> Option<Error> {
        let mut offsets_millis = self.offsets_by(sample, |own, row, parser| {
            let clock = parser.parse(&[b"1970-01-01 ", cell(row, at)].concat()).ok()?;
            let ahead = own - clock.time.as_millis();
            // This keeps a second's slack around each whole offset from -11 to +12 hours.
            let least = -11 * HOUR_MILLIS - QUARTER_HOUR_MILLIS;
            Some((ahead - least).rem_euclid(DAY_MILLIS) + least)
        })?;
        if offsets_millis[0] < -9 * HOUR_MILLIS
            && self.longitude(sample).is_some_and(|lon| lon > 0.0)
        {
            offsets_millis.iter_mut().for_each(|offset| *offset += DAY_MILLIS);
        }
        let is_telling = self.header.names_zone(at) || (extent != Extent::Feed && sample.len() > 2);
        let is_unrelated =
            matches!(self.kinship(&[at], &offsets_millis, sample), Kinship::Unrelated);
        let is_vouched_for = self.header.names_zone(at)
            || self.fits_longitude(&offsets_millis, sample) == Some(true);
        if offsets_millis == [0] || !is_telling || is_unrelated || !is_vouched_for {
            return None;
        }
        let minutes = offsets_millis[0].abs() / 60_000;
        Some(Error::ambiguous(format!(
            "the times seem to be local, beside the clock in {}; name their zone with --timezone, \
             which in the first row is --timezone={}{:02}:{:02}, or pass --timezone UTC",
            shown(&self.header.names[at]),
            if offsets_millis[0] < 0 { '-' } else { '+' },
            minutes / 60,
            minutes % 60
        )))
    }

    /// How far the table's times are ahead of those in `other`, if that is always as a zone's are.
    fn offsets_to(&self, other: &[usize], sample: &[Vec<Field>]) -> Option<Vec<i64>> {
        let most_millis =
            if other[0] == self.mapping.time[0] { DAY_MILLIS } else { 14 * HOUR_MILLIS };
        let parts = TimeParts::of(&self.header, other, sample);
        let offsets_millis = self.offsets_by(sample, |own, row, parser| {
            Some(own - parser.parse(parts.text(row, &mut Vec::new())).ok()?.time.as_millis())
        });
        offsets_millis.filter(|offsets_millis| {
            offsets_millis.iter().all(|offset| offset.abs() <= most_millis)
        })
    }

    /// The distinct offsets that `ahead` measures, if all are whole quarters of an hour. `ahead` is
    /// given each row and its own time.
    fn offsets_by(
        &self,
        sample: &[Vec<Field>],
        ahead: impl Fn(i64, &[Field], &TimeParser) -> Option<i64>,
    ) -> Option<Vec<i64>> {
        let parts = TimeParts::of(&self.header, &self.mapping.time, sample);
        [DayOrder::DayFirst, DayOrder::MonthFirst].into_iter().find_map(|order| {
            let parser = TimeParser::new(TimeFormat::Ordered(order), None);
            let mut offsets_millis = Vec::new();
            let mut buffer = Vec::new();
            for row in sample {
                let Ok(own) = parser.parse(parts.text(row, &mut buffer)) else { continue };
                let Some(exact) = ahead(own.time.as_millis(), row, &parser) else { continue };
                // One of the two may lack the fraction of a second.
                let offset = (exact + 1000).div_euclid(QUARTER_HOUR_MILLIS) * QUARTER_HOUR_MILLIS;
                if (exact - offset).abs() >= 1000 || offset.abs() > DAY_MILLIS {
                    return None;
                }
                if !offsets_millis.contains(&offset) {
                    offsets_millis.push(offset);
                }
            }
            // A few zones with their summer time, and no lag that merely is a round one.
            (1..=6).contains(&offsets_millis.len()).then_some(offsets_millis)
        })
    }
}
