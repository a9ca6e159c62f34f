//! Changing a database as users ask to: from a reader, and by lists of ids.

use std::collections::BTreeSet;
use std::path::Path;

use stsdb::{Coordinates, Deleted, Inserted, Timestamp, Trajectory, WriteTransaction};

use crate::regroup::{Regrouper, is_large_and_shuffled};
use crate::{Batch, Error, ErrorKind, Reader, Result};

/// A batch's trajectories, if they are of the database's kind.
pub fn of_kind(batch: Batch, database: Coordinates) -> Result<Vec<Trajectory>> {
    if batch.coordinates == database {
        return Ok(batch.trajectories);
    }
    Err(Error::invalid(format!(
        "the input is {} and the database is {database}; convert the input, or use another database",
        batch.coordinates
    )))
}

/// The rest of a reader's batches, each through [`of_kind`]. Stop at the first error.
pub fn batches(
    reader: &mut Reader,
    database: Coordinates,
) -> impl Iterator<Item = Result<Vec<Trajectory>>> {
    let next = move || reader.next_batch().transpose();
    std::iter::from_fn(next).map(move |batch| of_kind(batch?, database))
}

/// Inserts batches into the database at `path`. After an error, the transaction has only some.
pub fn insert<E: From<Error> + From<stsdb::Error>>(
    tx: &mut WriteTransaction,
    path: &Path,
    batches: impl Iterator<Item = Result<Vec<Trajectory>>>,
) -> Result<Inserted, E> {
    let no_room = |error: std::io::Error| {
        let message = format!("could not sort the shuffled input beside {path:?}: {error}");
        Error::new(ErrorKind::Io(error.kind()), message)
    };
    let (mut regrouper, mut inserted) = (None, Inserted::default());
    for trajectories in batches {
        let trajectories = trajectories?;
        if regrouper.is_none() && is_large_and_shuffled(&trajectories) {
            regrouper = Some(Regrouper::beside(path).map_err(no_room)?);
        }
        match &mut regrouper {
            Some(regrouper) => regrouper.push(trajectories).map_err(no_room)?,
            None => inserted += tx.insert_all(&trajectories)?,
        }
    }
    for trajectories in regrouper.iter().flat_map(Regrouper::merge) {
        inserted += tx.insert_all(&trajectories.map_err(no_room)?)?;
    }
    Ok(inserted)
}

/// Deletes by id, by owner and by age. After an `unknown` id, the transaction must be dropped.
pub fn delete<E: From<stsdb::Error>>(
    tx: &mut WriteTransaction,
    ids: &[String],
    owners: &[String],
    before: Option<Timestamp>,
    unknown: impl Fn(&str) -> E,
) -> Result<Deleted, E> {
    let mut deleted = Deleted::default();
    for id in ids.iter().collect::<BTreeSet<_>>() {
        let found = tx.delete(id)?;
        if found.trajectories == 0 {
            return Err(unknown(id));
        }
        deleted += found;
    }
    for owner in owners {
        deleted += tx.delete_owner(owner)?;
    }
    if let Some(time) = before {
        deleted += tx.delete_before(time)?;
    }
    Ok(deleted)
}
