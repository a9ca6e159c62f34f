//! From episodes, which come in the order of their ends, to the changes of links in time order.
//!
//! A moored pair's episode can stay open for months, so nothing may wait for an episode to end. Its
//! start is taken from the stream while it is still open. Its end is known once the clock has passed
//! it by the merge gap. So changes wait for no longer than the merge gap, in which a pair has at
//! most two.

use crate::error::Result;
use crate::join::Join;
use crate::join::bound::TIE;
use crate::join::context::Context;
use crate::join::keys::PairKey;
use crate::join::measure::Measures;
use crate::join::owners::Party;
use crate::join::rounds::Clock;
use crate::join::stream::Stream;
use crate::storage::Pages;
use crate::units::Nanos;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum ChangeKind {
    Begins,
    Ends,
}

/// A link begins or ends.
pub(super) struct LinkChange {
    pub time: Nanos,
    pub kind: ChangeKind,
    pair: PairKey,
}

impl LinkChange {
    pub fn parties(&self) -> [Party; 2] {
        [self.pair.a.party(), self.pair.b]
    }

    /// When it is applied. One who is handed from one link to the next at the same instant stays in
    /// the group, however the two times were rounded. So an end waits a little for the starts.
    fn due(&self) -> Nanos {
        match self.kind {
            ChangeKind::Begins => self.time,
            ChangeKind::Ends => self.time + TIE,
        }
    }
}

pub(super) struct Links<'a> {
    pages: &'a Pages<'a>,
    stream: Stream<'a>,
    longest_break: Nanos,
    /// Changes that must wait, as a later batch may still bring one that comes before them.
    waiting: Vec<LinkChange>,
}

impl<'a> Links<'a> {
    /// The join must be a self-join with no duration, so that the stream leaves nothing out.
    pub fn new(pages: &'a Pages<'a>, context: &'a Context, join: &Join) -> Result<Self> {
        assert!(join.duration.is_zero() && !context.is_directed());
        let stream = Stream::new(pages, context, join, Measures::None)?;
        Ok(Self { pages, stream, longest_break: join.longest_break(), waiting: Vec::new() })
    }

    /// The next changes, which may be none, or `None` at the end.
    pub fn next(&mut self) -> Result<Option<Vec<LinkChange>>> {
        let known_until = self.stream.clock().0.to_nanos();
        let Some(ended) = self.stream.next(|_, _| true)? else { return Ok(None) };
        self.stream.settle(|_, _| ())?;
        let pages = self.pages;
        pages.step("report", || {
            for episode in ended.iter().chain(self.stream.open()) {
                let time = episode.stretch.start;
                if time >= known_until {
                    self.waiting.push(LinkChange {
                        time,
                        kind: ChangeKind::Begins,
                        pair: episode.pair,
                    });
                }
            }
            for episode in ended {
                let time = episode.stretch.end;
                self.waiting.push(LinkChange { time, kind: ChangeKind::Ends, pair: episode.pair });
            }
            Ok(Some(self.take_due()))
        })
    }

    /// Takes out, in order, the changes that no later batch can come before.
    fn take_due(&mut self) -> Vec<LinkChange> {
        self.waiting.sort_unstable_by_key(|change| (change.due(), change.kind));
        let clock = self.stream.clock();
        let mut count = self.waiting.len();
        if clock != Clock::END {
            let earliest_open_end = clock.0.to_nanos() - self.longest_break;
            count = self.waiting.partition_point(|change| change.due() < earliest_open_end);
        }
        let later = self.waiting.split_off(count);
        std::mem::replace(&mut self.waiting, later)
    }
}
