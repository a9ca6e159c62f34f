//! The join, and every question that is built on it.
//!
//! A join walks the index's slices in time order, a *round* of them at a time:
//!
//! ```text
//! filter -> bound -> refine ----------------------------------> sums           (the plain join)
//!                           \-> merge -> measure -> final episodes -> sums, rows, traces
//! ```
//!
//! - [`filter`] searches a slice for *contacts*: when each pair is surely close, and when in doubt.
//!   A pair is a *source*, which is a query or in a self-join any trajectory, and a stored partner.
//! - [`bound`] drops the contacts of pairs that cannot reach the duration.
//! - [`refine`] solves the time in doubt on the original fixes, which leaves *fragments* of close
//!   time that end at the slice's border.
//!   With zones, it cuts them to the [`presence`] of both sides.
//! - [`merge`] keeps one open episode for each pair, which a fragment extends or closes.
//! - [`measure`] adds the mean speed and the closest approach, where they are wanted.
//! - [`stream`] drives these steps, and hands on each episode once nothing can extend it.
//!
//! Nothing is kept of a round but a sum and an open episode for each pair that is still about, and
//! [`limits`] bounds every buffer. So the heap does not grow with the length of the tracks.

mod answer;
mod association;
mod bound;
mod contacts;
mod context;
mod episodes;
mod filter;
mod fitting;
mod given;
mod groups;
mod lag;
mod limits;
mod measure;
mod meetings;
mod merge;
mod namesakes;
mod nearby;
mod ongoing;
mod outline;
mod owners;
mod pairs;
mod paths;
mod presence;
mod queries;
mod refine;
mod request;
mod result;
mod rounds;
mod sources;
mod stream;
mod trace;
mod visits;

pub use self::association::{Association, Associations};
pub(crate) use self::bound::needed_nanos;
pub(crate) use self::context::Source;
pub(crate) use self::fitting::Purpose;
pub use self::groups::{Group, Grouping, Groups};
pub(crate) use self::merge::Encounter;
pub(crate) use self::nearby::Nearby;
pub use self::request::{Join, Strategy};
pub use self::result::{Episode, Episodes, Joined, Pair};
pub(crate) use self::stream::Sieve;
pub use self::trace::Reached;
pub use self::visits::{Stay, Stays, Visits};
