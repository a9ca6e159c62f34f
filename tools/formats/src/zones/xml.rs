//! Zones in KML, where each placemark is one, and in GPX, where each waypoint is.

use std::io::Read;

use quick_xml::events::BytesStart;
use stsdb::Zone;

use super::Position;
use super::layer::{Feature, Layer, NAMES};
use crate::crs::Crs;
use crate::position::degrees;
use crate::text::{counted, shown};
use crate::xml::{Visitor, attributes, walk_within};
use crate::{Error, Result, foreign, limits};

pub(super) fn read(text: impl Read, layer: &mut Layer) -> Result<()> {
    let mut document = Document { layer, open: Vec::new(), draft: None, passed_over: 0 };
    walk_within(limits::RECORD_BYTES, text, &mut document)?;
    if document.passed_over > 0 {
        let things =
            counted(document.passed_over, "track, route or link", "tracks, routes or links");
        layer.warn(&format!("left out {things}"));
    }
    Ok(())
}

struct Document<'a> {
    layer: &'a mut Layer,
    /// The elements around the parser, outermost first.
    open: Vec<String>,
    draft: Option<Draft>,
    passed_over: u64,
}

/// The placemark or waypoint that is open.
struct Draft {
    zone: Zone,
    line: u64,
    /// The texts that may name the zone, the best first: its own name, its data in the order of
    /// [`NAMES`], and its `id`.
    names: [String; NAMES.len() + 2],
    /// The index in `names` for the datum that is open, if that may name the zone.
    datum: Option<usize>,
    outer_rings: Vec<Vec<Position>>,
    holes: Vec<Vec<Position>>,
}

impl Draft {
    fn new(line: u64, id: String) -> Self {
        let mut names: [String; NAMES.len() + 2] = Default::default();
        names[NAMES.len() + 1] = id;
        Self {
            zone: Zone::new(""),
            line,
            names,
            datum: None,
            outer_rings: Vec::new(),
            holes: Vec::new(),
        }
    }

    /// `above` are the elements around `element`.
    fn close(&mut self, element: &str, above: &[String], text: String) -> Result<()> {
        let is_within = |name: &str| above.iter().any(|open| open == name);
        match (element, above.last().map_or("", String::as_str)) {
            ("name", "Placemark" | "wpt") => self.names[0] = text,
            ("value", "Data") | ("SimpleData", _) => {
                if let Some(at) = self.datum.take() {
                    self.names[at] = text;
                }
            }
            ("coordinates", "Point") => self.zone.points.extend(path(&text)?),
            ("coordinates", "LineString") => self.zone.lines.push(path(&text)?),
            ("coordinates", _) if is_within("innerBoundaryIs") => self.holes.push(path(&text)?),
            ("coordinates", _) if is_within("Polygon") => self.outer_rings.push(path(&text)?),
            ("coordinates", "LinearRing") => self.zone.polygons.push(vec![path(&text)?]),
            ("Polygon", _) => {
                if self.outer_rings.len() > 1
                    || (self.outer_rings.is_empty() && !self.holes.is_empty())
                {
                    return Err(Error::invalid("a polygon needs one outer boundary; correct it"));
                }
                self.zone
                    .polygons
                    .push(self.outer_rings.drain(..).chain(self.holes.drain(..)).collect());
            }
            _ => {}
        }
        Ok(())
    }
}

impl Visitor for Document<'_> {
    fn open(&mut self, tag: &BytesStart, line: u64) -> Result<()> {
        let element = tag.local_name().as_ref().to_owned();
        if self.open.is_empty() && !["kml", "gpx", "Document", "Folder"].contains(&&*element) {
            return Err(foreign::xml(&element));
        }
        match (&*element, &mut self.draft) {
            ("Placemark", None) => {
                let [id] = attributes(tag, ["id"])?;
                self.draft = Some(Draft::new(line, id));
            }
            ("wpt", None) => {
                let [lon, lat] = attributes(tag, ["lon", "lat"])?;
                let point = position(&lon, &lat)
                    .map_err(|error| self.layer.blame(error, "", Some(line)))?;
                self.draft.insert(Draft::new(line, String::new())).zone.points.push(point);
            }
            ("Data" | "SimpleData", Some(draft)) => {
                let [key] = attributes(tag, ["name"])?;
                draft.datum =
                    NAMES.iter().position(|name| name.eq_ignore_ascii_case(&key)).map(|at| at + 1);
            }
            ("Placemark" | "wpt", Some(_)) => {
                return Err(Error::invalid(format!(
                    "a <{element}> lies within another; close the first"
                )));
            }
            ("trk" | "rte" | "Track" | "NetworkLink", _) => self.passed_over += 1,
            _ => {}
        }
        self.open.push(element);
        Ok(())
    }

    fn wants_text(&self) -> bool {
        let is_wanted =
            |element: &String| ["name", "value", "SimpleData", "coordinates"].contains(&&**element);
        self.draft.is_some() && self.open.last().is_some_and(is_wanted)
    }

    fn close(&mut self, text: String) -> Result<()> {
        let element = self.open.pop().unwrap_or_default();
        if let Some(Draft { mut zone, line, names, .. }) =
            self.draft.take_if(|_| matches!(&*element, "Placemark" | "wpt"))
        {
            zone.name = self.layer.name(&names);
            return self.layer.add(Feature { zone, crs: Some(Crs::Degrees), line: Some(line) });
        }
        let Some(draft) = &mut self.draft else { return Ok(()) };
        let outcome = draft.close(&element, &self.open, text);
        outcome.map_err(|error| self.layer.blame(error, draft.names[0].trim(), Some(draft.line)))
    }
}

/// Tuples of `lon,lat,height` are parted by white space, which people also put after the commas.
fn path(text: &str) -> Result<Vec<Position>> {
    let tight = text.split(',').map(str::trim).collect::<Vec<_>>().join(",");
    let tuple = |tuple: &str| {
        let mut numbers = tuple.trim_end_matches(',').split(',');
        match (numbers.next(), numbers.next(), numbers.nth(1)) {
            (Some(lon), Some(lat), None) => position(lon, lat),
            _ => Err(Error::invalid(format!(
                "{} is not lon,lat or lon,lat,height; correct it",
                shown(tuple)
            ))),
        }
    };
    tight.split_whitespace().map(tuple).collect()
}

fn position(lon: &str, lat: &str) -> Result<Position> {
    let number = |text: &str, hemispheres| {
        let number =
            degrees(text.trim().as_bytes(), hemispheres).filter(|number| number.is_finite());
        number.ok_or_else(|| {
            Error::invalid(format!("the coordinate {} is not a number; correct it", shown(text)))
        })
    };
    Ok([number(lon, ['E', 'W'])?, number(lat, ['N', 'S'])?])
}
