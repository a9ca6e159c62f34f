//! The figures that the state page has at hand.

use crate::catalog::Role;
use crate::error::Result;
use crate::options::Options;
use crate::read::ReadTransaction;
use crate::storage::{PAGE_SIZE, PageSource, format_version};

/// The settings and the size of a database.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Info {
    /// The settings that it was created with.
    pub options: Options,
    /// Whether it is the server of a private join, and holds only noisy tracks.
    pub is_server: bool,
    /// The version of `storage-format.md` that it follows.
    pub format_version: u32,
    /// The number of this snapshot's commit. Creation is 1.
    pub commit: u64,
    /// How many trajectories it holds.
    pub trajectories: u64,
    /// How many fixes they have together.
    pub fixes: u64,
    /// Those of them that small commits have stored, and that are not yet in blocks and the index.
    pub recent_fixes: u64,
    /// The bytes in a page.
    pub page_size: u64,
    /// All its pages, whether they are in the main file or still in the log.
    pub pages: u64,
    /// Those that wait to be used again.
    pub free_pages: u64,
    /// The size of the log file, or 0 if there is none.
    pub log_bytes: u64,
}

impl ReadTransaction {
    /// The settings and the size of the database. This reads only the file's header, and waits for
    /// no writer.
    ///
    /// # Errors
    ///
    /// [`Error::Io`](crate::Error::Io) if the header or the size of the log cannot be read.
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let db = Database::create(folder.path().join("ships.db"), Options::planar())?;
    /// # let mut tx = db.write()?;
    /// # tx.insert("ferry", &[Fix::new(Timestamp::from_seconds(0), 3.0, 4.0)])?;
    /// # tx.commit()?;
    /// let info = db.read()?.info()?;
    /// assert_eq!(info.trajectories, 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn info(&self) -> Result<Info> {
        let state = self.reader.snapshot.state();
        let recent = self.catalog.recent;
        Ok(Info {
            options: self.options(),
            is_server: self.catalog.role() == Role::Server,
            format_version: format_version(self.reader.snapshot.files())?,
            commit: state.commit.0,
            trajectories: u64::from(self.catalog.trajectories) + u64::from(recent.new_trajectories),
            fixes: self.catalog.fixes.saturating_add(recent.fixes.into()),
            recent_fixes: recent.fixes.into(),
            page_size: PAGE_SIZE as u64,
            pages: state.page_count.into(),
            free_pages: state.free_count.into(),
            log_bytes: self.reader.log_size()?,
        })
    }
}
