//! Which columns say whose a row is.

use foldhash::HashSet;

use super::sample::values;
use super::{Field, Header, Layout, names};
use crate::ErrorKind;
use crate::Result;
use crate::columns::Columns;
use crate::gather::Label;
use crate::text::is_no_name;

/// The columns of the id and of the owner. Either may have none.
pub(crate) struct Identity {
    pub(crate) id: Vec<usize>,
    pub(crate) owner: Vec<usize>,
}

/// The columns of an id.
struct IdColumns {
    id: Vec<usize>,
    /// The column of the mover, if the id names only one of its journeys.
    mover: Option<usize>,
}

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
    /// Chooses by names alone, as for the properties of a track.
    pub(crate) fn identity(&self, columns: &Columns) -> Result<Identity> {
        self.choose_identity(columns, &|_| Fill::Repeating)
    }

    /// The id and the owner of a track whose properties have these names. `value` gives the text
    /// of a property.
    pub(crate) fn label(
        &self,
        columns: &Columns,
        value: impl Fn(usize) -> String,
    ) -> Result<Label> {
        let Identity { id, owner } =
            self.identity(columns).map_err(|error| error.with_kind(ErrorKind::Invalid))?;
        let joined =
            |columns: &[usize]| columns.iter().map(|&at| value(at)).collect::<Vec<_>>().join("/");
        Ok(Label {
            id: (!id.is_empty()).then(|| joined(&id)),
            owner: joined(&owner),
            ..Label::default()
        })
    }

    /// Chooses by names, and by the values in the first rows of a table.
    pub(super) fn identity_in(&self, columns: &Columns, sample: &[Vec<Field>]) -> Result<Identity> {
        self.choose_identity(columns, &|at| Fill::of(sample, at))
    }

    fn choose_identity(&self, columns: &Columns, fill: &dyn Fn(usize) -> Fill) -> Result<Identity> {
        let IdColumns { id, mover } = match &columns.id {
            Some(id) => {
                let id = self.several(id)?;
                let mover = self.find(names::MOVER).filter(|at| id.len() > 1 && id[0] == *at);
                IdColumns { id, mover }
            }
            None => self.usual_id(fill),
        };
        let owner = match &columns.owner {
            Some(owner) => self.several(owner)?,
            None => self.find(names::OWNER).or(mover).into_iter().collect(),
        };
        Ok(Identity { id, owner })
    }

    /// Finds the id where the user has named none.
    fn usual_id(&self, fill: &dyn Fn(usize) -> Fill) -> IdColumns {
        let filled = |list| self.find_all(list).into_iter().find(|&at| fill(at) != Fill::Blank);
        let mover = self.mover(fill);
        // Beside a mover, an `id` that never repeats only numbers the rows.
        let plain =
            filled(names::PLAIN_ID).filter(|&at| mover.is_none() || fill(at) != Fill::Distinct);
        match (filled(names::TRAJECTORY).or(plain), mover) {
            (_, Some(animal)) if self.layout() == Layout::Movebank => {
                IdColumns { id: vec![animal], mover: None }
            }
            // scikit-mobility numbers each user's trajectories apart.
            (Some(trip), Some(user)) if self.keys[trip] == "tid" => {
                IdColumns { id: vec![user, trip], mover }
            }
            (Some(trip), _) => IdColumns { id: vec![trip], mover },
            (None, Some(mover)) => IdColumns { id: vec![mover], mover: None },
            // Later rows may fill a column that the first leave blank.
            (None, None) => {
                let lists = [names::TRAJECTORY, names::PLAIN_ID, names::MOVER];
                let named = lists.into_iter().find_map(|list| self.find(list));
                IdColumns { id: Vec::from_iter(named), mover: None }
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
