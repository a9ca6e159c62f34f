//! Sends each record of a JSON file to the reader of its shape.

use std::mem;

use stsdb::Coordinates;

use super::google::{self, History};
use super::nested::{Finder, InnerList, Unnested};
use super::points::{Points, Unmapped};
use super::value::{Json, Record};
use super::{aisstream, lines};
use crate::fault::{Fault, Skip};
use crate::gather::{Block, Collector, Tracks};
use crate::source::Name;
use crate::text::shown;
use crate::time::{TimeFormat, TimeParser};
use crate::{Error, ErrorKind, Result, crs};

/// One file as it is read. Each record goes to the reader of its shape.
pub(super) struct Document<'a> {
    pub out: &'a mut Collector,
    times: TimeParser,
    /// What the coordinates of features are.
    coordinates: Coordinates,
    points: Points<'a>,
    tracks: Tracks<'a>,
    history: History<'a>,
    /// Counts the features that are neither timed points nor timed lines.
    left_out: Block,
    has_features: bool,
    has_lines: bool,
}

impl<'a> Document<'a> {
    pub fn new(name: &'a Name, out: &'a mut Collector) -> Self {
        Self {
            times: out.options.time_parser(),
            coordinates: out.declare(Ok(crs::Crs::Degrees)).unwrap_or(Coordinates::LonLat),
            history: History::new(&name.id, &out.options),
            out,
            points: Points::new(&name.id),
            tracks: Tracks::new(&name.id),

            left_out: Block::default(),
            has_features: false,
            has_lines: false,
        }
    }

    pub fn has_content(&self) -> bool {
        self.has_features || self.history.is_started() || self.points.is_started()
    }

