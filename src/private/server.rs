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
use crate::edit::SecretNumber;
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
/// ```no_run
/// # let case = stsdb::Trajectory::new("case", Vec::new());
/// let server = stsdb::private::Server::create("server.db", stsdb::Coordinates::LonLat)?;
/// server.accept(&[std::fs::read("ann-1.msg")?])?;
///
/// let join = stsdb::Join::within(20.0).queries([case]);
/// for request in server.ask_with_client_gaps(&join)?.requests {
///     std::fs::write(request.client + ".request", request.message)?;
/// }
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

/// The client and the trajectory's number.
pub(super) fn parse_piece_id(id: &str) -> Option<(&str, SecretNumber)> {
    let (client, rest) = id.split_once('/')?;
    Some((client, SecretNumber(u64::from_str_radix(rest.get(..16)?, 16).ok()?)))
}

impl OpenOptions {
    /// Creates the database of a [`Server`].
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
    /// Creates a server's database where there is no file yet.
    pub fn create(path: impl AsRef<Path>, coordinates: Coordinates) -> Result<Self> {
        OpenOptions::new().create_server(path, coordinates)
    }

    /// Takes a database that was created as a server's. Asking needs only to read it.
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
