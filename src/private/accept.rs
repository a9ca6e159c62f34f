//! How a server takes in publications.
//!
//! It works out what a whole batch of them comes to, and then stores the pieces of all its clients
//! together. So each slice of the index is written once, however many clients were there.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::messages::{Heading, Piece, PieceName, Publication};
use super::notes::{ClientNote, Notes, put_longest_gap, put_unfinished};
use super::server::{Server, push_piece_id};
use crate::edit::private::NewTrack;
use crate::error::{Error, Result};
use crate::geometry::{Coordinates, StoredFix};
use crate::storage::btree::Changes;
use crate::tracks::Directory;
use crate::units::WholeMillimetres;
use crate::write::{WriteTransaction, unfinished_key};

/// A batch ends once it has this many points, which take 24 bytes each. One message can have as many.
const BATCH_POINTS: usize = 1 << 24;

/// What became of one publication.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Accepted {
    /// Who sent it.
    pub client: String,
    /// `false` if the server already had it or a later one, so that nothing changed.
    pub is_new: bool,
    /// Whether this is now the client's newest, and is a part that another must follow.
    pub awaits_part: bool,
}

/// The kind of coordinates in a publication, which a new server must be created for. It never
/// blocks, and fails with [`Error::BadMessage`] for anything but a sound publication.
pub fn coordinates_of(publication: &[u8]) -> Result<Coordinates> {
    Ok(Publication::decode(publication)?.heading.coordinates)
}

impl Server {
    /// Applies publications, given in any order, in one transaction: all of them or none.
    ///
    /// It fails with [`Error::BadMessage`] if one is malformed, follows one that is missing, or takes
    /// the name of another client. It waits for its turn, and fails, as
    /// [`Database::write`](crate::Database::write) does, and then waits for the commit.
    pub fn accept(&self, publications: &[impl AsRef<[u8]>]) -> Result<Vec<Accepted>> {
        let mut order = Vec::new();
        let mut outcomes = Vec::new();
        for (place, message) in publications.iter().enumerate() {
            let Heading { client, sequence, .. } = Heading::decode(message.as_ref())?;
            order.push((sequence, place));
            outcomes.push(Accepted { client: client.into(), is_new: false, awaits_part: false });
        }
        order.sort_unstable();
        let mut tx = self.database.write()?;
        let mut batch = Batch::default();
        // A point takes some bytes of a message, and this room spares copying them all as they grow.
        let bytes: usize = publications.iter().map(|message| message.as_ref().len()).sum();
        batch.points.reserve(BATCH_POINTS.min(bytes / 4));
        for &(_, place) in &order {
            let publication = Publication::decode(publications[place].as_ref())?;
            outcomes[place].is_new = batch.add(&tx, publication)?;
            if batch.points.len() >= BATCH_POINTS {
                std::mem::take(&mut batch).store(&mut tx)?;
            }
        }
        batch.store(&mut tx)?;
        for (name, client) in Notes::new(&tx.writer.pages()).unfinished()? {
            for &(_, place) in order.iter().filter(|(sequence, _)| *sequence == client.sequence) {
                outcomes[place].awaits_part |= outcomes[place].client == name;
            }
        }
        tx.commit()?;
        Ok(outcomes)
    }
}

/// What some publications of one client come to.
struct ClientUpdate {
    note: ClientNote,
    /// Whether the newest is a part that another must follow.
    is_continued: bool,
    /// Whether all the client's stored pieces go, and not only those that are named.
    replaces_all: bool,
    removed: BTreeSet<PieceName>,
    added: BTreeMap<PieceName, Added>,
}

struct Added {
    blur: WholeMillimetres,
    /// The places of its points in [`Batch::points`].
    points: Range<usize>,
}

/// A piece to store, whose id is a range of one long string.
struct Named<'a> {
    owner: &'a str,
    id: Range<usize>,
    added: Added,
}

#[derive(Default)]
struct Batch<'a> {
    updates: BTreeMap<&'a str, ClientUpdate>,
    /// The points of all its pieces. An allocation for each would leave the heap full of holes, which slows
    /// every later one.
    points: Vec<StoredFix>,
}

