//! Changing a database as users ask to: from a reader, and by lists of ids.

use std::collections::BTreeSet;
use std::path::Path;

use stsdb::{
    Coordinates, Deleted, Inserted, ReadTransaction, Timestamp, Trajectory, WriteTransaction,
};

use crate::gather::{Naming, StoredCheck};
use crate::regroup::{Regrouper, is_large_and_shuffled};
use crate::report::shared_ids_warning;
use crate::{Batch, Error, ErrorKind, Reader, Report, Result};

/// The rest of a reader's batches. Stop at the first error.
pub fn batches(reader: &mut Reader) -> impl Iterator<Item = Result<Batch>> {
    std::iter::from_fn(move || reader.next_batch().transpose())
}

/// Reads all of the input into memory, as queries. Fails as the reader does, or if the input and
/// the database have different kinds of coordinates.
pub fn queries(reader: &mut Reader, database: Coordinates) -> Result<Vec<Trajectory>> {
    let mut queries = Vec::new();
    for batch in batches(reader) {
        queries.extend(of_kind(batch?, database)?.trajectories);
    }
    Ok(queries)
}

fn of_kind(batch: Batch, database: Coordinates) -> Result<Batch> {
    require_kind(batch.coordinates, database).map(|()| batch)
}

/// Refuses degrees for a database of metres, and the other way round.
pub fn require_kind(input: Coordinates, database: Coordinates) -> Result<()> {
    if input == database {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "the input is {input} and the database is {database}; convert the input, name its reference \
         system with --crs EPSG:N, or use another database"
    )))
}

/// What storing some input did.
#[derive(Debug, Default)]
pub struct Stored {
    /// As the database counts it.
    pub inserted: Inserted,
    check: StoredCheck,
}

impl Stored {
    /// How many of the duplicates were at another place than the fix that stays.
    pub fn moved_duplicates(&self, report: &Report) -> u64 {
        (report.moved_duplicates + self.check.moved_duplicates).min(self.inserted.duplicates)
    }

    /// Names the ids whose new fixes look like another mover's, unless the report has.
    pub fn warning(&self, report: &Report) -> Option<String> {
        shared_ids_warning(&(&self.check.shared_ids - &report.shared_ids))
    }
}

/// Inserts batches into the database at `path`. Large shuffled input is first sorted in a temporary
/// file beside it.
///
/// Fails if a batch does or has the wrong kind of coordinates, if an id's new fixes are another
/// mover's than its stored ones, or if a write fails. The transaction then has only some of the
/// input, and should be dropped.
pub fn insert<E: From<Error> + From<stsdb::Error>>(
    tx: &mut WriteTransaction,
    path: &Path,
    database: Coordinates,
    batches: impl Iterator<Item = Result<Batch>>,
) -> Result<Stored, E> {
    let no_room = |error: std::io::Error| {
        let message = format!("could not sort the shuffled input beside {path:?}: {error}");
        Error::new(ErrorKind::Io(error.kind()), message)
    };
    let mut stored = Stored::default();
    let mut store = |trajectories: &[Trajectory], naming: Naming| -> Result<(), E> {
        let around = |id: &str, from, to| Ok::<_, E>(tx.fixes_around(id, from, to)?);
        stored.check.check(trajectories, naming, database, around)?;
        stored.inserted += tx.insert_all(trajectories)?;
        Ok(())
    };
    let mut regrouper = None;
    let mut naming = Naming::default();
    for batch in batches {
        let batch = of_kind(batch?, database)?;
        naming = batch.naming;
        if regrouper.is_none() && is_large_and_shuffled(&batch.trajectories) {
            regrouper = Some(Regrouper::beside(path).map_err(no_room)?);
        }
        match &mut regrouper {
            Some(regrouper) => regrouper.push(batch.trajectories).map_err(no_room)?,
            None => store(&batch.trajectories, naming)?,
        }
    }
    if let Some(regrouper) = regrouper {
        let mut merger = regrouper.merge().map_err(no_room)?;
        while let Some(trajectories) = merger.next_batch().map_err(no_room)? {
            store(&trajectories, naming)?;
        }
    }
    Ok(stored)
}

/// Makes the checks of [`insert`] against a snapshot, if there is one, and stores nothing.
pub fn rehearse<E: From<Error> + From<stsdb::Error>>(
    snapshot: Option<&ReadTransaction>,
    database: Coordinates,
    batches: impl Iterator<Item = Result<Batch>>,
) -> Result<Stored, E> {
    let mut stored = Stored::default();
    for batch in batches {
        let batch = of_kind(batch?, database)?;
        let Some(snapshot) = snapshot else { continue };
        let around = |id: &str, from: Timestamp, to: Timestamp| {
            let found = snapshot.fixes(id, from..to).collect();
            match found {
                Err(stsdb::Error::UnknownId { .. }) => Ok(Vec::new()),
                found => found.map_err(E::from),
            }
        };
        stored.check.check(&batch.trajectories, batch.naming, database, around)?;
    }
    Ok(stored)
}

/// Deletes by id, by owner and by age.
///
/// Fails with what `unknown` makes of an id that the database lacks, or if a write fails. The
/// transaction must then be dropped.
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
