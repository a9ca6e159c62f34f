//! Settles from a table's first rows what its header leaves open.

use std::collections::HashSet;

use stsdb::Coordinates;

use super::sample::values;
use super::time_parts::TimeParts;
use super::{
    Field, Header, Layout, Mapping, Place, Quoting, SAMPLE_ROWS, Table, epochs, names, shape,
};
use crate::gather::{Collector, Rules};
use crate::source::table_of_part;
use crate::text::{is_no_name, shown};
use crate::time::{DayOrder, Shape, TimeFormat, survey_numbers};
use crate::{Error, Result, position};

impl Table {
    /// Works out how to read the rows, and tells `out` their reference system and where their ids
    /// come from. `file_id` is the id of rows that have none.
    pub(crate) fn survey(
        header: Header,
        mapping: Mapping,
        sample: &[Vec<Field>],
        file_id: &str,
        out: &mut Collector,
    ) -> Result<Self> {
        let folders = header.clone();
        let sample = &*folders.completed(sample);
        let options = &out.options;
        let mut table = Self {
            times: options.time_parser(),
            time_parts: TimeParts::of(&header, &mapping.time, sample),
            rules: Rules { is_ais: mapping.is_ais, ..options.rules(Coordinates::LonLat) },
            header,
            mapping,
            watched: Vec::new(),
            decimal_mark: '.',
            file_id: file_id.to_owned(),
            file_owner: String::new(),
            is_converted: false,
        };
        if table.mapping.layout != Layout::GeoLife {
            table.settle_place(sample, out)?;
            table.settle_time(sample, out)?;
            table.settle_id(sample, out)?;
        }
        table.add_notes(sample, out);
        table.watch(sample, out);
        if out.options.columns.id.is_none() && !out.options.trust_ids {
            table.require_id_repeats(sample)?;
            table.require_no_counter(sample, out)?;
        }
        Ok(table)
    }

    pub(super) fn settle_place(
        &mut self,
        sample: &[Vec<Field>],
        out: &mut Collector,
    ) -> Result<()> {
        let declared = match out.options.crs.clone() {
            Some(crs) => Some(out.declare(Ok(crs))?),
            None => match self.settle_row_system(sample, out)? {
                None => self.settle_named_system(out)?,
                by_row => by_row,
            },
        };
        let places: Vec<_> = sample.iter().filter_map(|row| self.place_text(row).ok()).collect();
        self.rules.coordinates = match declared.or(out.options.coords).or(self.mapping.coordinates)
        {
            Some(known) => known,
            None => self.unit_by_size(&places, sample, out.coords_hint())?,
        };
        if self.rules.coordinates == Coordinates::Planar {
            self.decimal_mark = decimal_mark(places.as_flattened())?;
        }
        self.require_no_degrees(sample, out)?;
        self.settle_units(sample, out)
    }

    fn unit_by_size(
        &self,
        places: &[[&[u8]; 2]],
        sample: &[Vec<Field>],
        hint: Option<Coordinates>,
    ) -> Result<Coordinates> {
        let Place::Point(at) = self.mapping.place else { return unit_of(places, hint) };
        let binary = values(sample, at).filter_map(position::hex_point);
        let spelled: Vec<[String; 2]> =
            binary.map(|point| [point.x.to_string(), point.y.to_string()]).collect();
        let spelled = spelled.iter().map(|[x, y]| [x.as_bytes(), y.as_bytes()]);
        unit_of(&places.iter().copied().chain(spelled).collect::<Vec<_>>(), hint)
    }

    fn settle_time(&mut self, sample: &[Vec<Field>], out: &mut Collector) -> Result<()> {
        self.settle_clock(sample, out)?;
        let Some(at) = self.time_parts.single() else { return Ok(()) };
        if self.times.format != TimeFormat::Auto {
            return Ok(());
        }
        self.times.format = match self.format_by_heading(at, sample)? {
            Some(format) => format,
            None if self.mapping.layout == Layout::DanishAis => {
                TimeFormat::Ordered(DayOrder::DayFirst)
            }
            None => survey_numbers(&values(sample, at).collect::<Vec<_>>())?,
        };
        Ok(())
    }

