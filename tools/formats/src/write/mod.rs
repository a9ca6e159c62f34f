//! Writers whose output reads back whole.

mod csv;
mod geojson;
mod gpx;
#[cfg(feature = "parquet")]
mod parquet;

use std::io::Write;
use std::path::Path;
use std::str::FromStr;

use stsdb::{Coordinates, Fix, Timestamp, Trajectory};

use crate::position::is_in_range;
use crate::text::shown;
use crate::{Error, Result};

/// What an export calls its coordinates. Planar ones name their unit, since small metres would
/// otherwise pass for degrees.
pub(crate) fn axis_names(coordinates: Coordinates) -> [&'static str; 2] {
    match coordinates {
        Coordinates::LonLat => ["lon", "lat"],
        Coordinates::Planar => ["x_m", "y_m"],
    }
}

/// A kind of file to write. It parses from its name in lower case, as `--format` gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// `id,time,lon,lat,owner`, or `id,time,x_m,y_m,owner` for planar data.
    Csv,
    /// A line for each trajectory, with its times in the property `datetimes`. Lon/lat only.
    GeoJson,
    /// GPX 1.1, a track for each trajectory. Lon/lat only.
    Gpx,
    /// The columns of [`Format::Csv`], with types. It needs the cargo feature `parquet`.
    Parquet,
}

impl Format {
    /// The format that a file's ending suggests, if any.
    pub fn from_path(path: impl AsRef<Path>) -> Option<Self> {
        path.as_ref().extension()?.to_str()?.parse().ok()
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "csv" => Ok(Self::Csv),
            "geojson" => Ok(Self::GeoJson),
            "gpx" => Ok(Self::Gpx),
            "parquet" => Ok(Self::Parquet),
            _ => Err(Error::usage(format!(
                "--format {} is not known; give csv, geojson, gpx or parquet",
                shown(name)
            ))),
        }
    }
}

/// Turns trajectories into the bytes of one format.
trait Encoder: Send {
    /// Takes some of a trajectory's fixes, never none. The rest follow in the next calls.
    fn fixes(&mut self, id: &str, owner: &str, fixes: &[Fix], out: &mut Vec<u8>) -> Result<()>;

    fn finish(&mut self, out: &mut Vec<u8>) -> Result<()>;
}

/// Writes trajectories one at a time. It does its own buffering, and the output is complete only
/// after [`Writer::finish`].
///
/// ```
/// use stsdb::{Coordinates, Fix, Timestamp, Trajectory};
/// use stsdb_formats::{Format, Writer};
///
/// let mut writer = Writer::new(Vec::new(), Format::Csv, Coordinates::LonLat)?;
/// writer.write(&Trajectory::new("a", vec![Fix::new(Timestamp::from_seconds(60), 10.5, 55.0)]))?;
/// assert_eq!(writer.finish()?, b"id,time,lon,lat,owner\na,1970-01-01T00:01:00Z,10.5,55.0,a\n");
/// # Ok::<(), stsdb_formats::Error>(())
/// ```
#[must_use = "the output is complete only after `finish`"]
pub struct Writer<W> {
    out: W,
    coordinates: Coordinates,
    encoder: Box<dyn Encoder>,
    buffer: Vec<u8>,
}

impl<W: Write> Writer<W> {
    /// The most fixes that are encoded at once.
    const PIECE_FIXES: usize = 50_000;
    const BUFFER_BYTES: usize = 64 << 10;

    /// Starts a file, and writes nothing to `out` yet.
    ///
    /// Fails if the format cannot hold such coordinates, or if its cargo feature is off.
    pub fn new(out: W, format: Format, coordinates: Coordinates) -> Result<Self> {
        let mut buffer = Vec::new();
        let encoder: Box<dyn Encoder> = match format {
            Format::GeoJson | Format::Gpx if coordinates == Coordinates::Planar => {
                return Err(Error::usage(
                    "GeoJSON and GPX hold only longitude and latitude, and this data is planar; \
                     use --format csv or --format parquet",
                ));
            }
            Format::Csv => Box::new(csv::Csv::start(coordinates, &mut buffer)),
            Format::GeoJson => Box::new(geojson::GeoJson::start(&mut buffer)),
            Format::Gpx => Box::new(gpx::Gpx::start(&mut buffer)),
            #[cfg(feature = "parquet")]
            Format::Parquet => Box::new(parquet::Parquet::start(coordinates)?),
            #[cfg(not(feature = "parquet"))]
            Format::Parquet => return Err(Error::not_built("Parquet")),
        };
        Ok(Self { out, coordinates, encoder, buffer })
    }

    /// Adds a trajectory. One with no fixes leaves no trace. It blocks while the destination does.
    ///
    /// Fails, having added nothing, if a time or a position is outside what a database stores. It
    /// also fails if the destination does, and the output is then incomplete.
    pub fn write(&mut self, trajectory: &Trajectory) -> Result<()> {
        let Trajectory { id, owner, fixes, .. } = trajectory;
        if let Some(fix) = fixes.iter().find(|fix| !is_storable(fix, self.coordinates)) {
            let id = shown(id);
            let kind = self.coordinates;
            return Err(Error::invalid(format!("{id} has {fix:?}, which is no {kind} fix")));
        }
        for piece in fixes.chunks(Self::PIECE_FIXES) {
            self.encoder.fixes(id, owner.as_ref().unwrap_or(id), piece, &mut self.buffer)?;
            if self.buffer.len() >= Self::BUFFER_BYTES {
                self.out.write_all(&self.buffer)?;
                self.buffer.clear();
            }
        }
        Ok(())
    }

    /// Ends the file, flushes it, and gives the destination back. It blocks while the destination
    /// does, and fails if that fails.
    pub fn finish(mut self) -> Result<W> {
        self.encoder.finish(&mut self.buffer)?;
        self.out.write_all(&self.buffer)?;
        self.out.flush()?;
        Ok(self.out)
    }
}

fn is_storable(fix: &Fix, coordinates: Coordinates) -> bool {
    (Timestamp::MIN..=Timestamp::MAX).contains(&fix.time) && is_in_range(fix.x, fix.y, coordinates)
}

/// How many decimals of a coordinate a database stores.
fn stored_decimals(coordinates: Coordinates) -> u32 {
    match coordinates {
        Coordinates::LonLat => 7,
        Coordinates::Planar => 3,
    }
}

/// A coordinate as a count of its last stored decimal.
fn stored_units(value: f64, coordinates: Coordinates) -> i64 {
    (value * f64::from(10u32.pow(stored_decimals(coordinates)))).round() as i64
}

/// Whether a lon/lat fix is at 0/0, which means "no fix" unless the file says otherwise.
fn is_at_zero(fix: &Fix) -> bool {
    [fix.x, fix.y].iter().all(|&value| stored_units(value, Coordinates::LonLat) == 0)
}

/// Appends a coordinate as stored, with no zeros at the end but the one after the point.
fn write_coordinate(out: &mut Vec<u8>, value: f64, coordinates: Coordinates) {
    let units = stored_units(value, coordinates);
    let decimals = stored_decimals(coordinates);
    // The digits are written from the last to the first, and then turned round.
    let start = out.len();
    let mut rest = units.unsigned_abs();
    let mut place = 0;
    while rest > 0 || place <= decimals {
        if place == decimals {
            out.push(b'.');
        }
        if !rest.is_multiple_of(10) || out.len() > start || place + 1 == decimals {
            out.push(b'0' + (rest % 10) as u8);
        }
        rest /= 10;
        place += 1;
    }
    if units < 0 {
        out.push(b'-');
    }
    out[start..].reverse();
}
