//! Opens each input, takes off its compression, and hands it to the reader of its format.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::Path;

use crate::gather::Collector;
use crate::shapefile::{self, Parts, Stems};
use crate::source::{self, Input, Meter, Name, Progress, Text, read_head};
use crate::{Error, ErrorKind, Result, delimited, fit, foreign, igc, json, limits, nmea, xml};

pub(crate) fn read_all(inputs: &[Input], progress: &Progress, out: &mut Collector) -> Result<()> {
    let ids = RefCell::new(source::ids(inputs));
    let shapefiles = Stems::of(inputs.iter().map(|input| &input.name));
    for input in inputs {
        let meter = Meter::new(progress, input.size());
        if shapefiles.has_part(&input.name) {
            meter.finish();
            continue;
        }
        offer(&input.name, out, |out| {
            let parts = &Parts::default();
            let name = &input.name;
            let source = Source { name, path: None, parts, meter: &meter, ids: &ids, wrappers: 0 };
            let Some(path) = &input.path else {
                return source.read(&mut meter.raw(io::stdin().lock()), None, out);
            };
            let file = File::open(path)?;
            let parts = &Parts::gather(name, |ending| open_beside(path, ending))?;
            let source = Source { path: input.size().map(|_| &**path), parts, ..source };
            source.read(&mut meter.raw(&file), input.size().map(|_| &file), out)
        })?;
        meter.finish();
    }
    Ok(())
}

/// The file that differs from `path` only by its ending, in either case.
fn open_beside(path: &Path, ending: &str) -> Result<Option<File>> {
    let paths =
        [ending.to_owned(), ending.to_uppercase()].map(|ending| path.with_extension(ending));
    Ok(paths.iter().find(|path| path.is_file()).map(File::open).transpose()?)
}

/// Reads a file with `read`. One that the user did not name may be of no known kind.
fn offer(
    name: &Name,
    out: &mut Collector,
    read: impl FnOnce(&mut Collector) -> Result<()>,
) -> Result<()> {
    if name.is_found && !name.may_hold_tracks() {
        pass_over(name, foreign::by_ending(&name.ending), out);
        return Ok(());
    }
    match read(out).map_err(|error| error.in_file(&name.shown)) {
        Err(error) if name.is_found && error.kind() == ErrorKind::Unrecognised => {
            pass_over(name, Some(error), out);
            Ok(())
        }
        outcome => outcome,
    }
}

fn pass_over(name: &Name, why: Option<Error>, out: &mut Collector) {
    out.report.passed_over.add(name.shown.clone());
    if let Some(why) = why {
        out.report.passed_over_why.get_or_insert_with(|| why.in_file(&name.shown).to_string());
    }
}

/// A file, or a member of an archive, at some depth of compression.
#[derive(Clone, Copy)]
struct Source<'a> {
    name: &'a Name,
    /// Where the bytes lie on disk just as they are, if they do.
    #[cfg_attr(not(feature = "geopackage"), expect(dead_code))]
    path: Option<&'a Path>,
    /// Empty unless it is a shapefile.
    parts: &'a Parts,
    meter: &'a Meter,
    /// The ids that the names of files have given so far.
    ids: &'a RefCell<HashSet<String>>,
    wrappers: usize,
}

