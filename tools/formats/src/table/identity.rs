//! Which columns say whose a row is.

use foldhash::HashSet;

use super::mapping::values;
use super::{Field, Header, Layout, names};
use crate::Result;
use crate::columns::Columns;
use crate::text::is_no_name;

/// What a column's first values show.
#[derive(Clone, Copy, PartialEq)]
enum Fill {
    /// Each value covers several rows.
    Repeating,
    Distinct,
    /// Some rows say that there is none, as by `N/A`.
    Patchy,
    Blank,
}

impl Fill {
    fn of(sample: &[Vec<Field>], at: usize) -> Self {
        let cells = || sample.iter().filter_map(|row| row.get(at)).map(|field| field.value());
        let is_blank = |cell: &[u8]| {
            matches!(cell, b"" | b"-" | b"?" | b"None" | b"none" | b"unknown" | b"Unknown")
                || is_no_name(cell)
        };
        if !sample.is_empty() && cells().all(is_blank) {
            return Self::Blank;
        } else if cells().any(is_no_name) {
            return Self::Patchy;
        }
        // A few rows that come twice do not make a column of row numbers an id.
        let distinct = values(sample, at).collect::<HashSet<_>>().len();
        if distinct * 10 < values(sample, at).count() * 9 {
            Self::Repeating
        } else {
            Self::Distinct
        }
    }
}

impl Header {
    /// The columns of the id and of the owner. `repeats` says whether a column's values each
    /// cover several fixes.
    pub(crate) fn identity(
        &self,
        columns: &Columns,
        repeats: impl Fn(usize) -> bool,
    ) -> Result<(Vec<usize>, Vec<usize>)> {
        self.choose_identity(columns, &|at| {
            if repeats(at) { Fill::Repeating } else { Fill::Distinct }
        })
    }

    /// The same for a table, whose first rows are `sample`.
    pub(super) fn identity_in(
        &self,
        columns: &Columns,
        sample: &[Vec<Field>],
    ) -> Result<(Vec<usize>, Vec<usize>)> {
        self.choose_identity(columns, &|at| Fill::of(sample, at))
    }

    fn choose_identity(
        &self,
        columns: &Columns,
        fill: &dyn Fn(usize) -> Fill,
    ) -> Result<(Vec<usize>, Vec<usize>)> {
        let (id, mover) = match &columns.id {
            Some(id) => {
                let id = self.several(id)?;
                let mover = self.find(names::MOVER).filter(|at| id.len() > 1 && id[0] == *at);
                (id, mover)
            }
            None => self.usual_id(fill),
        };
        let owner = match &columns.owner {
            Some(owner) => self.several(owner)?,
            None => self.find(names::OWNER).or(mover).into_iter().collect(),
        };
        Ok((id, owner))
    }

    /// The id's columns, and the mover's if that is something else.
    fn usual_id(&self, fill: &dyn Fn(usize) -> Fill) -> (Vec<usize>, Option<usize>) {
        let filled = |list| self.find_all(list).into_iter().find(|&at| fill(at) != Fill::Blank);
        let mover = self.mover(fill);
        // Beside a mover, an `id` that never repeats only numbers the rows.
        let plain =
            filled(names::PLAIN_ID).filter(|&at| mover.is_none() || fill(at) != Fill::Distinct);
        match (filled(names::TRAJECTORY).or(plain), mover) {
            (_, Some(animal)) if self.layout() == Layout::Movebank => (vec![animal], None),
            // scikit-mobility numbers each user's trajectories apart.
            (Some(trip), Some(user)) if self.keys[trip] == "tid" => (vec![user, trip], mover),
            (Some(trip), _) => (vec![trip], mover),
            (None, Some(mover)) => (vec![mover], None),
            // Later rows may fill a column that the first leave blank.
            (None, None) => {
                let lists = [names::TRAJECTORY, names::PLAIN_ID, names::MOVER];
                (lists.into_iter().find_map(|list| self.find(list)).into_iter().collect(), None)
            }
        }
    }

    /// The best named of the columns that name a mover, unless its values belie that.
    fn mover(&self, fill: &dyn Fn(usize) -> Fill) -> Option<usize> {
        let named = self.find_all(names::MOVER);
        if self.layout() == Layout::Movebank {
            // A row with no animal is from a tag that was on none.
            return named.first().copied();
        }
        let mut filled = named.into_iter().filter(|&at| fill(at) != Fill::Blank);
        let best = filled.next()?;
        let mut ids = filled.filter(|&at| self.keys[at].ends_with("id") || self.keys[at] == "imei");
        let better = match fill(best) {
            Fill::Patchy if self.keys[best] != "mmsi" => ids.find(|&at| fill(at) != Fill::Patchy),
            // A `uid` may be a user's id, or the unique id of a row.
            Fill::Distinct if self.keys[best] == "uid" => {
                ids.find(|&at| fill(at) == Fill::Repeating)
            }
            _ => None,
        };
        better.or(Some(best))
    }
}
