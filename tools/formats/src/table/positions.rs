//! A table of places with no ids or times, whose positions are read by the rules for fixes.

use stsdb::Coordinates;

use super::mapping::NamedPlace;
use super::time_parts::TimeParts;
use super::{Field, Header, Layout, Mapping, Place, Table, names};
use crate::columns::Columns;
use crate::crs::Crs;
use crate::fault::Fault;
use crate::gather::{Collector, Rules};
use crate::supply::Supply;
use crate::time::{TimeFormat, TimeParser};
use crate::{ReadOptions, Result};

impl Header {
    /// The column of geometries, or else the coordinates, which beside it may be only its centre.
    pub(crate) fn any_place(&self, database: Coordinates) -> Option<Place> {
        let geometry = self.find(names::GEOMETRY).map(Place::Point);
        geometry.or_else(|| self.named_place(database).map(|named| named.place))
    }

    /// Whether a column holds one side of a box, whose other sides are in other columns.
    pub(crate) fn is_side_of_box(&self, column: usize) -> bool {
        const OPPOSITES: [[&str; 2]; 5] =
            [["min", "max"], ["west", "east"], ["south", "north"], ["sw", "ne"], ["nw", "se"]];
        let key = names::key(&self.names[column]);
        let has_opposite = |own: &str, opposite: &str| {
            let wanted = key.replacen(own, opposite, 1);
            wanted != key && self.names.iter().any(|name| names::key(name) == wanted)
        };
        OPPOSITES.iter().any(|[one, other]| has_opposite(one, other) || has_opposite(other, one))
    }

    /// Whether more than one column holds longitudes, as in a table of journeys.
    pub(crate) fn has_several_longitudes(&self) -> bool {
        self.names.iter().filter(|name| names::has_word(name, "lon lng long longitude")).count() > 1
    }

    /// A column that seems to give each row a size.
    pub(crate) fn radius(&self) -> Option<&str> {
        self.names.iter().map(String::as_str).find(|name| names::has_word(name, "radius buffer"))
    }

    fn named_place(&self, database: Coordinates) -> Option<NamedPlace> {
        let is_projected = database == Coordinates::Planar;
        let columns = Columns { is_projected, ..Columns::default() };
        self.place(&columns, Layout::Plain).ok()
    }
}

/// How to read the position and the reference system of each row.
pub(crate) struct Positions {
    table: Table,
    /// The system of rows that name none of their own.
    pub(crate) crs: Option<Crs>,
    pub(crate) doubts: Vec<String>,
}

impl Positions {
    /// Settles units, hemispheres and systems from the header and the first rows.
    pub(crate) fn survey(
        header: Header,
        place: Place,
        declared: Option<Crs>,
        sample: &[Vec<Field>],
        database: Coordinates,
    ) -> Result<Self> {
        // The rules keep what they learn in a collector. This one is given no fix.
        let options = ReadOptions::new().coords_hint(database);
        let mut learnt = Collector::without_batches(options, Supply::Files);
        let named = header.named_place(database).filter(|named| named.place == place);
        let coordinates = match declared {
            Some(crs) => Some(learnt.declare(Ok(crs))?),
            None => named.and_then(|named| named.coordinates),
        };
        let mut table = Table {
            times: TimeParser::new(TimeFormat::Auto, None),
            time_parts: TimeParts::default(),
            rules: Rules { keep_zero: true, ..Rules::new(database) },
            header,
            mapping: Mapping::of_place(Layout::Plain, place, coordinates),
            watched: Vec::new(),
            decimal_mark: '.',
            file_id: String::new(),
            file_owner: String::new(),
            is_converted: false,
        };
        table.settle_place(sample, &mut learnt)?;
        let by_names = coordinates.map(|coordinates| match coordinates {
            Coordinates::LonLat => Crs::Degrees,
            Coordinates::Planar => Crs::Metres,
        });
        let crs = learnt.declared().cloned().or(by_names);
        Ok(Self { table, crs, doubts: learnt.doubts() })
    }

    pub(crate) fn header(&self) -> &Header {
        &self.table.header
    }

    pub(crate) fn place(&self) -> Place {
        self.table.mapping.place
    }

    /// The numbers of a pair of columns, before any reprojection.
    pub(crate) fn position(&self, row: &[Field]) -> Result<[f64; 2], Fault> {
        self.table.position(row).map(|position| [position.x, position.y])
    }

    /// The EPSG code of a row whose y is `northing`, if rows name their system.
    pub(crate) fn code(&self, row: &[Field], northing: f64) -> Result<Option<u32>, Fault> {
        self.table.mapping.qualifiers.code(row, northing)
    }
}
