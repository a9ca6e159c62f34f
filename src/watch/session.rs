//! One run of a watch: storing its fixes, joining them, and leaving a trail for the next run.
//!
//! No event is lost, because of the order in which things are stored:
//!
//! 1. Each commit stores its fixes with the clock, and their events are given only after it.
//! 2. A later commit may save the open episodes. The caller has had all events up to that time.
//! 3. The next run restores those episodes, and joins the stored fixes from that time on again.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::time::SystemTime;

use foldhash::fast::FixedState;

use super::clock::{FeedClock, Rules, Voice};
use super::event::{Event, Watched};
use super::matcher::Matcher;
use super::objects::Object;
use super::options::WatchOptions;
use super::pairs::PairState;
use super::question::WatchQuestion;
use super::queue::{Origin, Queue};
use super::saved::{self, Saved};
use super::slab::Slot;
use crate::catalog::WatchMark;
use crate::database::Database;
use crate::edit::Addition;
use crate::error::Result;
use crate::geometry::StoredFix;
use crate::join::Ongoing;
use crate::parallel::side_by_side;
use crate::storage::Pages;
use crate::storage::disk::Access;
use crate::units::Millis;
use crate::write::WriteTransaction;

/// Saving one object or pair costs about as much as joining one fix. So a save waits until this
/// many fixes have been joined for each, and a few more. After a crash, the next run joins those
/// again.
const FIXES_FOR_EACH_SAVED: u64 = 16;
const LEAST_FIXES_BETWEEN_SAVES: u64 = 256;
/// With so many fixes waiting, joining is worth doing beside the commit.
const FIXES_FOR_A_THREAD: usize = 256;
/// Old fixes are deleted this many times in the time that is retained.
const DELETES_IN_RETENTION: i64 = 16;
/// No clock that is right is so far ahead of this machine's.
const MOST_AHEAD: Millis = Millis(600_000);

pub(super) struct Session {
    database: Database,
    question: Arc<WatchQuestion>,
    rules: Rules,
    retain: Option<Millis>,
    pub clock: FeedClock,
    queue: Queue,
    matcher: Matcher,
    /// All events from before this time have been delivered, and the database says so. It is `None`
    /// until the feed has shown where the watch begins.
    delivered: Option<Millis>,
    joined_since_save: u64,
    /// The last delete of old fixes took all from before this time.
    retained_from: Millis,
    pub counts: Watched,
}

fn machine_time() -> Millis {
    let since_1970 = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    Millis::from_duration(since_1970).min(Millis::LATEST)
}

impl Session {
    pub fn open(
        database: &Database,
        question: WatchQuestion,
        options: WatchOptions,
    ) -> Result<Self> {
        let space = question.space;
        let rules =
            Rules { lateness: Millis::from_duration(options.lateness), max_gap: space.max_gap };
        let question = Arc::new(question);
        let mut session = Self {
            database: database.clone(),
            rules,
            retain: options.retain.map(|age| Millis::from_duration(age).min(Millis(1 << 60))),
            clock: FeedClock::new(rules, None, Millis::EARLIEST),
            queue: Queue::new(space, question.needs_owners()),
            matcher: Matcher::new(&question),
            question,
            delivered: None,
            joined_since_save: 0,
            retained_from: Millis::EARLIEST,
            counts: Watched::default(),
        };
        let mut tx = database.write()?;
        tx.settle()?;
        let mark = tx.catalog.watch;
        if mark.question == session.question.digest().get() && !options.is_afresh {
            tx.commit()?;
            session.clock = FeedClock::new(rules, mark.clock(), mark.delivered);
            session.resume(mark.delivered)?;
        } else if tx.catalog.trajectories == 0 {
            session.begin(tx, Millis::EARLIEST)?;
        }
        Ok(session)
    }

    /// Takes the place of any earlier watch, and commits.
    fn begin(&mut self, mut tx: WriteTransaction, time: Millis) -> Result<()> {
        tx.settle()?;
        tx.drop_watch_notes()?;
        self.delivered = Some(time);
        self.commit(tx)?;
        self.resume(time)
    }

