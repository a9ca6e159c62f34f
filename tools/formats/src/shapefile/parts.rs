//! The files that together make a shapefile, which differ only by their endings.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;

use crate::source::Name;
use crate::{Result, limits};

/// The endings of the parts other than `.shp`.
const ENDINGS: [&str; 10] =
    [".dbf", ".prj", ".cpg", ".shx", ".sbn", ".sbx", ".qix", ".qpj", ".qmd", ".shp.xml"];

/// The files beside a `.shp` file that are needed to read it.
#[derive(Default)]
pub(crate) struct Parts {
    pub(crate) dbf: Option<File>,
    pub(crate) prj: Option<String>,
    pub(crate) cpg: Option<String>,
}

impl Parts {
    /// `open` gives the part that has an ending, if there is one. Only a `.shp` file has any.
    pub(crate) fn gather(
        name: &Name,
        mut open: impl FnMut(&str) -> Result<Option<File>>,
    ) -> Result<Self> {
        if name.ending != "shp" {
            return Ok(Self::default());
        }
        let mut text = |ending| -> Result<Option<String>> {
            let Some(file) = open(ending)? else { return Ok(None) };
            let mut bytes = Vec::new();
            file.take(limits::LINE_BYTES as u64).read_to_end(&mut bytes)?;
            let text = encoding_rs::UTF_8.decode(&bytes).0;
            Ok(Some(text.trim().to_owned()).filter(|text| !text.is_empty()))
        };
        let prj = text("prj")?;
        let cpg = text("cpg")?;
        Ok(Self { dbf: open("dbf")?, prj, cpg })
    }
}

/// The paths of the shapefiles among some files, in lower case and with no ending.
pub(crate) struct Stems(HashSet<String>);

impl Stems {
    pub(crate) fn of<'a>(names: impl Iterator<Item = &'a Name>) -> Self {
        Self(names.filter_map(stem).collect())
    }

    /// Whether a file is read along with one of the shapefiles, and so is no input of its own.
    pub(crate) fn has_part(&self, name: &Name) -> bool {
        let path = name.shown.to_lowercase();
        ENDINGS.iter().filter_map(|ending| path.strip_suffix(ending)).any(|s| self.0.contains(s))
    }

    /// The path, in lower case, of a shapefile's part.
    pub(crate) fn part(shp: &Name, ending: &str) -> String {
        format!("{}.{ending}", stem(shp).unwrap_or_default())
    }
}

fn stem(name: &Name) -> Option<String> {
    name.shown.to_lowercase().strip_suffix(".shp").map(String::from)
}
