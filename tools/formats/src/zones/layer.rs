//! Gathers the features of one layer, whatever its format, and names them.

use std::borrow::Cow;

use foldhash::{HashMap, HashSet};
use stsdb::{Coordinates, Zone};

use super::ground::Ground;
use super::{ReadZones, doubts};
use crate::crs::{self, Crs};
use crate::text::{NO_FILE, counted, is_no_name, shown, terminal_safe};
use crate::{Error, Result};

/// The properties that name a zone, in any case. The first that has a value wins.
pub(super) const NAMES: [&str; 3] = ["name", "label", "id"];

/// One feature, as its file has it.
pub(super) struct Feature {
    /// Its name is empty if the file gives it none.
    pub(super) zone: Zone,
    pub(super) crs: Option<Crs>,
    /// Its line, or its row where there are no lines.
    pub(super) line: Option<u64>,
}

pub(super) struct Layer {
    path: String,
    ground: Ground,
    zones: Vec<Zone>,
    /// How many features there have been, counting those with no shape.
    features: u64,
    /// The indices of the zones that have no name, and are called by their numbers.
    numbered: Vec<usize>,
    shapeless: u64,
    first_shapeless: Option<String>,
    /// The warning for the first edge that could go either way round the globe.
    wide_edge: Option<String>,
    systems: HashMap<String, Crs>,
    warnings: Vec<String>,
}

impl Layer {
    pub(super) fn new(path: &str, coordinates: Coordinates) -> Self {
        Self {
            path: path.to_owned(),
            ground: Ground::new(coordinates),
            zones: Vec::new(),
            features: 0,
            numbered: Vec::new(),
            shapeless: 0,
            first_shapeless: None,
            wide_edge: None,
            systems: HashMap::default(),
            warnings: Vec::new(),
        }
    }

    pub(super) fn coordinates(&self) -> Coordinates {
        self.ground.coordinates
    }

    pub(super) fn add(&mut self, feature: Feature) -> Result<()> {
        let Feature { mut zone, crs, line } = feature;
        zone.polygons.retain(|rings| !rings.iter().all(Vec::is_empty));
        zone.lines.retain(|line| !line.is_empty());
        if zone.polygons.is_empty() && zone.lines.is_empty() && zone.points.is_empty() {
            self.shapeless += 1;
            self.first_shapeless.get_or_insert(called(&zone.name, self.features + 1));
            self.features += 1;
            return Ok(());
        }
        if let Err(error) = self.ground.place(&mut zone, crs.as_ref()) {
            return Err(self.blame(error, &zone.name, line));
        }
        if self.coordinates() == Coordinates::LonLat && self.wide_edge.is_none() {
            self.wide_edge = doubts::wide_edge(&zone, &called(&zone.name, self.features + 1));
        }
        self.features += 1;
        if zone.name.is_empty() {
            zone.name = self.features.to_string();
            self.numbered.push(self.zones.len());
        }
        self.zones.push(zone);
        Ok(())
    }

    /// Makes an error name the feature that is being read.
    pub(super) fn blame(&self, error: Error, name: &str, line: Option<u64>) -> Error {
        let error = error.about(&called(name, self.features + 1));
        match line {
            Some(line) => error.at_line(line),
            None => error,
        }
    }

    /// The first of `candidates` that is a name. It is empty if none is.
    pub(super) fn name<B: AsRef<[u8]>>(
        &mut self,
        candidates: impl IntoIterator<Item = B>,
    ) -> String {
        for candidate in candidates {
            let text = self.decode(candidate.as_ref());
            if !text.trim().is_empty() && !is_no_name(text.trim().as_bytes()) {
                return text.trim().to_owned();
            }
        }
        String::new()
    }

    /// Names decide no answer, so one in an unknown code page is worth only a warning.
    pub(super) fn decode<'a>(&mut self, bytes: &'a [u8]) -> Cow<'a, str> {
        if let Ok(text) = str::from_utf8(bytes) {
            return text.into();
        }
        self.warn("it is not UTF-8, so its names were read as Windows-1252; if they look wrong, save it as UTF-8");
        encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0
    }

    /// The system with a name such as `EPSG:3857`, which every feature may repeat.
    pub(super) fn system(&mut self, name: &str) -> Result<Crs> {
        if let Some(known) = self.systems.get(name) {
            return Ok(known.clone());
        }
        let crs = crs::by_name(name).map_err(unknown_system)?;
        self.systems.insert(name.to_owned(), crs.clone());
        Ok(crs)
    }

    pub(super) fn warn(&mut self, warning: &str) {
        if !self.warnings.iter().any(|known| known == warning) {
            self.warnings.push(warning.to_owned());
        }
    }

    pub(super) fn finish(mut self) -> Result<ReadZones> {
        if self.zones.is_empty() {
            return Err(no_zones());
        }
        self.keep_numbers_apart();
        if let Some(first) = self.first_shapeless.take() {
            let features = counted(self.shapeless, "feature", "features");
            self.warn(&format!("left out {features} with no geometry, beginning with {first}"));
        }
        self.warnings.extend(self.wide_edge.take());
        self.warnings.extend(self.ground.doubts());
        let prefix = if self.path == NO_FILE { String::new() } else { format!("{}: ", self.path) };
        let located = |warning: &String| terminal_safe(&format!("{prefix}{warning}")).into_owned();
        let warnings = self.warnings.iter().map(located).collect();
        Ok(ReadZones { zones: self.zones, warnings, numbered: self.numbered })
    }

    /// Zones of one name count as one, so a number that is another zone's name gains a `#`.
    fn keep_numbers_apart(&mut self) {
        let is_given = |at: &usize| self.numbered.binary_search(at).is_err();
        let given: HashSet<&str> =
            (0..self.zones.len()).filter(is_given).map(|at| &*self.zones[at].name).collect();
        let is_taken = |&at: &usize| given.contains(&*self.zones[at].name);
        let taken: Vec<usize> = self.numbered.iter().copied().filter(is_taken).collect();
        for at in taken {
            self.zones[at].name.insert(0, '#');
        }
    }
}

fn called(name: &str, number: u64) -> String {
    if name.is_empty() { format!("zone {number}") } else { format!("zone {}", shown(name)) }
}

/// The places of the columns that may name a zone, the best first.
pub(super) fn name_columns(header: &crate::table::Header) -> Vec<usize> {
    NAMES.iter().filter_map(|name| header.find(name)).collect()
}

pub(super) fn no_zones() -> Error {
    Error::unrecognised("it has no zones: no polygon, line or point")
}

/// The flags that settle a system for `import` do not apply to zones.
pub(super) fn unknown_system(error: Error) -> Error {
    error.with_remedy("convert the zones to WGS 84, as with ogr2ogr -t_srs EPSG:4326 out.gpkg FILE")
}
