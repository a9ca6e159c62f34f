//! Well-known formats that are not read, each with a way to convert it.

use crate::text::shown;
use crate::{Error, ErrorKind};

struct Foreign {
    /// Completes "this is …".
    name: &'static str,
    remedy: &'static str,
    /// Bytes that no table has, each with its offset in the file.
    marks: &'static [(usize, &'static [u8])],
    /// First bytes that a table might have too. Hints and endings count only once reading has
    /// failed.
    hints: &'static [&'static [u8]],
    endings: &'static str,
}

const fn format(name: &'static str, remedy: &'static str, endings: &'static str) -> Foreign {
    Foreign { name, remedy, endings, marks: &[], hints: &[] }
}

impl Foreign {
    const fn marks(self, marks: &'static [(usize, &'static [u8])]) -> Self {
        Self { marks, ..self }
    }

    const fn hints(self, hints: &'static [&'static [u8]]) -> Self {
        Self { hints, ..self }
    }

    fn error(&self) -> Error {
        Error::unrecognised(format!("this is {}, which is not read; {}", self.name, self.remedy))
    }
}

const OGR: &str = "convert it with ogr2ogr -f GPKG out.gpkg FILE";
const BABEL: &str = "convert it to GPX with GPSBabel";
const XARRAY: &str =
    "convert it in Python with xarray.open_dataset(FILE).to_dataframe().to_csv(OUT)";
const AS_CSV: &str = "export its table of fixes as CSV";
const UNPACK: &str = "unpack it first, or use gzip, zstd or zip";

const SQLITE: Foreign = format(
    "an SQLite database with no GeoPackage layers",
    "convert it with sqlite3 -header -csv FILE \"SELECT * FROM fixes\" > out.csv",
    "sqlite sqlite3",
);
const SPREADSHEET: Foreign =
    format("an OpenDocument or Numbers spreadsheet", "save it as .xlsx or CSV", "ods numbers");
const DOCUMENT: Foreign =
    format("a PDF or Word document", AS_CSV, "pdf doc docx").marks(&[(0, b"%PDF-")]);

