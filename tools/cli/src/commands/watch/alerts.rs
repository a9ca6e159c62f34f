//! The library's watch, and the printing of its events.

use std::io;
use std::path::Path;

use stsdb::{Coordinates, Database, Event, Fix, Join, Watch, WatchOptions, Watched};
use stsdb_formats::answers::EventRows;
use stsdb_formats::format_time;

use crate::failure::Result;
use crate::output::{Destination, RowFormat, RowOutput, Rows};
use crate::say::{counted, say};
use crate::upgrade::UpgradeNotice;

/// If this is dropped and not closed, the next run gives the last events again.
pub struct Alerts {
    database: Database,
    watch: Watch,
    pub coordinates: Coordinates,
    rows: Rows<EventRows>,
    /// The notice speaks when it is dropped. A watch may run for months, so that is done as soon as
    /// the first fixes are stored.
    upgrade: Option<UpgradeNotice>,
    uncommitted_fixes: usize,
}

impl Alerts {
    pub fn open(
        database: Database,
        path: &Path,
        join: &Join,
        options: WatchOptions,
    ) -> Result<Self> {
        let upgrade = Some(UpgradeNotice::watch(path));
        let watch = database.watch(join, options)?;
        if let Some(clock) = watch.clock() {
            let clock = format_time(clock);
            say(format_args!("going on from the last run, whose clock was at {clock}"));
        }
        let coordinates = database.read()?.options().coordinates;
        let output = RowOutput::new(Destination::Stdout(io::stdout()), Some(RowFormat::Jsonl))?;
        let rows = output.start(EventRows(coordinates))?;
        let mut alerts = Self { database, watch, coordinates, rows, upgrade, uncommitted_fixes: 0 };
        // A crash may have left events that are due.
        alerts.commit()?;
        Ok(alerts)
    }

    pub fn insert(&mut self, id: &str, owner: Option<&str>, fix: Fix) -> Result {
        self.uncommitted_fixes += 1;
        Ok(self.watch.insert(id, owner, fix)?)
    }

    pub fn uncommitted_fixes(&self) -> usize {
        self.uncommitted_fixes
    }

    /// Stores the fixes so far, and prints the events that are due.
    pub fn commit(&mut self) -> Result {
        let before = self.watch.counts();
        let events = self.watch.commit()?;
        self.uncommitted_fixes = 0;
        self.print(&events)?;
        let counts = self.watch.counts();
        if counts.fixes > 0 {
            drop(self.upgrade.take());
        }
        if before.late == 0 && counts.late > 0 {
            say(
                "warning: a fix came more than --lateness behind the feed's clock. Such fixes are \
                 stored, and bear on no event; if there are many, sort the input by time, raise \
                 --lateness, or look for devices whose clocks are fast",
            );
        }
        if before.early == 0 && counts.early > 0 {
            say(
                "warning: a fix is far ahead of the others, as if its device's clock were wrong. Such \
                 fixes are stored, and do not move the feed's clock",
            );
        }
        Ok(())
    }

    pub fn end_all_episodes(&mut self) -> Result {
        let events = self.watch.finish()?;
        self.print(&events)
    }

    /// Each event is one write, so that a kill leaves no part of a line.
    fn print(&mut self, events: &[Event]) -> Result {
        for event in events {
            self.rows.push(event)?;
            self.rows.flush()?;
        }
        Ok(())
    }

    /// Saves the open episodes for the next run.
    pub fn close(self) -> Result {
        assert_eq!(self.uncommitted_fixes, 0, "a commit comes first, so that no event is lost");
        say(summary(self.watch.counts(), self.rows.count()));
        self.watch.close()?;
        Ok(self.database.close()?)
    }
}

fn summary(counts: Watched, events: usize) -> String {
    let mut lines = Vec::new();
    if counts.duplicates > 0 {
        let duplicates = counted(counts.duplicates, "duplicate time", "duplicate times");
        lines.push(format!("dropped {duplicates}"));
    }
    if counts.late > 0 {
        lines.push(format!(
            "{} too late for any event",
            counted(counts.late, "fix was", "fixes were")
        ));
    }
    if counts.early > 0 {
        lines.push(format!(
            "{} far ahead of the clock",
            counted(counts.early, "fix was", "fixes were")
        ));
    }
    if counts.deleted > 0 {
        lines.push(format!(
            "deleted {} older than --retain",
            counted(counts.deleted, "fix", "fixes")
        ));
    }
    let fixes = counted(counts.fixes, "fix", "fixes");
    lines.push(format!("stored {fixes}, and printed {}", counted(events, "event", "events")));
    lines.join("\n")
}
