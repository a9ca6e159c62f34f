//! The reference system of a table, where its rows, its headings or its titles name one.

use stsdb::Coordinates;

use super::sample::{starts_as, values};
use super::utm::ZoneColumns;
use super::{Field, Place, Table, heading, names};
use crate::gather::Collector;
use crate::text::shown;
use crate::{Error, Result, crs, position};

/// Where each row names its reference system.
#[derive(Clone, Copy, Debug)]
pub(super) enum RowSystem {
    /// In its geometry.
    Srid(usize),
    Code(usize),
    Utm(ZoneColumns),
}

pub(super) fn epsg_code(text: &[u8]) -> Option<u32> {
    let digits = text.rsplit(|&byte| byte == b':').next()?;
    str::from_utf8(digits).ok()?.parse().ok().filter(|code| *code >= 2000)
}

impl Table {
    /// If rows name their reference system, declares that of the first, and returns whether its
    /// numbers are degrees or metres.
    pub(super) fn settle_row_system(
        &mut self,
        sample: &[Vec<Field>],
        out: &mut Collector,
    ) -> Result<Option<Coordinates>> {
        let is_degrees = self.mapping.coordinates == Some(Coordinates::LonLat);
        if is_degrees && out.options.coords.is_none() {
            return Ok(None);
        }
        let system = self.find_row_system(sample, out);
        self.mapping.qualifiers.system = system;
        let code_of = |row: &Vec<Field>| {
            let northing =
                self.place_text(row).ok().and_then(|[_, y]| position::unambiguous_number(y));
            self.mapping.qualifiers.code(row, northing.unwrap_or(0.0)).ok()?
        };
        let Some(code) = system.and_then(|_| sample.iter().find_map(code_of)) else {
            self.mapping.qualifiers.system = None;
            return Ok(None);
        };
        let mut crs = crs::by_code(code)?;
        let is_binary = matches!(system, Some(RowSystem::Srid(at)) if values(sample, at).any(|text| position::hex_point(text).is_some()));
        if !is_binary && out.options.coords != Some(Coordinates::LonLat) {
            crs = crs.into_grid();
        }
        if let Some(RowSystem::Utm(columns)) = system {
            out.doubt_if_reprojected(columns.doubt(&self.header, sample));
        }
        Ok(Some(out.declare_by_row(crs)))
    }

    /// The column in which each row names its reference system, if there is one.
    fn find_row_system(&self, sample: &[Vec<Field>], out: &Collector) -> Option<RowSystem> {
        let unused = self.unused();
        let is_code = |&at: &usize| {
            let is_named = names::has_word(&self.header.names[at], names::SYSTEM);
            let is_code =
                |text: &[u8]| (is_named || text.starts_with(b"EPSG:")) && epsg_code(text).is_some();
            starts_as(sample, at, is_code)
        };
        let code = unused.iter().copied().find(is_code).map(RowSystem::Code);
        match self.mapping.place {
            // `--coords` overrides a system, but a zone's metres are never degrees.
            Place::Pair(x, y) if out.options.coords == Some(Coordinates::LonLat) => {
                ZoneColumns::find(&self.header, [x, y], &self.mapping.id, &unused, sample)
                    .map(RowSystem::Utm)
            }
            _ if out.options.coords.is_some() => None,
            Place::Point(at) if self.mapping.coordinates.is_none() => {
                values(sample, at).find_map(position::srid).map(|_| RowSystem::Srid(at)).or(code)
            }
            Place::Pair(x, y)
                if self.mapping.coordinates != Some(Coordinates::LonLat)
                    && out.projection().is_none() =>
            {
                code.or_else(|| {
                    ZoneColumns::find(&self.header, [x, y], &self.mapping.id, &unused, sample)
                        .map(RowSystem::Utm)
                })
            }
            _ => None,
        }
    }

    /// Takes the reference system that the position's heading names, or else a title.
    pub(super) fn settle_named_system(&self, out: &mut Collector) -> Result<Option<Coordinates>> {
        if out.options.coords.is_some() || out.projection().is_some() {
            return Ok(None);
        }
        let headings = self.mapping.place.columns().map(|at| &*self.header.names[at]);
        // A title may speak of columns other than those of degrees.
        let is_degrees = self.mapping.coordinates == Some(Coordinates::LonLat);
        let titles = self.header.titles.lines().filter(|_| !is_degrees);
        if let Some(code) = headings.into_iter().chain(titles).find_map(heading::system_code) {
            return out.declare(crs::by_code(code).map(crs::Crs::into_grid)).map(Some);
        }
        let is_stretched = |name: &&str| {
            names::has_word(
                name,
                "mercator merc equirectangular carree carrée mollweide robinson sinusoidal",
            ) && !names::has_word(name, "transverse oblique")
        };
        let Some(name) = headings.into_iter().find(is_stretched) else { return Ok(None) };
        Err(Error::ambiguous(format!(
            "the heading {} names a projection whose metres are not true; give its code with \
                 --crs EPSG:N, or pass --coords planar to take them as they are",
            shown(name)
        )))
    }

    /// Degrees that are taken for the metres of `--crs` would all land near its origin.
    pub(super) fn require_no_degrees(&self, sample: &[Vec<Field>], out: &Collector) -> Result<()> {
        let Place::Pair(x, y) = self.mapping.place else { return Ok(()) };
        if self.mapping.coordinates != Some(Coordinates::LonLat) {
            return Ok(());
        }
        let is_projected = out.projection().is_some_and(|system| system.metres_in_unit().is_some());
        let is_small = |text| position::unambiguous_number(text).is_none_or(|n| n.abs() <= 360.0);
        if is_projected && values(sample, x).chain(values(sample, y)).all(is_small) {
            return Err(Error::ambiguous(format!(
                "the columns {} and {} hold degrees, but --crs names a projected system; leave it \
                 out, or name the projected columns with --columns x=..,y=..",
                shown(&self.header.names[x]),
                shown(&self.header.names[y])
            )));
        }
        Ok(())
    }
}
