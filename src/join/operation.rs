//! How every question about a join begins: it is checked, and gets the pages that it is to read.

use super::Join;
use super::context::Context;
use super::picks::Picks;
use crate::error::{Error, Result};
use crate::geometry::Span;
use crate::read::{Metered, ReadTransaction};
use crate::storage::Pages;
use crate::storage::disk::Access;
use crate::units::{Millis, Timestamp};

impl ReadTransaction {
    /// Checks a join, and runs `work` for it as one operation.
    pub(super) fn joining<T>(
        &self,
        join: &Join,
        work: impl FnOnce(&Pages) -> Result<T>,
    ) -> Result<Metered<T>> {
        self.catalog.require_ordinary()?;
        join.validate()?;
        let reads_everything = !join.has_queries() && join.window == Span::ALWAYS;
        let access = if reads_everything { Access::Scan } else { Access::Random };
        self.metered_before(self.horizon(join)?, access, |pages| {
            pages.meter.progress.begin(0);
            work(pages)
        })
    }

    pub(super) fn context(&self, pages: &Pages, join: &Join) -> Result<Context> {
        Context::new(pages, self.catalog.layout(), join, self.threads)
    }

    /// A time after which no recent fix bears on a join. If all the recent fixes are later, the join
    /// is spared the work of settling them in memory.
    fn horizon(&self, join: &Join) -> Result<Millis> {
        let end = join.window.end;
        if self.catalog.recent.runs == 0 {
            return Ok(end);
        }
        if join.ids.is_some() || join.owners.is_some() {
            // A trajectory that has only recent fixes must still be known by its name.
            let are_settled =
                self.with_stored_pages(Access::Random, |pages| are_names_settled(pages, join))?;
            return Ok(if are_settled { end } else { Millis::MAX });
        }
        let Some(queries) = &join.queries else { return Ok(end) };
        let last = queries.iter().flat_map(|query| &query.fixes).map(|fix| fix.time).max();
        let last = last.map_or(Millis::MIN, Timestamp::to_millis);
        Ok(end.min(last.saturating_add(Millis::from_duration(join.lag))))
    }
}

/// Whether the pages as they are stored know each of a join's ids and owners, and have each of those
/// trajectories begin by the end of its window.
fn are_names_settled(pages: &Pages, join: &Join) -> Result<bool> {
    let picks = match Picks::of_join(pages, join) {
        Err(Error::UnknownId { .. } | Error::UnknownOwner { .. }) => return Ok(false),
        picks => picks?,
    };
    let mut stored = picks.by_id.into_values().filter_map(|pick| pick.stored);
    Ok(stored.all(|record| record.first_time <= join.window.end))
}
