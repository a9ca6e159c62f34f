//! The filter and the refinement of a join with a lag, where a partner meets a source's *trail*:
//! the places where that was during the lag.
//!
//! The work for a slice barely grows with the lag while the sources stand still. The filter folds
//! a stay of any length into one [mark](marks), and the refinement passes over a [trail](trail) in
//! boxes of growing size.

mod filter;
mod line;
mod marks;
mod trail;

pub(super) use filter::LagFilter;
pub(super) use trail::Trails;
