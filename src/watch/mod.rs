//! Watching a live feed: storing its fixes, and giving the join's episodes as they come about.
//!
//! ```text
//! inbox -> commit -> clock -> queue -> matcher -> pairs -> events
//! ```
//!
//! - [`session`] stores each fix as a recent one, and keeps what the next run needs after a crash.
//! - [`clock`] says how far the feed has come, and [`queue`] hands on the fixes up to there in order.
//! - [`matcher`] solves each new step against those near it, which [`cells`] finds.
//! - [`pairs`] merges the fragments into episodes, by the rules of the join's own stream.

mod cells;
mod clock;
mod event;
mod inbox;
mod matcher;
mod objects;
mod options;
mod pairs;
mod question;
mod queue;
mod saved;
mod session;
mod slab;

pub use self::event::{Event, EventKind, Watched};
use self::inbox::Inbox;
pub use self::options::WatchOptions;
use self::question::WatchQuestion;
pub(crate) use self::saved::check as check_notes;
use self::session::Session;
use crate::database::Database;
use crate::edit::Addition;
use crate::error::{Error, Result};
use crate::geometry::{Coordinates, Fix, Trajectory};
use crate::join::Join;
use crate::units::{Millis, Timestamp};
use crate::write::WriteTransaction;

/// Stores a live feed, and says when two things have been close for long enough.
///
/// If no fix is later than the [lateness](WatchOptions::lateness), its [`End`](EventKind::End) events
/// are exactly the [`episodes`](crate::ReadTransaction::episodes) of the same join with
/// [`continuous`](Join::continuous). Its clock is the feed's own, so the events depend on the order
/// of the fixes, and not on when they come or how often they are committed.
///
/// Deal with the events of one call before making the next, which may store that they were delivered.
/// After a crash, or a drop without [`close`](Self::close), the next watch of the same question
/// gives the last events again.
///
/// ```
/// # use stsdb::*;
/// # use std::time::Duration;
/// # let folder = tempfile::tempdir()?;
/// # let db = Database::create(folder.path().join("ships.db"), Options::planar())?;
/// let join = Join::within(500.0).for_at_least(Duration::from_mins(20));
/// let mut watch = db.watch(&join, WatchOptions::new().lateness(Duration::from_mins(2)))?;
/// for minute in 0..=22 {
///     let time = Timestamp::from_seconds(minute * 60);
///     watch.insert("trawler", None, Fix::new(time, 0.0, 0.0))?;
///     watch.insert("reefer", None, Fix::new(time, 80.0, 0.0))?;
///     let events = watch.commit()?;
///     assert_eq!(events.first().map(|event| event.kind), (minute == 22).then_some(EventKind::Begin));
/// }
/// watch.close()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Watch {
    coordinates: Coordinates,
    inbox: Inbox,
    session: Session,
    /// Set during a commit, and so left set by an error or a panic.
    half_done: bool,
}

impl std::fmt::Debug for Watch {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Watch").field("clock", &self.clock()).finish_non_exhaustive()
    }
}

impl Database {
    /// Begins to watch a feed for the episodes of a join. The join's ids and owners need not be
    /// stored yet.
    ///
    /// A database remembers one watch. If that had the same question, this one goes on from there.
    /// Otherwise it begins where the feed does, with the episodes that the stored fixes have open then.
    ///
    /// It waits for an open transaction as [`write`](Self::write) does. [`Watch`] has an example.
    ///
    /// # Errors
    ///
    /// - [`Error::Invalid`] if an option or a value of the join is out of range, if the join has
    ///   query trajectories, a lag, a top or a window of time, or if the database is a private
    ///   server.
    /// - Any error of [`write`](Self::write), or of committing.
    /// - [`Error::Damaged`] if the earlier watch's episodes, or their fixes, cannot be read.
    pub fn watch(&self, join: &Join, options: WatchOptions) -> Result<Watch> {
        options.validate()?;
        let catalog = self.read()?.catalog;
        catalog.require_ordinary()?;
        let session = Session::open(self, WatchQuestion::new(join, catalog.space())?, options)?;
        let coordinates = catalog.coordinates();
        Ok(Watch { coordinates, inbox: Inbox::default(), session, half_done: false })
    }
}

