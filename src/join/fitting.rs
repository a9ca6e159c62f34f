//! Which options of a [`Join`] go with which question. The plain join takes them all.

use super::Join;
use crate::error::{Error, Result};
use crate::geometry::Span;

/// A question that takes a [`Join`], but not every option of one.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Episodes,
    Associations,
    Trace,
    Groups,
    Watch,
    Private,
}

impl Join {
    /// Whether episodes can be asked of it. The tool asks this so that it can name its own flag in
    /// the refusal. It is outside the stable API.
    #[doc(hidden)]
    pub fn has_episodes(&self) -> bool {
        self.misfit(Purpose::Episodes).is_none()
    }

    pub(crate) fn require_fit_for(&self, purpose: Purpose) -> Result<()> {
        match self.misfit(purpose) {
            Some(why) => Err(Error::Invalid(why.into())),
            None => Ok(()),
        }
    }

    /// Why the join does not fit the purpose, if it does not.
    fn misfit(&self, purpose: Purpose) -> Option<&'static str> {
        let has_lag = !self.lag.is_zero();
        let has_top = self.top.is_some();
        let has_window = self.window != Span::ALWAYS;
        let has_filters = self.filters_episodes();
        let has_given_queries = self.queries.is_some();
        let has_stored_queries = self.ids.is_some() || self.owners.is_some();
        let names_stored = has_stored_queries || self.by_owner;
        Some(match purpose {
            Purpose::Episodes if has_lag => {
                "with a lag there is no closest approach, so there are no episodes; leave one out"
            }
            Purpose::Associations if has_lag => {
                "with a lag the two need not be tracked at one time, so there is no association; \
                 leave one out"
            }
            Purpose::Trace
                if !has_stored_queries || has_given_queries || has_top || has_filters =>
            {
                "a trace takes stored ids or owners, and no queries, top or filters on episodes"
            }
            Purpose::Groups if self.has_queries() => {
                "groups are found among all stored trajectories; leave out the queries, ids and \
                 owners"
            }
            Purpose::Groups if has_lag => {
                "the members of a group are together at the same time; leave out the lag"
            }
            Purpose::Groups if has_filters => {
                "a link of any length or speed can hold a group together; leave out the filters on \
                 episodes"
            }
            Purpose::Groups if has_top => {
                "groups come in the order of their starts; leave out the top"
            }
            Purpose::Watch if has_given_queries || has_lag || has_top || has_window => {
                "a watch takes no query trajectories, lag, top or window of time; leave them out"
            }
            Purpose::Private if !has_given_queries || names_stored || has_top || has_filters => {
                "a private join takes query trajectories, and no stored ids, owners, top or \
                 filters on episodes"
            }
            Purpose::Private if self.presence.is_set() => {
                "a private join takes no zones and no limit on speed; leave them out"
            }
            _ => return None,
        })
    }
}
