//! Episodes as an RFC 7946 feature collection.

use std::io::{self, Write};

use serde_json::{Map, Value as Json};
use stsdb::{Coordinates, Episode};
use stsdb_formats::answers::EpisodeRows;
use stsdb_formats::format_time;

use super::clip::Span;
use super::json::{inert, rounded};
use super::{Tracks, globe};
use crate::failure::{Failure, Result};
use crate::output::{Destination, Value, each_value};

pub fn require_lon_lat(coordinates: Coordinates) -> Result {
    if coordinates == Coordinates::LonLat {
        return Ok(());
    }
    Err(Failure::Usage(
        "GeoJSON holds longitudes and latitudes, and the database is planar; use --format html, \
         or --episodes --format csv"
            .into(),
    ))
}

/// Writes each episode as a feature on a line of its own, with its columns as the properties.
pub fn write(destination: Destination, tracks: &Tracks, episodes: &[Episode]) -> Result {
    destination.fill(|out| {
        write!(out, r#"{{"type":"FeatureCollection","features":["#)?;
        for (index, episode) in episodes.iter().enumerate() {
            let mut properties = Map::new();
            each_value(&EpisodeRows(Coordinates::LonLat), episode, |name, value| {
                properties.insert(name.into(), property(value));
                Ok(())
            })?;
            let separator = if index == 0 { "" } else { "," };
            let properties = inert(&properties.into());
            writeln!(out, "{separator}")?;
            write!(out, r#"{{"type":"Feature","properties":{properties},"#)?;
            write!(out, r#""geometry":{{"type":"MultiLineString","coordinates":"#)?;
            write_lines(out, tracks, episode)?;
            write!(out, "}}}}")?;
        }
        Ok(writeln!(out, "\n]}}")?)
    })
}

fn property(value: Value) -> Json {
    match value {
        Value::Text(text) => text.into(),
        Value::Count(count) => count.into(),
        Value::Number { number, decimals } => rounded(number, decimals).into(),
        Value::Time(time) => format_time(time).into(),
        Value::Nothing => Json::Null,
    }
}

/// Writes the lines of `a`, and then those of `b`.
fn write_lines(out: &mut dyn Write, tracks: &Tracks, episode: &Episode) -> Result {
    let span = Span::of(episode);
    let mut runs = Vec::<Vec<[f64; 2]>>::new();
    for track in tracks.involved(episode.pair.a(), episode.pair.b(), span).iter().flatten() {
        tracks.each_point(track, span, |point| {
            let place = [point.fix.x, point.fix.y].map(as_stored);
            match runs.last_mut() {
                Some(run) if !point.starts_run => run.push(place),
                _ => runs.push(vec![place]),
            }
        })?;
    }
    let mut lines: Vec<_> = runs.into_iter().flat_map(|run| globe::lines(&run)).collect();
    for place in lines.iter_mut().flatten() {
        *place = place.map(as_stored);
    }
    Ok(serde_json::to_writer(out, &lines).map_err(io::Error::from)?)
}

/// Rounds to the stored resolution. Adding zero turns -0 into 0.
fn as_stored(degrees: f64) -> f64 {
    (degrees * 1e7).round() / 1e7 + 0.0
}
