//! The library through its public API, on real files.

#[path = "../common/mod.rs"]
mod common;

mod answers;
mod costs;
mod feed;
mod private;
mod questions;
mod random;
mod transactions;
mod upkeep;
mod watch;
