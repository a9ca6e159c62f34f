//! GeoJSON: collections, features or bare geometries, one after another or in an array.
//!
//! Members come in any order, so an object is first split into the raw text of each, and its
//! coordinates are parsed once its type is known. They are never held as general JSON values.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{self, Deserialize, Deserializer, IgnoredAny, SeqAccess};
use serde_json::Value;
use serde_json::value::RawValue;
use stsdb::Zone;

use super::Position;
use super::layer::{Feature, Layer, NAMES};
use super::wkt::MOST_NESTING;
use crate::crs::Crs;
use crate::text::shown;
use crate::{Error, Result};

pub(super) fn read(bytes: &[u8], layer: &mut Layer) -> Result<()> {
    // RFC 8142 puts a record separator before each text. It is legal nowhere else in JSON.
    let text = layer.decode(bytes).replace('\u{1e}', " ");
    let mut document = Document { text: &text, counted_bytes: 0, line: 1, layer };
    for value in serde_json::Deserializer::from_str(&text).into_iter::<&RawValue>() {
        let value = value.map_err(|cause| {
            Error::invalid(format!(
                "the JSON is damaged or cut short ({}); repair it or export it again",
                without_place(&cause)
            ))
            .at_line(cause.line() as u64)
        })?;
        document.any(value, None, 0)?;
    }
    Ok(())
}

/// The members of an object that are not null.
struct Object<'a>(BTreeMap<String, &'a RawValue>);

impl<'a> Object<'a> {
    fn of(value: &'a RawValue) -> Option<Self> {
        let mut members: BTreeMap<String, &RawValue> = serde_json::from_str(value.get()).ok()?;
        members.retain(|_, value| value.get() != "null");
        Some(Self(members))
    }

    /// The member with this key, which is in lower case, or else with that key in another case.
    fn get(&self, key: &str) -> Option<&'a RawValue> {
        let in_any_case = || self.0.iter().find(|(known, _)| known.eq_ignore_ascii_case(key));
        self.0.get(key).or_else(|| in_any_case().map(|(_, value)| value)).copied()
    }

    /// A string, or a number as it is written.
    fn text(&self, key: &str) -> Option<String> {
        let raw = self.get(key)?.get();
        if raw.starts_with(|c: char| c == '-' || c.is_ascii_digit()) {
            return Some(raw.strip_suffix(".0").unwrap_or(raw).to_owned());
        }
        serde_json::from_str(raw).ok()
    }

    fn kind(&self) -> String {
        self.text("type").unwrap_or_default().to_ascii_lowercase()
    }

    fn parse<T: Deserialize<'a>>(&self, key: &str) -> Result<T> {
        let raw = self.get(key).map_or("null", RawValue::get);
        serde_json::from_str(raw).map_err(|cause| {
            Error::invalid(format!(
                "its \"{key}\" do not fit the type {} ({}); correct one or the other",
                shown(self.text("type").unwrap_or_default()),
                without_place(&cause)
            ))
        })
    }
}

/// The parser's words, without their line and column.
fn without_place(cause: &serde_json::Error) -> String {
    let text = cause.to_string();
    format!("{:.200}", text.rsplit_once(" at line ").map_or(&*text, |(words, _)| words))
}

struct Document<'a> {
    text: &'a str,
    /// How much of `text` has been searched for line ends.
    counted_bytes: usize,
    /// The line on which that part ends.
    line: u64,
    layer: &'a mut Layer,
}

