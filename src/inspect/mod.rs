//! Looking into a database: what it holds, whether it is sound, and what is left if it is not.

mod cells;
mod check;
mod coverage;
mod info;
mod salvage;
mod survey;
mod svg;
mod tree;

use std::path::Path;

pub use self::check::{Check, Fault};
pub use self::info::Info;
pub use self::salvage::{Loss, Salvaged};
use crate::error::{Error, Result};
use crate::geometry::Span;
use crate::options::OpenOptions;
use crate::progress::Progress;
use crate::read::{ReadTransaction, Summary};
use crate::storage::btree::{self, Found};
use crate::storage::disk::Access;
use crate::storage::{PageId, PageKind, PageSource, Pager, Pages, STATE_PAGE, views};
use crate::tracks::{Blocks, Directory, Record};
use crate::view::{View, Viewed};

/// A read-only look at a database, live or damaged, as far as it can be read.
///
/// Where [`Database::open`](crate::Database::open) would refuse, this goes on with the newest
/// commit that it can reach. That is why it answers no queries.
///
/// No method waits for a writer. One that reads can fail with [`Error::Cancelled`] if the inspector
/// has a [`Progress`], and each names its other errors.
///
/// ```
/// # use stsdb::*;
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("ships.db");
/// # Database::create(&path, Options::planar())?.close()?;
/// let inspector = Inspector::open(&path)?;
/// if !inspector.check()?.faults.is_empty() {
///     let salvaged = inspector.salvage(folder.path().join("rescued.db"))?;
///     println!("{:?}", salvaged.losses);
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Inspector {
    snapshot: ReadTransaction,
    options: OpenOptions,
    faults: Vec<Fault>,
}

impl OpenOptions {
    /// Opens an [`Inspector`] with these options.
    ///
    /// # Errors
    ///
    /// As for [`Inspector::open`].
    pub fn inspect(&self, path: impl AsRef<Path>) -> Result<Inspector> {
        let (reader, faults) =
            Pager::read_despite_damage(self.disk(), &self.resolve(path.as_ref()), self.pager)?;
        let faults = faults.into_iter().map(Fault::from).collect();
        Ok(Inspector {
            snapshot: ReadTransaction::over(reader, Default::default(), self.threads, None)?,
            options: self.clone(),
            faults,
        })
    }
}

