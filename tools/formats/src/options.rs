//! What a user can say about their files.

use std::num::NonZero;
use std::path::Path;

use encoding_rs::Encoding;
use jiff::tz::TimeZone;
use stsdb::{Coordinates, Trajectory};

use crate::columns::Columns;
use crate::crs::{self, Crs};
use crate::gather::Rules;
use crate::source::{self, Input};
use crate::text::shown;
use crate::time::{self, TimeFormat, TimeParser};
use crate::{Error, Result};

/// How to read. The defaults recognise what they can, and refuse what is ambiguous.
///
/// A method that fails does so at once, with [`ErrorKind::Usage`](crate::ErrorKind::Usage).
/// Whether an option fits the files is known only when they are read.
///
/// ```
/// let options = stsdb_formats::ReadOptions::new().columns("id=bird")?.time_format("day-first")?;
/// # Ok::<(), stsdb_formats::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ReadOptions {
    pub(crate) columns: Columns,
    pub(crate) time_format: TimeFormat,
    pub(crate) timezone: Option<TimeZone>,
    pub(crate) coords: Option<Coordinates>,
    pub(crate) coords_hint: Option<Coordinates>,
    /// The kind of the database that the fixes are for, if it exists.
    pub(crate) database: Option<Coordinates>,
    pub(crate) crs: Option<Crs>,
    pub(crate) encoding: Option<&'static Encoding>,
    pub(crate) track_id: Option<String>,
    pub(crate) trust_ids: bool,
    pub(crate) strict: bool,
    pub(crate) keep_zero: bool,
    pub(crate) max_metres_a_second: Option<f64>,
    pub(crate) threads: usize,
    pub(crate) batch_fixes: usize,
    pub(crate) progress: stsdb::Progress,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            columns: Columns::default(),
            time_format: TimeFormat::Auto,
            timezone: None,
            coords: None,
            coords_hint: None,
            database: None,
            crs: None,
            encoding: None,
            track_id: None,
            trust_ids: false,
            strict: false,
            keep_zero: false,
            max_metres_a_second: None,
            threads: processors(),
            batch_fixes: 3_000_000,
            progress: stsdb::Progress::new(),
        }
    }
}

