//! GPX 1.0 and 1.1.
//!
//! A `trk` is a trajectory and its segments are joined. Routes are plans and are skipped. Waypoints
//! count only in a file that has no track points, as some trackers write their log that way.

use std::mem;

use quick_xml::events::BytesStart;
use stsdb::Coordinates;

use super::{FormatReader, HELD_FIXES, Point, Visitor, attributes};
use crate::Result;
use crate::fault::{Fault, Skip};
use crate::gather::CheckedFix;
use crate::gather::FileId;
use crate::gather::{Block, Collector, Label, Rules, Tracks};
use crate::source::Name;
use crate::text::percent_decoded;
use crate::time::TimeParser;

/// The extension in which the writer keeps a track's exact id and owner.
pub(crate) const LABEL_ELEMENT: &str = "stsdb:track";

/// The elements that matter, known by their name and their parent.
#[derive(Clone, Copy, PartialEq)]
enum Element {
    Root,
    Track,
    Title,
    Extensions,
    Segment,
    TrackPoint,
    Waypoint,
    Route,
    Time,
    Quality,
    Other,
}

pub(super) struct Gpx<'a> {
    out: &'a mut Collector,
    times: TimeParser,
    tracks: Tracks<'a>,
    /// The open elements, outermost first.
    path: Vec<Element>,
    point: Point,
    /// The receiver said that it had no fix for the open point, so its position is an old one.
    is_stale: bool,
    label: Label,
    track: Block,
    waypoints: Block,
    waypoint_count: usize,
    has_track_points: bool,
    has_root: bool,
}

impl<'a> Gpx<'a> {
    pub(super) fn new(name: &'a Name, out: &'a mut Collector) -> Self {
        Self {
            times: out.options.standard_time_parser(),
            tracks: Tracks::new(&name.id),
            out,
            path: Vec::new(),
            point: Point::default(),
            is_stale: false,
            label: Label::default(),
            track: Block::default(),
            waypoints: Block::default(),
            waypoint_count: 0,
            has_track_points: false,
            has_root: false,
        }
    }

    fn fix(&self) -> Result<CheckedFix, Fault> {
        if self.is_stale {
            return Err(Fault::Skip(Skip::NoPosition));
        }
        // A track that the writer labelled holds only real fixes.
        let keep_zero = self.out.options.keep_zero || self.label.id.is_some();
        let rules = Rules { keep_zero, ..Rules::new(Coordinates::LonLat) };
        self.point.fix(rules, &self.times)
    }
}

impl Visitor for Gpx<'_> {
    fn open(&mut self, tag: &BytesStart, line: u64) -> Result<()> {
        let element = match (self.path.last(), tag.local_name().as_ref()) {
            (None, _) => Element::Root,
            (Some(Element::Root), "trk") => Element::Track,
            (Some(Element::Root), "wpt") => Element::Waypoint,
            (Some(Element::Root), "rte") => Element::Route,
            (Some(Element::Track), "name") => Element::Title,
            (Some(Element::Track), "extensions") => Element::Extensions,
            (Some(Element::Track), "trkseg") => Element::Segment,
            (Some(Element::Track | Element::Segment), "trkpt") => Element::TrackPoint,
            (Some(Element::TrackPoint | Element::Waypoint), "time") => Element::Time,
            (Some(Element::TrackPoint | Element::Waypoint), "fix") => Element::Quality,
            (Some(Element::Route), "rtept") | (_, "trkpt") => {
                self.track.reject(line, Fault::Skip(Skip::NotATrack));
                Element::Other
            }
            (Some(Element::Extensions), _) if tag.name().as_ref() == LABEL_ELEMENT => {
                let [id, owner] = attributes(tag, ["id", "owner"])?.map(|v| percent_decoded(&v));
                self.label.id = Some(id);
                self.label.owner = owner;
                Element::Other
            }
            _ => Element::Other,
        };
        match element {
            Element::Root if !mem::replace(&mut self.has_root, true) => {
                self.out.recognised("GPX".into(), Coordinates::LonLat)?;
            }
            Element::Track => self.label.line = line,
            Element::TrackPoint | Element::Waypoint => {
                let [lon, lat] = attributes(tag, ["lon", "lat"])?;
                self.point = Point { lon, lat, line, ..Point::default() };
                self.is_stale = false;
            }
            _ => {}
        }
        self.path.push(element);
        Ok(())
    }

    fn wants_text(&self) -> bool {
        matches!(self.path.last(), Some(Element::Title | Element::Time | Element::Quality))
    }

    fn close(&mut self, text: String) -> Result<()> {
        match self.path.pop() {
            Some(Element::Title) => self.label.title = text,
            Some(Element::Time) => self.point.time = text,
            Some(Element::Quality) => self.is_stale = text.trim() == "none",
            Some(Element::Waypoint) => {
                self.waypoint_count += 1;
                if self.waypoint_count <= HELD_FIXES {
                    self.waypoints.add(self.point.line, self.fix());
                }
            }
            Some(Element::TrackPoint) => {
                self.has_track_points = true;
                self.track.add(self.point.line, self.fix());
                if self.track.len() == HELD_FIXES {
                    self.tracks.add_part(&mut self.label, mem::take(&mut self.track), self.out)?;
                }
            }
            Some(Element::Track) => {
                self.tracks.add(
                    mem::take(&mut self.label),
                    mem::take(&mut self.track),
                    self.out,
                )?;
            }
            _ => {}
        }
        Ok(())
    }
}

impl FormatReader for Gpx<'_> {
    fn finish(mut self: Box<Self>) -> Result<()> {
        if self.has_track_points || self.waypoint_count > HELD_FIXES {
            self.track.reject_many(0, Fault::Skip(Skip::NotATrack), self.waypoint_count);
        } else {
            if self.waypoints.len() > 0 {
                let note = "a GPX file has no track, so its timed waypoints were read as one";
                self.out.report.notes.add(note.into());
            }
            self.tracks.add(Label::default(), self.waypoints, self.out)?;
        }
        self.out.take(&self.track, 0)?;
        self.tracks.release(FileId::Free, self.out)
    }
}