    /// Takes a member of a collection or a feature that says how to read it.
    pub fn setting(&mut self, (key, value): &(Box<str>, Json)) -> Result<()> {
        let name = value.any(&["properties.name", "properties.href", "properties.code", "wkid"]);
        let name = if value.is_scalar() { value } else { name };
        match &**key {
            // Esri calls the reference system `spatialReference`.
            "crs" | "spatialReference" if value.is_some() => {
                let before = self.out.projection().map(|projection| projection.name.clone());
                self.coordinates = self.out.declare(crs::by_name(&name.to_string()))?;
                let after = self.out.projection().map(|projection| &projection.name);
                if before.as_ref() != after && self.has_features {
                    return Err(Error::ambiguous(
                        "a \"crs\" changes the meaning of features before it; \
                         pass --crs EPSG:N, --coords lonlat or --coords planar",
                    ));
                }
            }
            "trs" if value.is_some() && self.times.format == TimeFormat::Auto => {
                let name = name.to_string().to_ascii_lowercase();
                if !name.contains("8601") && !name.contains("gregorian") {
                    return Err(Error::ambiguous(format!(
                        "times are in the reference system {}; say how to read them with \
                         --time-format",
                        shown(name)
                    )));
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// `list` is the member of the outermost object that holds the record, if any.
    pub fn record(&mut self, record: Record, list: &str) -> Result<()> {
        let json = &record.json;
        if json.get("type").text() == "Feature"
            || json.any(&["geometry.type", "temporalGeometry", "datetimes"]).is_some()
        {
            self.feature(record)
        } else if google::is_history(json, list) {
            self.require_no_feed()?;
            self.history.add(&record, self.out)
        } else if aisstream::is_message(json) && !self.out.options.columns.names_place() {
            let Some(json) = aisstream::flattened(record.json) else { return Ok(()) };
            self.points.container = "aisstream messages";
            self.points.add(Record { json, ..record }, None, self.out)
        } else {
            self.plain_record(record)
        }
    }

    /// Takes the settings of each collection of features that is wrapped in a record.
    fn settings_of_collections(&mut self, json: &Json) -> Result<()> {
        let is_collection = matches!(json.get("features"), Json::List(_));
        for member in json.members() {
            if is_collection {
                self.setting(member)?;
            } else if let Json::Object(_) = member.1 {
                self.settings_of_collections(&member.1)?;
            }
        }
        Ok(())
    }

    fn plain_record(&mut self, record: Record) -> Result<()> {
        if record.json.members().iter().all(|(_, value)| value.is_scalar()) {
            return self.points.add(record, None, self.out);
        }
        self.settings_of_collections(&record.json)?;
        let columns = &self.out.options.columns;
        let place = columns.y.as_deref().or(columns.x.as_deref()).or(columns.geometry.as_deref());
        match (Finder { named_place: place }).unnest(record) {
            Unnested::Row(record) => self.points.add(record, None, self.out),
            Unnested::RowBesideList(record, list) => {
                self.out.report.notes.add_once(&format!(
                    "each record was read as one fix, though it also lists positions; to read \
                     those, name them as in --columns lon={list}NAME,lat={list}NAME"
                ));
                self.points.add(record, None, self.out)
            }
            Unnested::Lists { line, bytes, lists } => {
                let bytes = bytes / lists.iter().map(|list| list.items.len()).sum::<usize>();
                for InnerList { outer, items } in lists {
                    for json in items {
                        self.record(Record { json, line, bytes, outer: Some(outer.clone()) }, "")?;
                    }
                }
                Ok(())
            }
        }
    }

    fn feature(&mut self, mut record: Record) -> Result<()> {
        // A feature is whole in itself.
        record.outer = None;
        let feature = &record.json;
        let line = record.line;
        let geometry = feature.any(&["temporalGeometry", "geometry"]);
        for member in feature.members().iter().chain(geometry.members()) {
            self.setting(member)?;
        }
        self.has_features = true;
        if geometry.get("type").text() == "Point" {
            return self.points.add(record, Some(self.coordinates), self.out);
        }
        self.require_no_feed()?;
        let is_moving = geometry.get("type").text().starts_with("Moving");
        let Some(block) = lines::fixes(&record, &self.times, self.coordinates, self.out) else {
            let is_empty = !geometry.is_some() && !feature.get("coordinates").is_some();
            let reason = if is_empty { Skip::NoPosition } else { Skip::NotATrack };
            self.left_out.reject(line, Fault::Skip(reason));
            return Ok(());
        };
        if !mem::replace(&mut self.has_lines, true) {
            let layout = if is_moving { "Moving Features JSON" } else { "GeoJSON timed lines" };
            self.out.recognised(layout.into(), self.coordinates)?;
        }
        let label = lines::label(&record, &self.out.options.columns)?;
        self.tracks.add(label, block, self.out)
    }

    /// Whole tracks are named only at the end of their file.
    fn require_no_feed(&self) -> Result<()> {
        if self.out.is_feed() {
            return Err(Error::invalid("it is no single fix; store tracks with `stsdb import`"));
        }
        Ok(())
    }

    /// Counts a line of a feed as unreadable.
    pub fn reject(&mut self, line: u64, cause: &Error) {
        self.left_out.reject(line, Fault::Unreadable(cause.to_string()));
    }

    /// Hands on the records of a feed so far, of which the first is on `line`.
    pub fn flush_feed(&mut self, line: u64) -> Result<()> {
        self.points.flush(self.out)?;
        if let Some(Unmapped { records, cause }) = self.points.unmapped.take() {
            self.left_out.reject_many(line, Fault::Unreadable(cause.to_string()), records);
        }
        self.out.take(&mem::take(&mut self.left_out), 0)
    }

    pub fn finish(mut self) -> Result<()> {
        self.history.flush(self.out)?;
        self.points.flush(self.out)?;
        self.tracks.release(self.points.file_id_use(), self.out)?;
        if self.has_lines || self.history.is_started() || self.points.is_started() {
            let untimed = self.points.unmapped.map_or(0, |unmapped| unmapped.records);
            self.left_out.reject_many(0, Fault::Skip(Skip::NotATrack), untimed);
            return self.out.take(&self.left_out, 0);
        }
        Err(match self.points.unmapped {
            Some(unmapped) => unmapped.cause.with_kind(ErrorKind::Unrecognised),
            None => Error::unrecognised(
                "found no points with a time and no lines with a time for each point; lines need \
                 a property such as datetimes or coordTimes, or name it with --columns time=NAME",
            ),
        })
    }
}
