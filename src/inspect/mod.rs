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
use crate::storage::{PageId, PageKind, PageSource, Pager, Pages, views};
use crate::tracks::{Blocks, Directory, Record};
use crate::view::{View, Viewed};

/// A read-only look at a database, live or damaged, as far as it can be read.
///
/// Where [`Database::open`](crate::Database::open) would refuse, this goes on with the newest
/// commit that it can reach. That is why it answers no queries.
///
/// ```no_run
/// let inspector = stsdb::Inspector::open("ships.db")?;
/// if !inspector.check()?.faults.is_empty() {
///     println!("{:?}", inspector.salvage("rescued.db")?.losses);
/// }
/// # Ok::<(), stsdb::Error>(())
/// ```
#[derive(Debug)]
pub struct Inspector {
    snapshot: ReadTransaction,
    options: OpenOptions,
    faults: Vec<Fault>,
}

impl OpenOptions {
    /// Opens an [`Inspector`].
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

    /// As [`ReadTransaction::info`].
    pub fn info(&self) -> Result<Info> {
        self.snapshot.info()
    }

    /// As [`ReadTransaction::check`], with the [`faults`](Self::faults) of opening first.
    pub fn check(&self) -> Result<Check> {
        let mut faults = self.faults.clone();
        // Without the state page there are no trees to walk, and every page would seem to be lost.
        if !faults.iter().any(|fault| fault.page == Some(1)) {
            faults.extend(self.snapshot.check()?.faults);
        }
        Ok(Check { faults })
    }

    /// The trajectories whose records can be read, in the order of their ids, and the faults that
    /// hide any others.
    pub fn list(&self) -> Result<(Vec<Summary>, Vec<Fault>)> {
        let (mut summaries, mut faults) = (Vec::new(), Vec::new());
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
        match self.snapshot.metered(Access::Scan, &mut walk) {
            Err(fault @ Error::Damaged { .. }) => {
                self.snapshot.metered_as_stored(Access::Scan, walk)?;
                faults.push(Fault::from(fault));
            }
            walked => drop(walked?),
        }
        summaries.sort_by(|a, b| a.id.cmp(&b.id));
        Ok((summaries, faults))
    }

    /// The metres that a trajectory travels, not counting its gaps.
    pub fn length(&self, id: &str) -> Result<f64> {
        let (space, mut metres) = (self.snapshot.catalog.space(), 0.0);
        self.snapshot.metered(Access::Scan, |pages| {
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
    pub fn pages(&self) -> impl Iterator<Item = Result<View>> + '_ {
        (0..self.snapshot.reader.snapshot.state().page_count).map(PageId).map(|id| {
            let outline =
                |pages: &Pages| Ok(views::outline(pages, id, &views::content(pages, id)).view());
            Ok(self.snapshot.metered_as_stored(Access::Scan, outline)?.0)
        })
    }

    /// One page, with the fields of [`pages`](Self::pages) and all that it holds.
    pub fn page(&self, number: u32) -> Result<View> {
        let id = self.page_id(number)?;
        Ok(self
            .snapshot
            .metered_as_stored(Access::Random, |pages| {
                Ok(cells::page(pages, &self.snapshot.catalog, id))
            })?
            .0)
    }

    /// The bytes of one page, whether or not they are sound.
    pub fn page_bytes(&self, number: u32) -> Result<Vec<u8>> {
        let id = self.page_id(number)?;
        Ok(self.snapshot.metered_as_stored(Access::Random, |pages| views::bytes(pages, id))?.0)
    }

    /// The log as it is now: its commits and their frames, and where and why its valid part ends.
    pub fn wal(&self) -> Result<View> {
        Ok(self.snapshot.metered_as_stored(Access::Random, views::log)?.0)
    }

    fn page_id(&self, number: u32) -> Result<PageId> {
        let count = self.snapshot.reader.snapshot.state().page_count;
        let missing =
            || Error::Invalid(format!("there is no page {number}; the last is {}", count - 1));
        (number < count).then_some(PageId(number)).ok_or_else(missing)
    }
}
