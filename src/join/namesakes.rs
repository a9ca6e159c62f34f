//! Finding the queries that share an id with a stored trajectory by chance.

use super::Join;
use super::picks::Picks;
use crate::error::Result;
use crate::geometry::{Span, StoredFix};
use crate::read::ReadTransaction;
use crate::storage::disk::Access;
use crate::tracks::{Blocks, Directory, Record};
use crate::units::Millis;

impl ReadTransaction {
    /// The ids, in byte order, of the join's [`queries`](Join::queries) that may be missing a
    /// contact because of their names.
    ///
    /// A query is never paired with the stored trajectory of its own id. That is right if it is that
    /// trajectory, but two people's files may just have had one name. A query is listed if it could
    /// meet its namesake in the join's time, and its fixes during the namesake's life are not the
    /// stored ones. It fails and waits as [`join`](Self::join) does.
    pub fn namesakes(&self, join: &Join) -> Result<Vec<String>> {
        self.catalog.require_ordinary()?;
        join.validate()?;
        let lag = Millis::from_duration(join.lag);
        let ids = self.with_pages(Access::Random, |pages| {
            let mut directory = Directory::new(pages);
            let mut blocks = Blocks::new(pages, self.catalog.coordinates());
            let mut ids = Vec::new();
            for (id, pick) in Picks::of_join(pages, join)?.by_id {
                // One that is also among the join's ids is merged with its namesake on purpose.
                if pick.stored.is_some() {
                    continue;
                }
                let Some(record) = directory.find(id)? else { continue };
                let fixes = pick.fixes(id, &mut blocks, Span::ALWAYS)?;
                let Some(extent) = extent_of(&fixes) else { continue };
                let lingers = Span { end: extent.end + lag, ..extent };
                let could_meet = !lingers.overlap(record.extent()).overlap(join.window).is_empty();
                if could_meet && !are_stored(&fixes, &record, &mut blocks)? {
                    ids.push(id.to_owned());
                }
            }
            Ok(ids)
        })?;
        Ok(ids)
    }
}

/// Whether some of the fixes lie within a trajectory's life, and it has all of those.
fn are_stored(fixes: &[StoredFix], record: &Record, blocks: &mut Blocks) -> Result<bool> {
    let first = fixes.partition_point(|fix| fix.time < record.first_time);
    let end = fixes.partition_point(|fix| fix.time <= record.last_time);
    let mut rest = &fixes[first..end];
    let Some(extent) = extent_of(rest) else { return Ok(false) };
    blocks.each(record, extent, |block| {
        for stored in &block {
            rest = rest.strip_prefix(&[*stored]).unwrap_or(rest);
        }
    })?;
    Ok(rest.is_empty())
}

fn extent_of(fixes: &[StoredFix]) -> Option<Span> {
    Some(Span { start: fixes.first()?.time, end: fixes.last()?.time })
}
