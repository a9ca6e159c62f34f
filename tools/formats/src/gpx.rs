//! GPX 1.0 and 1.1.
//!
//! A `trk` is a trajectory and its segments are joined. Routes are plans and are skipped. Waypoints
//! count only in a file that has no track points, as some trackers write their log that way.

use std::io::BufRead;
use std::{fmt, mem};

use quick_xml::XmlVersion;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, BytesStart, Event};
use stsdb::Coordinates;

use crate::fault::{Fault, Skip};
use crate::gather::{Block, Collector, Label, Rules, Tracks};
use crate::position::degrees;
use crate::source::{Gauge, Name, Text};
use crate::text::{percent_decoded, shown};
use crate::time::{TimeFormat, TimeParser, When};
use crate::{Error, Result, limits};

/// The extension in which the writer keeps a track's exact id and owner.
pub(crate) const LABEL_ELEMENT: &str = "stsdb:track";
/// How many fixes of one track are held before its id is settled.
const HELD_FIXES: usize = 1_000_000;

pub(crate) fn is_xml(head: &[u8]) -> bool {
    let starts = ["<?xml", "<!--", "<!doctype", "<gpx", "<kml", "<html"];
    let head = head.trim_ascii_start().to_ascii_lowercase();
    starts.iter().any(|start| head.starts_with(start.as_bytes()))
}

pub(crate) fn read(text: Text, name: &Name, out: &mut Collector) -> Result<()> {
    let gauge = Gauge::new(limits::LINE_BYTES, "a tag or text");
    let mut gpx = Gpx {
        times: TimeParser::new(TimeFormat::Auto, out.options.timezone.clone()),
        tracks: Tracks::new(&name.id),
        out,
        path: Vec::new(),
        text: String::new(),
        point: Point::default(),
        label: Label::default(),
        track: Block::default(),
        waypoints: Block::default(),
        waypoint_count: 0,
        has_track_points: false,
        has_root: false,
    };
    match gpx.read_events(gauge.watch(text.all), &gauge) {
        // Other XML in a folder is passed over, however it is written.
        Err(_) if !gpx.has_root && name.ending != "gpx" => Err(not_gpx()),
        Err(error) => Err(error.at_line(gauge.line())),
        Ok(()) => gpx.finish(),
    }
}

fn not_gpx() -> Error {
    Error::unrecognised("this is XML or HTML but not GPX; convert it to GPX or CSV")
}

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

#[derive(Default)]
struct Point {
    lon: String,
    lat: String,
    time: String,
    /// The receiver said that it had no fix, and the position is an old one.
    is_stale: bool,
    line: u64,
}

struct Gpx<'a> {
    out: &'a mut Collector,
    times: TimeParser,
    tracks: Tracks<'a>,
    /// The open elements, outermost first.
    path: Vec<Element>,
    /// The text of the open element, if it is wanted.
    text: String,
    point: Point,
    label: Label,
    track: Block,
    waypoints: Block,
    waypoint_count: usize,
    has_track_points: bool,
    has_root: bool,
}

