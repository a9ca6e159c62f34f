//! Writing a database's content afresh: to compact it, to index it anew, or into another file.

use super::WriteTransaction;
use super::plan::Addition;
use crate::catalog::{Catalog, Role};
use crate::error::{Error, Result};
use crate::geometry::{Span, StoredFix, Trajectory};
use crate::options::Options;
use crate::read::ReadTransaction;
use crate::storage::btree::{Changes, Cursor};
use crate::storage::{PageKind, Pages};
use crate::tracks::{Blocks, Directory, Record};

impl WriteTransaction {
    /// Replaces everything with a copy of `old`, which is the commit that this began from.
    pub(crate) fn rebuild(
        &mut self,
        old: &ReadTransaction,
        options: Option<Options>,
    ) -> Result<()> {
        self.catalog =
            options.map_or(Ok(old.catalog.emptied()), |options| retuned(&old.catalog, &options))?;
        self.writer.clear();
        old.scan(|pages| copy(pages, self))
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

fn copy(pages: &Pages, tx: &mut WriteTransaction) -> Result<()> {
    let (mut records, mut blocks) = (Vec::new(), Blocks::new(pages, tx.catalog.coordinates()));
    Directory::new(pages).each(|record| records.push(record))?;
    // In time order, the index grows at its end, which leaves its pages full.
    records.sort_by_key(|record| record.first_time);
    let mut copier = Copier::new(tx);
    for record in &records {
        copier.add(record.id, Some(record), &blocks.fixes(record, Span::ALWAYS)?)?;
    }
    let mut notes = Changes::default();
    Cursor::new(pages, PageKind::Notes).each(&[], |cell| {
        notes.put(cell.key, cell.value.into());
        Ok(())
    })?;
    copier.finish(notes)
}

/// Inserts stored trajectories in batches. Copying is no change to the data, as a client sees it.
pub(crate) struct Copier<'a> {
    tx: &'a mut WriteTransaction,
    data_version: u64,
    batch: Vec<(Trajectory, u64)>,
    fixes: usize,
}

impl<'a> Copier<'a> {
    pub fn new(tx: &'a mut WriteTransaction) -> Self {
        Self { data_version: tx.catalog.data_version, tx, batch: Vec::new(), fixes: 0 }
    }

    pub fn add(&mut self, id: &str, record: Option<&Record>, fixes: &[StoredFix]) -> Result<()> {
        let coordinates = self.tx.catalog.coordinates();
        let mut trajectory =
            Trajectory::new(id, fixes.iter().map(|fix| fix.to_fix(coordinates)).collect());
        trajectory.owner = record.and_then(|record| record.owner).map(String::from);
        self.batch.push((trajectory, record.map_or(0, |record| record.blur)));
        self.fixes += fixes.len() + 16;
        if self.fixes >= super::BATCH_FIXES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let additions = self
            .batch
            .iter()
            .map(|(trajectory, blur)| Addition { blur: *blur, ..trajectory.into() });
        self.tx.add(&additions.collect::<Vec<_>>())?;
        (self.batch, self.fixes) = (Vec::new(), 0);
        Ok(())
    }

    pub fn finish(mut self, notes: Changes) -> Result<()> {
        self.flush()?;
        self.tx.catalog.data_version = self.data_version;
        self.tx.change_notes(notes)
    }
}
