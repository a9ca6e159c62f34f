//! A client, and how it publishes.

use std::collections::BTreeMap;
use std::time::SystemTime;

use rand::{RngExt, SeedableRng};

use super::messages::Publication;
use super::noise::{Noise, Secret};
use super::notes::{Identity, Notes, withheld_key};
use super::pieces::{Cutter, Difference};
use super::wire::validate_client;
use crate::database::Database;
use crate::error::{Error, Result};
use crate::geometry::Span;
use crate::storage::btree::Changes;
use crate::tracks::{Blocks, Directory};
use crate::write::WriteTransaction;

/// The party that has the true trajectories. Its database is an ordinary one.
///
/// ```no_run
/// use stsdb::private::{Client, Policy, Publish};
///
/// let client = Client::new(stsdb::Database::open("phone.db")?)?;
/// let published = client.publish(&Publish::as_client("ann").obfuscate(30.0))?;
/// std::fs::write("ann-1.msg", published.message)?;
///
/// let request = std::fs::read("ann.request")?;
/// let answered = client.answer(&request, &Policy::new().max_distance(50.0))?;
/// std::fs::write("ann.reply", answered.message)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Client {
    pub(super) database: Database,
}

/// How to publish. Lengths are metres.
#[derive(Clone, Debug)]
#[must_use]
pub struct Publish {
    client: String,
    simplify: f64,
    obfuscate: f64,
    scale: Option<f64>,
    full: bool,
    /// Ids, and whether each is to be withheld from now on.
    withheld: Vec<(String, bool)>,
    seed: Option<u64>,
    corners: bool,
}

impl Publish {
    /// Under a name of 1 to 64 ASCII letters, digits and `._-@+`, which begins with a letter or a
    /// digit. The first publication fixes the name.
    pub fn as_client(name: impl Into<String>) -> Self {
        let (client, withheld) = (name.into(), Vec::new());
        Self {
            client,
            simplify: 20.0,
            obfuscate: 20.0,
            scale: None,
            full: false,
            withheld,
            seed: None,
            corners: false,
        }
    }

    /// How far the simplified track may stray from the true one; 20 by default.
    pub fn simplify(self, metres: f64) -> Self {
        Self { simplify: metres, ..self }
    }

    /// The most noise on each axis; 20 by default. The first publication fixes it and its scale,
    /// since two different noises on one fix would give the fix away.
    pub fn obfuscate(self, metres: f64) -> Self {
        Self { obfuscate: metres, ..self }
    }

    /// The scale of the Laplace noise; half its bound by default. Larger is more nearly uniform.
    pub fn scale(self, metres: f64) -> Self {
        Self { scale: Some(metres), ..self }
    }

    /// Sends everything, with the same noise as before, for a server that has missed a message.
    pub fn full(self) -> Self {
        Self { full: true, ..self }
    }

    /// Withdraws a trajectory from the server, and keeps it out of later publications and answers.
    pub fn withhold(mut self, id: impl Into<String>) -> Self {
        self.withheld.push((id.into(), true));
        self
    }

    /// Undoes [`withhold`](Self::withhold).
    pub fn release(mut self, id: impl Into<String>) -> Self {
        self.withheld.push((id.into(), false));
        self
    }