impl Watch {
    /// Adds the feed's next fix to the next [`commit`](Self::commit). An owner that is given replaces
    /// the stored one. The fix is only kept in memory until then, so this never waits.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] if the id, the owner or the fix is out of range. The watch can go on.
    pub fn insert(&mut self, id: &str, owner: Option<&str>, fix: Fix) -> Result<()> {
        let addition = Addition::new(id, owner, std::slice::from_ref(&fix));
        addition.validate(self.coordinates)?;
        self.inbox.push(&addition);
        Ok(())
    }

    /// Adds all the fixes of some trajectories, in time order, as [`insert`](Self::insert) does.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] if any id, owner or fix is out of range. None is added then, and the
    /// watch can go on.
    pub fn insert_all(&mut self, trajectories: &[Trajectory]) -> Result<()> {
        let additions = trajectories.iter().map(Addition::from);
        for addition in additions.clone() {
            addition.validate(self.coordinates)?;
        }
        let first = self.inbox.len();
        for addition in additions {
            self.inbox.push(&addition);
        }
        self.inbox.sort_from(first);
        Ok(())
    }

    /// Makes the inserted fixes visible and durable, and then returns the events that are due.
    ///
    /// It waits for an open transaction as [`Database::write`] does, and then for the disk.
    ///
    /// # Errors
    ///
    /// After [`Error::Locked`] the inserted fixes are kept, and it can be tried again. After any
    /// other error, such as [`Error::Io`] or [`Error::Damaged`], drop the watch and begin another.
    /// One that has failed part-way gives [`Error::TransactionFailed`] from then on.
    #[must_use = "the events come only once"]
    pub fn commit(&mut self) -> Result<Vec<Event>> {
        self.after_storing(Session::commit_and_join)
    }

    /// Does what [`commit`](Self::commit) does, and also ends every episode, as if the feed had ended
    /// for good. Later fixes begin new episodes.
    ///
    /// # Errors
    ///
    /// It waits and fails as [`commit`](Self::commit) does.
    ///
    /// ```
    /// # use stsdb::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let db = Database::create(folder.path().join("ships.db"), Options::planar())?;
    /// let mut watch = db.watch(&Join::within(500.0), WatchOptions::new())?;
    /// for second in [0, 60] {
    ///     let time = Timestamp::from_seconds(second);
    ///     watch.insert("trawler", None, Fix::new(time, 0.0, 0.0))?;
    ///     watch.insert("reefer", None, Fix::new(time, 80.0, 0.0))?;
    /// }
    /// let kinds: Vec<_> = watch.finish()?.iter().map(|event| event.kind).collect();
    /// assert_eq!(kinds, [EventKind::Begin, EventKind::End]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use = "the events come only once"]
    pub fn finish(&mut self) -> Result<Vec<Event>> {
        self.after_storing(Session::finish)
    }

    /// Commits, and saves the open episodes for the next watch, which then repeats no event. Any
    /// events that the last fixes bring about are left to that one.
    ///
    /// # Errors
    ///
    /// It waits and fails as [`commit`](Self::commit) does, but cannot be tried again. To be able
    /// to retry after [`Error::Locked`] without losing the inserted fixes, commit them first.
    pub fn close(mut self) -> Result<()> {
        self.after_storing(Session::close)
    }

    /// How far the feed has come, as of the last commit. It starts once two ids have agreed on it.
    /// This never waits.
    pub fn clock(&self) -> Option<Timestamp> {
        self.session.clock.time().map(Millis::to_timestamp)
    }

    /// What has become of the fixes that were committed since this watch was opened. This never
    /// waits.
    pub fn counts(&self) -> Watched {
        self.session.counts
    }

    /// Stores the inbox in a new transaction, and hands that to `work`, which must commit it.
    fn after_storing<T>(
        &mut self,
        work: impl FnOnce(&mut Session, WriteTransaction) -> Result<T>,
    ) -> Result<T> {
        if self.half_done {
            return Err(Error::TransactionFailed);
        }
        let tx = self.session.write()?;
        self.half_done = true;
        let tx = self.session.store(tx, &std::mem::take(&mut self.inbox).additions())?;
        let result = work(&mut self.session, tx)?;
        self.half_done = false;
        Ok(result)
    }
}
