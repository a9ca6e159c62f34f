//! The join, and every question that is built on it.
//!
//! The index cuts time into *slices*, and holds each trajectory as *entries*: straight pieces, each
//! with a radius that the true path stays within. A join walks the slices in time order, a *round*
//! of them at a time:
//!
//! ```text
//! filter -> bound -> refine ----------------------------------> sums           (the plain join)
//!                           \-> merge -> measure -> final episodes -> sums, rows, traces
//! ```
//!
//! # From `join` to its answer
//!
//! Begin in [`pairs`], which has `ReadTransaction::join` and calls each of these in turn.
//!
//! 1. [`operation`] checks the [`Join`], and [`context`] makes it ready. That [`picks`] the
//!    [`queries`], and has the [`loader`] simplify them. A *source* is a query, or in a self-join any
//!    stored trajectory, and a *partner* is a stored trajectory that it may meet.
//! 2. [`rounds`] runs the [`filter`] on the next slices. That finds the entries of partners near
//!    those of the [`sources`], and [`meetings`] turns them into [`contacts`]: when each pair is
//!    surely close, and when that is in doubt. A [`lag`] has a filter and a refinement of its own.
//! 3. [`bound`] drops the contacts of pairs that cannot reach the duration.
//! 4. [`refine`] solves the time in doubt on the original [`paths`]. With zones, it cuts the close
//!    time to the [`presence`] of both sides.
//! 5. The close time is added to each pair's sum, and the next round begins at step 2. A pair
//!    becomes a row once one of its sides has ended.
//! 6. [`answer`] turns the rows' [`keys`] into names, and sorts them.
//!
//! # Episodes
//!
//! A question that depends on *when* a pair was close reads a [`stream`] in place of step 5. There
//! the refinement leaves *fragments* of close time, which end at a slice's border. [`merge`] joins
//! them into episodes, [`measure`] adds the mean speed and the closest approach, and the [`sieve`]
//! drops those that do not count. [`episodes`], [`trace`], [`groups`], [`ongoing`] and sums by
//! [`owners`] all read that stream.
//!
//! Nothing is kept of a round but a sum and an open episode for each pair that is still about, and
//! [`limits`] bounds every buffer. So the heap does not grow with the length of the tracks.
//!
//! The private mode uses the join through [`nearby`] alone.

mod answer;
mod association;
mod bound;
mod contacts;
mod context;
mod episodes;
mod example;
mod facts;
mod filter;
mod fitting;
mod gate;
mod given;
mod groups;
mod keys;
mod lag;
mod limits;
mod loader;
mod measure;
mod meetings;
mod merge;
mod namesakes;
pub(crate) mod nearby;
mod ongoing;
mod operation;
mod outline;
mod owners;
mod pairs;
mod paths;
mod picks;
mod presence;
mod queries;
mod refine;
mod request;
mod result;
mod rounds;
mod sieve;
mod sources;
mod stream;
mod trace;
mod visits;

pub use self::association::{Association, Associations};
pub(crate) use self::example::three_people;
pub(crate) use self::fitting::Purpose;
pub use self::groups::{Group, Grouping, Groups};
pub(crate) use self::merge::Encounter;
pub(crate) use self::ongoing::Ongoing;
pub use self::request::{Join, Strategy};
pub use self::result::{Episode, Episodes, Joined, Pair};
pub(crate) use self::sieve::Sieve;
pub use self::trace::Reached;
pub use self::visits::{Stay, Stays, Visits};
