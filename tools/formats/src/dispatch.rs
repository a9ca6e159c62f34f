//! Hands each unpacked file of fixes to the reader of its format.

use std::io::Read;

use crate::gather::Collector;
use crate::shapefile::{self, Parts};
use crate::source::{Name, Text};
use crate::unpack::Formats;
use crate::{Error, Result, delimited, fit, foreign, igc, json, nmea, xml};

impl Formats for Collector {
    #[cfg(feature = "parquet")]
    fn parquet(
        &mut self,
        file: std::fs::File,
        name: &Name,
        meter: &crate::source::Meter,
    ) -> Result<()> {
        self.file(&name.shown, |out| crate::parquet::read(file, name, meter, out))
    }

    #[cfg(feature = "excel")]
    fn excel(
        &mut self,
        file: std::fs::File,
        name: &Name,
        meter: &crate::source::Meter,
    ) -> Result<()> {
        crate::excel::read(file, name, meter, self)
    }

    #[cfg(feature = "geopackage")]
    fn geopackage(
        &mut self,
        path: &std::path::Path,
        name: &Name,
        meter: &crate::source::Meter,
    ) -> Result<()> {
        crate::geopackage::read(path, name, meter, self)
    }

    fn shapefile(&mut self, shp: &mut dyn Read, parts: &Parts, name: &Name) -> Result<()> {
        self.file(&name.shown, |out| shapefile::read(shp, parts, name, out))
    }

    fn other(&mut self, head: &[u8], bytes: &mut dyn Read, name: &Name) -> Result<()> {
        if fit::is_fit(head) {
            return self.file(&name.shown, |out| fit::read(bytes, name, out));
        }
        if let Some(refusal) = foreign::by_mark(head, &name.ending) {
            return Err(refusal);
        }
        read_text(head, bytes, name, self)
            .map_err(|error| foreign::explain(error, head, &name.ending))
    }

    fn pass_over(&mut self, name: &Name, why: Option<Error>) {
        self.report.passed_over.add(name.shown.clone());
        if let Some(why) = why {
            self.report.passed_over_why.get_or_insert_with(|| why.in_file(&name.shown).to_string());
        }
    }
}

/// `head` is the start of `bytes`.
fn read_text(head: &[u8], bytes: &mut dyn Read, name: &Name, out: &mut Collector) -> Result<()> {
    let columns = &out.options.columns;
    // A receiver may write binary messages between its sentences.
    let text = if head.contains(&0) && nmea::is_nmea(head, columns) {
        Text { head: head.to_vec(), all: Box::new(bytes), is_converted: false }
    } else {
        Text::decode(head, bytes, out.options.encoding)?
    };
    let ending = name.ending.as_str();
    // All sorts of programs leave logs in a folder.
    if ending == "log" && name.is_found() && !nmea::is_nmea(&text.head, columns) {
        return Err(Error::unrecognised("this log is not NMEA"));
    }
    let read = match &text.head {
        head if xml::is_xml(head) => xml::read,
        head if json::is_json_file(head, name) => json::read,
        head if igc::is_igc(head) => igc::read,
        head if nmea::is_nmea(head, columns) => nmea::read,
        // Its first sentence may lie beyond the head.
        _ if ending == "nmea" && !columns.names_place() => nmea::read,
        _ => delimited::read,
    };
    out.file(&name.shown, |out| read(text, name, out))
}
