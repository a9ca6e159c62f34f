//! The values of `--format` for an answer.

use clap::ValueEnum;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum RowFormat {
    Table,
    Csv,
    Json,
    #[value(alias = "ndjson")]
    Jsonl,
    Parquet,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Picture {
    /// Episodes with their paths, for QGIS or kepler.gl
    Geojson,
    /// One web page with a table, a timeline and a map
    #[value(alias = "htm")]
    Html,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Rows(RowFormat),
    Picture(Picture),
}

impl Format {
    pub const HTML: Self = Self::Picture(Picture::Html);

    pub fn rows(self) -> Option<RowFormat> {
        match self {
            Self::Rows(format) => Some(format),
            Self::Picture(_) => None,
        }
    }

    fn spelling(self) -> PossibleValue {
        let spelling = match self {
            Self::Rows(format) => format.to_possible_value(),
            Self::Picture(picture) => picture.to_possible_value(),
        };
        spelling.expect("no format is hidden")
    }
}

/// The formats that a command offers: all those of rows, and some pictures.
#[derive(Clone, Copy)]
pub struct Formats(&'static [Picture]);

impl Formats {
    pub const ROWS: Self = Self(&[]);
    pub const ROWS_OR_PAGE: Self = Self(&[Picture::Html]);
    pub const ALL: Self = Self(&[Picture::Geojson, Picture::Html]);

    pub fn parser(self) -> impl TypedValueParser<Value = Format> {
        PossibleValuesParser::new(self.iter().map(Format::spelling))
            .map(move |name| self.named(&name).expect("clap passes only the listed names"))
    }

    pub(super) fn named(self, name: &str) -> Option<Format> {
        self.iter().find(|format| format.spelling().matches(name, false))
    }

    /// The endings of files that a message suggests. A table is for a terminal, so it has none.
    pub(super) fn endings(self) -> Vec<String> {
        let of_files = self.iter().filter(|&format| format != Format::Rows(RowFormat::Table));
        of_files.map(|format| format!(".{}", format.spelling().get_name())).collect()
    }

    fn iter(self) -> impl Iterator<Item = Format> {
        let rows = RowFormat::value_variants().iter().copied().map(Format::Rows);
        rows.chain(self.0.iter().copied().map(Format::Picture))
    }
}