impl Gpx<'_> {
    fn read_events(&mut self, text: impl BufRead, gauge: &Gauge) -> Result<()> {
        let mut reader = quick_xml::Reader::from_reader(text);
        reader.config_mut().expand_empty_elements = true;
        // Devices write "Fish & chips" in names.
        reader.config_mut().allow_dangling_amp = true;
        let mut buffer = Vec::new();
        loop {
            buffer.clear();
            gauge.restart();
            match reader.read_event_into(&mut buffer).map_err(explain)? {
                Event::Start(tag) => self.open(&tag, gauge.line())?,
                Event::End(_) => self.close()?,
                Event::Text(text) => self.append(&text)?,
                Event::CData(text) => self.append(&text)?,
                Event::GeneralRef(name) => self.append_reference(&name)?,
                Event::DocType(text) if text.contains("<!ENTITY") => {
                    return Err(Error::limit(
                        "it declares XML entities, which are never expanded; remove its DOCTYPE",
                    ));
                }
                Event::Eof if self.path.is_empty() && self.has_root => return Ok(()),
                Event::Eof => return Err(malformed("the file ends before </gpx>")),
                _ => {}
            }
        }
    }

    fn open(&mut self, tag: &BytesStart, line: u64) -> Result<()> {
        if self.path.len() == limits::DEPTH || tag.name().as_ref().len() > 1000 {
            return Err(Error::limit(format!(
                "elements nest deeper than the limit of {}, or have names of over 1000 bytes",
                limits::DEPTH
            )));
        }
        let element = match (self.path.last(), tag.local_name().as_ref()) {
            (None, "gpx") => Element::Root,
            (None, _) if self.has_root => return Err(malformed("an element follows </gpx>")),
            (None, _) => return Err(not_gpx()),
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
                (self.label.id, self.label.owner) = (Some(id), owner);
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
            }
            _ => {}
        }
        self.path.push(element);
        Ok(())
    }

    fn close(&mut self) -> Result<()> {
        match self.path.pop() {
            Some(Element::Title) => self.label.title = mem::take(&mut self.text),
            Some(Element::Time) => self.point.time = mem::take(&mut self.text),
            Some(Element::Quality) => {
                self.point.is_stale = mem::take(&mut self.text).trim() == "none"
            }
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

    fn is_in_text(&self) -> bool {
        matches!(self.path.last(), Some(Element::Title | Element::Time | Element::Quality))
    }

    fn append(&mut self, text: &str) -> Result<()> {
        if self.is_in_text() {
            self.text.push_str(text);
        }
        if self.text.len() > limits::LINE_BYTES {
            return Err(Error::limit("a name or time is longer than the limit for a text"));
        }
        Ok(())
    }

    /// Only XML's own five entities and numbered characters mean anything. Others stay as written.
    fn append_reference(&mut self, name: &BytesRef) -> Result<()> {
        match (name.resolve_char_ref(), resolve_xml_entity(name)) {
            (Ok(Some(c)), _) => self.append(c.encode_utf8(&mut [0; 4])),
            (_, Some(text)) => self.append(text),
            _ => self.append(&format!("&{};", &**name)),
        }
    }

    fn fix(&self) -> Result<(When, (f64, f64)), Fault> {
        let Point { lon, lat, time, is_stale, .. } = &self.point;
        if *is_stale {
            return Err(Fault::Skip(Skip::NoPosition));
        }
        let number = |text: &str, hemispheres| {
            degrees(text.trim().as_bytes(), hemispheres).ok_or_else(|| {
                Fault::Unreadable(format!("the coordinate {} is not a number", shown(text)))
            })
        };
        // A track that the writer labelled holds only real fixes.
        let keep_zero = self.out.options.keep_zero || self.label.id.is_some();
        let rules = Rules::new(Coordinates::LonLat, keep_zero);
        let position = rules.check(number(lon, ['E', 'W'])?, number(lat, ['N', 'S'])?)?;
        Ok((self.times.parse(time.trim().as_bytes())?, position))
    }

    fn finish(mut self) -> Result<()> {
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
        self.tracks.release(true, self.out)
    }
}

/// The values of the attributes called `names`, empty where there is none.
fn attributes(tag: &BytesStart, names: [&str; 2]) -> Result<[String; 2]> {
    let mut values = [String::new(), String::new()];
    // The check for repeated names takes time that grows with the square of their number.
    for attribute in tag.attributes().with_checks(false) {
        let attribute = attribute.map_err(malformed)?;
        if let Some(at) = names.iter().position(|&name| name == attribute.key.as_ref()) {
            values[at] =
                attribute.normalized_value(XmlVersion::Implicit1_0).map_err(explain)?.into();
        }
    }
    Ok(values)
}

fn explain(error: quick_xml::Error) -> Error {
    match error {
        quick_xml::Error::Io(error) => {
            let ours = error.get_ref().and_then(|inner| inner.downcast_ref::<Error>());
            ours.cloned().unwrap_or_else(|| std::io::Error::new(error.kind(), error).into())
        }
        quick_xml::Error::Encoding(_) => Error::not_utf8(),
        error => malformed(error),
    }
}

fn malformed(cause: impl fmt::Display) -> Error {
    let cause = cause.to_string();
    Error::invalid(format!(
        "the XML is damaged or cut short ({cause:.200}); repair it or export it again"
    ))
}
