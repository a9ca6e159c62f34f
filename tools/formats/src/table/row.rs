//! Turns one row into a fix.

use stsdb::{Coordinates, Timestamp};

use super::sample::cell;
use super::time_parts::TimeParts;
use super::time_zones::zone_of;
use super::{Field, Header, Layout, Mapping, Place, Quoting};
use crate::fault::{Fault, Skip};
use crate::gather::CheckedFix;
use crate::gather::{Block, Rules};
use crate::position::Xy;
use crate::text::{is_no_name, shown};
use crate::time::{TimeParser, When};
use crate::{Error, position};

/// How the CSV writer spells both coordinates of a real fix at 0/0. Every program reads it as zero,
/// and no receiver writes it for "no fix".
pub(crate) const ZERO: &[u8] = b"0e0";
/// The time between the points of a Porto polyline.
const POLYLINE_STEP_MILLIS: i64 = 15_000;

/// All that is known about how to read a table's rows.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    pub(crate) header: Header,
    pub(crate) mapping: Mapping,
    pub(crate) times: TimeParser,
    pub(super) time_parts: TimeParts,
    /// The unused columns that might tell movers apart.
    pub(super) watched: Vec<usize>,
    pub(crate) rules: Rules,
    /// The decimal mark of metres. Degrees have no thousands, so either mark does for them.
    pub(super) decimal_mark: char,
    /// The id and owner of rows that have no column for them.
    pub(crate) file_id: String,
    pub(crate) file_owner: String,
    /// Whether U+FFFD in a name is the trace of a wrong encoding.
    pub(crate) is_converted: bool,
}

impl Table {
    /// The columns that have no role.
    pub(super) fn unused(&self) -> Vec<usize> {
        let used: Vec<usize> = self.mapping.used().collect();
        (0..self.header.names.len()).filter(|at| !used.contains(at)).collect()
    }

    /// The row's time as one text, joined in `buffer` if it has several columns.
    #[inline]
    pub(crate) fn time_text<'a>(&self, row: &[Field<'a>], buffer: &'a mut Vec<u8>) -> &'a [u8] {
        self.time_parts.text(row, buffer)
    }

    /// The texts of x and y.
    #[inline(always)]
    pub(super) fn place_text<'a>(&self, row: &[Field<'a>]) -> Result<[&'a [u8]; 2], Fault> {
        match self.mapping.place {
            Place::Pair(x, y) => Ok([cell(row, x), cell(row, y)]),
            Place::Point(at) | Place::Polyline(at) => {
                position::point(cell(row, at)).ok_or_else(|| {
                    let geometry = shown(cell(row, at));
                    Fault::Unreadable(format!("the geometry {geometry} is not a POINT (x y)"))
                })
            }
        }
    }

    #[inline]
    pub(crate) fn position(&self, row: &[Field]) -> Result<Xy, Fault> {
        if let Place::Point(at) = self.mapping.place
            && let Some(point) = position::hex_point(cell(row, at))
        {
            return self.rules.check(point.x, point.y);
        }
        let [x, y] = self.place_text(row)?;
        let number = |text, hemispheres, name: [&str; 2]| {
            let (value, name) = match self.rules.coordinates {
                Coordinates::LonLat => (position::degrees(text, hemispheres), name[0]),
                Coordinates::Planar => (position::metres(text, self.decimal_mark), name[1]),
            };
            value.ok_or_else(|| {
                Fault::Unreadable(format!("the {name} {} is not a number", shown(text)))
            })
        };
        let rules = Rules { keep_zero: self.rules.keep_zero || x == ZERO, ..self.rules };
        let x = number(x, ['E', 'W'], ["longitude", "x"])?;
        let y = number(y, ['N', 'S'], ["latitude", "y"])?;
        let [x, y] = self.mapping.qualifiers.apply(row, [x, y])?;
        rules.check(x, y)
    }

    /// Joins the names in `columns` into `name`.
    fn join_names(&self, row: &[Field], columns: &[usize], name: &mut String) -> Result<(), Fault> {
        name.clear();
        for (place, field) in columns.iter().filter_map(|&at| row.get(at)).enumerate() {
            if field.quoting == Quoting::Broken {
                let cause = format!("the quote in {} is not closed", shown(field.raw));
                return Err(Fault::Unreadable(cause));
            }
            let text =
                field.text().filter(|text| !(self.is_converted && text.contains('\u{fffd}')));
            let text = text.ok_or_else(|| {
                Fault::fatal(Error::ambiguous(format!(
                    "the name {} is not valid {}; name the file's code page with --encoding, \
                     such as --encoding windows-1252",
                    shown(field.raw),
                    if self.is_converted { "in this encoding" } else { "UTF-8" }
                )))
            })?;
            if place > 0 {
                name.push('/');
            }
            name.push_str(&text);
        }
        Ok(())
    }
}

/// Fills one block from a table's rows, with no allocation for each.
pub(crate) struct RowReader<'a> {
    table: &'a Table,
    pub(crate) block: Block,
    /// The cells that gave the block's latest name.
    named_by: Option<Vec<Field<'a>>>,
    id: String,
    owner: String,
    time_buffer: Vec<u8>,
    zoned: Option<ZonedParser<'a>>,
}