impl Inspector {
    /// Takes a snapshot. It writes nothing, and stops no writer.
    ///
    /// # Errors
    ///
    /// [`Error::NotFound`], [`Error::NotADatabase`], [`Error::NewerFormat`] or [`Error::Io`].
    /// Damage that can be passed over goes into [`faults`](Self::faults), and any other is
    /// [`Error::Damaged`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().inspect(path)
    }

    /// Lets another thread watch and cancel its work.
    #[must_use]
    pub fn with_progress(self, progress: Progress) -> Self {
        Self { snapshot: self.snapshot.with_progress(progress), ..self }
    }

    /// What had to be passed over to open the database. With any, the snapshot may be out of date.
    pub fn faults(&self) -> &[Fault] {
        &self.faults
    }

    /// The settings and the size of the database.
    ///
    /// # Errors
    ///
    /// As for [`ReadTransaction::info`].
    pub fn info(&self) -> Result<Info> {
        self.snapshot.info()
    }

    /// Does what [`ReadTransaction::check`] does, and puts the [`faults`](Self::faults) of opening
    /// first.
    ///
    /// # Errors
    ///
    /// It fails only if it is cancelled. What cannot be read is a fault in the result.
    pub fn check(&self) -> Result<Check> {
        let mut faults = self.faults.clone();
        // Without the state page there are no trees to walk, and every page would seem to be lost.
        if !faults.iter().any(|fault| fault.page == Some(STATE_PAGE.0)) {
            faults.extend(self.snapshot.check()?.faults);
        }
        Ok(Check { faults })
    }

    /// The trajectories whose records can be read, in the order of their ids, and the faults that
    /// hide any others.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if the recent fixes cannot be read. Damage is a fault in the result.
    pub fn list(&self) -> Result<(Vec<Summary>, Vec<Fault>)> {
        let mut summaries = Vec::new();
        let mut faults = Vec::new();
        let mut walk = |pages: &Pages| {
            btree::walk(pages, PageKind::Tracks, &mut |found| match found {
                Found::Page { .. } => {}
                Found::Lost { fault, .. } => faults.push(Fault::from(fault)),
                Found::Cell(cell) => match cell.parse(pages, Record::parse) {
                    Ok(record) => summaries.push(Summary::of(record)),
                    Err(fault) => faults.push(Fault::from(fault)),
                },
            });
            Ok(())
        };
        // The walk itself cannot fail, so a fault is one that keeps the recent fixes from settling.
        match self.snapshot.with_pages(Access::Scan, &mut walk) {
            Err(fault @ Error::Damaged { .. }) => {
                self.snapshot.with_stored_pages(Access::Scan, walk)?;
                faults.push(Fault::from(fault));
            }
            walked => walked?,
        }
        summaries.sort_by(|a, b| a.id.cmp(&b.id));
        Ok((summaries, faults))
    }

    /// The metres that a trajectory travels, not counting its gaps.
    ///
    /// # Errors
    ///
    /// [`Error::UnknownId`] if the id is not stored, and [`Error::Damaged`] or [`Error::Io`] if its
    /// fixes cannot be read.
    pub fn length(&self, id: &str) -> Result<f64> {
        let space = self.snapshot.catalog.space();
        let mut metres = 0.0;
        self.snapshot.with_pages(Access::Scan, |pages| {
            let record = Directory::new(pages)
                .find(id)?
                .ok_or_else(|| Error::UnknownId { id: id.into() })?;
            Blocks::new(pages, space.coordinates).each(&record, Span::ALWAYS, |block| {
                metres += space.metres_travelled(&space.knots(&block)).0;
            })
        })?;
        Ok(metres)
    }

    /// For each page in turn: its `page` number, `kind`, `level`, `cells`, `fill`, the `commit` that
    /// wrote it, and its `fault`.
    ///
    /// # Errors
    ///
    /// An item is an error only if the work is cancelled. A page that cannot be read has a `fault`.
    pub fn pages(&self) -> impl Iterator<Item = Result<View>> + '_ {
        (0..self.snapshot.reader.snapshot.state().page_count).map(PageId).map(|id| {
            let outline =
                |pages: &Pages| Ok(views::outline(pages, id, &views::content(pages, id)).view());
            self.snapshot.with_stored_pages(Access::Scan, outline)
        })
    }

    /// One page, with the fields of [`pages`](Self::pages) and all that it holds.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] if there is no such page. One that cannot be read has a `fault`.
    pub fn page(&self, number: u32) -> Result<View> {
        let id = self.page_id(number)?;
        let describe = |pages: &Pages| Ok(cells::page(pages, &self.snapshot.catalog, id));
        self.snapshot.with_stored_pages(Access::Random, describe)
    }

    /// The bytes of one page, whether or not they are sound.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] if there is no such page, and [`Error::Damaged`] or [`Error::Io`] if the
    /// file does not give its bytes.
    pub fn page_bytes(&self, number: u32) -> Result<Vec<u8>> {
        let id = self.page_id(number)?;
        self.snapshot.with_stored_pages(Access::Random, |pages| views::bytes(pages, id))
    }

    /// The log as it is now: its commits and their frames, and where and why its valid part ends.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if the log cannot be read. One that is missing or damaged is described.
    pub fn wal(&self) -> Result<View> {
        self.snapshot.with_stored_pages(Access::Random, views::log)
    }

    fn page_id(&self, number: u32) -> Result<PageId> {
        let count = self.snapshot.reader.snapshot.state().page_count;
        if number >= count {
            let last = count - 1;
            return Err(Error::Invalid(format!("there is no page {number}; the last is {last}")));
        }
        Ok(PageId(number))
    }
}
