//! The XML formats, which are told apart by their outermost element.

mod events;
mod gpx;
mod kml;
mod tcx;

use quick_xml::events::BytesStart;
use stsdb::Coordinates;

pub(crate) use self::events::{Visitor, attributes, walk_within};
use self::events::{malformed, walk};
pub(crate) use self::gpx::LABEL_ELEMENT;
use crate::fault::Fault;
use crate::gather::CheckedFix;
use crate::gather::{Collector, Rules};
use crate::position::Xy;
use crate::position::degrees;
use crate::source::{Name, Text};
use crate::text::shown;
use crate::time::TimeParser;
use crate::{Result, foreign};

/// How many fixes of one track are held before its id is settled.
const HELD_FIXES: usize = 1_000_000;

pub(crate) fn is_xml(head: &[u8]) -> bool {
    let starts = ["<?xml", "<!--", "<!doctype", "<gpx", "<kml", "<html", "<trainingcenter"];
    let head = head.trim_ascii_start().to_ascii_lowercase();
    let first_tag = head.split(|&byte| byte == b'>').next().unwrap_or_default();
    let has_namespace = memchr::memmem::find(first_tag, b"xmlns").is_some();
    starts.iter().any(|start| head.starts_with(start.as_bytes()))
        || (head.starts_with(b"<") && has_namespace)
}

pub(crate) fn read(text: Text, name: &Name, out: &mut Collector) -> Result<()> {
    let mut document =
        Document { name, out: Some(out), format: None, root: String::new(), depth: 0 };
    let outcome = walk(text.all, &mut document);
    match (document.format, outcome) {
        (Some(format), Ok(())) => format.finish(),
        (Some(_), Err(error)) => Err(error),
        (None, Err(error)) if ["gpx", "kml", "tcx"].contains(&name.ending.as_str()) => Err(error),
        // Other XML in a folder is passed over, however it is written.
        (None, _) => Err(foreign::xml(&document.root)),
    }
}

/// Walks XML that a crate is going to read, for the sake of the limits alone.
#[cfg(feature = "excel")]
pub(crate) fn check_limits(text: impl std::io::Read) -> Result<()> {
    struct Nothing;

    impl Visitor for Nothing {
        fn open(&mut self, _: &BytesStart, _: u64) -> Result<()> {
            Ok(())
        }

        fn wants_text(&self) -> bool {
            false
        }

        fn close(&mut self, _: String) -> Result<()> {
            Ok(())
        }
    }

    walk(text, &mut Nothing)
}

/// The reader of one XML format.
trait FormatReader: Visitor {
    fn finish(self: Box<Self>) -> Result<()>;
}

/// Hands a file's elements to the reader that its outermost one calls for.
struct Document<'a> {
    name: &'a Name,
    /// The collector is handed to the format's reader when the outermost element opens.
    out: Option<&'a mut Collector>,
    format: Option<Box<dyn FormatReader + 'a>>,
    root: String,
    depth: usize,
}

impl Visitor for Document<'_> {
    fn open(&mut self, tag: &BytesStart, line: u64) -> Result<()> {
        if let Some(out) = self.out.take() {
            self.root = tag.local_name().as_ref().to_owned();
            self.format = Some(match self.root.as_str() {
                "gpx" => Box::new(gpx::Gpx::new(self.name, out)),
                "kml" => Box::new(kml::Kml::new(self.name, out)),
                // Early versions of Google Earth left out the outermost element.
                "Document" | "Folder" if self.name.ending == "kml" => {
                    Box::new(kml::Kml::new(self.name, out))
                }
                "TrainingCenterDatabase" => Box::new(tcx::Tcx::new(self.name, out)),
                other => return Err(foreign::xml(other)),
            });
        } else if self.depth == 0 && tag.local_name().as_ref() != self.root {
            // Files of one format may be joined end to end.
            return Err(malformed(format_args!("an element follows </{}>", self.root)));
        }
        self.depth += 1;
        self.format.as_mut().map_or(Ok(()), |format| format.open(tag, line))
    }

    fn wants_text(&self) -> bool {
        self.format.as_ref().is_some_and(|format| format.wants_text())
    }

    fn close(&mut self, text: String) -> Result<()> {
        self.depth -= 1;
        self.format.as_mut().map_or(Ok(()), |format| format.close(text))
    }
}

/// The texts of one point of a track.
#[derive(Default)]
struct Point {
    lon: String,
    lat: String,
    time: String,
    line: u64,
}

impl Point {
    fn fix(&self, rules: Rules, times: &TimeParser) -> Result<CheckedFix, Fault> {
        let position = position(&self.lon, &self.lat, rules)?;
        Ok(CheckedFix { when: times.parse(self.time.trim().as_bytes())?, position })
    }
}

/// Checks a position that is written in degrees.
fn position(lon: &str, lat: &str, rules: Rules) -> Result<Xy, Fault> {
    debug_assert_eq!(rules.coordinates, Coordinates::LonLat);
    let number = |text: &str, hemispheres| {
        degrees(text.trim().as_bytes(), hemispheres).ok_or_else(|| {
            Fault::Unreadable(format!("the coordinate {} is not a number", shown(text)))
        })
    };
    rules.check(number(lon, ['E', 'W'])?, number(lat, ['N', 'S'])?)
}
