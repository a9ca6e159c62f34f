//! The private mode's one door to the join.
//!
//! A server has no originals to refine on, so it runs the filter alone, with [`Nearby::find`]. Its
//! clients then refine for themselves. Both hold a pair's time against [`least_close_time`], so that
//! they settle a tie as the ordinary join does. Beyond the public types, the private mode uses
//! nothing of the join that is not named here.

pub(crate) use super::bound::least_close_time;
use super::context::Context;
pub(crate) use super::keys::Source;
use super::queries::Queries;
use super::rounds::Rounds;
use super::{Join, Purpose};
use crate::catalog::Role;
use crate::error::Result;
use crate::geometry::{Span, StoredFix, round_fixes};
use crate::index::Layout;
use crate::storage::Pages;
use crate::tracks::TrackId;

/// A stretch in which a query may be close to a stored track.
pub(crate) struct Lead {
    pub track: TrackId,
    pub query: Source,
    pub span: Span,
}

/// The queries of a join, and all the time in which each may be close to a stored track.
pub(crate) struct Nearby {
    queries: Queries,
    /// The fixes of each query, as they would be stored.
    fixes: Vec<Vec<StoredFix>>,
    /// The leads are sorted by track.
    pub leads: Vec<Lead>,
}

impl Nearby {
    pub fn find(pages: &Pages, layout: Layout, join: &Join, threads: usize) -> Result<Self> {
        join.require_fit_for(Purpose::Private)?;
        join.validate()?;
        let mut context = Context::without_queries(pages, layout, join, threads)?;
        context.role = Role::Server;
        context.take_queries_of(pages, join)?;
        let mut leads = Vec::new();
        for slice in Rounds::new(pages, &context)?.next(usize::MAX)? {
            for contact in &slice.contacts {
                leads.extend(slice.pieces(contact).iter().map(|piece| Lead {
                    track: contact.partner,
                    query: contact.source,
                    span: slice.span(piece),
                }));
            }
        }
        leads.sort_by_key(|lead| lead.track);
        let queries = context.queries.expect("the join has queries");
        let fixes = queries.given().map(|fixes| round_fixes(fixes, layout.space.coordinates));
        Ok(Self { fixes: fixes.collect(), queries, leads })
    }

    pub fn id(&self, query: Source) -> &str {
        &self.queries.asker(self.queries.get(query).asker).name
    }

    pub fn fixes(&self, query: Source) -> &[StoredFix] {
        &self.fixes[query.place()]
    }
}
