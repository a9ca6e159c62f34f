//! What a file's times show together, that one of them alone does not.

use super::{DayOrder, TimeFormat, Unread, by_pattern, calendar, epochs, number};
use crate::text::{is_missing, shown};
use crate::{Error, Result};

/// Tells dates without separators from counts since 1970, and refuses what may count days or years.
pub(crate) fn survey_numbers<T: AsRef<[u8]>>(times: &[T]) -> Result<TimeFormat> {
    let times: Vec<&[u8]> = times.iter().map(T::as_ref).filter(|time| !is_missing(time)).collect();
    let nearly_all = |holds: &dyn Fn(&[u8]) -> bool| {
        times.iter().filter(|time| holds(time)).count() * 10 > times.len() * 9
    };
    let compact = |time: &[u8]| {
        matches!(time.len(), 8 | 12)
            && time.iter().all(u8::is_ascii_digit)
            && number::is_compact_date(time)
    };
    if !times.iter().all(|time| compact(time)) {
        require_no_packed_dates(&times)?;
    }
    if nearly_all(&compact) {
        return Ok(TimeFormat::Compact);
    }
    let days_1970_to_2070 = number::EXCEL_EPOCH_DAYS..number::EXCEL_EPOCH_DAYS + 36_525.0;
    if nearly_all(&|time| number::decimal(time).is_some_and(|n| days_1970_to_2070.contains(&n))) {
        return Err(Error::ambiguous(format!(
            "the time {} could be a spreadsheet's count of days, a modified Julian date, or \
             seconds; pass --time-format excel, --time-format mjd or --time-format epoch-s",
            shown(times[0])
        )));
    }
    let century = |(name, start): (&'static str, f64)| (name, start..start + 36_525.0);
    let counts = epochs::DAY_COUNTS.map(century).into_iter();
    for (name, range) in counts.chain([("decimal-year", 1970.0..2070.0)]) {
        let is_within = |time: &[u8]| number::decimal(time).is_some_and(|n| range.contains(&n));
        // Seconds since some start may lie there too, but are seldom finer than a millisecond.
        let is_fine = |time: &&[u8]| {
            time.rsplit(|byte| b".,".contains(byte))
                .next()
                .is_some_and(|last| (4..time.len()).contains(&last.len()))
        };
        if times.first().is_some_and(|time| is_within(time))
            && nearly_all(&is_within)
            && times.iter().any(is_fine)
        {
            return Err(Error::ambiguous(format!(
                "the time {} could count days or years, or seconds; pass --time-format {name} or \
                 --time-format epoch-s",
                shown(times[0])
            )));
        }
    }
    Ok(TimeFormat::Auto)
}

/// Refuses digits that all spell dates, where as a count they would lie before 1980 or after 2030.
fn require_no_packed_dates(times: &[&[u8]]) -> Result<()> {
    let Some(first) = times.first() else { return Ok(()) };
    let (patterns, count): (&[&str], _) = match (first.len(), number::decimal(first)) {
        (12, Some(..3.15e11)) => (&["%y%m%d%H%M%S", "%d%m%y%H%M%S"], "epoch-ms"),
        (10, Some(1.9e9..)) => (&["%y%m%d%H%M", "%Y%m%d%H"], "epoch-s"),
        _ => return Ok(()),
    };
    let fits = |pattern: &&&str| {
        times.iter().all(|time| time.len() == first.len() && by_pattern(pattern, time).is_some())
    };
    let Some(pattern) = patterns.iter().find(fits) else { return Ok(()) };
    Err(Error::ambiguous(format!(
        "the time {} could be a date, or a count since 1970; pass a pattern such as --time-format \
         {pattern}, or --time-format {count}",
        shown(first)
    )))
}

/// Looks through dates such as 01/06/2018 for one that tells day from month.
#[derive(Default)]
pub(crate) struct OrderSurvey {
    needed: bool,
    day_first: Option<String>,
    month_first: Option<String>,
}

impl OrderSurvey {
    pub(crate) fn observe(&mut self, time: &[u8]) {
        if calendar::plain_iso(time).is_some() {
            return;
        }
        let Err(Unread::NeedsOrder(proof)) = calendar::parse(time, None) else { return };
        self.needed = true;
        let example = match proof {
            Some(DayOrder::DayFirst) => &mut self.day_first,
            Some(DayOrder::MonthFirst) => &mut self.month_first,
            None => return,
        };
        example.get_or_insert_with(|| shown(time));
    }

    /// Whether there are such dates and none has told yet.
    pub(crate) fn is_open(&self) -> bool {
        self.needed && self.day_first.is_none() && self.month_first.is_none()
    }

    /// The order that was shown, or `Auto`.
    pub(crate) fn verdict(&self) -> Result<TimeFormat> {
        match (&self.day_first, &self.month_first) {
            (Some(day), Some(month)) => Err(Error::ambiguous(format!(
                "the time {day} has the day first, but {month} the month; \
                 pass --time-format day-first or --time-format month-first"
            ))),
            (Some(_), None) => Ok(TimeFormat::Ordered(DayOrder::DayFirst)),
            (None, Some(_)) => Ok(TimeFormat::Ordered(DayOrder::MonthFirst)),
            (None, None) => Ok(TimeFormat::Auto),
        }
    }
}
