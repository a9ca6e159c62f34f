//! That no commit is lost and no damage is misread. `docs/durability.md` maps promises to tests.

#[path = "../common/mod.rs"]
mod common;

mod concurrency;
mod damage;
mod failing_io;
mod forged;
mod killed;
mod lessons;
mod missing_log;
mod mounts;
mod power_loss;
mod replaced;
mod script;
