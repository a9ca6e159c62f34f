//! Notices dates whose day and month Excel has swapped.
//!
//! When Excel opens text in which day and month stand the other way round from its own settings,
//! it makes wrong dates of the days up to 12 and leaves the rest as text.

use super::book::Cell;
use crate::text::shown;
use crate::{Error, Result};

/// What one column's cells have been.
#[derive(Clone, Default)]
pub(super) struct DateSurvey {
    /// There is a typed date that would be another with its day and month swapped.
    has_swappable: bool,
    /// There is a typed date with a day above 12, which Excel cannot have misread.
    has_certain: bool,
    /// The first text that begins with a day and a month in figures.
    spelled: Option<String>,
}

impl DateSurvey {
    pub(super) fn observe(&mut self, cell: &Cell) {
        match cell {
            Cell::Date(date) => {
                let (_, month, day, ..) = date.to_ymd_hms_milli();
                self.has_swappable |= day <= 12 && day != month;
                self.has_certain |= day > 12;
            }
            Cell::Text(text) if self.spelled.is_none() => {
                let is_small = |part: &&str| part.len() <= 2 && part.parse::<u8>().is_ok();
                if text.trim().splitn(3, ['/', '.', '-']).take_while(is_small).count() >= 2 {
                    self.spelled = Some(shown(text));
                }
            }
            _ => {}
        }
    }

    pub(super) fn check(&self, column: &str) -> Result<()> {
        match &self.spelled {
            Some(text) if self.has_swappable && !self.has_certain => Err(Error::invalid(format!(
                "the column {} mixes dates with text such as {text}, which shows that Excel has \
                 swapped day and month in the dates; import the file that the sheet was made from",
                shown(column)
            ))),
            _ => Ok(()),
        }
    }
}
