//! The filter alone, for a server that has no originals to refine on.

use super::Join;
use super::context::{Context, Source};
use super::queries::Queries;
use super::rounds::Rounds;
use crate::error::{Error, Result};
use crate::geometry::{Span, StoredFix, round_fixes};
use crate::index::Layout;
use crate::storage::Pages;

/// A stretch in which a query may be close to a stored track.
pub(crate) struct Meeting {
    pub track: u32,
    pub query: u32,
    pub span: Span,
}

pub(crate) struct Nearby {
    queries: Queries,
    /// For each query.
    fixes: Vec<Vec<StoredFix>>,
    /// Sorted by track.
    pub meetings: Vec<Meeting>,
}

impl Nearby {
    pub fn find(pages: &Pages, layout: Layout, join: &Join, threads: usize) -> Result<Self> {
        let has_stored = join.ids.is_some() || join.owners.is_some() || join.by_owner;
        let has_more = join.top.is_some() || join.filters_episodes();
        if has_stored || has_more || join.queries.is_none() {
            return Err(Error::Invalid(
                "a private join takes query trajectories, and no stored ids, owners, top or \
                 filters on episodes"
                    .into(),
            ));
        }
        if join.presence.is_set() {
            return Err(Error::Invalid(
                "a private join takes no zones and no limit on speed; leave them out".into(),
            ));
        }
        join.validate()?;
        let context = Context::new(pages, layout, join, threads)?;
        let mut meetings = Vec::new();
        for slice in Rounds::new(pages, &context)?.next(usize::MAX)? {
            for contact in &slice.contacts {
                meetings.extend(slice.pieces(contact).iter().map(|piece| Meeting {
                    track: contact.partner.0,
                    query: contact.source.0,
                    span: slice.span(piece),
                }));
            }
        }
        meetings.sort_by_key(|meeting| meeting.track);
        let queries = context.queries.expect("the join has queries");
        let fixes = queries.given().map(|fixes| round_fixes(fixes, layout.space.coordinates));
        Ok(Self { fixes: fixes.collect(), queries, meetings })
    }

    pub fn id(&self, query: u32) -> &str {
        &self.queries.asker(self.queries.get(Source(query)).asker).name
    }

    pub fn fixes(&self, query: u32) -> &[StoredFix] {
        &self.fixes[query as usize]
    }
}
