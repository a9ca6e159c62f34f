//! A client, and how it publishes.

use std::time::SystemTime;

use super::changes::Comparison;
use super::messages::{Heading, Publication};
use super::noise::Obfuscator;
use super::notes::{Identity, Notes, PieceNote, put_tolerance, withheld_key};
use super::pieces::{Cutter, Difference, Extent};
use super::publish::{Choice, Chosen, Publish};
use super::split::{MessagePart, split};
use super::wire::MAX_MESSAGE_BYTES;
use crate::database::Database;
use crate::error::{Error, Result};
use crate::storage::btree::Changes;
use crate::tracks::Directory;
use crate::write::WriteTransaction;

/// The party that has the true trajectories. Its database is an ordinary one.
///
/// ```
/// # use stsdb::{*, private::*};
/// # let folder = tempfile::tempdir()?;
/// # let stay = |x| [0, 600].map(|second| Fix::new(Timestamp::from_seconds(second), x, 0.0));
/// # let phone = Database::create(folder.path().join("phone.db"), Options::planar())?;
/// # let mut tx = phone.write()?;
/// # tx.insert("lunch", &stay(0.0))?;
/// # tx.commit()?;
/// let client = Client::new(phone.clone())?;
/// let first = client.publish(&Publish::as_client("ann").obfuscate(300.0))?;
/// assert_eq!(first.pieces_added, 1);
///
/// let mut tx = phone.write()?;
/// tx.delete("lunch")?;
/// tx.commit()?;
/// let second = client.publish(&Publish::as_before())?;
/// assert_eq!((second.pieces_added, second.pieces_removed), (0, 1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Client {
    pub(super) database: Database,
}

/// A message for [`Server::accept`](super::Server::accept).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Published {
    /// The bytes to carry.
    pub message: Vec<u8>,
    /// The noisy segments in it.
    pub segments: u64,
    /// The pieces, each an unbroken part of a trajectory, that it adds.
    pub pieces_added: u64,
    /// The pieces that it takes back.
    pub pieces_removed: u64,
}

impl Client {
    /// The database must be open for writing to publish. Answering only reads.
    ///
    /// It waits for no writer, and fails with [`Error::Invalid`] for the database of a server.
    pub fn new(database: Database) -> Result<Self> {
        database.read()?.catalog.require_ordinary()?;
        Ok(Self { database })
    }

    /// Makes a message of all that has changed since the last one, deletions included, and reads
    /// little else. It is noted durably as sent. If it is then lost, the server refuses the next, and
    /// [`Publish::full`] mends that.
    ///
    /// It waits for its turn, and fails, as [`Database::write`] does, and then waits for the commit.
    /// It fails with [`Error::Invalid`] if a setting is out of range or is not the one that the first
    /// publication fixed, or if it takes [several messages](Self::publish_in_parts); and with
    /// [`Error::UnknownId`] for an id to withhold or release that is not stored. Nothing then changes.
    pub fn publish(&self, publish: &Publish) -> Result<Published> {
        self.draft(publish)?.commit_one()
    }

    /// Does what [`publish`](Self::publish) does, in as many messages as [`Publish::max_bytes`] calls
    /// for, and at least one. The server needs them all: together, or one by one in this order.
    /// Until it has the last, every result is incomplete.
    ///
    /// It waits and fails as `publish` does, except that nothing is too large for it.
    pub fn publish_in_parts(&self, publish: &Publish) -> Result<Vec<Published>> {
        let Draft { tx, messages } = self.draft(publish)?;
        tx.commit()?;
        Ok(messages)
    }

    /// Makes a message that takes everything off the server. Until it publishes again, this client
    /// answers with no pairs.
    ///
    /// It waits for its turn, and fails, as [`Database::write`] does, and then waits for the commit.
    /// It fails with [`Error::Invalid`] if the client has never published.
    pub fn withdraw(&self) -> Result<Published> {
        let mut tx = self.database.write()?;
        let pages = tx.writer.pages();
        let mut stored = Notes::new(&pages);
        let identity = stored.identity()?.ok_or_else(never_published)?;
        let difference = Difference { removed: stored.pieces()?, added: Vec::new() };
        drop(pages);
        // The next publication must look at everything.
        tx.catalog.end_journal();
        Draft::new(tx, identity, difference, Extent::Everything, MAX_MESSAGE_BYTES)?.commit_one()
    }

