//! GPX 1.1. A track's name is for people. Its exact id and owner are in an extension, with `%`
//! escapes for the characters that XML cannot hold.

use quick_xml::escape::escape;
use stsdb::{Coordinates, Fix};

use super::{Encoder, write_coordinate};
use crate::Result;
use crate::text::percent_encoded;
use crate::time::write_time;
use crate::xml::LABEL_ELEMENT;

const OPENING: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<gpx version="1.1" creator="stsdb" xmlns="http://www.topografix.com/GPX/1/1" xmlns:stsdb="urn:stsdb:gpx:1">
"#;

pub(super) struct Gpx {
    /// The tags that began the track which is still open.
    open: Option<String>,
}

impl Gpx {
    pub(super) fn start(out: &mut Vec<u8>) -> Self {
        out.extend(OPENING.bytes());
        Self { open: None }
    }

    fn close_track(&mut self, out: &mut Vec<u8>) {
        if self.open.take().is_some() {
            out.extend_from_slice(b"</trkseg></trk>\n");
        }
    }
}

impl Encoder for Gpx {
    fn fixes(&mut self, id: &str, owner: &str, fixes: &[Fix], out: &mut Vec<u8>) -> Result<()> {
        let id = escape(percent_encoded(id));
        let owner = escape(percent_encoded(owner));
        let tags = format!(
            "<trk><name>{id}</name><extensions><{LABEL_ELEMENT} id=\"{id}\" owner=\"{owner}\"/>\
             </extensions><trkseg>\n"
        );
        if self.open.as_ref() != Some(&tags) {
            self.close_track(out);
            out.extend(tags.bytes());
            self.open = Some(tags);
        }
        for fix in fixes {
            out.extend_from_slice(b"<trkpt lat=\"");
            write_coordinate(out, fix.y, Coordinates::LonLat);
            out.extend_from_slice(b"\" lon=\"");
            write_coordinate(out, fix.x, Coordinates::LonLat);
            out.extend_from_slice(b"\"><time>");
            write_time(out, fix.time);
            out.extend_from_slice(b"</time></trkpt>\n");
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Vec<u8>) -> Result<()> {
        self.close_track(out);
        out.extend_from_slice(b"</gpx>\n");
        Ok(())
    }
}
