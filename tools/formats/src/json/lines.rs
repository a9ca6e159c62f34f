//! Features that are whole tracks: GeoJSON lines with a time for each point, and moving points.

use std::ptr;

use stsdb::Coordinates;

use super::nested;
use super::value::{Json, Record};
use crate::Result;
use crate::columns::Columns;
use crate::fault::Fault;
use crate::gather::CheckedFix;
use crate::gather::{Block, Collector, Label, Rules};
use crate::position::Xy;
use crate::table::Header;
use crate::text::shown;
use crate::time::{TimeFormat, TimeParser};

/// The member by which the writer marks a feature whose fixes at 0/0 are real.
pub(crate) const KEEP_ZERO_MEMBER: &str = "stsdb:keepZero";

/// Where a line's properties keep its times.
const TIMES: [&str; 7] = [
    "datetimes",
    "coordTimes",
    "coordinateProperties.times",
    "times",
    "timestamps",
    "time",
    "timestamp",
];

/// The feature's fixes, or `None` if it is not a timed line.
pub(super) fn fixes(
    record: &Record,
    times: &TimeParser,
    coordinates: Coordinates,
    out: &mut Collector,
) -> Option<Block> {
    let feature = &record.json;
    let line = record.line;
    let keep_zero = matches!(feature.get(KEEP_ZERO_MEMBER), Json::Bool(true));
    let rules = Rules { keep_zero: keep_zero || out.options.keep_zero, ..Rules::new(coordinates) };
    let mut track = TimedLine { block: Block::default(), rules, times: times.clone(), line };
    let geometry = feature.any(&["temporalGeometry", "geometry"]).or(feature);
    let parts = match geometry.get("type").text() {
        "LineString" | "MultiLineString" | "MultiPoint" => {
            let named = out.options.columns.time.as_deref().into_iter().chain(TIMES);
            let list_at = |path| feature.get("properties").any(&[path]);
            let times = named.map(list_at).find(|list| !list.items().is_empty());
            let datetimes = feature.any(&["properties.datetimes"]);
            if times.is_some_and(|times| ptr::eq(times, datetimes)) {
                track.count_as_moving_features(datetimes, out);
            }
            return track.add_line(geometry.get("coordinates"), times).map(|()| track.block);
        }
        "MovingPoint" => std::slice::from_ref(geometry),
        "MovingGeometryCollection" => geometry.any(&["prisms", "members"]).items(),
        _ => return None,
    };
    if parts.is_empty() || parts.iter().any(|part| part.get("type").text() != "MovingPoint") {
        return None;
    }
    // The standard counts numeric instants in milliseconds.
    if track.times.format == TimeFormat::Auto {
        track.times.format = TimeFormat::EPOCH_MILLIS;
    }
    for part in parts {
        let motion = part.get("interpolation").text();
        if !motion.is_empty() && motion != "Linear" {
            let motion = shown(motion);
            out.report.notes.add_once(&format!("the interpolation {motion} is read as linear"));
        }
        track.add_line(part.get("coordinates"), Some(part.get("datetimes")))?;
    }
    Some(track.block)
}

struct TimedLine {
    block: Block,
    rules: Rules,
    times: TimeParser,
    line: u64,
}

impl TimedLine {
    /// `datetimes` beside a line is the Trajectory encoding of Moving Features JSON, whose numbers
    /// are milliseconds. Numbers of ten digits are the exception: they are seconds that a writer
    /// put there against the standard, or else times in the spring of 1970.
    fn count_as_moving_features(&mut self, datetimes: &Json, out: &mut Collector) {
        let Some(Json::Whole(_) | Json::Number(_)) = datetimes.items().first() else { return };
        if self.times.format != TimeFormat::Auto {
            return;
        }
        let is_seconds = |time: &Json| time.number().is_some_and(|n| (1e9..1e10).contains(&n));
        if datetimes.items().iter().all(is_seconds) {
            out.report.notes.add_once(
                "the numbers in \"datetimes\" were read as seconds, though Moving Features JSON \
                 counts milliseconds; if they are times in 1970, pass --time-format epoch-ms",
            );
        } else {
            self.times.format = TimeFormat::EPOCH_MILLIS;
        }
    }

    /// With no `times`, a position's fourth number is its time. `None` if there is neither.
    fn add_line(&mut self, positions: &Json, times: Option<&Json>) -> Option<()> {
        let is_multiple = positions.items().iter().flat_map(Json::items).any(|n| !n.is_scalar());
        let positions =
            if is_multiple { inner_items(positions) } else { positions.items().iter().collect() };
        let is_guess = times.is_none() && self.times.format == TimeFormat::Auto;
        let times: Vec<&Json> = match times {
            Some(times) if times.items().iter().all(Json::is_scalar) => {
                times.items().iter().collect()
            }
            Some(times) => inner_items(times),
            None => positions.iter().map(|at| at.items().get(3)).collect::<Option<_>>()?,
        };
        // RFC 7946 warns that a fourth number may as well be the distance along the line.
        if is_guess && times.iter().any(|time| time.number().is_some_and(|number| number < 1e8)) {
            let cause = "a line's fourth numbers look like distances, not times; if they are times, pass --time-format epoch-s";
            self.block.reject_many(self.line, Fault::Unreadable(cause.into()), times.len());
            return Some(());
        } else if times.len() != positions.len() {
            let points = positions.len();
            let times = times.len();
            let cause = format!("a line has {points} points but {times} times");
            self.block.reject_many(self.line, Fault::Unreadable(cause), points.max(times));
            return Some(());
        }
        for (position, time) in positions.into_iter().zip(times) {
            let fix = self.position(position).and_then(|position| {
                let when = self.times.parse(time.to_string().trim().as_bytes())?;
                Ok(CheckedFix { when, position })
            });
            self.block.add(self.line, fix);
        }
        Some(())
    }

    fn position(&self, position: &Json) -> Result<Xy, Fault> {
        let number = |at: usize| position.items().get(at).and_then(Json::number);
        let Some((x, y)) = number(0).zip(number(1)) else {
            return Err(Fault::Unreadable("a position is not [longitude, latitude]".into()));
        };
        self.rules.check(x, y)
    }
}

/// The items of all the lists in a list.
fn inner_items(lists: &Json) -> Vec<&Json> {
    lists.items().iter().flat_map(Json::items).collect()
}

/// The id and owner are found among the properties as among columns, or else in the feature's `id`.
pub(super) fn label(record: &Record, columns: &Columns) -> Result<Label> {
    let properties = record.json.get("properties");
    let mut members: Vec<(&str, &Json)> =
        properties.members().iter().map(|(name, value)| (&**name, value)).collect();
    members.push(("id", record.json.any(&["id", "@id"])));
    for path in nested::named(columns).filter(|path| path.contains('.')) {
        members.push((path, properties.at(path).or(record.json.at(path))));
    }
    members.retain(|(_, value)| value.is_some() && value.is_scalar());
    let header = Header::new(members.iter().map(|&(name, _)| name.to_owned()).collect());
    let label = header.label(columns, |at| members[at].1.to_string())?;
    Ok(Label { title: properties.get("name").to_string(), line: record.line, ..label })
}
