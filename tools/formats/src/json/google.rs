//! Google location history: Takeout's records, semantic history and edits, and the Timeline that
//! Android phones and iPhones export.
//!
//! Only positions with a stated time become fixes. A visit gives one at its start and one at its
//! end, and an activity gives its two ends.

use std::mem;

use stsdb::{Coordinates, Timestamp};

use super::value::{Json, Record};
use crate::ReadOptions;
use crate::Result;
use crate::fault::{Fault, Skip};
use crate::gather::CheckedFix;
use crate::gather::{Block, Collector, Rules};
use crate::position::Xy;
use crate::position::degrees;
use crate::text::shown;
use crate::time::{TimeParser, When};

const BLOCK_FIXES: usize = 50_000;
const START: [&str; 3] = ["startTime", "duration.startTimestamp", "duration.startTimestampMs"];
const END: [&str; 3] = ["endTime", "duration.endTimestamp", "duration.endTimestampMs"];
const TIME: [&str; 3] = ["timestamp", "timestampMs", "time"];

/// `list` is the member of the outermost object that holds the record.
pub(super) fn is_history(record: &Json, list: &str) -> bool {
    let has = |paths: &[&str]| record.any(paths).is_some();
    match list {
        "semanticSegments" | "rawSignals" | "timelineObjects" | "timelineEdits" => true,
        "locations" => {
            has(&["latitudeE7", "deviceTag", "timestampMs"]) && !has(&["lat", "latitude"])
        }
        _ => {
            has(&["latitudeE7"])
                || (has(&["startTime"])
                    && has(&[
                        "timelinePath",
                        "visit.topCandidate",
                        "activity.start",
                        "timelineMemory",
                    ]))
        }
    }
}

/// One person's history, whose id is the file's.
pub(super) struct History<'a> {
    file_id: &'a str,
    block: Block,
    /// The id of the block's latest run.
    id: Option<String>,
    times: TimeParser,
    rules: Rules,
    is_started: bool,
    first_device: Option<String>,
    line: u64,
}

impl<'a> History<'a> {
    pub(super) fn new(file_id: &'a str, options: &ReadOptions) -> Self {
        Self {
            file_id,
            block: Block::default(),
            id: None,
            times: options.standard_time_parser(),
            rules: options.rules(Coordinates::LonLat),
            is_started: false,
            first_device: None,
            line: 0,
        }
    }

    pub(super) fn is_started(&self) -> bool {
        self.is_started
    }

    pub(super) fn add(&mut self, record: &Record, out: &mut Collector) -> Result<()> {
        if !self.is_started {
            out.recognised("Google location history".into(), Coordinates::LonLat)?;
            self.is_started = true;
        }
        self.line = record.line;
        match self.name(&record.json, out) {
            Ok(()) => self.add_fixes(&record.json),
            Err(fault) => self.block.reject(self.line, fault),
        }
        if self.block.len() >= BLOCK_FIXES {
            self.flush(out)?;
        }
        Ok(())
    }

    pub(super) fn flush(&mut self, out: &mut Collector) -> Result<()> {
        self.id = None;
        out.take(&mem::take(&mut self.block), 0)
    }

    /// `--columns id=deviceTag` parts the history by device.
    fn name(&mut self, record: &Json, out: &mut Collector) -> Result<(), Fault> {
        let part = out.options.columns.id.as_deref().map(|key| record.get(key));
        let part = part.filter(|part| part.is_some());
        let id = part.map_or(self.file_id.to_owned(), |part| format!("{}/{part}", self.file_id));
        let device = record.get("deviceTag").to_string();
        if part.is_none()
            && !device.is_empty()
            && *self.first_device.get_or_insert(device.clone()) != device
        {
            let note = "a location history comes from several devices and was read as one track; \
                        --columns id=deviceTag keeps them apart";
            out.report.notes.add_once(note);
        }
        if self.id.as_ref() != Some(&id) {
            self.block.name(&id, self.file_id, self.line)?;
            self.id = Some(id);
        }
        Ok(())
    }

    fn add_fixes(&mut self, record: &Json) {
        let segment = record.any(&["placeVisit", "activitySegment"]).or(record);

        let signal = record.any(&["position", "rawSignal.signal.position"]);
        let path = segment.any(&["timelinePath", "simplifiedRawPath.points"]).items();
        let stay = record.any(&["visit.topCandidate.placeLocation", "placeVisit.location"]);
        // Visits at other levels overlap those of level 0 in time.
        let is_overlapping =
            record.any(&["visit.hierarchyLevel"]).number().is_some_and(|n| n > 0.0);
        let ends = [
            segment.any(&["activity.start", "startLocation"]),
            segment.any(&["activity.end", "endLocation"]),
        ];
        let ends = if stay.is_some() && !is_overlapping { [stay; 2] } else { ends };

        if record.get("latitudeE7").is_some() {
            self.add_fix(record, record.any(&TIME), 0.0);
        } else if signal.is_some() {
            self.add_fix(signal, signal.any(&TIME), 0.0);
        } else if path.is_empty() && !ends[0].is_some() {
            self.block.reject(self.line, Fault::Skip(Skip::NoPosition));
        }
        if ends[0].is_some() {
            self.add_fix(ends[0], segment.any(&START), 0.0);
        }
        for point in path {
            match point.get("durationMinutesOffsetFromStartTime").number() {
                Some(minutes) if minutes.is_finite() && !point.any(&TIME).is_some() => {
                    self.add_fix(point, segment.any(&START), minutes);
                }
                _ => self.add_fix(point, point.any(&TIME), 0.0),
            }
        }
        if ends[1].is_some() {
            self.add_fix(ends[1], segment.any(&END), 0.0);
        }
    }

    fn add_fix(&mut self, place: &Json, time: &Json, minutes_later: f64) {
        let fix = position(place).and_then(|Xy { x, y }| {
            let position = self.rules.check(x, y)?;
            let when = self.times.parse(time.to_string().as_bytes())?;
            let millis = when.time.as_millis().saturating_add((minutes_later * 60_000.0) as i64);
            let when = When::checked(Timestamp::from_millis(millis), when.again_after_millis)?;
            Ok(CheckedFix { when, position })
        });
        self.block.add(self.line, fix);
    }
}

/// Longitude and latitude from units of 1e-7 degree, `geo:55.1,10.2` or `55.1°, 10.2°`.
fn position(place: &Json) -> Result<Xy, Fault> {
    let place = place.any(&["point", "latLng", "LatLng"]).or(place);
    let read = if let Json::Text(text) = place {
        text.trim_start_matches("geo:").split_once(',').and_then(|(lat, lon)| {
            degrees(lon.trim().as_bytes(), ['E', 'W']).zip(degrees(lat.as_bytes(), ['N', 'S']))
        })
    } else {
        // Some exports wrote negative numbers as unsigned 32-bit ones.
        let signed = |units: f64| if units > 1.8e9 { units - 4_294_967_296.0 } else { units };
        let number = |names| place.any(names).number().map(|units| signed(units) / 1e7);
        number(&["longitudeE7", "lngE7"]).zip(number(&["latitudeE7", "latE7"]))
    };
    read.map(|(x, y)| Xy { x, y }).ok_or_else(|| {
        Fault::Unreadable(format!("cannot read the place {}", shown(place.to_string())))
    })
}
