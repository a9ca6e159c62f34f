//! The line of a page that states its question.

use std::fmt::Display;
use std::time::Duration;

use stsdb_formats::answers::By;
use stsdb_formats::format_time;

use super::json::rounded;
use crate::question::Closeness;
use crate::say::counted;
use crate::units::show_duration;
use crate::zones::{Presence, ZoneFiles};

/// The flags that shape an answer, in words. A flag that is at its default gets no term.
#[derive(Default)]
pub struct Terms(pub(super) Vec<String>);

impl Terms {
    pub(super) fn of_closeness(closeness: &Closeness) -> Self {
        let mut terms = Self::default();
        terms.add(format_args!("within {} m", rounded(closeness.distance, 3)));
        terms.add_duration("for at least", closeness.duration);
        if let Some(start) = closeness.window.from {
            terms.add(format_args!("from {}", format_time(start)));
        }
        if let Some(end) = closeness.window.to {
            terms.add(format_args!("to {}", format_time(end)));
        }
        terms
    }

    pub(super) fn of_presence(presence: &Presence) -> Self {
        let mut terms = Self::default();
        terms.add_zones("inside", presence.inside.as_ref());
        terms.add_zones("outside", presence.outside.as_ref());
        terms.add_speed("while slower than", presence.while_slower_than);
        terms
    }

    pub fn add(&mut self, term: impl Display) {
        self.0.push(term.to_string());
    }

    pub fn add_duration(&mut self, words: &str, duration: Duration) {
        if !duration.is_zero() {
            self.add(format_args!("{words} {}", show_duration(duration)));
        }
    }

    pub fn add_merge_gap(&mut self, merge_gap: Duration) {
        self.add_duration("joining breaks of up to", merge_gap);
    }

    pub fn add_speed(&mut self, words: &str, metres_per_second: Option<f64>) {
        if let Some(speed) = metres_per_second {
            self.add(format_args!("{words} {speed:.2} m/s"));
        }
    }

    pub fn add_by(&mut self, by: By) {
        if by == By::Owner {
            self.add("by owner");
        }
    }

    fn add_zones(&mut self, side: &str, files: Option<&ZoneFiles>) {
        let Some(files) = files else { return };
        let mut term = format!("{side} {}", counted(files.shapes.len(), "zone", "zones"));
        if files.buffer_metres != 0.0 {
            term += &format!(" grown by {} m", files.buffer_metres);
        }
        self.add(term);
    }
}