    /// Settles a table with no id column, or with one that has nothing in it.
    fn settle_id(&mut self, sample: &[Vec<Field>], out: &Collector) -> Result<()> {
        let options = &out.options;
        let is_guess = options.columns.id.is_none();
        let has_no_name = |row: &Vec<Field>| {
            let is_none = |field: &Field| {
                field.quoting == Quoting::Bare
                    && (field.value().is_empty() || is_no_name(field.value()))
            };
            matches!(self.mapping.id[..], [at] if row.get(at).is_some_and(is_none))
        };
        let is_whole = (1..SAMPLE_ROWS).contains(&sample.len()) && !out.is_feed();
        if is_guess
            && is_whole
            && self.mapping.layout != Layout::Movebank
            && sample.iter().all(has_no_name)
        {
            self.mapping.id.clear();
        }
        if options.track_id.is_some() {
            let Some(&at) = self.mapping.id.first() else { return Ok(()) };
            return Err(Error::ambiguous(format!(
                "--track-id is for a track with no id, but this has ids in the column {}; to \
                 replace them, pass --columns id= as well",
                shown(&self.header.names[at])
            )));
        }
        if !is_guess || !self.mapping.id.is_empty() {
            return Ok(());
        }
        // The parts of a partitioned table are not movers, but its folders may be.
        if let Some(table) = table_of_part(out.path()) {
            let is_period = |&at: &usize| {
                names::has_word(&self.header.names[at], names::PERIOD)
                    || shape(sample, at) == Some(Shape::Date)
            };
            let folders = self.header.width()..self.header.names.len();
            self.mapping.id = folders.filter(|at| !is_period(at)).collect();
            table.clone_into(&mut self.file_id);
        }
        if self.mapping.id.is_empty() && out.is_feed() {
            // A feed's first rows cannot show that it is one track, and that would meet nobody.
            return Err(Error::ambiguous(format!(
                "found no id column among {}; name it with --columns id=NAME, or pass --track-id \
                 if the feed is one track",
                self.header.listed()
            )));
        }
        if self.mapping.id.is_empty() && !options.trust_ids {
            self.expect_one_track(sample)
        } else {
            Ok(())
        }
    }

    /// Points out a column that may serve the user better than the one taken.
    fn add_notes(&self, sample: &[Vec<Field>], out: &mut Collector) {
        let has_own_time = out.options.columns.time.is_some();
        if self.header.find("lastposupdate").is_some() && !has_own_time {
            out.report.notes.add(
                "OpenSky repeats an aircraft's last position after losing it; \
                 --columns time=lastposupdate dates each position by when it was reported"
                    .into(),
            );
        }
        if out.options.time_format == TimeFormat::Auto
            && let Some(at) = self.time_parts.single()
            && let Some(first) = values(sample, at).next()
            && let Some(note) = epochs::doubt(&self.header.names[at], first)
        {
            out.report.notes.add_once(&note);
        }
        let is_rounded = |id: &[u8]| matches!(id, [_, b'.' | b',', .., b'E', b'+', _, _]);
        if let Some(id) =
            self.mapping.id.iter().flat_map(|&at| values(sample, at)).find(|id| is_rounded(id))
        {
            out.report.notes.add(format!(
                "the id {} looks like a number that a spreadsheet has rounded, which can merge \
                 different ids; save the column as text",
                shown(id)
            ));
        }
    }

    /// With no id column all rows become one track, so refuse if they look like several.
    fn expect_one_track(&self, sample: &[Vec<Field>]) -> Result<()> {
        let Some(name) = self.likely_id(sample) else { return Ok(()) };
        Err(Error::ambiguous(format!(
            "found no id column among {}, but {} may be one; name it with --columns id=NAME, \
             or pass --columns id= to read the file as one track",
            self.header.listed(),
            shown(name)
        )))
    }