    /// Gives the matcher its state at a time, and has the stored fixes from then on read back.
    fn resume(&mut self, time: Millis) -> Result<()> {
        let snapshot = self.database.read()?;
        self.delivered = Some(time);
        let restore = |pages: &Pages| {
            let Some(saved) = Saved::read(pages)? else { return Ok(false) };
            saved.restore(pages, &self.question, time, &mut self.matcher)?;
            Ok(true)
        };
        let was_saved = snapshot.with_stored_pages(Access::Random, restore)?;
        if was_saved {
            return self.queue.read_back(&snapshot, time);
        }
        // With nothing saved, a join finds the open episodes as of a `cut`, and the rest is
        // replayed. Each step that begins before this has ended by `time`, so no fix that is to
        // come bears on it.
        let cut = time - self.rules.max_gap - Millis(1);
        let ongoing = snapshot.ongoing(&self.question.join, cut)?;
        self.matcher.counts_from = cut;
        self.matcher.with_events_in_order(|matcher| {
            for Ongoing { names, episode } in ongoing {
                matcher
                    .pairs
                    .restore(&names, PairState { open: Some(episode), ..PairState::default() });
            }
        });
        self.queue.read_back(&snapshot, cut - self.rules.max_gap)
    }

    pub fn write(&self) -> Result<WriteTransaction> {
        self.database.write()
    }

    /// Stores fixes, one to an addition. Returns the transaction, which is yet to be committed.
    pub fn store(
        &mut self,
        mut tx: WriteTransaction,
        mut additions: &[Addition],
    ) -> Result<WriteTransaction> {
        self.drop_old_fixes(&mut tx)?;
        let saved_count = (self.matcher.objects.all.len() + self.matcher.pairs.len()) as u64;
        if self.joined_since_save >= FIXES_FOR_EACH_SAVED * saved_count + LEAST_FIXES_BETWEEN_SAVES
        {
            self.save(&mut tx)?;
        }
        // The watch begins at the very fix that starts the clock, wherever the commits fall.
        while self.delivered.is_none()
            && let Some(first) = additions.split_off(..1)
        {
            self.add(&mut tx, first)?;
            if self.clock.time().is_some() {
                self.begin(tx, self.clock.settled())?;
                tx = self.write()?;
            }
        }
        self.add(&mut tx, additions)?;
        Ok(tx)
    }

    /// Stores fixes, queues those that are new and not late, and lets the clock hear them.
    fn add(&mut self, tx: &mut WriteTransaction, additions: &[Addition]) -> Result<()> {
        let future = machine_time() + MOST_AHEAD;
        let are_new = tx.add_each(additions)?;
        for (addition, is_new) in additions.iter().zip(are_new) {
            let fix = StoredFix::nearest(addition.fixes[0], self.question.space.coordinates);
            let is_late = fix.time < self.clock.settled();
            self.counts.fixes += u64::from(is_new);
            self.counts.duplicates += u64::from(!is_new);
            self.counts.late += u64::from(is_new && is_late);
            if is_late {
                continue;
            }
            let mut found = self.matcher.objects.find(addition.id);
            if found.is_none() && is_new {
                found = Some(self.add_object(tx, addition.id)?);
            }
            let mut previous = None;
            if let Some(slot) = found {
                let objects = &mut self.matcher.objects;
                let object = &mut objects.all[slot];
                previous = object.heard.replace(fix.time);
                if let Some(owner) = addition.owner
                    && self.question.needs_owners()
                    && owner != &*object.owner
                {
                    object.owner = owner.into();
                }
                if is_new {
                    self.queue.push(objects, slot, fix, Origin::Feed);
                }
            }
            // A repeat moves the clock too, as when stored fixes are played again.
            let speaker = FixedState::default().hash_one(addition.id);
            self.clock.hear(Voice { speaker, time: fix.time }, previous, future);
        }
        self.counts.early = self.clock.refuted;
        Ok(())
    }

    /// Takes a trajectory in hand, with its stored owner if the question has a use for that.
    fn add_object(&mut self, tx: &mut WriteTransaction, id: &str) -> Result<Slot<Object>> {
        let owner = if self.question.needs_owners() { tx.owner(id)? } else { None };
        Ok(self.matcher.objects.add(id, owner.as_deref()))
    }

    /// Notes in the catalog what this watch asks and how far it has come.
    fn mark(&self, tx: &mut WriteTransaction) {
        if let Some(delivered) = self.delivered {
            tx.catalog.watch = WatchMark::new(self.question.digest(), self.clock.time(), delivered);
        }
    }

