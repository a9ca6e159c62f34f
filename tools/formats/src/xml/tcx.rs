//! Garmin's Training Center XML.
//!
//! An `Activity` is a trajectory and its laps are joined. A `Course` is a plan and is skipped.

use std::mem;

use quick_xml::events::BytesStart;
use stsdb::Coordinates;

use super::{FormatReader, HELD_FIXES, Point, Visitor};
use crate::Result;
use crate::fault::{Fault, Skip};
use crate::gather::CheckedFix;
use crate::gather::FileId;
use crate::gather::{Block, Collector, Label, Tracks};
use crate::source::Name;
use crate::time::TimeParser;

/// The elements that matter, known by their name and their parent.
#[derive(Clone, Copy, PartialEq)]
enum Element {
    Activity,
    Course,
    Point,
    Time,
    Position,
    Lon,
    Lat,
    Other,
}

pub(super) struct Tcx<'a> {
    out: &'a mut Collector,
    times: TimeParser,
    tracks: Tracks<'a>,
    /// The open elements, outermost first.
    path: Vec<Element>,
    point: Point,
    label: Label,
    track: Block,
}

impl<'a> Tcx<'a> {
    pub(super) fn new(name: &'a Name, out: &'a mut Collector) -> Self {
        Self {
            times: out.options.standard_time_parser(),
            tracks: Tracks::new(&name.id),
            out,
            path: Vec::new(),
            point: Point::default(),
            label: Label::default(),
            track: Block::default(),
        }
    }

    fn fix(&self) -> Result<CheckedFix, Fault> {
        if self.path.contains(&Element::Course) {
            return Err(Fault::Skip(Skip::NotATrack));
        }
        let rules = self.out.options.rules(Coordinates::LonLat);
        self.point.fix(rules, &self.times)
    }

    fn end_track(&mut self) -> Result<()> {
        self.tracks.add(mem::take(&mut self.label), mem::take(&mut self.track), self.out)
    }
}

impl Visitor for Tcx<'_> {
    fn open(&mut self, tag: &BytesStart, line: u64) -> Result<()> {
        let element = match (self.path.last(), tag.local_name().as_ref()) {
            (None, _) => {
                self.out.recognised("TCX".into(), Coordinates::LonLat)?;
                Element::Other
            }
            // The first version of the format calls an activity a run.
            (_, "Activity" | "Run") => {
                self.label.line = line;
                Element::Activity
            }
            (_, "Course") => Element::Course,
            (_, "Trackpoint") => {
                self.point = Point { line, ..Point::default() };
                Element::Point
            }
            (Some(Element::Point), "Time") => Element::Time,
            (Some(Element::Point), "Position") => Element::Position,
            (Some(Element::Position), "LongitudeDegrees") => Element::Lon,
            (Some(Element::Position), "LatitudeDegrees") => Element::Lat,
            _ => Element::Other,
        };
        self.path.push(element);
        Ok(())
    }

    fn wants_text(&self) -> bool {
        matches!(self.path.last(), Some(Element::Time | Element::Lon | Element::Lat))
    }

    fn close(&mut self, text: String) -> Result<()> {
        match self.path.pop() {
            Some(Element::Time) => self.point.time = text,
            Some(Element::Lon) => self.point.lon = text,
            Some(Element::Lat) => self.point.lat = text,
            Some(Element::Point) => {
                self.track.add(self.point.line, self.fix());
                if self.track.len() == HELD_FIXES {
                    self.tracks.add_part(&mut self.label, mem::take(&mut self.track), self.out)?;
                }
            }
            Some(Element::Activity) => self.end_track()?,
            _ => {}
        }
        Ok(())
    }
}

impl FormatReader for Tcx<'_> {
    fn finish(mut self: Box<Self>) -> Result<()> {
        self.end_track()?;
        self.tracks.release(FileId::Free, self.out)
    }
}