    /// A column that is named like an id, and has several values that each come several times.
    fn likely_id(&self, sample: &[Vec<Field>]) -> Option<&String> {
        let is_likely = |&(at, name): &(usize, &String)| {
            let key = names::key(name);
            (key.ends_with("id") && !key.ends_with("valid") || key.ends_with("name")) && {
                let distinct = values(sample, at).collect::<HashSet<_>>().len();
                distinct > 1 && distinct * 2 <= values(sample, at).count()
            }
        };
        self.header.names.iter().enumerate().find(is_likely).map(|(_, name)| name)
    }

    /// For the summary: the layout, and the column of each role.
    pub(crate) fn describe(&self, container: &str) -> String {
        let Mapping { layout, id, owner, time, place, .. } = &self.mapping;
        let source = match layout {
            Layout::GeoLife => return "GeoLife PLT".into(),
            Layout::Plain => "",
            Layout::MarineCadastre => "MarineCadastre AIS, ",
            Layout::DanishAis => "Danish AIS, ",
            Layout::Movebank => "Movebank, ",
            Layout::Porto => "Porto taxi trips, ",
            Layout::OpenSky => "OpenSky state vectors, ",
        };
        let role = |role: &str, columns: &[usize]| {
            let names: Vec<&str> = columns.iter().map(|&at| &*self.header.names[at]).collect();
            format!(
                "{role}={}",
                if names.is_empty() { "file name".into() } else { names.join("+") }
            )
        };
        let mut roles = vec![role("id", id), role("time", time)];
        match (*place, self.rules.coordinates) {
            (Place::Pair(x, y), Coordinates::LonLat) => {
                roles.extend([role("lon", &[x]), role("lat", &[y])]);
            }
            (Place::Pair(x, y), _) => roles.extend([role("x", &[x]), role("y", &[y])]),
            (Place::Point(at) | Place::Polyline(at), _) => roles.push(role("geometry", &[at])),
        }
        if !owner.is_empty() {
            roles.push(role("owner", owner));
        }
        for at in self.mapping.qualifiers.columns() {
            roles.push(format!("with {}", self.header.names[at]));
        }
        let order = match self.times.format {
            TimeFormat::Ordered(DayOrder::DayFirst) => ", day first",
            TimeFormat::Ordered(DayOrder::MonthFirst) => ", month first",
            _ => "",
        };
        format!("{source}{container} ({}){order}", roles.join(", "))
    }
}

/// Metres if a fair share of positions cannot be degrees, so that one wild row decides nothing.
fn unit_of(places: &[[&[u8]; 2]], hint: Option<Coordinates>) -> Result<Coordinates> {
    let is_large = |text: &&[u8]| {
        let size = position::unambiguous_number(text).map_or(0.0, f64::abs);
        // Rows of nines are a common mark for "missing".
        size > 360.0 && ![999.0, 9999.0, 99999.0, 999_999.0].contains(&size.trunc())
    };
    let large = places.iter().filter(|place| place.iter().any(is_large)).count();
    match (hint, places.first()) {
        _ if large * 10 > places.len() => Ok(Coordinates::Planar),
        (Some(hint), _) => Ok(hint),
        (None, None) => Err(Error::unrecognised("there are no rows with a position")),
        (None, Some([x, y])) => Err(Error::ambiguous(format!(
            "x {} and y {} could be degrees or metres; pass --coords lonlat or --coords planar",
            shown(x),
            shown(y)
        ))),
    }
}

fn decimal_mark(numbers: &[&[u8]]) -> Result<char> {
    let votes = |mark| numbers.iter().filter(|n| position::proven_mark(n) == Some(mark)).count();
    let points = votes('.');
    let commas = votes(',');
    let doubtful = |text: &&&[u8]| text.contains(&b',') && position::metres(text, ',').is_some();
    match numbers.iter().find(doubtful) {
        Some(number) if points + commas == 0 => Err(Error::ambiguous(format!(
            "the comma in {} could mark decimals or thousands; save the file with decimal points \
             and no thousands separators",
            shown(number)
        ))),
        _ => Ok(if commas > points { ',' } else { '.' }),
    }
}
