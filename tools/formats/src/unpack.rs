//! Opens each input, takes off its compression, and tells the formats that need a file of their
//! own.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::Path;

use crate::shapefile::{self, Parts, Stems};
use crate::source::{self, Input, Member, Meter, Name, Progress, read_head};
use crate::{Error, ErrorKind, Result, foreign, limits};

/// The readers that unpacked files go to. A format whose cargo feature is off keeps its refusal.
pub(crate) trait Formats {
    fn parquet(&mut self, _: File, _: &Name, _: &Meter) -> Result<()> {
        Err(Error::not_built("Parquet"))
    }

    fn excel(&mut self, _: File, _: &Name, _: &Meter) -> Result<()> {
        Err(Error::not_built("Excel"))
    }

    fn geopackage(&mut self, _: &Path, _: &Name, _: &Meter) -> Result<()> {
        Err(Error::not_built("GeoPackage"))
    }

    fn shapefile(&mut self, shp: &mut dyn Read, parts: &Parts, name: &Name) -> Result<()>;

    /// Reads any other file. `head` is the start of `bytes`.
    fn other(&mut self, head: &[u8], bytes: &mut dyn Read, name: &Name) -> Result<()>;

    /// Notes a file in a folder or archive that is not read.
    fn pass_over(&mut self, name: &Name, why: Option<Error>);
}

pub(crate) fn read_all(
    inputs: &[Input],
    progress: &Progress,
    out: &mut impl Formats,
) -> Result<()> {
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
            // A named pipe has a path too, but it can be read only once, and in order.
            if input.size().is_none() {
                return Source { parts, ..source }.read(&mut meter.raw(&file), None, out);
            }
            Source { path: Some(path), parts, ..source }.read(
                &mut meter.raw(&file),
                Some(&file),
                out,
            )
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
fn offer<F: Formats>(
    name: &Name,
    out: &mut F,
    read: impl FnOnce(&mut F) -> Result<()>,
) -> Result<()> {
    if name.is_found() && !name.may_hold_tracks() {
        out.pass_over(name, foreign::by_ending(&name.ending));
        return Ok(());
    }
    match read(out).map_err(|error| error.in_file(&name.shown)) {
        Err(error) if name.is_found() && error.kind() == ErrorKind::Unrecognised => {
            out.pass_over(name, Some(error));
            Ok(())
        }
        outcome => outcome,
    }
}

/// A file, or a member of an archive, at some depth of compression.
#[derive(Clone, Copy)]
struct Source<'a> {
    name: &'a Name,
    /// Where the bytes lie on disk just as they are, if they do.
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
    fn read(self, bytes: &mut dyn Read, file: Option<&File>, out: &mut impl Formats) -> Result<()> {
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
            [b'P', b'A', b'R', b'1', ..] => {
                out.parquet(seekable(&mut bytes, file)?, self.name, self.meter)
            }
            _ if head.starts_with(b"SQLite format 3\0") => self.read_geopackage(&mut bytes, out),
            _ if shapefile::is_shapefile(&head) => out.shapefile(&mut bytes, self.parts, self.name),
            _ => out.other(&head, &mut bytes, self.name),
        }
    }

    fn expand(self, expanded: impl Read, out: &mut impl Formats) -> Result<()> {
        if self.wrappers == limits::WRAPPERS {
            return Err(Error::limit(format!(
                "compressed more than the limit of {} times over; unpack it first",
                limits::WRAPPERS
            )));
        }
        let inner = Self { wrappers: self.wrappers + 1, path: None, ..self };
        inner.read(&mut self.meter.expanded(expanded), None, out)
    }

    fn read_geopackage(self, bytes: &mut dyn Read, out: &mut impl Formats) -> Result<()> {
        if let Some(path) = self.path {
            // SQLite reads the file itself, and what it gives is measured against the whole.
            self.meter.finish();
            return out.geopackage(path, self.name, self.meter);
        }
        let mut copy = tempfile::NamedTempFile::new()?;
        io::copy(bytes, &mut copy)?;
        out.geopackage(copy.path(), self.name, self.meter)
    }

    fn read_zip(self, file: File, out: &mut impl Formats) -> Result<()> {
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
            return out.excel(file.try_clone()?, self.name, self.meter);
        }
        source::require_no_lake(&paths)?;
        let mut members = source::members(self.name, &paths, &mut self.ids.borrow_mut());
        if self.name.ending == "kmz" || paths.iter().any(|path| path == "doc.kml") {
            name_as_kmz(self.name, &mut members);
        }
        let shapefiles = Stems::of(members.iter().map(|member| &member.name));
        let indices: HashMap<String, usize> =
            members.iter().map(|member| (member.name.shown.to_lowercase(), member.index)).collect();
        for Member { index, name } in &members {
            if shapefiles.has_part(name) {
                continue;
            }
            offer(name, out, |out| {
                let parts = &Parts::gather(name, |ending| {
                    let Some(&part) = indices.get(&Stems::part(name, ending)) else {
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
fn name_as_kmz(archive: &Name, members: &mut Vec<Member>) {
    members.retain(|member| member.name.may_hold_tracks());
    let is_alone = members.len() == 1;
    for Member { name, .. } in members.iter_mut().filter(|member| member.name.ending == "kml") {
        if is_alone {
            name.id.clone_from(&archive.id);
            name.choice = archive.choice;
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
