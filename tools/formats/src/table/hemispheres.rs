//! Columns of N and S, or of E and W, beside degrees that have no sign.

use std::collections::HashMap;

use super::mapping::{is_mostly, values};
use super::row::cell;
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

pub(super) fn hemisphere(text: &[u8], axis: usize) -> Option<Side> {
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
        out: &Collector,
    ) -> Result<[Option<usize>; 2]> {
        let unused = self.unused();
        let is_named = |at: usize| names::has_word(&self.header.names[at], names::HEMISPHERE);
        let found = [0, 1].map(|axis| {
            let has_letters = |&at: &usize| {
                is_mostly(sample, at, |text| {
                    hemisphere(text, axis).is_some() || (axis == 0 && text == b"O")
                })
            };
            let lettered = unused.iter().copied().filter(has_letters);
            let fitting = lettered.filter(|&at| {
                is_named(at) || self.keeps_tracks_whole(at, axis, place[axis], sample)
            });
            fitting.min_by_key(|&at| (!is_named(at), at.abs_diff(place[axis] + 1)))
        });
        let mut columns = [None, None];
        for (axis, at) in found.into_iter().enumerate().filter_map(|(axis, at)| Some((axis, at?))) {
            let is_beside = at.abs_diff(place[axis]) == 1;
            let names_bearing =
                |&at: &usize| names::has_word(&self.header.names[at], names::BEARING);
            let is_bearing = found.iter().flatten().any(names_bearing);
            let is_paired = found[1 - axis].is_some_and(|other| {
                !is_bearing || (is_beside && other.abs_diff(place[1 - axis]) == 1)
            });
            let is_sure = is_named(at) || is_paired;
            let is_doubtful = is_beside && !is_bearing && out.options.columns.y.is_none();
            let has = |letters: &[u8]| {
                values(sample, at).any(|text| letters.contains(&text[0].to_ascii_uppercase()))
            };
            if is_sure && values(sample, at).any(|text| text == b"O") {
                return Err(Error::ambiguous(format!(
                    "the hemisphere \"O\" in the column {} is east in some languages and west in \
                     others; write it as E or W",
                    shown(&self.header.names[at])
                )));
            } else if is_sure {
                columns[axis] = Some(at);
            } else if is_doubtful && has(b"SW") {
                return Err(Error::ambiguous(format!(
                    "the column {} may be the hemisphere of {}; if so head it \"hemisphere\", and \
                     if not pass --columns lat={}",
                    shown(&self.header.names[at]),
                    shown(&self.header.names[place[axis]]),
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