impl<'a> Batch<'a> {
    /// Takes in a publication, unless the server has had it. Returns whether it is new.
    fn add(&mut self, tx: &WriteTransaction, publication: Publication<'a>) -> Result<bool> {
        let Publication { heading, max_gap, is_continued, removed, added } = publication;
        let known = match self.updates.get(heading.client) {
            Some(update) => Some(update.note),
            None => Notes::new(&tx.writer.pages()).client(heading.client)?,
        };
        if !is_next(&heading, known, tx.catalog.coordinates())? {
            return Ok(false);
        }
        let mut names: Vec<_> = added.iter().map(Piece::name).collect();
        names.sort_unstable();
        if names.windows(2).any(|pair| pair[0] == pair[1]) {
            return Err(refusal(&heading, "has a piece twice"));
        }

        let note = ClientNote { token: heading.client_token, sequence: heading.sequence, max_gap };
        let fresh = || ClientUpdate {
            note,
            is_continued,
            replaces_all: heading.follows == 0,
            removed: BTreeSet::new(),
            added: BTreeMap::new(),
        };
        let update = self.updates.entry(heading.client).or_insert_with(fresh);
        if heading.follows == 0 {
            *update = fresh();
        }
        update.note = note;
        update.is_continued = is_continued;
        for name in removed {
            update.added.remove(&name);
            update.removed.insert(name);
        }
        for piece in added {
            let points = self.points.len()..self.points.len() + piece.points.len();
            self.points.extend_from_slice(&piece.points);
            update.added.insert(piece.name(), Added { blur: piece.blur, points });
        }
        Ok(true)
    }

    fn store(self, tx: &mut WriteTransaction) -> Result<()> {
        self.delete_replaced(tx)?;
        self.note_clients(tx)?;
        let mut ids = String::new();
        let mut pieces = Vec::new();
        for (owner, update) in self.updates {
            for (name, added) in update.added {
                let start = ids.len();
                push_piece_id(&mut ids, owner, name);
                pieces.push(Named { owner, id: start..ids.len(), added });
            }
        }
        let track = |Named { owner, id, added: Added { blur, points } }| NewTrack {
            id: &ids[id],
            owner,
            blur,
            fixes: &self.points[points],
        };
        tx.load(&pieces.into_iter().map(track).collect::<Vec<_>>())
    }

    /// Deletes the stored pieces that are taken back, or that an added one has the name of.
    fn delete_replaced(&self, tx: &mut WriteTransaction) -> Result<()> {
        let pages = tx.writer.pages();
        let mut directory = Directory::new(&pages);
        let mut tracks = Vec::new();
        for (client, update) in &self.updates {
            if update.replaces_all {
                tracks.extend(directory.with_prefix(&format!("{client}/"))?);
                continue;
            }
            for &name in update.removed.iter().chain(update.added.keys()) {
                let mut id = String::new();
                push_piece_id(&mut id, client, name);
                tracks.extend(directory.track(&id)?);
            }
        }
        drop(pages);
        tracks.sort_unstable();
        tracks.dedup();
        tx.delete_tracks(&tracks).map(drop)
    }

    fn note_clients(&self, tx: &mut WriteTransaction) -> Result<()> {
        let mut notes = Changes::default();
        for (client, update) in &self.updates {
            update.note.put(client, &mut notes);
            if update.is_continued {
                put_unfinished(client, update.note.sequence, &mut notes);
            } else {
                notes.remove(unfinished_key(client));
            }
        }
        if let Some(longest) = self.updates.values().filter_map(|update| update.note.max_gap).max()
            && longest > Notes::new(&tx.writer.pages()).longest_gap()?
        {
            put_longest_gap(longest, &mut notes);
        }
        tx.change_notes(notes)
    }
}

/// Whether a publication is the next of its client, and not one that the server has had.
fn is_next(heading: &Heading, known: Option<ClientNote>, coordinates: Coordinates) -> Result<bool> {
    let refuse = |why: &str| Err(refusal(heading, why));
    if heading.coordinates != coordinates {
        refuse(&format!("is {}, and this server is not", heading.coordinates))
    } else if known.is_some_and(|known| known.token != heading.client_token) {
        refuse(
            "comes from another database than before; use another name, or delete that owner on the server",
        )
    } else if known.is_some_and(|known| known.sequence >= heading.sequence) {
        Ok(false)
    } else if heading.follows != 0 && known.is_none_or(|known| known.sequence != heading.follows) {
        refuse(
            "follows one that the server lacks; accept that first, or publish again in full (--full)",
        )
    } else {
        Ok(true)
    }
}

fn refusal(heading: &Heading, why: &str) -> Error {
    Error::BadMessage(format!("the publication of {:?} {why}", heading.client))
}
