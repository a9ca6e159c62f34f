//! Maximal groups, as Buchin, Buchin, van Kreveld, Speckmann and Staals define them in "Trajectory
//! Grouping Structure" (2013).
//!
//! One sweep through time finds them all:
//!
//! ```text
//! episodes -> links that begin and end -> crowds that merge and split -> groups that end
//! ```
//!
//! - [`links`] turns the stream of episodes into changes, in time order.
//! - [`graph`] holds the links of the moment, and tells whether losing one parts a *crowd*: all who
//!   are linked, directly or through others.
//! - [`lineage`] knows since when the members of a crowd have been together, and so which groups a
//!   split ends.
//! - [`sweep`] applies each change to those two.
//! - [`found`] keeps the groups that count, and puts them in order.
//!
//! All but the last hold only those who are linked at the moment.

mod found;
mod graph;
mod lineage;
mod links;
mod sweep;

use std::time::Duration;

use self::found::Gathering;
pub use self::found::{Group, Groups};
use self::links::Links;
use self::sweep::Crowds;
use super::{Join, Purpose};
use crate::error::{Error, Result};
use crate::read::{Metered, ReadTransaction};

/// What [`ReadTransaction::groups`] asks beyond a [`Join`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Grouping {
    size: usize,
    slack: Duration,
}

impl Grouping {
    /// Groups with at least this many members, which must be 2 or more.
    pub fn of_at_least(size: usize) -> Self {
        Self { size, slack: Duration::ZERO }
    }

    /// Leaves out a group when a larger one holds all its members for all but this much of its time.
    /// The larger one must last the duration, but may itself be left out for one that is larger still.
    pub fn slack(self, slack: Duration) -> Self {
        Self { slack, ..self }
    }
}

impl ReadTransaction {
    /// Finds the sets of trajectories that stay linked, directly or through chains of any others
    /// within the join's distance, for an unbroken stretch of at least its duration. Each is maximal:
    /// neither a member nor any time can be added to it.
    ///
    /// A link lasts through the breaks that the join's [`merge_gap`](Join::merge_gap) bridges. With
    /// [`by_owner`](Join::by_owner) the members are owners, who are linked while any of their
    /// trajectories are.
    ///
    /// It fails and waits as [`join`](Self::join) does. It also fails if the size is below 2, or if
    /// the join has queries, ids, owners, a lag, a top, or filters on episodes. It fails with
    /// [`Error::TooManyGroups`] as soon as the sizes of the groups add up to more than 20 million.
    ///
    /// ```
    #[doc = crate::join::three_people!()]
    ///
    /// let groups = snapshot.groups(&Join::within(25.0), &Grouping::of_at_least(3))?;
    /// let group = groups.iter().next().unwrap();
    /// assert_eq!(group.members().collect::<Vec<_>>(), ["east", "guard", "west"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn groups(&self, join: &Join, grouping: &Grouping) -> Result<Groups> {
        if grouping.size < 2 {
            return Err(Error::Invalid("the size of a group must be 2 or more".into()));
        }
        join.require_fit_for(Purpose::Groups)?;
        let Metered { result: groups, stats } = self.joining(join, |pages| {
            // A link of any length can hold a group together.
            let every_link = join.clone().for_at_least(Duration::ZERO);
            let mut context = self.context(pages, &every_link)?;
            // So no pair can be ruled out, and long rounds would only take room.
            context.limits = context.limits.prompt();
            let mut links = Links::new(pages, &context, &every_link)?;
            let mut crowds = Crowds::default();
            let mut gathering = Gathering::new(join.duration, grouping);
            while let Some(changes) = links.next()? {
                pages.step("report", || {
                    changes.iter().try_for_each(|change| {
                        context.progress.go_on()?;
                        crowds.apply(change, |ended| gathering.offer(ended))
                    })
                })?;
            }
            debug_assert!(crowds.is_empty(), "every link ends");
            pages.step("report", || gathering.finish(pages, &context.parties))
        })?;
        Ok(groups.with_stats(stats))
    }
}
