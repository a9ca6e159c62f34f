//! Writing a database's content afresh: to compact it, to index it anew, or into another file.

use super::WriteTransaction;
use crate::catalog::{Catalog, Role};
use crate::edit::{Addition, BATCH_FIXES, FIXES_A_RECORD, Inserted};
use crate::error::{Error, Result};
use crate::geometry::{StoredFix, Trajectory};
use crate::options::Options;
use crate::read::ReadTransaction;
use crate::recent::Gathered;
use crate::storage::btree::{Changes, Cursor};
use crate::storage::{PageKind, Pages};
use crate::tracks::{Home, Record};
use crate::units::WholeMillimetres;

impl WriteTransaction {
    /// Replaces everything with a copy of `old`, which is the commit that this began from.
    pub(crate) fn rebuild(
        &mut self,
        old: &ReadTransaction,
        options: Option<Options>,
    ) -> Result<()> {
        self.catalog = match options {
            Some(options) => retuned(&old.catalog, &options)?,
            None => old.catalog.emptied(),
        };
        self.writer.clear();
        old.scan(|pages| copy(pages, &old.catalog, self))
    }
}

fn retuned(old: &Catalog, options: &Options) -> Result<Catalog> {
    if options.coordinates != old.coordinates() {
        Err(Error::Invalid("a database keeps its kind of coordinates for life".into()))
    } else if old.role() == Role::Server && options.max_gap != old.options().max_gap {
        Err(Error::Invalid("a server's max gap is fixed, since each client applies its own".into()))
    } else {
        old.emptied().with_options(options)
    }
}

/// The recent fixes are added last, as settling them in the old trees would need the old index.
fn copy<'a>(pages: &'a Pages<'a>, old: &Catalog, tx: &mut WriteTransaction) -> Result<()> {
    tx.change(|tx| {
        tx.trees().copy_from(pages)?;
        let recent = Gathered::read(pages, old.coordinates(), 0..old.recent.runs)?;
        recent.settle(&mut tx.trees(), Home::Fixes)
    })?;
    let mut notes = Changes::default();
    Cursor::new(pages, PageKind::Notes).each(&[], |cell| {
        notes.put(cell.key, cell.value);
        Ok(())
    })?;
    tx.change_notes(notes)
}

/// Inserts salvaged trajectories in batches. Copying is no change to the data, as a client sees it.
pub(crate) struct Copier<'a> {
    tx: &'a mut WriteTransaction,
    batch: Vec<Rescued>,
    /// The size of the batch, as [`BATCH_FIXES`] counts it.
    fixes: usize,
}

struct Rescued {
    trajectory: Trajectory,
    blur: WholeMillimetres,
}

impl<'a> Copier<'a> {
    pub fn new(tx: &'a mut WriteTransaction) -> Self {
        Self { tx, batch: Vec::new(), fixes: 0 }
    }

    pub fn add(&mut self, id: &str, record: Option<&Record>, fixes: &[StoredFix]) -> Result<()> {
        let coordinates = self.tx.catalog.coordinates();
        let mut trajectory =
            Trajectory::new(id, fixes.iter().map(|fix| fix.to_fix(coordinates)).collect());
        trajectory.owner = record.and_then(|record| record.owner).map(String::from);
        let blur = record.map_or(WholeMillimetres::ZERO, |record| record.blur);
        self.batch.push(Rescued { trajectory, blur });
        self.fixes += fixes.len() + FIXES_A_RECORD;
        if self.fixes >= BATCH_FIXES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let additions = self
            .batch
            .iter()
            .map(|Rescued { trajectory, blur }| Addition { blur: *blur, ..trajectory.into() });
        self.tx.change(|tx| tx.trees().add(&additions.collect::<Vec<_>>(), Home::Fixes))?;
        self.batch = Vec::new();
        self.fixes = 0;
        Ok(())
    }

    /// Adds recent fixes to the trajectories that have been copied.
    pub fn add_recent(&mut self, recent: &Gathered) -> Result<Inserted> {
        self.flush()?;
        self.tx.change(|tx| recent.settle(&mut tx.trees(), Home::Fixes))
    }

    pub fn finish(mut self, notes: Changes) -> Result<()> {
        self.flush()?;
        self.tx.change_notes(notes)
    }
}
