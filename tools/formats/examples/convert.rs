//! Converts trajectory files to one format on standard output, with the summary on standard error.
//!
//! ```text
//! cargo run -p stsdb-formats --example convert -- walk.gpx timezone=Europe/Oslo format=csv
//! ```
//!
//! `format=none` only reads.

use std::error::Error;
use std::io;
use std::process::ExitCode;

use stsdb::Coordinates;
use stsdb_formats::{Format, ReadOptions, Reader, Writer};

fn main() -> ExitCode {
    match convert() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn convert() -> Result<(), Box<dyn Error>> {
    let mut inputs = Vec::new();
    let mut options = ReadOptions::new();
    let mut format = Some(Format::Csv);
    for argument in std::env::args().skip(1) {
        match argument.split_once('=') {
            Some(("columns", list)) => options = options.columns(list)?,
            Some(("time-format", name)) => options = options.time_format(name)?,
            Some(("timezone", zone)) => options = options.timezone(zone)?,
            Some(("encoding", label)) => options = options.encoding(label)?,
            Some(("threads", count)) => options = options.threads(count.parse()?),
            Some(("coords", "lonlat")) => options = options.coords(Coordinates::LonLat),
            Some(("coords", "planar")) => options = options.coords(Coordinates::Planar),
            Some(("format", "none")) => format = None,
            Some(("format", name)) => format = Some(name.parse()?),
            _ => inputs.push(argument),
        }
    }
    let mut reader = Reader::open(inputs, options)?;
    let mut writer = None;
    while let Some(batch) = reader.next_batch()? {
        if let Some(format) = format.take() {
            writer = Some(Writer::new(io::stdout(), format, batch.coordinates)?);
        }
        if let Some(writer) = &mut writer {
            for trajectory in &batch.trajectories {
                writer.write(trajectory)?;
            }
        }
    }
    if let Some(writer) = writer {
        writer.finish()?;
    }
    eprintln!("{}", reader.report());
    Ok(())
}