impl ReadOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// `--columns`: says which column is which, as in `id=ship,time=2,lon=3,lat=4`.
    ///
    /// The keys are `id`, `owner`, `time`, `lon`, `lat`, `x`, `y` and `geometry`. A value is a
    /// name, a position from 1, several joined by `+`, or nothing for "there is none". Keys that
    /// are left out are recognised as usual.
    ///
    /// Fails if a key is unknown or repeated, or if a key other than `id` and `owner` has no
    /// column.
    pub fn columns(mut self, list: &str) -> Result<Self> {
        self.columns = Columns::parse(list)?;
        Ok(self)
    }

    /// One key of [`columns`](Self::columns), for a name that may hold commas or end in spaces.
    ///
    /// Fails as `columns` does.
    pub fn column(mut self, key: &str, column: &str) -> Result<Self> {
        let refuse = |why| Error::usage(format!("{key}={} {why}", shown(column)));
        self.columns.set(key, column).map_err(refuse)?;
        Ok(self)
    }

    /// `--time-format`: `day-first`, `month-first`, `epoch-s`, `epoch-ms`, `epoch-us`, `epoch-ns`,
    /// `excel`, or a `strptime` pattern such as `%d/%m/%y %H:%M`.
    ///
    /// The other counts are `gps`, `jd`, `mjd`, `datenum`, `decimal-year`, and a unit with its
    /// origin, as in `seconds since 2000-01-01`. Fails for any other name.
    pub fn time_format(mut self, format: &str) -> Result<Self> {
        self.time_format = TimeFormat::parse(format)?;
        Ok(self)
    }

    /// `--timezone`: the zone of times that name none, as `Europe/Copenhagen` or `+02:00`.
    /// The default is UTC.
    ///
    /// Fails if the system's zone database has no such name.
    pub fn timezone(mut self, zone: &str) -> Result<Self> {
        self.timezone = Some(time::parse_zone(zone)?);
        Ok(self)
    }

    /// `--coords`: what the coordinates in tables and GeoJSON are, whatever they are called.
    pub fn coords(mut self, coordinates: Coordinates) -> Self {
        self.coords = Some(coordinates);
        self
    }

    /// What `x` and `y` are where the file leaves it open: the kind of an existing database.
    /// A file that is plainly of the other kind is still read as that kind, unless it declares a
    /// system that can be reprojected.
    pub fn coords_hint(mut self, coordinates: Coordinates) -> Self {
        self.coords_hint = Some(coordinates);
        self.for_database(coordinates)
    }

    /// Says where declared systems must end up, and nothing about an `x` and `y` that have none.
    #[doc(hidden)]
    pub fn for_database(mut self, coordinates: Coordinates) -> Self {
        self.database = Some(coordinates);
        self
    }

    /// `--crs`: the reference system of the coordinates, as in `EPSG:3857`, whatever the file
    /// declares. They are reprojected to longitude and latitude.
    ///
    /// Fails if the system is unknown or cannot be reprojected.
    pub fn crs(mut self, name: &str) -> Result<Self> {
        let crs = crs::by_name(name).map_err(|_| {
            Error::usage(format!(
                "--crs {} is no system that can be reprojected; give an EPSG code, such as \
                 EPSG:32633, or convert the input to WGS 84",
                shown(name)
            ))
        })?;
        self.crs = Some(match crs {
            Crs::Grid(projection) => Crs::Mapped(projection),
            other => other,
        });
        Ok(self)
    }

    /// `--encoding`: the code page of text that has no byte-order mark, such as `windows-1252`.
    ///
    /// Fails if the label is unknown.
    pub fn encoding(mut self, label: &str) -> Result<Self> {
        let encoding = encoding_named(label).ok_or_else(|| {
            Error::usage(format!(
                "--encoding {} is not known; try utf-8, utf-16le, windows-1252, macintosh, \
                 shift_jis or gbk",
                shown(label)
            ))
        })?;
        self.encoding = Some(encoding);
        Ok(self)
    }

    /// `--track-id`: the id of a track that has none of its own, in place of its file's name.
    ///
    /// Fails if the id is empty or longer than [`Trajectory::MAX_NAME_BYTES`].
    pub fn track_id(mut self, id: &str) -> Result<Self> {
        if id.is_empty() || id.len() > Trajectory::MAX_NAME_BYTES {
            let most = Trajectory::MAX_NAME_BYTES;
            return Err(Error::usage(format!("--track-id needs a name of 1 to {most} bytes")));
        }
        self.track_id = Some(id.to_owned());
        Ok(self)
    }

    /// `--trust-ids`: takes each id as one mover, even if its fixes look like those of several.
    pub fn trust_ids(mut self, trust: bool) -> Self {
        self.trust_ids = trust;
        self
    }

    /// `--strict`: fails on the first unreadable row.
    pub fn strict(mut self, strict: bool) -> Self {
        self.strict = strict;
        self
    }

    /// `--keep-zero`: takes longitude 0, latitude 0 as a place, where it usually means "no fix".
    pub fn keep_zero(mut self, keep: bool) -> Self {
        self.keep_zero = keep;
        self
    }

    /// `--max-speed`: drops fixes that jump away and back faster than this.
    ///
    /// Fails unless the speed is above 0.
    pub fn max_speed(mut self, metres_per_second: f64) -> Result<Self> {
        if metres_per_second.is_nan() || metres_per_second <= 0.0 {
            return Err(Error::usage("--max-speed must be above zero, such as 100km/h"));
        }
        self.max_metres_a_second = Some(metres_per_second);
        Ok(self)
    }

    /// How many threads parse delimited text. The default, and 0, is one for each processor.
    /// The result does not depend on it.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = if threads == 0 { processors() } else { threads };
        self
    }

    /// Makes reading end with an error once this is cancelled.
    pub fn cancelled_by(mut self, progress: stsdb::Progress) -> Self {
        self.progress = progress;
        self
    }

    /// The most fixes in one batch. The default is three million, or 72 MB.
    pub fn batch_fixes(mut self, fixes: usize) -> Self {
        self.batch_fixes = fixes.max(1);
        self
    }

    /// Reads times as the user says that they are spelled.
    pub(crate) fn time_parser(&self) -> TimeParser {
        TimeParser::new(self.time_format.clone(), self.timezone.clone())
    }

    /// Reads the times of a format that fixes their spelling, so that only the user's zone applies.
    pub(crate) fn standard_time_parser(&self) -> TimeParser {
        TimeParser::new(TimeFormat::Auto, self.timezone.clone())
    }

    pub(crate) fn rules(&self, coordinates: Coordinates) -> Rules {
        Rules { keep_zero: self.keep_zero, ..Rules::new(coordinates) }
    }

    /// Checks the options against each other, and works out what follows from them.
    pub(crate) fn settle(&mut self) -> Result<()> {
        if self.crs.is_some() && self.coords.is_some() {
            return Err(Error::usage("--crs says what the coordinates are, so leave out --coords"));
        }
        let written = self.crs.as_ref().map(Crs::written);
        self.columns.is_projected = written == Some(Coordinates::Planar);
        Ok(())
    }

    /// The files of some paths, with the ids that their tracks get.
    pub(crate) fn inputs<P: AsRef<Path>>(
        &self,
        paths: impl IntoIterator<Item = P>,
    ) -> Result<Vec<Input>> {
        let mut inputs = source::list(paths)?;
        if let Some(id) = &self.track_id {
            for input in &mut inputs {
                input.name.give_id(id);
            }
        }
        if inputs.is_empty() {
            return Err(Error::usage("there are no files to read"));
        }
        Ok(inputs)
    }
}

/// Knows the labels of the web's encodings, and the spellings of Python and Windows.
fn encoding_named(label: &str) -> Option<&'static Encoding> {
    let label = label.trim().to_ascii_lowercase();
    let label = match label.replace(['_', '-'], "").as_str() {
        "latin1" => "latin1",
        "macroman" => "macintosh",
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "utf8sig" => "utf-8",
        _ => &label,
    };
    let find = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    find(label).or_else(|| find(&label.replace('_', "-")))
}

fn processors() -> usize {
    std::thread::available_parallelism().map_or(1, NonZero::get)
}
