//! Settles from a table's first rows what its header leaves open.

use std::collections::{HashMap, HashSet};

use stsdb::Coordinates;

use super::mapping::values;
use super::{Field, Header, Layout, Mapping, Place, Table, names};
use crate::gather::{Collector, Rules};
use crate::text::shown;
use crate::time::{DayOrder, TimeFormat, TimeParser, survey_numbers};
use crate::{Error, Result, position};

impl Table {
    /// `file_id` is the id of rows that have none.
    pub(crate) fn survey(
        header: Header,
        mapping: Mapping,
        sample: &[Vec<Field>],
        file_id: &str,
        out: &mut Collector,
    ) -> Result<Self> {
        let given = out.options.crs.clone().filter(|_| mapping.layout != Layout::GeoLife);
        let given = given.map(|crs| out.declare(Ok(crs))).transpose()?;
        let options = &out.options;
        let coordinates = given.or(options.coords).or(mapping.coordinates);
        let mut table = Self {
            times: TimeParser::new(options.time_format.clone(), options.timezone.clone()),
            rules: Rules {
                coordinates: coordinates.unwrap_or(Coordinates::LonLat),
                keep_zero: options.keep_zero,
                ais: mapping.is_ais,
            },
            header,
            mapping,
            mark: '.',
            file_id: file_id.to_owned(),
            file_owner: String::new(),
            is_converted: false,
        };
        let places: Vec<_> = sample.iter().filter_map(|row| table.place_text(row).ok()).collect();
        if coordinates.is_none() {
            table.rules.coordinates = unit_of(&places, out.coords_hint())?;
        }
        if table.rules.coordinates == Coordinates::Planar {
            table.mark = decimal_mark(places.as_flattened())?;
        }
        if let (TimeFormat::Auto, &[at]) = (&table.times.format, &table.mapping.time[..]) {
            table.times.format = match table.mapping.layout {
                Layout::DanishAis => TimeFormat::Ordered(DayOrder::DayFirst),
                _ => survey_numbers(&values(sample, at).collect::<Vec<_>>())?,
            };
        }
        if table.mapping.id.is_empty() && options.columns.id.is_none() {
            table.expect_one_track(sample)?;
        }
        table.add_notes(sample, out);
        Ok(table)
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
        let sign = match self.likely_id(sample) {
            Some(name) => format!("{} may be one", shown(name)),
            None if self.is_in_two_places(sample) => "rows of one time lie far apart".to_owned(),
            None => return Ok(()),
        };
        Err(Error::ambiguous(format!(
            "found no id column among {}, but {sign}; name it with --columns id=NAME, \
             or pass --columns id= to read the file as one track",
            self.header.listed()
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

    /// Whether many rows share a time with another that is not right beside it.
    fn is_in_two_places(&self, sample: &[Vec<Field>]) -> bool {
        let near = if self.rules.coordinates == Coordinates::Planar { 100.0 } else { 0.001 };
        let mut first_at = HashMap::new();
        let mut clashes = 0;
        for row in sample {
            let Ok((x, y)) = self.position(row) else { continue };
            let time = self.time_text(row, &mut Vec::new()).to_vec();
            if !time.is_empty() {
                let (first_x, first_y) = *first_at.entry(time).or_insert((x, y));
                clashes += usize::from((x - first_x).hypot(y - first_y) > near);
            }
        }
        clashes > 1 && clashes * 5 > sample.len()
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
        roles.extend((!owner.is_empty()).then(|| role("owner", owner)));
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
    let (points, commas) = (votes('.'), votes(','));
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