    /// For tests: makes the first publication's secret from this instead of from the operating
    /// system's randomness. Whoever guesses the seed can take the noise off.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// Moves every point as far as the bound allows.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn noise_at_corners(self) -> Self {
        Self { corners: true, ..self }
    }

    /// The identity that these settings continue, or begin.
    fn identity(&self, stored: Option<(Identity, String)>) -> Result<Identity> {
        validate_client(&self.client).map_err(|rule| Error::Invalid(rule.into()))?;
        let noise = Noise {
            bound: self.obfuscate * 1000.0,
            scale: self.scale.unwrap_or(self.obfuscate / 2.0) * 1000.0,
        };
        let in_range =
            [self.simplify, self.obfuscate].iter().all(|metres| (0.0..=1e5).contains(metres));
        if !in_range || !(noise.scale.is_finite() && (noise.scale > 0.0 || noise.bound == 0.0)) {
            return Err(Error::Invalid(
                "simplify and obfuscate take 0 to 100 km, and the scale must be above 0".into(),
            ));
        }
        let Some((identity, name)) = stored else {
            let mut random =
                self.seed.map_or_else(rand::make_rng, rand::rngs::StdRng::seed_from_u64);
            return Ok(Identity {
                secret: Secret(random.random()),
                noise,
                sequence: 0,
                data_version: 0,
            });
        };
        if name == self.client && identity.noise == noise {
            return Ok(identity);
        }
        let [bound, scale] =
            [identity.noise.bound, identity.noise.scale].map(|length| length / 1000.0);
        Err(Error::Invalid(format!(
            "this database has published as {name:?} with noise of up to {bound} m at a scale of \
             {scale} m; keep to those, since a second noise on the same fixes would give them away"
        )))
    }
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
    pub fn new(database: Database) -> Result<Self> {
        database.read()?.catalog.require_ordinary()?;
        Ok(Self { database })
    }

    /// Makes a message of all that has changed since the last one, deletions included. It is noted
    /// durably as sent. If it is then lost, the server refuses the next, and
    /// [`Publish::full`] mends that.
    pub fn publish(&self, publish: &Publish) -> Result<Published> {
        let mut tx = self.database.write()?;
        tx.settle()?;
        let mut notes = Changes::default();
        let pages = tx.writer.pages();
        let (mut stored, mut directory) = (Notes::new(&pages), Directory::new(&pages));
        let identity = publish.identity(stored.identity()?)?;
        let (Identity { secret, noise, .. }, space) = (identity, tx.catalog.space());

        let mut withheld = BTreeMap::new();
        for (id, withhold) in &publish.withheld {
            directory.find(id)?.ok_or_else(|| Error::UnknownId { id: id.clone() })?;
            let key = withheld_key(secret.number(id));
            if *withhold {
                notes.put(key, Vec::new())
            } else {
                notes.remove(key)
            }
            withheld.insert(secret.number(id), *withhold);
        }
        // By number, so that the order in the message says nothing of the ids.
        let mut records = BTreeMap::new();
        directory.each(|record| _ = records.insert(secret.number(record.id), record))?;
        let (published, mut difference) = (stored.pieces(None)?, Difference::default());
        let mut published: BTreeMap<_, _> = published
            .chunk_by(|a, b| a.number == b.number)
            .map(|own| (own[0].number, own))
            .collect();
        let cutter = Cutter {
            secret,
            noise,
            space,
            tolerance: publish.simplify * 1000.0,
            corners: publish.corners,
        };
        let mut blocks = Blocks::new(&pages, space.coordinates);
        for (number, record) in records {
            if !withheld.get(&number).copied().map_or_else(|| stored.is_withheld(number), Ok)? {
                let (fixes, own) =
                    (blocks.fixes(&record, Span::ALWAYS)?, published.remove(&number));
                cutter.compare(
                    number,
                    &fixes,
                    own.unwrap_or_default(),
                    publish.full,
                    &mut difference,
                );
            }
        }
        difference.removed.extend(published.into_values().flatten());
        drop(pages);
        send(tx, identity, &publish.client, difference, publish.full, notes)
    }

    /// Makes a message that takes everything off the server. Until it publishes again, this client
    /// answers with no pairs.
    pub fn withdraw(&self) -> Result<Published> {
        let tx = self.database.write()?;
        let pages = tx.writer.pages();
        let (identity, name) = Notes::new(&pages).identity()?.ok_or_else(never_published)?;
        let difference =
            Difference { removed: Notes::new(&pages).pieces(None)?, added: Vec::new() };
        drop(pages);
        send(tx, identity, &name, difference, true, Changes::default())
    }
}

pub(super) fn never_published() -> Error {
    Error::Invalid("this database has never published; check that it is the right one".into())
}

/// Commits the secret and the notes before any noise leaves the client.
fn send(
    mut tx: WriteTransaction,
    mut identity: Identity,
    client: &str,
    difference: Difference,
    in_full: bool,
    mut notes: Changes,
) -> Result<Published> {
    // Counting by the clock lets a database that was restored from a backup get ahead again.
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64;
    let follows = if in_full { 0 } else { identity.sequence };
    (identity.sequence, identity.data_version) =
        (now.max(identity.sequence.saturating_add(1)), tx.catalog.data_version);
    identity.put(client, &mut notes);
    difference.removed.iter().for_each(|note| notes.remove(note.key()));
    difference.added.iter().for_each(|(note, _)| note.put(&mut notes));

    let publication = Publication {
        client,
        client_token: identity.secret.token(),
        coordinates: tx.catalog.coordinates(),
        sequence: identity.sequence,
        follows,
        removed: difference
            .removed
            .iter()
            .filter(|_| !in_full)
            .map(|note| (note.number, note.start))
            .collect(),
        added: difference.added.into_iter().map(|(_, piece)| piece).collect(),
    };
    let message = publication.encode()?;
    tx.change_notes(notes)?;
    tx.commit()?;
    Ok(Published {
        message,
        segments: publication.added.iter().map(|piece| piece.points.len() as u64 - 1).sum(),
        pieces_added: publication.added.len() as u64,
        pieces_removed: difference.removed.len() as u64,
    })
}