impl Document<'_> {
    /// The line on which `value` begins. It must be a part of the text that begins no earlier than
    /// the value of the call before.
    fn line_of(&mut self, value: &RawValue) -> u64 {
        let start = value.get().as_ptr().addr() - self.text.as_ptr().addr();
        let passed = &self.text.as_bytes()[self.counted_bytes..start];
        self.line += memchr::memchr_iter(b'\n', passed).count() as u64;
        self.counted_bytes = start;
        self.line
    }

    /// Reads an array, a collection, a feature or a geometry, within something in the system `crs`.
    fn any(&mut self, value: &RawValue, crs: Option<&Crs>, depth: usize) -> Result<()> {
        let line = self.line_of(value);
        // Once there is GeoJSON around it, anything else is damage.
        let foreign = |what: &str| {
            let message = format!(
                "this is {what}; convert it with ogr2ogr out.geojson FILE, or save it as CSV"
            );
            let is_alone = depth == 0 && value.get().len() == self.text.trim().len();
            if is_alone {
                Error::unrecognised(message)
            } else {
                Error::invalid(message).at_line(line)
            }
        };
        if depth > MOST_NESTING {
            return Err(foreign("JSON that nests too deep for GeoJSON"));
        }
        if let Ok(items) = serde_json::from_str::<Vec<&RawValue>>(value.get()) {
            return items.iter().try_for_each(|item| self.any(item, crs, depth + 1));
        }
        let Some(object) = Object::of(value) else { return Err(foreign("JSON, but not GeoJSON")) };
        match &*object.kind() {
            "topology" => Err(foreign("TopoJSON")),
            _ if object.get("geometrytype").is_some() => Err(foreign("Esri JSON")),
            "featurecollection" => {
                let own = self.crs(&object).map_err(|error| error.at_line(line))?;
                let features: Vec<&RawValue> =
                    object.parse("features").map_err(|error| error.at_line(line))?;
                let crs = own.as_ref().or(crs);
                features.iter().try_for_each(|feature| self.any(feature, crs, depth + 1))
            }
            "feature" => self.feature(&object, object.get("geometry"), crs, line),
            _ if object.get("geometry").is_some() => {
                self.feature(&object, object.get("geometry"), crs, line)
            }
            _ if object.get("coordinates").or(object.get("geometries")).is_some() => {
                self.feature(&object, Some(value), crs, line)
            }
            _ => Err(foreign("JSON, but not GeoJSON")),
        }
    }

    fn feature(
        &mut self,
        feature: &Object,
        geometry: Option<&RawValue>,
        outer: Option<&Crs>,
        line: u64,
    ) -> Result<()> {
        let properties = feature.get("properties").and_then(Object::of);
        let owners = properties.iter().chain([feature]);
        let candidates = owners.flat_map(|owner| NAMES.iter().filter_map(|key| owner.text(key)));
        let mut zone = Zone::new(self.layer.name(candidates));
        let mut read = || {
            let mut crs = self.crs(feature)?;
            if let Some(geometry) = geometry {
                let geometry = as_geometry(geometry)?;
                crs = self.crs(&geometry)?.or(crs);
                add(&geometry, &mut zone, 0)?;
            }
            Ok(crs.or(outer.cloned()))
        };
        let crs = read().map_err(|error| self.layer.blame(error, &zone.name, Some(line)))?;
        self.layer.add(Feature { zone, crs, line: Some(line) })
    }

    /// The `crs` of GeoJSON from before RFC 7946, which GDAL and PostGIS still write.
    fn crs(&mut self, object: &Object) -> Result<Option<Crs>> {
        let Some(raw) = object.get("crs") else { return Ok(None) };
        let crs: Value = serde_json::from_str(raw.get()).unwrap_or_default();
        let places = [&crs["properties"]["name"], &crs["properties"]["code"], &crs];
        let name = match places.into_iter().find(|name| !name.is_null()) {
            Some(Value::String(name)) => name.clone(),
            other => other.unwrap_or(&crs).to_string(),
        };
        self.layer.system(&name).map(Some)
    }
}

fn as_geometry(value: &RawValue) -> Result<Object<'_>> {
    Object::of(value).ok_or_else(|| {
        Error::invalid(format!(
            "its geometry {} is no GeoJSON object; correct it",
            shown(value.get())
        ))
    })
}

fn add(geometry: &Object, zone: &mut Zone, depth: usize) -> Result<()> {
    let is_empty = |raw: &RawValue| raw.get().bytes().all(|byte| b"[] \t\r\n".contains(&byte));
    if geometry.get("coordinates").is_some_and(is_empty) {
        return Ok(());
    }
    let path = |pairs: Vec<Pair>| pairs.into_iter().map(|pair| pair.0).collect::<Vec<Position>>();
    let paths = |paths: Vec<Vec<Pair>>| paths.into_iter().map(path).collect::<Vec<_>>();
    match &*geometry.kind() {
        "point" => zone.points.push(geometry.parse::<Pair>("coordinates")?.0),
        "multipoint" => zone.points.extend(path(geometry.parse("coordinates")?)),
        "linestring" => zone.lines.push(path(geometry.parse("coordinates")?)),
        "multilinestring" => zone.lines.extend(paths(geometry.parse("coordinates")?)),
        "polygon" => zone.polygons.push(paths(geometry.parse("coordinates")?)),
        "multipolygon" => {
            let polygons: Vec<_> = geometry.parse("coordinates")?;
            zone.polygons.extend(polygons.into_iter().map(paths));
        }
        "geometrycollection" if depth < MOST_NESTING => {
            for member in geometry.parse::<Vec<&RawValue>>("geometries")? {
                add(&as_geometry(member)?, zone, depth + 1)?;
            }
        }
        _ => {
            return Err(Error::invalid(format!(
                "its geometry has the type {}; make it a Polygon, LineString or Point, or several of them",
                shown(geometry.text("type").unwrap_or_default())
            )));
        }
    }
    Ok(())
}

/// The first two numbers of a position.
struct Pair(Position);

impl<'de> Deserialize<'de> for Pair {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(PairVisitor)
    }
}

struct PairVisitor;

impl<'de> de::Visitor<'de> for PairVisitor {
    type Value = Pair;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a position [x, y]")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut numbers: A) -> Result<Pair, A::Error> {
        let x = numbers.next_element()?.ok_or_else(|| de::Error::invalid_length(0, &self))?;
        let y = numbers.next_element()?.ok_or_else(|| de::Error::invalid_length(1, &self))?;
        let mut length = 2;
        while numbers.next_element::<IgnoredAny>()?.is_some() {
            length += 1;
        }
        // A position has at most a height and a measure. More numbers are a path that lacks its
        // inner brackets.
        if length > 4 { Err(de::Error::invalid_length(length, &self)) } else { Ok(Pair([x, y])) }
    }
}
