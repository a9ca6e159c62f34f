//! The exact time that one path is near where another has lately been.
//!
//! The recent part of the source's path is its *trail*. Each leg of the other path is *covered* by
//! the stretches in which it is near some leg of the trail.
//!
//! - [`solve`] finds that stretch for one leg of each.
//! - [`cover`] gathers those stretches for one leg, and solves as few as it can.
//! - [`runs`] has the boxes by which it passes over several steps of the trail at once.

mod cover;
mod runs;
mod solve;

pub(crate) use cover::Cover;
pub(crate) use runs::Runs;
pub(crate) use solve::Lag;
