//! A server, and how it accepts publications.
//!
//! Each piece is stored as a trajectory of its own, with the id `CLIENT/NUMBER/START` and the client
//! as its owner. So the index, `check`, retention and `compact` need know little of privacy.

use std::collections::BTreeSet;
use std::path::Path;

use super::LONGEST;
use super::messages::Publication;
use super::notes::{ClientNote, Notes};
use crate::catalog::{Catalog, Role};
use crate::database::Database;
use crate::edit::Addition;
use crate::error::{Error, Result};
use crate::geometry::{Coordinates, Trajectory};
use crate::options::{OpenOptions, Options};
use crate::storage::btree::Changes;
use crate::write::WriteTransaction;

/// The usual blur, in metres: that of the default bounds, 20 m each. Other bounds cost only speed.
const TOLERANCE: f64 = 50.0;

/// The party that has only noisy tracks, and finds which clients to ask.
///
/// ```no_run
/// # use std::time::Duration;
/// # let case = stsdb::Trajectory::new("case", Vec::new());
/// let server = stsdb::private::Server::create("server.db", stsdb::Coordinates::LonLat)?;
/// server.accept(&[std::fs::read("ann-1.msg")?])?;
///
/// let join = stsdb::Join::within(20.0).queries([case]);
/// for request in server.ask(&join, Duration::from_secs(3600))?.requests {
///     std::fs::write(request.client + ".request", request.message)?;
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Server {
    pub(super) database: Database,
}

/// What became of one publication.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Accepted {
    /// Who sent it.
    pub client: String,
    /// `false` if the server already had it or a later one, so that nothing changed.
    pub is_new: bool,
}

/// The kind of coordinates in a publication, which a new server must be created for.
pub fn coordinates_of(publication: &[u8]) -> Result<Coordinates> {
    Ok(Publication::decode(publication)?.coordinates)
}

fn piece_id(client: &str, number: u64, start: i64) -> String {
    format!("{client}/{number:016x}/{start}")
}

/// The client and the trajectory's number.
pub(super) fn parse_piece_id(id: &str) -> Option<(&str, u64)> {
    let (client, rest) = id.split_once('/')?;
    Some((client, u64::from_str_radix(rest.get(..16)?, 16).ok()?))
}

impl OpenOptions {
    /// Creates the database of a [`Server`].
    pub fn create_server(
        &self,
        path: impl AsRef<Path>,
        coordinates: Coordinates,
    ) -> Result<Server> {
        let options = Options::new(coordinates).max_gap(LONGEST).tolerance(TOLERANCE);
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

    /// Applies publications, given in any order, in one transaction: all of them or none.
    pub fn accept(&self, publications: &[impl AsRef<[u8]>]) -> Result<Vec<Accepted>> {
        // Each is decoded again when its turn comes, so that only one is in memory.
        let mut order = Vec::new();
        for (place, message) in publications.iter().enumerate() {
            order.push((Publication::decode(message.as_ref())?.sequence, place));
        }
        order.sort_unstable();
        let (mut tx, mut outcomes) = (self.database.write()?, Vec::new());
        for (_, place) in order {
            let publication = Publication::decode(publications[place].as_ref())?;
            outcomes.push((
                place,
                Accepted {
                    client: publication.client.into(),
                    is_new: apply(&mut tx, &publication)?,
                },
            ));
        }
        tx.commit()?;
        outcomes.sort_unstable_by_key(|outcome| outcome.0);
        Ok(outcomes.into_iter().map(|outcome| outcome.1).collect())
    }
}

fn apply(tx: &mut WriteTransaction, publication: &Publication) -> Result<bool> {
    let Publication { client, client_token: token, coordinates, sequence, follows, .. } =
        *publication;
    let known = Notes::new(&tx.writer.pages()).client(client)?;
    let refuse = |why: &str| Err(Error::BadMessage(format!("the publication of {client:?} {why}")));
    if coordinates != tx.catalog.coordinates() {
        return refuse(&format!("is {coordinates}, and this server is not"));
    } else if known.is_some_and(|known| known.token != token) {
        return refuse(
            "comes from another database than before; use another name, or delete that owner on the server",
        );
    } else if known.is_some_and(|known| known.sequence >= sequence) {
        return Ok(false);
    } else if follows != 0 && known.is_none_or(|known| known.sequence != follows) {
        return refuse(
            "follows one that the server lacks; accept that first, or publish again in full (--full)",
        );
    }

    if follows == 0 {
        tx.delete_with_prefix(&format!("{client}/"))?;
    }
    let ids: Vec<_> = publication
        .added
        .iter()
        .map(|piece| piece_id(client, piece.number, piece.points[0].time))
        .collect();
    if ids.iter().collect::<BTreeSet<_>>().len() < ids.len() {
        return refuse("has a piece twice");
    }
    let removed =
        publication.removed.iter().map(|&(number, start)| piece_id(client, number, start));
    for id in removed.chain(ids.iter().filter(|_| follows != 0).cloned()) {
        tx.delete(&id)?;
    }
    let pieces = publication.added.iter().zip(ids).map(|(piece, id)| {
        Trajectory::new(id, piece.points.iter().map(|point| point.to_fix(coordinates)).collect())
            .owned_by(client)
    });
    let pieces: Vec<_> = pieces.collect();
    let additions = pieces
        .iter()
        .zip(&publication.added)
        .map(|(stored, piece)| Addition { blur: piece.blur, ..stored.into() });
    tx.add(&additions.collect::<Vec<_>>())?;

    let mut notes = Changes::default();
    ClientNote { token, sequence }.put(client, &mut notes);
    tx.change_notes(notes).map(|()| true)
}