    fn draft(&self, publish: &Publish) -> Result<Draft> {
        publish.validate()?;
        let mut tx = self.database.write()?;
        tx.settle()?;
        let pages = tx.writer.pages();
        let mut stored = Notes::new(&pages);
        let identity = publish.identity(stored.identity()?)?;
        let Identity { secret, noise, .. } = identity;
        let space = tx.catalog.space();
        let tolerance = publish.tolerance(stored.tolerance()?);
        let obfuscator = Obfuscator::new(secret, noise, space, publish.trial);
        let cutter = Cutter { secret, obfuscator, space, tolerance, extent: publish.extent };
        let mut notes = Changes::default();
        put_tolerance(tolerance, &mut notes);

        let mut comparison = Comparison::new(&pages, cutter);
        let journal = stored.changes()?;
        if tx.catalog.has_journal() && publish.extent == Extent::Changes {
            comparison.add_journal(&journal)?;
        } else {
            comparison.add_everything()?;
        }
        for note in &journal {
            notes.remove(note.key());
        }
        let mut directory = Directory::new(&pages);
        for Chosen { id, choice } in &publish.choices {
            let record = directory.find(id)?.ok_or_else(|| Error::UnknownId { id: id.clone() })?;
            comparison.add_choice(record, *choice);
            let key = withheld_key(secret.number(id));
            match choice {
                Choice::Withhold => notes.put(key, []),
                Choice::Release => notes.remove(key),
            }
        }
        let difference = comparison.finish()?;
        drop(pages);

        tx.change_notes(notes)?;
        tx.catalog.begin_journal();
        Draft::new(tx, identity, difference, publish.extent, publish.max_bytes)
    }
}

pub(super) fn never_published() -> Error {
    Error::Invalid("this database has never published; check that it is the right one".into())
}

/// Messages, and the transaction that notes them. It holds the secret, so it must commit before any
/// of their noise leaves the client.
struct Draft {
    tx: WriteTransaction,
    messages: Vec<Published>,
}

impl Draft {
    fn new(
        mut tx: WriteTransaction,
        mut identity: Identity,
        difference: Difference,
        extent: Extent,
        max_bytes: usize,
    ) -> Result<Self> {
        let mut notes = Changes::default();
        for note in &difference.removed {
            notes.remove(note.key());
        }
        for new in &difference.added {
            new.note.put(&mut notes);
        }

        let mut removed: Vec<_> = difference.removed.iter().map(PieceNote::name).collect();
        let mut follows = identity.sequence;
        // A message that follows none takes back every piece, and need not name them.
        let mut unnamed = 0;
        if extent == Extent::Everything {
            follows = 0;
            unnamed = std::mem::take(&mut removed).len();
        }
        // Counting by the clock lets a database that was restored from a backup get ahead again.
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64;
        let added = difference.added.into_iter().map(|new| new.piece).collect();
        let mut messages = Vec::new();
        let parts = split(removed, added, max_bytes);
        let part_count = parts.len();
        for MessagePart { removed, added } in parts {
            let is_continued = messages.len() + 1 < part_count;
            identity.sequence = now.max(identity.sequence.saturating_add(1));
            let heading = Heading {
                client: &identity.name,
                client_token: identity.secret.token(),
                coordinates: tx.catalog.coordinates(),
                sequence: identity.sequence,
                follows: std::mem::replace(&mut follows, identity.sequence),
            };
            let max_gap = Some(tx.catalog.space().max_gap);
            messages.push(Published {
                segments: added.iter().map(|piece| piece.points.len() as u64 - 1).sum(),
                pieces_added: added.len() as u64,
                pieces_removed: (removed.len() + std::mem::take(&mut unnamed)) as u64,
                message: Publication { heading, max_gap, is_continued, removed, added }.encode()?,
            });
        }
        identity.data_version = tx.catalog.data_version;
        identity.put(&mut notes);
        tx.change_notes(notes)?;
        Ok(Self { tx, messages })
    }

    fn commit_one(self) -> Result<Published> {
        let [only] = self.messages.try_into().map_err(|messages: Vec<_>| {
            let count = messages.len();
            Error::Invalid(format!("that takes {count} messages; use `publish_in_parts`"))
        })?;
        self.tx.commit()?;
        Ok(only)
    }
}
