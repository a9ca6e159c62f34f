//! Columns of N and S, of E and W, of quadrants or of signs, beside degrees that have no sign.

use std::collections::HashMap;

use super::sample::cell;
use super::sample::{is_mostly, values};
use super::{Field, Table, names};
use crate::gather::Collector;
use crate::text::shown;
use crate::{Error, Result, position};

/// For x and for y, the words for the hemispheres of positive and of negative degrees.
pub(super) const HEMISPHERES: [[&str; 2]; 2] = [["e east", "w west"], ["n north", "s south"]];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Positive,
    Negative,
}

/// The letters for x and for y in `NW` or `N/W`.
fn quadrant(text: &[u8]) -> Option<[&[u8]; 2]> {
    let ([north, east] | [north, b'/' | b' ' | b'-', east]) = text else { return None };
    let is_quadrant = b"NSns".contains(north) && b"EWew".contains(east);
    is_quadrant.then(|| [&text[text.len() - 1..], &text[..1]])
}

pub(super) fn is_minus(text: &[u8]) -> bool {
    matches!(text, b"-" | b"-1" | b"-1.0")
}

fn is_unsigned(sample: &[Vec<Field>], at: usize) -> bool {
    !values(sample, at).any(|text| text.starts_with(b"-"))
}

pub(super) fn hemisphere(text: &[u8], axis: usize) -> Option<Side> {
    let text = quadrant(text).map_or(text, |letters| letters[axis]);
    let is_among =
        |list: &str| list.split(' ').any(|word| text.eq_ignore_ascii_case(word.as_bytes()));
    let [positive, negative] = HEMISPHERES[axis];
    if is_among(positive) {
        Some(Side::Positive)
    } else {
        is_among(negative).then_some(Side::Negative)
    }
}

impl Table {
    /// Columns that are all N or S, or all E or W, where their names or each other vouch for them.
    pub(super) fn hemisphere_columns(
        &self,
        place: [usize; 2],
        sample: &[Vec<Field>],
        out: &mut Collector,
    ) -> Result<[Option<usize>; 2]> {
        let found = [0, 1].map(|axis| self.lettered_column(axis, place[axis], sample));
        let mut columns = [None, None];
        for axis in [0, 1] {
            let Some(at) = found[axis] else { continue };
            let is_beside = at.abs_diff(place[axis]) == 1;
            let names_bearing =
                |&at: &usize| names::has_word(&self.header.names[at], names::BEARING);
            let is_bearing = found.iter().flatten().any(names_bearing);
            let is_paired = found[1 - axis].is_some_and(|other| {
                let is_quadrant =
                    |at: usize| values(sample, at).any(|text| quadrant(text).is_some());
                let are_beside = is_beside && other.abs_diff(place[1 - axis]) == 1;
                !is_quadrant(at) && !is_quadrant(other) && (!is_bearing || are_beside)
            });
            let is_sure = self.is_named_hemisphere(at) || is_paired;
            let name = &self.header.names[at];
            // A table that gives one coordinate a sign would give the other one too.
            let is_doubtful = !is_sure
                && (is_beside || names::has_word(name, "quadrant"))
                && !is_bearing
                && out.options.columns.y.is_none()
                && !names::has_word(name, names::CATEGORY)
                && is_unsigned(sample, place[1 - axis])
                && values(sample, at).any(|text| hemisphere(text, axis) == Some(Side::Negative));
            // Under a heading that is a word, one letter is more often a class than a hemisphere.
            let is_likely =
                self.header.keys[at].len() <= 3 || values(sample, at).any(|text| text.len() > 1);
            if is_sure && values(sample, at).any(|text| text == b"O") {
                return Err(Error::ambiguous(format!(
                    "the hemisphere \"O\" in the column {} is east in some languages and west in \
                     others; write it as E or W",
                    shown(&self.header.names[at])
                )));
            } else if is_sure {
                columns[axis] = Some(at);
            } else if is_doubtful {
                let doubt = format!(
                    "the column {} may be the hemisphere of {}; if so head it \"hemisphere\", and \
                     if not pass --columns lat={}",
                    shown(name),
                    shown(&self.header.names[place[axis]]),
                    self.header.given_as(place[1])
                );
                if is_likely && !out.is_feed() {
                    return Err(Error::ambiguous(doubt));
                }
                out.report.notes.add_once(&doubt);
            }
        }
        Ok(columns)
    }