/// The parser for the zone that the latest row named. Most rows name the same one.
struct ZonedParser<'a> {
    zone: &'a [u8],
    parser: TimeParser,
}

impl<'a> RowReader<'a> {
    pub(crate) fn new(table: &'a Table) -> Self {
        Self {
            table,
            block: Block::default(),
            named_by: None,
            id: table.file_id.clone(),
            owner: table.file_owner.clone(),
            time_buffer: Vec::new(),
            zoned: None,
        }
    }

    /// Adds the fix of a row to the block. On a fault it adds nothing, and the caller counts the
    /// row.
    #[inline]
    pub(crate) fn read(&mut self, row: &mut Vec<Field<'a>>, line: u64) -> Result<(), Fault> {
        let table = self.table;
        table.header.complete(row);
        let row = &row[..];
        let is_false = |cell: &[u8]| cell.eq_ignore_ascii_case(b"false") || cell == b"0";
        if table.mapping.visible.is_some_and(|at| is_false(cell(row, at))) {
            return Err(Fault::Skip(Skip::Hidden));
        }
        if let Place::Polyline(at) = table.mapping.place {
            return self.read_polyline(row, cell(row, at), line);
        }
        let position = table.position(row)?;
        let when = match table.time_parts.zone {
            None => table.times.parse(table.time_text(row, &mut self.time_buffer))?,
            Some(at) => self.time_in(cell(row, at), row)?,
        };
        let system = table.mapping.qualifiers.code(row, position.y)?;
        self.name(row, line)?;
        if let Some(code) = system {
            self.block.place_in(code);
        }
        self.block.push(when, position);
        Ok(())
    }

    /// The time of a row that has its zone in a cell.
    fn time_in(&mut self, zone: &'a [u8], row: &[Field<'a>]) -> Result<When, Fault> {
        let parser = match &mut self.zoned {
            Some(known) if known.zone == zone => &known.parser,
            zoned => {
                let unknown = || {
                    Fault::Unreadable(format!(
                        "the zone {} is no offset such as +02:00 and no name such as Europe/Oslo",
                        shown(zone)
                    ))
                };
                let parser = TimeParser::new(
                    self.table.times.format.clone(),
                    Some(zone_of(zone).ok_or_else(unknown)?),
                );
                &zoned.insert(ZonedParser { zone, parser }).parser
            }
        };
        parser.parse(self.table.time_text(row, &mut self.time_buffer))
    }

    fn read_polyline(&mut self, row: &[Field<'a>], text: &[u8], line: u64) -> Result<(), Fault> {
        let points: Vec<[f64; 2]> = serde_json::from_slice(text).map_err(|_| {
            Fault::Unreadable(format!("the polyline {} is not [[lon,lat],…]", shown(text)))
        })?;
        if points.is_empty() {
            return Err(Fault::Skip(Skip::NoPosition));
        }
        let start = self.table.times.parse(self.table.time_text(row, &mut self.time_buffer))?.time;
        self.name(row, line)?;
        for (step, [x, y]) in (0..).zip(points) {
            let time = Timestamp::from_millis(start.as_millis() + step * POLYLINE_STEP_MILLIS);
            let fix =
                self.table.rules.check(x, y).and_then(|position| {
                    Ok(CheckedFix { when: When::checked(time, 0)?, position })
                });
            self.block.add(line, fix);
        }
        Ok(())
    }

    /// Starts a run in the block, unless the row has the same id and owner as the one before.
    #[inline]
    fn name(&mut self, row: &[Field<'a>], line: u64) -> Result<(), Fault> {
        let Mapping { id, owner, layout, .. } = &self.table.mapping;
        let absent = Field { raw: b"", quoting: Quoting::Bare };
        let cells = || id.iter().chain(owner).map(|&at| row.get(at).copied().unwrap_or(absent));
        let is_same = |(a, b): (Field, &Field)| a.raw == b.raw && a.quoting == b.quoting;
        if self.named_by.as_ref().is_some_and(|last| cells().zip(last).all(is_same)) {
            return Ok(());
        }
        for (columns, name) in [(id, &mut self.id), (owner, &mut self.owner)] {
            if !columns.is_empty() {
                self.table.join_names(row, columns, name)?;
            }
        }
        // In quotes, or in a format with types, NA is a name like any other.
        let is_bare = |&at: &usize| row.get(at).is_some_and(|field| field.quoting == Quoting::Bare);
        if is_no_name(self.owner.as_bytes()) && owner.iter().any(is_bare) {
            self.owner.clear();
        }
        let has_no_id = is_no_name(self.id.as_bytes()) && id.iter().any(is_bare);
        if *layout == Layout::Movebank && (has_no_id || self.id.is_empty()) {
            return Err(Fault::Skip(Skip::NoAnimal));
        } else if has_no_id {
            return Err(Fault::Skip(Skip::NoId));
        }
        self.block.name(&self.id, &self.owner, line)?;
        let last = self.named_by.get_or_insert_default();
        last.clear();
        last.extend(cells());
        Ok(())
    }
}