const FORMATS: &[Foreign] = &[
    format(
        "an Arrow IPC (Feather) file",
        "convert it in Python with pandas.read_feather(FILE).to_parquet(OUT)",
        "arrow feather ipc",
    )
    .marks(&[(0, b"ARROW1\0"), (0, b"FEA1\0")]),
    format(
        "an Arrow IPC stream",
        "convert it in Python with pyarrow.ipc.open_stream(FILE).read_pandas().to_parquet(OUT)",
        "arrows",
    )
    .hints(&[b"\xff\xff\xff\xff"]),
    format("NetCDF", XARRAY, "nc nc4 cdf netcdf").marks(&[
        (0, b"CDF\x01"),
        (0, b"CDF\x02"),
        (0, b"CDF\x05"),
    ]),
    format(
        "HDF5 or NetCDF-4",
        "convert it in Python with pandas.read_hdf(FILE).to_csv(OUT), or for NetCDF with \
         xarray.open_dataset(FILE).to_dataframe().to_csv(OUT)",
        "h5 hdf5 he5",
    )
    .marks(&[(0, b"\x89HDF\r\n")]),
    format("HDF4", XARRAY, "hdf").marks(&[(0, b"\x0e\x03\x13\x01")]),
    format("R data (RDS)", "convert it in R with write.csv(readRDS(FILE), OUT)", "rds")
        .marks(&[(0, b"X\n\0\0\0")])
        .hints(&[b"A\n2\n", b"A\n3\n"]),
    format("R data (RData)", "convert it in R with load(FILE); write.csv(TABLE, OUT)", "rdata rda")
        .marks(&[(0, b"RDX2\n"), (0, b"RDX3\n"), (0, b"RDA2\n"), (0, b"RDA3\n")]),
    format(
        "a GTFS Realtime feed in protobuf",
        "convert it to JSON in Python with gtfs-realtime-bindings and json_format.MessageToJson",
        "",
    )
    .marks(&[(2, b"\x0a\x032.0"), (2, b"\x0a\x031.0")]),
    format("an OpenStreetMap protobuf (PBF)", OGR, "").marks(&[(4, b"\x0a\x09OSMHeader")]),
    format(
        "protobuf (Protocol Buffers)",
        "convert it to JSON with its schema, as json_format.MessageToJson does in Python",
        "pb pbf protobuf binpb",
    ),
    SQLITE,
    format("an stsdb database", "write its fixes out with stsdb export", "")
        .marks(&[(0, b"stsdb\0\r\n")]),
    format("a DuckDB database", "convert it there with COPY fixes TO 'out.parquet'", "duckdb")
        .marks(&[(8, b"DUCK@\0")]),
    format("an Access database", "convert it with mdb-export FILE TABLE > out.csv", "mdb accdb")
        .marks(&[(4, b"Standard Jet DB"), (4, b"Standard ACE DB")]),
    format("an SQL dump", "restore it, and export its table of fixes as CSV", "sql")
        .marks(&[(0, b"PGDMP\x01")]),
    format("Avro", "convert it in Python with polars.read_avro(FILE).write_parquet(OUT)", "avro")
        .marks(&[(0, b"Obj\x01")]),
    format("ORC", "convert it in Python with pandas.read_orc(FILE).to_parquet(OUT)", "orc")
        .hints(&[b"ORC\x0a", b"ORC\x11", b"ORC\0"]),
    format(
        "a Python pickle",
        "if you trust it, load it in Python and save it as CSV",
        "pkl pickle",
    )
    .hints(&[b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"]),
    format("a NumPy array", "load it with numpy.load and save it as CSV with a header", "npy npz")
        .marks(&[(0, b"\x93NUMPY")]),
    format("MATLAB data", "convert it in MATLAB with writetable", "mat")
        .marks(&[(0, b"MATLAB 5.0 MAT-file"), (0, b"MATLAB 7.3 MAT-file")]),
    format("Stata data", "convert it in Python with pandas.read_stata(FILE).to_csv(OUT)", "dta")
        .marks(&[(0, b"<stata_dta>")]),
    format("SPSS data", "convert it in Python with pandas.read_spss(FILE).to_csv(OUT)", "sav")
        .marks(&[(0, b"$FL2@(#)"), (0, b"$FL3@(#)")]),
    format(
        "SAS data",
        "convert it in Python with pandas.read_sas(FILE).to_csv(OUT)",
        "sas7bdat xpt",
    ),
    format(
        "BSON, MessagePack or CBOR",
        "convert it to JSON, one record to a line",
        "bson msgpack cbor",
    ),
    format("YAML", "convert it to JSON, as yq -o json does", "yaml yml"),
    format(
        "a dBASE table, or another part of a shapefile on its own",
        "name the .shp file, or convert a lone table with ogr2ogr out.csv FILE",
        "dbf prj cpg",
    ),
    format("FlatGeobuf", OGR, "fgb").marks(&[(0, b"fgb\x03")]),
    format("a MapInfo table", OGR, "mif mid").hints(&[b"!table"]),
    format(
        "part of an Esri file geodatabase",
        "convert its folder with ogr2ogr -f GPKG",
        "gdbtable",
    ),
    format("a Garmin MapSource database", BABEL, "gdb").marks(&[(0, b"MsRcf\0")]),
    format("an OziExplorer track", BABEL, "").hints(&[b"OziExplorer"]),
    format("a u-blox log (UBX)", "convert it to NMEA with gpsdecode or u-center", "ubx")
        .hints(&[b"\xb5\x62"]),
    format("a ROS bag or MCAP recording", "export its topic of fixes as CSV", "bag mcap")
        .marks(&[(0, b"#ROSBAG V"), (0, b"\x89MCAP")]),
    format("a PX4 flight log (ULog)", "convert it with ulog2csv", "ulg").marks(&[(0, b"ULog\x01")]),
    format("a capture of packets", "extract the messages in it with tshark", "pcap pcapng")
        .marks(&[(0, b"\xd4\xc3\xb2\xa1"), (0, b"\x0a\x0d\x0d\x0a\x1c")]),
    SPREADSHEET,
    format(
        "an Excel 97-2003 workbook (.xls), or one with a password",
        "save it as .xlsx with no password, or as CSV",
        "xls",
    )
    .marks(&[(0, b"\xd0\xcf\x11\xe0")]),
    DOCUMENT,
    format(
        "a picture",
        "export the positions of photos with exiftool -csv -n",
        "jpg jpeg png tif tiff",
    )
    .marks(&[(0, b"\xff\xd8\xff"), (0, b"\x89PNG"), (0, b"II*\0"), (0, b"MM\0*")]),
    format("a tar archive", UNPACK, "").marks(&[(257, b"ustar\0"), (257, b"ustar  \0")]),
    format("compressed with bzip2", UNPACK, "bz2").marks(&[(4, b"1AY&SY")]),
    format("compressed with xz", UNPACK, "xz").marks(&[(0, b"\xfd7zXZ")]),
    format("compressed with LZ4", UNPACK, "lz4").marks(&[(0, b"\x04\x22\x4d\x18")]),
    format("a 7z or RAR archive", UNPACK, "7z rar").marks(&[(0, b"7z\xbc\xaf"), (0, b"Rar!\x1a")]),
    format("text in UTF-32", "save it as UTF-8", "")
        .marks(&[(0, b"\xff\xfe\0\0"), (0, b"\0\0\xfe\xff")]),
];

/// The refusal of a file whose first bytes leave no doubt.
pub(crate) fn by_mark(head: &[u8], ending: &str) -> Option<Error> {
    let has =
        |&(at, mark): &(usize, &[u8])| head.get(at..).is_some_and(|rest| rest.starts_with(mark));
    let marked = FORMATS.iter().find(|format| format.marks.iter().any(has))?;
    // R compresses its files itself, and unpacking them would not help.
    let inner = if marked.remedy == UNPACK { by_ending(ending) } else { None };
    Some(inner.unwrap_or_else(|| marked.error()))
}

pub(crate) fn by_ending(ending: &str) -> Option<Error> {
    let is_named = |format: &&Foreign| format.endings.split_whitespace().any(|e| e == ending);
    FORMATS.iter().find(is_named).map(Foreign::error)
}

/// The refusal of a document that is a zip archive with these `paths`.
pub(crate) fn by_members(paths: &[String]) -> Option<Error> {
    paths.iter().find_map(|path| match path.as_str() {
        "content.xml" | "Index/Document.iwa" => Some(SPREADSHEET.error()),
        "word/document.xml" => Some(DOCUMENT.error()),
        _ => None,
    })
}

#[cfg(feature = "geopackage")]
pub(crate) fn sqlite() -> Error {
    SQLITE.error()
}

/// A better explanation than `error`, if a file that was tried as text is something else.
pub(crate) fn explain(error: Error, head: &[u8], ending: &str) -> Error {
    if error.kind() != ErrorKind::Unrecognised {
        return error;
    }
    let is_hinted = |format: &&Foreign| format.hints.iter().any(|hint| head.starts_with(hint));
    if let Some(known) = by_ending(ending).or(FORMATS.iter().find(is_hinted).map(Foreign::error)) {
        return known;
    }
    // UTF-16 is full of zeros, so those show nothing.
    let controls = head.iter().filter(|byte| matches!(byte, 1..=8 | 14..=25)).count();
    if controls * 50 > head.len() && encoding_rs::Encoding::for_bom(head).is_none() {
        return unknown_binary();
    }
    error
}

pub(crate) fn unknown_binary() -> Error {
    Error::unrecognised(
        "this is neither text nor a known binary format; if it is protobuf, convert it to JSON \
         with its schema, and otherwise export it as CSV or GPX",
    )
}

/// The refusal of XML whose outermost element is `root`.
pub(crate) fn xml(root: &str) -> Error {
    let known = match root.to_ascii_lowercase().as_str() {
        "html" => format("an HTML page", "download the data itself, or save its table as CSV", ""),
        "workbook" => format("an Excel 2003 XML spreadsheet", "save it as .xlsx or CSV", ""),
        "featurecollection" => format("GML", OGR, ""),
        "osm" => format("OpenStreetMap XML", OGR, ""),
        "fcd-export" => format("SUMO floating car data", "convert it with SUMO's xml2csv.py", ""),
        _ => {
            return Error::unrecognised(format!(
                "this is XML that begins with {}, but not GPX, KML or TCX; convert it to GPX or CSV",
                shown(root)
            ));
        }
    };
    known.error()
}