    fn is_named_hemisphere(&self, at: usize) -> bool {
        names::has_word(&self.header.names[at], names::HEMISPHERE)
    }

    /// The likeliest column of an axis's letters: one that is named so, or else the nearest to the
    /// right of its `degrees`.
    fn lettered_column(&self, axis: usize, degrees: usize, sample: &[Vec<Field>]) -> Option<usize> {
        let is_letter =
            |text: &[u8]| hemisphere(text, axis).is_some() || (axis == 0 && text == b"O");
        let fits = |&at: &usize| {
            is_mostly(sample, at, is_letter)
                && (self.is_named_hemisphere(at)
                    || self.keeps_tracks_whole(at, axis, degrees, sample))
        };
        let fitting = self.unused().into_iter().filter(fits);
        fitting.min_by_key(|&at| (!self.is_named_hemisphere(at), at.abs_diff(degrees + 1)))
    }

    /// Columns of + and -, or of 1 and -1. A dash also stands for "none", so the heading must agree.
    pub(super) fn sign_columns(
        &self,
        place: [usize; 2],
        sample: &[Vec<Field>],
        out: &Collector,
    ) -> Result<[Option<usize>; 2]> {
        let is_sign =
            |text: &[u8]| is_minus(text) || matches!(text, b"" | b"+" | b"1" | b"+1" | b"1.0");
        let mut columns = [None, None];
        for at in self.unused() {
            if !sample.iter().all(|row| is_sign(cell(row, at))) {
                continue;
            }
            let says = |list| names::has_word(&self.header.names[at], list);
            let axis =
                ["lon long lng longitude x ew", "lat latitude y ns"].into_iter().position(says);
            if let Some(axis) = axis.filter(|_| says(names::SIGN)) {
                columns[axis] = Some(at);
                continue;
            }
            let is_hinted = names::is_among(&self.header.keys[at], names::SIGN)
                || says("hemisphere hemi")
                || (axis.is_some() && !says("err error acc accuracy sd std sigma"));
            if is_hinted
                && out.options.columns.y.is_none()
                && !out.is_feed()
                && sample.iter().any(|row| is_minus(cell(row, at)))
                && place.iter().all(|&at| is_unsigned(sample, at))
            {
                return Err(Error::ambiguous(format!(
                    "the column {} may be the sign of a coordinate; if so head it \"lon_sign\" or \
                     \"lat_sign\", and if not pass --columns lat={}",
                    shown(&self.header.names[at]),
                    self.header.given_as(place[1])
                )));
            }
        }
        Ok(columns)
    }

    /// Whether the letters could be hemispheres: the degrees have no sign, and no id changes its
    /// letter far from the line between the two. A bus's direction does.
    fn keeps_tracks_whole(
        &self,
        letters: usize,
        axis: usize,
        degrees: usize,
        sample: &[Vec<Field>],
    ) -> bool {
        let mut last: HashMap<Vec<&[u8]>, Option<Side>> = HashMap::new();
        sample.iter().all(|row| {
            let Some(size) =
                position::unambiguous_number(cell(row, degrees)).filter(|size| *size != 0.0)
            else {
                return true;
            };
            let side = hemisphere(cell(row, letters), axis);
            let id = self.mapping.id.iter().map(|&at| cell(row, at)).collect();
            let flips = last.insert(id, side).is_some_and(|before| before != side);
            size > 0.0 && !(flips && (2.0..178.0).contains(&size))
        })
    }
}
