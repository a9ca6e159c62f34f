//! GeoLife's `.plt` files.
//!
//! Six lines of preamble come first. Each row is latitude, longitude, a flag, altitude, days since
//! 1899-12-30, date and time.

use stsdb::Coordinates;

use super::records::Records;
use super::start::Start;
use crate::Result;
use crate::gather::Collector;
use crate::source::Name;
use crate::table::{Header, Layout, Mapping, Place, Table};
use crate::time::TimeFormat;

const GEOLIFE: &[u8] = b"Geolife trajectory";
const PREAMBLE_LINES: u64 = 6;
const COLUMNS: usize = 7;
const LAT_COLUMN: usize = 0;
const LON_COLUMN: usize = 1;
const TIME_COLUMNS: [usize; 2] = [5, 6];

pub(super) fn is_plt(head: &[u8]) -> bool {
    head.trim_ascii_start().starts_with(GEOLIFE)
}

pub(super) fn start(text: &[u8]) -> Start {
    let mut records = Records::new(text, b',');
    for _ in 0..PREAMBLE_LINES {
        records.next_into(&mut Vec::new());
    }
    Start {
        delimiter: b',',
        header: Header::numbered(COLUMNS),
        bytes: records.at,
        lines: records.lines,
        titles: 0,
    }
}

/// A file at `USER/Trajectory/FILE.plt` has the id `USER/FILE` and the owner `USER`.
pub(super) fn table(header: Header, name: &Name, out: &mut Collector) -> Result<Table> {
    let place = Place::Pair(LON_COLUMN, LAT_COLUMN);
    let mut mapping = Mapping::of_place(Layout::GeoLife, place, Some(Coordinates::LonLat));
    mapping.time = TIME_COLUMNS.to_vec();
    let mut table = Table::survey(header, mapping, &[], &name.id, out)?;
    table.times.format = TimeFormat::Auto;
    if let [.., user, folder] = &name.folders[..]
        && !name.is_id_given
        && folder.eq_ignore_ascii_case("Trajectory")
    {
        table.file_id = format!("{user}/{}", name.stem);
        table.file_owner.clone_from(user);
    }
    Ok(table)
}
