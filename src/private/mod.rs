//! The private join: a server that holds only obfuscated tracks, with exact answers.
//!
//! Each [`Client`] keeps its true trajectories in its own database, and publishes simplified, noisy
//! ones to a [`Server`]. The server asks just the clients that might match a query, and
//! [`collect`] merges their replies. They share nothing but messages: bytes that the program
//! carries by any transport. `docs/privacy.md` says who learns what.
//!
//! Nothing here waits for the other party. Beside the errors that it names, each method that uses a
//! database can fail with [`Error::Io`](crate::Error::Io), [`Damaged`](crate::Error::Damaged) or
//! [`Cancelled`](crate::Error::Cancelled).
//!
//! ```
//! use std::time::Duration;
//! use stsdb::private::{Client, Policy, Publish, Server, collect};
//! use stsdb::{Coordinates, Database, Fix, Join, Options, Timestamp, Trajectory};
//!
//! # let folder = tempfile::tempdir()?;
//! let stay = |x| [0, 600].map(|second| Fix::new(Timestamp::from_seconds(second), x, 0.0));
//! let phone = Database::create(folder.path().join("phone.db"), Options::planar())?;
//! let mut tx = phone.write()?;
//! tx.insert("lunch", &stay(0.0))?;
//! tx.commit()?;
//!
//! let client = Client::new(phone)?;
//! let server = Server::create(folder.path().join("server.db"), Coordinates::Planar)?;
//! server.accept(&[client.publish(&Publish::as_client("ann"))?.message])?;
//!
//! let case = Join::within(2.0).queries([Trajectory::new("case", stay(1.5).into())]);
//! let asked = server.ask_with_client_gaps(&case)?;
//! let reply = client.answer(&asked.requests[0].message, &Policy::new())?;
//! let found = collect(&asked.inquiry, &[reply.message])?;
//! assert!(found.is_complete());
//! assert_eq!(found.pairs[0].pair.close_time(), Duration::from_secs(600));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod accept;
mod answer;
mod ask;
mod changes;
mod client;
mod field;
mod inquiry;
mod messages;
mod noise;
mod notes;
mod pieces;
mod publish;
mod query;
mod secret;
mod server;
mod split;
mod trail;
mod wire;

pub use accept::{Accepted, coordinates_of};
pub use answer::{Answered, Policy, Standing};
pub use ask::{Asked, Request};
pub use client::{Client, Published};
pub use inquiry::{ClientPair, Collected, collect};
pub use noise::NoiseBy;
pub use publish::Publish;
pub use server::Server;
pub use wire::MAX_MESSAGE_BYTES;

use crate::units::Millis;

/// No piece of a published trajectory, no step of any and no lag lasts longer. It is a server's max
/// gap.
const LONGEST: Millis = Millis::from_duration(std::time::Duration::from_hours(31 * 24));
