//! KML, as Google Earth and trackers write it.
//!
//! A placemark with a `gx:Track` or `gx:MultiTrack` is a trajectory. Placemarks that are timed
//! points count only in a file that has no track, since programs write both for the same fixes.
//! Other shapes have no time for each point, and are skipped. The `kml` crate has no tracks.

mod points;

use std::borrow::Cow;
use std::mem;

use quick_xml::events::BytesStart;
use stsdb::Coordinates;

use self::points::{Datum, Folder, Placemark};
use super::{FormatReader, HELD_FIXES, Visitor, attributes, position};
use crate::fault::{Fault, Skip};
use crate::gather::CheckedFix;
use crate::gather::FileId;
use crate::gather::Track;
use crate::gather::{Block, Collector, Label, Tracks};
use crate::position::Xy;
use crate::source::Name;
use crate::table::Header;
use crate::time::{TimeParser, When};
use crate::{Error, Result, limits};

/// What one value costs in memory beside its text.
const VALUE_BYTES: usize = 64;

/// The elements that matter, known by their name and their parent.
#[derive(Clone, Copy, PartialEq)]
enum Element {
    Folder,
    FolderName,
    Placemark,
    Name,
    TimeHolder,
    Time,
    Point,
    Coordinates,
    Data,
    Value,
    Track,
    TrackTime,
    TrackPosition,
    Other,
}

pub(super) struct Kml<'a> {
    out: &'a mut Collector,
    file_id: &'a str,
    times: TimeParser,
    tracks: Tracks<'a>,
    /// The open elements, outermost first.
    path: Vec<Element>,
    folders: Vec<Folder>,
    open_folder: Option<usize>,
    /// The open placemark, and the name of its open `Data` element.
    mark: Placemark,
    data_name: String,
    /// A track lists its times apart from its positions.
    track_times: Vec<Result<When, Fault>>,
    track_positions: Vec<Result<Xy, Fault>>,
    /// The open placemark's trajectory, once it has a track.
    track: Option<Track>,
    has_tracks: bool,
    points: Vec<Placemark>,
    /// The memory that `points` and `folders` take.
    kept_bytes: usize,
    /// The memory that the open placemark takes.
    mark_bytes: usize,
    left_out: usize,
    has_links: bool,
}

impl<'a> Kml<'a> {
    pub(super) fn new(name: &'a Name, out: &'a mut Collector) -> Self {
        Self {
            times: out.options.standard_time_parser(),
            tracks: Tracks::new(&name.id),
            file_id: &name.id,
            out,
            path: Vec::new(),
            folders: Vec::new(),
            open_folder: None,
            mark: Placemark::default(),
            data_name: String::new(),
            track_times: Vec::new(),
            track_positions: Vec::new(),
            track: None,
            has_tracks: false,
            points: Vec::new(),
            kept_bytes: 0,
            mark_bytes: 0,
            left_out: 0,
            has_links: false,
        }
    }

    /// Reads `lon lat height`. An empty one is a gap.
    fn track_position(&self, text: &str) -> Result<Xy, Fault> {
        let [lon, lat] = lon_lat(text);
        position(lon, lat, self.out.options.rules(Coordinates::LonLat))
    }

    fn end_track(&mut self) -> Result<()> {
        if !mem::replace(&mut self.has_tracks, true) {
            self.out.recognised("KML tracks".into(), Coordinates::LonLat)?;
            self.left_out += mem::take(&mut self.points).len();
            self.kept_bytes = 0;
        }
        let times = mem::take(&mut self.track_times);
        let positions = mem::take(&mut self.track_positions);
        self.mark_bytes =
            self.mark_bytes.saturating_sub(VALUE_BYTES * (times.len() + positions.len()));
        let Track { mut label, mut block } = match self.track.take() {
            Some(track) => track,
            None => Track { label: self.label()?, block: Block::default() },
        };
        let line = self.mark.line;
        if times.len() == positions.len() {
            for (time, position) in times.into_iter().zip(positions) {
                block.add(
                    line,
                    position.and_then(|position| Ok(CheckedFix { when: time?, position })),
                );
            }
        } else {
            let cause = format!("a track has {} points but {} times", positions.len(), times.len());
            block.reject_many(line, Fault::Unreadable(cause), positions.len().max(times.len()));
        }
        if block.len() >= HELD_FIXES {
            self.tracks.add_part(&mut label, mem::take(&mut block), self.out)?;
        }
        self.track = Some(Track { label, block });
        Ok(())
    }

    /// A track's id and owner are found among the placemark's name and data as among columns.
    fn label(&self) -> Result<Label> {
        let Placemark { name, data, line, .. } = &self.mark;
        let mut names = vec!["name".to_owned()];
        names.extend(data.iter().map(|datum| datum.name.clone()));
        let value = |at: usize| if at == 0 { name.clone() } else { data[at - 1].value.clone() };
        let label = Header::new(names).label(&self.out.options.columns, value)?;
        let folder = self.open_folder.map(|folder| &self.folders[folder].name);
        Ok(Label {
            title: folder.filter(|_| name.is_empty()).unwrap_or(name).clone(),
            line: *line,
            ..label
        })
    }

    fn end_placemark(&mut self) -> Result<()> {
        let mark = mem::take(&mut self.mark);
        let bytes = mem::take(&mut self.mark_bytes);
        if let Some(Track { label, block }) = self.track.take() {
            return self.tracks.add(label, block, self.out);
        }
        // A time may be among the data.
        let may_be_timed = !mark.time.is_empty() || !mark.data.is_empty();
        if !self.has_tracks && !mark.coordinates.is_empty() && may_be_timed {
            self.kept_bytes += bytes + size_of::<Placemark>();
            self.points.push(mark);
        } else {
            self.left_out += 1;
        }
        Ok(())
    }
}