    fn commit(&self, mut tx: WriteTransaction) -> Result<()> {
        self.mark(&mut tx);
        tx.commit().map(drop)
    }

    /// Commits, joins the fixes that the clock has passed, and returns the events.
    pub fn commit_and_join(&mut self, mut tx: WriteTransaction) -> Result<Vec<Event>> {
        // Reading back takes a snapshot, which would hold up the commit's checkpoint.
        let reads_back = self.queue.reads_back_by(self.clock.settled());
        if reads_back || self.queue.len() < FIXES_FOR_A_THREAD || tx.threads() == 1 {
            self.commit(tx)?;
            return self.join();
        }
        self.mark(&mut tx);
        // A commit mostly waits for the disk. Its failure ends the watch, and drops the events.
        let (committed, events) = side_by_side(|| tx.commit(), || self.join());
        committed.and(events)
    }

    /// Joins the fixes that the clock has passed, and returns the events.
    fn join(&mut self) -> Result<Vec<Event>> {
        if self.delivered.is_some() {
            let settled = self.clock.settled();
            self.joined_since_save +=
                self.queue.release(settled, &self.database, &mut self.matcher)?;
            self.matcher.advance(settled);
        }
        let is_far = |time| self.clock.is_far_ahead(time);
        self.queue.thin(&mut self.matcher.objects, is_far, self.rules.stride() * 2);
        Ok(std::mem::take(&mut self.matcher.pairs.events))
    }

    /// Commits, and joins all fixes that are left as if no other were ever to come.
    pub fn finish(&mut self, tx: WriteTransaction) -> Result<Vec<Event>> {
        self.commit(tx)?;
        if self.delivered.is_none() {
            let Some(earliest) = self.queue.earliest() else { return Ok(Vec::new()) };
            self.begin(self.write()?, earliest)?;
        }
        self.queue.release(Millis::MAX, &self.database, &mut self.matcher)?;
        self.matcher.advance(Millis::MAX);
        debug_assert_eq!(self.matcher.pairs.len() + self.matcher.objects.all.len(), 0);
        let events = std::mem::take(&mut self.matcher.pairs.events);

        // What comes next must not count time that these events have counted.
        let ends = events.iter().map(|event| event.episode.end.to_millis());
        let last_end = ends.filter(|&end| !self.clock.is_far_ahead(end)).max();
        if let Some(time) = last_end.max(self.clock.time()) {
            self.clock.settle(time);
        }
        self.matcher = Matcher::new(&self.question);
        self.matcher.advance(self.clock.settled());
        Ok(events)
    }

    /// Saves the open episodes, and commits.
    pub fn close(&mut self, mut tx: WriteTransaction) -> Result<()> {
        self.save(&mut tx)?;
        self.commit(tx)
    }

    /// Whether the matcher has come as far as the last save, and the caller has had all its events.
    fn can_save(&self) -> bool {
        let pairs = &self.matcher.pairs;
        pairs.events.is_empty() && self.delivered.is_some_and(|delivered| pairs.now >= delivered)
    }

    /// Saves the open episodes, if that can be done now. It takes effect when the transaction
    /// commits.
    fn save(&mut self, tx: &mut WriteTransaction) -> Result<()> {
        if self.can_save() {
            tx.drop_watch_notes()?;
            tx.change_notes(saved::notes(&self.matcher))?;
            self.delivered = Some(self.matcher.pairs.now);
            self.joined_since_save = 0;
        }
        Ok(())
    }

    /// Deletes the fixes that are not to be retained, once enough have gathered. A delete drops the
    /// saved episodes, so it waits until they can be saved again in the same transaction.
    fn drop_old_fixes(&mut self, tx: &mut WriteTransaction) -> Result<()> {
        let Some(age) = self.retain else { return Ok(()) };
        let Some(clock) = self.clock.time() else { return Ok(()) };
        if !self.can_save() {
            return Ok(());
        }
        let needed_from = self.matcher.pairs.now - self.rules.max_gap * 2 - Millis(1);
        let kept_from = needed_from.min(clock.min(machine_time()) - age);
        if kept_from - self.retained_from > age.max(self.rules.max_gap) / DELETES_IN_RETENTION {
            self.retained_from = kept_from;
            self.counts.deleted += tx.delete_before(kept_from.to_timestamp())?.fixes;
            self.save(tx)?;
        }
        Ok(())
    }
}