impl Source<'_> {
    /// `file` is the same bytes as `bytes`, where they can be read in any order.
    fn read(self, bytes: &mut dyn Read, file: Option<&File>, out: &mut Collector) -> Result<()> {
        let head = read_head(bytes)?;
        let mut bytes = Cursor::new(&head).chain(bytes);
        match head[..] {
            [0x1f, 0x8b, ..] => self.expand(flate2::read::MultiGzDecoder::new(bytes), out),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                self.expand(zstd::Decoder::new(bytes)?, out)
            }
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => {
                self.read_zip(seekable(&mut bytes, file)?, out)
            }
            [b'P', b'A', b'R', b'1', ..] => self.read_parquet(seekable(&mut bytes, file)?, out),
            _ if head.starts_with(b"SQLite format 3\0") => self.read_geopackage(&mut bytes, out),
            _ if shapefile::is_shapefile(&head) => out.file(&self.name.shown, |out| {
                shapefile::read(&mut bytes, self.parts, self.name, out)
            }),
            _ if fit::is_fit(&head) => {
                out.file(&self.name.shown, |out| fit::read(&mut bytes, self.name, out))
            }
            _ => match foreign::by_mark(&head, &self.name.ending) {
                Some(refusal) => Err(refusal),
                None => self
                    .read_text(&head, &mut bytes, out)
                    .map_err(|error| foreign::explain(error, &head, &self.name.ending)),
            },
        }
    }

    /// `head` is the start of `bytes`.
    fn read_text(self, head: &[u8], bytes: &mut dyn Read, out: &mut Collector) -> Result<()> {
        let columns = &out.options.columns;
        // A receiver may write binary messages between its sentences.
        let text = if head.contains(&0) && nmea::is_nmea(head, columns) {
            Text { head: head.to_vec(), all: Box::new(bytes), is_converted: false }
        } else {
            Text::decode(head, bytes, out.options.encoding)?
        };
        let ending = self.name.ending.as_str();
        // All sorts of programs leave logs in a folder.
        if ending == "log" && self.name.is_found && !nmea::is_nmea(&text.head, columns) {
            return Err(Error::unrecognised("this log is not NMEA"));
        }
        let read = match &text.head {
            head if xml::is_xml(head) => xml::read,
            head if json::is_json(head) => json::read,
            head if ending.contains("json") && head.contains(&b'{') => json::read,
            head if igc::is_igc(head) => igc::read,
            head if nmea::is_nmea(head, columns) => nmea::read,
            // Its first sentence may lie beyond the head.
            _ if ending == "nmea" && !columns.names_place() => nmea::read,
            _ => delimited::read,
        };
        out.file(&self.name.shown, |out| read(text, self.name, out))
    }

    fn expand(self, expanded: impl Read, out: &mut Collector) -> Result<()> {
        if self.wrappers == limits::WRAPPERS {
            return Err(Error::limit(format!(
                "compressed more than the limit of {} times over; unpack it first",
                limits::WRAPPERS
            )));
        }
        let inner = Self { wrappers: self.wrappers + 1, path: None, ..self };
        inner.read(&mut self.meter.expanded(expanded), None, out)
    }

    #[cfg(feature = "parquet")]
    fn read_parquet(self, file: File, out: &mut Collector) -> Result<()> {
        out.file(&self.name.shown, |out| crate::parquet::read(file, self.name, self.meter, out))
    }

    #[cfg(not(feature = "parquet"))]
    fn read_parquet(self, _: File, _: &mut Collector) -> Result<()> {
        Err(Error::not_built("Parquet"))
    }

    #[cfg(feature = "excel")]
    fn read_excel(self, file: File, out: &mut Collector) -> Result<()> {
        crate::excel::read(file, self.name, self.meter, out)
    }

    #[cfg(not(feature = "excel"))]
    fn read_excel(self, _: File, _: &mut Collector) -> Result<()> {
        Err(Error::not_built("Excel"))
    }

    #[cfg(feature = "geopackage")]
    fn read_geopackage(self, bytes: &mut dyn Read, out: &mut Collector) -> Result<()> {
        if let Some(path) = self.path {
            // SQLite reads the file itself, and what it gives is measured against the whole.
            self.meter.finish();
            return crate::geopackage::read(path, self.name, self.meter, out);
        }
        let mut copy = tempfile::NamedTempFile::new()?;
        io::copy(bytes, &mut copy)?;
        crate::geopackage::read(copy.path(), self.name, self.meter, out)
    }

    #[cfg(not(feature = "geopackage"))]
    fn read_geopackage(self, _: &mut dyn Read, _: &mut Collector) -> Result<()> {
        Err(Error::not_built("GeoPackage"))
    }

    fn read_zip(self, file: File, out: &mut Collector) -> Result<()> {
        let damaged = |error| Error::invalid(format!("cannot unzip it ({error}); unpack it first"));
        let bytes = io::BufReader::new(self.meter.again(&file));
        let mut archive = zip::ZipArchive::new(bytes).map_err(damaged)?;
        let paths: Result<Vec<String>, _> =
            archive.file_names().map(|path| path.map(String::from)).collect();
        let paths = paths.map_err(damaged)?;
        if let Some(refusal) = foreign::by_members(&paths) {
            return Err(refusal);
        }
        let has_book = paths.iter().any(|path| path.starts_with("xl/workbook."));
        if has_book || ["xlsx", "xlsm", "xlsb"].contains(&self.name.ending.as_str()) {
            return self.read_excel(file.try_clone()?, out);
        }
        source::require_no_lake(&paths)?;
        let mut members = source::members(self.name, &paths, &mut self.ids.borrow_mut());
        if self.name.ending == "kmz" || paths.iter().any(|path| path == "doc.kml") {
            name_as_kmz(self.name, &mut members);
        }
        let shapefiles = Stems::of(members.iter().map(|(_, name)| name));
        let places: HashMap<String, usize> =
            members.iter().map(|(index, name)| (name.shown.to_lowercase(), *index)).collect();
        for (index, name) in members.iter().filter(|(_, name)| !shapefiles.has_part(name)) {
            offer(name, out, |out| {
                let parts = &Parts::gather(name, |ending| {
                    let Some(&part) = places.get(&Stems::part(name, ending)) else {
                        return Ok(None);
                    };
                    let part = archive.by_index(part).map_err(damaged)?;
                    seekable(&mut self.meter.expanded(part), None).map(Some)
                })?;
                let member = archive.by_index(*index).map_err(damaged)?;
                Source { name, parts, ..self }.expand(member, out)
            })?;
        }
        Ok(())
    }
}

/// A KMZ file is one document to its user, whose KML is nearly always called `doc.kml`. So that
/// takes the archive's name, and its icons are not worth a mention.
fn name_as_kmz(archive: &Name, members: &mut Vec<(usize, Name)>) {
    members.retain(|(_, name)| name.may_hold_tracks());
    let is_alone = members.len() == 1;
    for (_, name) in members.iter_mut().filter(|(_, name)| name.ending == "kml") {
        if is_alone {
            name.id.clone_from(&archive.id);
            name.is_found = archive.is_found;
        } else {
            name.id = format!("{}/{}", archive.id, name.stem);
        }
    }
}

/// Formats that keep their directory at the end need a real file, so a stream is copied to one.
fn seekable(bytes: &mut dyn Read, file: Option<&File>) -> Result<File> {
    let mut file = match file {
        Some(file) => file.try_clone()?,
        None => {
            let mut copy = tempfile::tempfile()?;
            io::copy(bytes, &mut copy)?;
            copy
        }
    };
    file.rewind()?;
    Ok(file)
}