impl Visitor for Kml<'_> {
    fn open(&mut self, tag: &BytesStart, line: u64) -> Result<()> {
        let is_in_placemark = self.path.contains(&Element::Placemark);
        let element = match (self.path.last(), tag.local_name().as_ref()) {
            (_, "Document" | "Folder") => {
                self.folders.push(Folder { name: String::new(), above: self.open_folder });
                self.open_folder = Some(self.folders.len() - 1);
                self.kept_bytes += VALUE_BYTES;
                Element::Folder
            }
            (_, "Placemark") if !is_in_placemark => {
                self.mark = Placemark { line, folder: self.open_folder, ..Placemark::default() };
                Element::Placemark
            }
            (_, "NetworkLink") => {
                self.has_links = true;
                Element::Other
            }
            (Some(Element::Folder), "name") => Element::FolderName,
            (Some(Element::Placemark), "name") => Element::Name,
            (Some(Element::Placemark), "TimeStamp" | "TimeSpan") => Element::TimeHolder,
            // The end of a span only says how long a point is shown.
            (Some(Element::TimeHolder), "when" | "begin") => Element::Time,
            (Some(Element::Point), "coordinates") => Element::Coordinates,
            (Some(Element::Data), "value") => Element::Value,
            (Some(Element::Track), "when") => Element::TrackTime,
            (Some(Element::Track), "coord") => Element::TrackPosition,
            (_, "Point") if is_in_placemark => Element::Point,
            (_, "Track") if is_in_placemark => Element::Track,
            (_, kind @ ("Data" | "SimpleData")) if is_in_placemark => {
                [self.data_name] = attributes(tag, ["name"])?;
                if kind == "Data" { Element::Data } else { Element::Value }
            }
            _ => Element::Other,
        };
        self.path.push(element);
        Ok(())
    }

    fn wants_text(&self) -> bool {
        use Element::{Coordinates, FolderName, Name, Time, TrackPosition, TrackTime, Value};
        matches!(
            self.path.last(),
            Some(FolderName | Name | Time | Coordinates | Value | TrackTime | TrackPosition)
        )
    }

    fn close(&mut self, text: String) -> Result<()> {
        let text = text.trim();
        let mut held = text.len();
        match self.path.pop() {
            Some(Element::Folder) => {
                self.open_folder = self.open_folder.and_then(|folder| self.folders[folder].above);
            }
            Some(Element::FolderName) => {
                self.kept_bytes += mem::take(&mut held);
                if let Some(folder) = self.open_folder {
                    self.folders[folder].name = text.to_owned();
                }
            }
            Some(Element::Name) => self.mark.name = text.to_owned(),
            Some(Element::Time) => self.mark.time = time_text(text).into_owned(),
            Some(Element::Coordinates) => self.mark.coordinates = text.to_owned(),
            Some(Element::Value) if !text.is_empty() => {
                held += VALUE_BYTES + self.data_name.len();
                self.mark
                    .data
                    .push(Datum { name: mem::take(&mut self.data_name), value: text.to_owned() });
            }
            Some(Element::TrackTime) => {
                held = VALUE_BYTES;
                self.track_times.push(self.times.parse(time_text(text).as_bytes()));
            }
            Some(Element::TrackPosition) => {
                held = VALUE_BYTES;
                self.track_positions.push(self.track_position(text));
            }
            Some(Element::Track) => self.end_track()?,
            Some(Element::Placemark) => self.end_placemark()?,
            _ => {}
        }
        self.mark_bytes += held;
        if self.kept_bytes + self.mark_bytes > limits::PLACEMARK_BYTES {
            return Err(Error::limit(format!(
                "one track, or the points together, take more than the limit of {} MiB; split \
                 the file up",
                limits::PLACEMARK_BYTES / limits::MIB
            )));
        }
        Ok(())
    }
}

impl FormatReader for Kml<'_> {
    fn finish(mut self: Box<Self>) -> Result<()> {
        if self.has_tracks {
            self.tracks.release(FileId::Free, self.out)?;
        } else if !self.points.is_empty() {
            points::read(&self.points, &self.folders, self.file_id, self.out)?;
        } else if self.has_links && self.left_out == 0 {
            return Err(Error::unrecognised(
                "this KML only links to its data, and links are not followed; save what they show",
            ));
        } else {
            return Err(no_times());
        }
        let mut left_out = Block::default();
        left_out.reject_many(0, Fault::Skip(Skip::NotATrack), self.left_out);
        self.out.take(&left_out, 0)
    }
}

fn no_times() -> Error {
    Error::unrecognised(
        "this KML has no times: it has no gx:Track and no point with a TimeStamp; export the \
         track with its times, or as GPX",
    )
}

/// KML allows a year alone, which is no time of a fix and must not pass for a count of seconds.
fn time_text(text: &str) -> Cow<'_, str> {
    if text.len() == 4 { format!("the year {text}").into() } else { text.into() }
}

/// The first two of `lon,lat,height` or `lon lat height`.
fn lon_lat(text: &str) -> [&str; 2] {
    // A program that writes decimal commas leaves too many parts, which must not pass for these.
    let mut numbers = text.split([',', ' ', '\t', '\n', '\r']).filter(|number| !number.is_empty());
    if numbers.clone().count() > 3 {
        return [text, text];
    }
    [numbers.next().unwrap_or_default(), numbers.next().unwrap_or_default()]
}
