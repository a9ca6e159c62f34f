//! What input may ask of memory and time. `docs/importing.md` states the same figures.

pub(crate) const MIB: usize = 1 << 20;

/// The longest row of delimited text, and the longest tag or run of text in XML.
pub(crate) const LINE_BYTES: usize = 4 * MIB;
/// The most columns in a table.
pub(crate) const COLUMNS: usize = 20_000;
/// How many rows may stand above a header.
pub(crate) const TITLE_ROWS: usize = 200;
/// How much text is held while looking for a date that tells day from month.
pub(crate) const LOOK_AHEAD_BYTES: usize = 128 * MIB;
/// How many layers of gzip, zstd and zip may wrap a file.
pub(crate) const WRAPPERS: usize = 4;
/// Compressed input may grow to this multiple of its size, plus [`EXPANSION_ALLOWANCE`].
pub(crate) const EXPANSION_RATIO: u64 = 250;
/// Lets small, very regular files expand by more than the ratio.
pub(crate) const EXPANSION_ALLOWANCE: u64 = 64 * MIB as u64;
/// How deep XML elements may nest. The JSON parser has the same limit built in.
pub(crate) const DEPTH: usize = 128;
/// The most text in one JSON feature or record.
pub(crate) const RECORD_BYTES: usize = 128 * MIB;
/// The most numbers, strings, arrays and objects in one JSON feature or record.
pub(crate) const RECORD_VALUES: usize = 8_000_000;
/// The most memory for one KML track, or for all the timed points of a KML file.
pub(crate) const PLACEMARK_BYTES: usize = 384 * MIB;
/// The most sheets in a workbook, and layers in a GeoPackage.
#[cfg(any(feature = "excel", feature = "geopackage"))]
pub(crate) const TABLES: usize = 1000;
