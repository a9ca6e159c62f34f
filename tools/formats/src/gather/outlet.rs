//! The collector's work for a feed: handing on the fixes in their order, whenever the feed pauses.

use std::mem;
use std::sync::mpsc::SyncSender;

use stsdb::Timestamp;

use super::block::Repeat;
use super::{Block, Collector};
use crate::fault::Skip;
use crate::live::Portion;
use crate::supply::Supply;
use crate::{Error, ReadOptions, Result, limits};

pub(super) struct Outlet {
    sender: SyncSender<Portion>,
    portion: Portion,
    /// The time of the latest fix.
    latest: Option<Timestamp>,
}

impl Collector {
    pub(crate) fn of_feed(options: ReadOptions, sender: SyncSender<Portion>) -> Self {
        let mut collector = Self::without_batches(options, Supply::Feed);
        collector.outlet = Some(Outlet { sender, portion: Portion::default(), latest: None });
        collector
    }

    pub(super) fn take_into_portion(&mut self, block: &Block) {
        let Some(outlet) = &mut self.outlet else { return };
        let mut repeated = block.repeated.iter().peekable();
        for (run, fixes) in block.runs() {
            for index in fixes {
                let mut fix = block.fixes[index];
                // Of the two comings of a local time, a feed is at the one nearer to its last fix.
                if let Some(&Repeat { again_after_millis, .. }) =
                    repeated.next_if(|next| next.index == index)
                {
                    let half_way =
                        Timestamp::from_millis(fix.time.as_millis() + again_after_millis / 2);
                    if outlet.latest.is_some_and(|latest| latest > half_way) {
                        fix.time =
                            Timestamp::from_millis(fix.time.as_millis() + again_after_millis);
                    }
                }
                outlet.latest = Some(fix.time);
                outlet.portion.push(block.id(run), block.owner(run), fix);
                self.report.include(&[fix]);
            }
        }
        self.ground.is_fixed |= !block.fixes.is_empty();
    }

    /// Hands on the fixes since the last call, and blocks while the caller is too far behind. Fails
    /// if the feed has given many rows that should be fixes, and no fix.
    pub(crate) fn send_portion(&mut self) -> Result<()> {
        if self.report.fixes == 0 && self.unusable_rows() > limits::TITLE_ROWS as u64 {
            return Err(self.nothing_usable());
        }
        let Some(outlet) = &mut self.outlet else { return Ok(()) };
        let mut portion = mem::take(&mut outlet.portion);
        portion.report = self.report.clone();
        outlet.sender.send(portion).map_err(|_| Error::usage("the reader was dropped"))
    }

    pub(crate) fn finish_feed(&mut self) -> Result<()> {
        let is_whole = !self.options.progress.is_cancelled();
        if self.report.fixes == 0 && self.unusable_rows() > 0 && is_whole {
            return Err(self.nothing_usable());
        }
        self.send_portion()
    }

    fn unusable_rows(&self) -> u64 {
        self.report.unreadable + self.report.skipped[Skip::NoTime as usize]
    }
}
