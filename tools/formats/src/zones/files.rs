//! Finds the one layer of zones in a file, an archive or a folder.

use std::io::Read;
use std::path::{Path, PathBuf};

use stsdb::Coordinates;

use super::layer::Layer;
use super::{ReadZones, delimited, geojson, shapefile, wkt, xml};
use crate::shapefile::Parts;
use crate::source::{self, Input, Name, Progress, Text};
use crate::text::{shown, terminal_safe};
use crate::unpack::{self, Formats};
use crate::{Error, ErrorKind, Result, foreign, json};

/// How many layers a message names.
const LISTED_LAYERS: usize = 12;

pub(super) fn read(path: &Path, coordinates: Coordinates) -> Result<ReadZones> {
    let file = path.ancestors().find(|above| above.is_file()).unwrap_or(path);
    let mut layers = Layers {
        file: file.display().to_string(),
        wanted: (file != path).then(|| path.to_owned()),
        coordinates,
        seen: Vec::new(),
        found: Vec::new(),
        unrecognised: None,
    };
    let inputs = source::list([file])?;
    let progress = Progress::of(inputs.iter().map(Input::size).sum());
    unpack::read_all(&inputs, &progress, &mut layers)?;
    layers.into_one().map_err(|error| error.in_file(&file.display().to_string()))
}

/// The layers of one input. A file in a folder or an archive counts as one, and so does a sheet.
pub(super) struct Layers {
    file: String,
    /// The `FILE/LAYER` that the user named, if they chose one.
    wanted: Option<PathBuf>,
    coordinates: Coordinates,
    /// The path of every layer.
    seen: Vec<String>,
    found: Vec<Found>,
    /// The reason why the first layer that has no zones was passed over.
    unrecognised: Option<Error>,
}

struct Found {
    path: String,
    zones: Result<ReadZones>,
}

impl Layers {
    /// Reads the layer at `path` with `read`, unless another is wanted. Its fault is kept for
    /// later, since a choice among several layers must come first.
    pub(super) fn layer(&mut self, path: &str, read: impl FnOnce(&mut Layer) -> Result<()>) {
        self.seen.push(path.to_owned());
        if self.wanted.as_ref().is_some_and(|wanted| !Path::new(path).starts_with(wanted)) {
            return;
        }
        let mut layer = Layer::new(path, self.coordinates);
        let zones = read(&mut layer).and_then(|()| layer.finish());
        match zones.map_err(|error| error.in_file(path)) {
            Err(why) if why.kind() == ErrorKind::Unrecognised => {
                self.unrecognised.get_or_insert(why);
            }
            zones => self.found.push(Found { path: path.to_owned(), zones }),
        }
    }

    fn into_one(mut self) -> Result<ReadZones> {
        if self.found.len() > 1 {
            let paths: Vec<String> = self.found.iter().map(|found| found.path.clone()).collect();
            return Err(Error::ambiguous(format!(
                "it has several layers: {}; name the one that holds the zones, as in {}",
                self.listed(&paths),
                paths[0]
            )));
        }
        let Some(found) = self.found.pop() else {
            let why = self.unrecognised.take();
            return Err(why.unwrap_or_else(|| self.lacks_layer()));
        };
        let mut zones = found.zones?;
        // GDAL gives a KMZ a `doc.kml` that only links to the layer.
        self.seen.retain(|path| *path != found.path && !path.ends_with(".kmz/doc.kml"));
        if self.wanted.is_none() && !self.seen.is_empty() {
            let warning = format!("{}: found no zones in {}", self.file, self.listed(&self.seen));
            zones.warnings.push(terminal_safe(&warning).into_owned());
        }
        Ok(zones)
    }

    fn lacks_layer(&self) -> Error {
        match &self.wanted {
            Some(wanted) if self.seen != [self.file.clone()] => Error::usage(format!(
                "it has no layer {}, only {}",
                self.listed(&[wanted.display().to_string()]),
                self.listed(&self.seen)
            )),
            Some(_) => Error::usage("it has no layers to choose from; name the file alone"),
            None => super::layer::no_zones(),
        }
    }

    fn listed(&self, paths: &[String]) -> String {
        let inner = |path: &String| {
            shown(path.strip_prefix(&self.file).unwrap_or(path).trim_start_matches(['/', '\\']))
        };
        let names: Vec<String> = paths.iter().take(LISTED_LAYERS).map(inner).collect();
        names.join(", ") + if paths.len() > LISTED_LAYERS { ", …" } else { "" }
    }
}

impl Formats for Layers {
    #[cfg(feature = "parquet")]
    fn parquet(&mut self, file: std::fs::File, name: &Name, meter: &source::Meter) -> Result<()> {
        self.layer(&name.shown, |layer| super::parquet::read(file, meter, layer));
        Ok(())
    }

    #[cfg(feature = "excel")]
    fn excel(&mut self, file: std::fs::File, name: &Name, meter: &source::Meter) -> Result<()> {
        super::excel::read(file, name, meter, self)
    }

    #[cfg(feature = "geopackage")]
    fn geopackage(&mut self, path: &Path, name: &Name, meter: &source::Meter) -> Result<()> {
        super::geopackage::read(path, name, meter, self)
    }

    fn shapefile(&mut self, shp: &mut dyn Read, parts: &Parts, name: &Name) -> Result<()> {
        self.layer(&name.shown, |layer| shapefile::read(shp, parts, layer));
        Ok(())
    }

    fn other(&mut self, head: &[u8], bytes: &mut dyn Read, name: &Name) -> Result<()> {
        self.layer(&name.shown, |layer| {
            if let Some(refusal) = foreign::by_mark(head, &name.ending) {
                return Err(refusal);
            }
            read_text(Text::decode(head, bytes, None)?, name, layer)
                .map_err(|error| foreign::explain(error, head, &name.ending))
        });
        Ok(())
    }

    fn pass_over(&mut self, name: &Name, why: Option<Error>) {
        if let Some(why) = why {
            self.seen.push(name.shown.clone());
            self.unrecognised.get_or_insert(why.in_file(&name.shown));
        }
    }
}

fn read_text(mut text: Text, name: &Name, layer: &mut Layer) -> Result<()> {
    if crate::xml::is_xml(&text.head) {
        return xml::read(text.all, layer);
    }
    let mut bytes = Vec::new();
    if json::is_json_file(&text.head, name) {
        json::Nulled::new(text.all).read_to_end(&mut bytes)?;
        return geojson::read(&bytes, layer);
    }
    text.all.read_to_end(&mut bytes)?;
    if wkt::is_wkt(&bytes) { wkt::read(&bytes, layer) } else { delimited::read(&bytes, layer) }
}
