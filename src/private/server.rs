//! A server.
//!
//! Each piece is stored as a trajectory of its own, with the id `CLIENT/NUMBER/START` and the client
//! as its owner. So the index, `check`, retention and `compact` need know little of privacy.

use std::fmt::Write;
use std::path::Path;

use super::LONGEST;
use super::messages::PieceName;
use crate::catalog::{Catalog, Role};
use crate::database::Database;
use crate::edit::private::SecretNumber;
use crate::error::{Error, Result};
use crate::geometry::Coordinates;
use crate::options::{OpenOptions, Options};
use crate::units::{Metres, Millis};

/// The usual blur: that of the default bounds, 20 m each. Other bounds cost only speed.
const TOLERANCE: Metres = Metres(50.0);
/// Noisy segments are long, and cross the borders of small leaves. With four times the usual capacity
/// a server builds faster, is a tenth smaller, and searches as fast.
const NODE_CAPACITY: u32 = 1024;

/// The party that has only noisy tracks, and finds which clients to ask.
///
/// ```
/// # use stsdb::{*, private::*};
/// # let folder = tempfile::tempdir()?;
/// # let stay = |x| [0, 600].map(|second| Fix::new(Timestamp::from_seconds(second), x, 0.0));
/// # let phone = Database::create(folder.path().join("phone.db"), Options::planar())?;
/// # let mut tx = phone.write()?;
/// # tx.insert("lunch", &stay(0.0))?;
/// # tx.commit()?;
/// let published = Client::new(phone)?.publish(&Publish::as_client("ann"))?;
///
/// let server = Server::create(folder.path().join("server.db"), Coordinates::Planar)?;
/// assert!(server.accept(&[&published.message])?[0].is_new);
/// assert!(!server.accept(&[&published.message])?[0].is_new);
/// assert!(matches!(server.accept(&[b"hello"]), Err(Error::BadMessage(_))));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Server {
    pub(super) database: Database,
}

pub(super) fn push_piece_id(
    out: &mut String,
    client: &str,
    PieceName { number: SecretNumber(number), start: Millis(start) }: PieceName,
) {
    write!(out, "{client}/{number:016x}/{start}").expect("a string takes any text");
}

/// The client and the trajectory's number in a piece's id.
pub(super) fn parse_piece_id(id: &str) -> Option<(&str, SecretNumber)> {
    let (client, rest) = id.split_once('/')?;
    Some((client, SecretNumber(u64::from_str_radix(rest.get(..16)?, 16).ok()?)))
}

impl OpenOptions {
    /// Creates the database of a [`Server`]. It waits and fails as [`create`](Self::create) does.
    pub fn create_server(
        &self,
        path: impl AsRef<Path>,
        coordinates: Coordinates,
    ) -> Result<Server> {
        let options = Options::new(coordinates)
            .max_gap(LONGEST.to_duration())
            .tolerance(TOLERANCE.0)
            .node_capacity(NODE_CAPACITY);
        Server::new(self.create_as(path.as_ref(), Catalog::new(&options, Role::Server)?, None)?)
    }
}

impl Server {
    /// Creates a server's database where there is no file yet. It waits and fails as
    /// [`Database::create`] does.
    pub fn create(path: impl AsRef<Path>, coordinates: Coordinates) -> Result<Self> {
        OpenOptions::new().create_server(path, coordinates)
    }

    /// Takes a database that was created as a server's. Asking needs only to read it.
    ///
    /// It waits for no writer, and fails with [`Error::Invalid`] for any other database.
    pub fn new(database: Database) -> Result<Self> {
        if database.read()?.catalog.role() == Role::Server {
            return Ok(Self { database });
        }
        Err(Error::Invalid("this is an ordinary database; a server needs a file of its own".into()))
    }

    /// For upkeep: checking, retention, compacting and closing.
    pub fn database(&self) -> &Database {
        &self.database
    }
}
