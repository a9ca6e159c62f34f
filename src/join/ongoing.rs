//! The episodes that are open at some time, from which a watch goes on.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashSet;

use super::Join;
use super::answer::{Row, named};
use super::keys::PairKey;
use super::measure::Measures;
use super::merge::Encounter;
use super::stream::Stream;
use crate::error::Result;
use crate::geometry::Span;
use crate::read::ReadTransaction;
use crate::storage::Pages;
use crate::storage::disk::Access;
use crate::tracks::Directory;
use crate::units::{Millis, Nanos};

/// How far the search first looks back, beyond the merge gap.
const FIRST_LOOK: Millis = Millis(3_600_000);
/// Each further look goes back this many times as far.
const GROWTH: i64 = 8;

/// An episode so far, with the names of its two sides.
pub(crate) struct Ongoing {
    pub names: [Arc<str>; 2],
    pub episode: Encounter<()>,
}

/// The episodes that are open at the end of a join's window.
struct OpenAtEnd {
    episodes: Vec<Ongoing>,
    /// The pairs of those episodes. A look further back can pass over all others.
    pairs: HashSet<PairKey>,
}

impl ReadTransaction {
    /// The episodes of a join, of any length and speed, that time from `cut` on could extend. It looks
    /// further and further back, until it has seen each of them begin.
    pub(crate) fn ongoing(&self, join: &Join, cut: Millis) -> Result<Vec<Ongoing>> {
        let beginning = Millis::EARLIEST;
        if cut <= beginning {
            return Ok(Vec::new());
        }
        let mut join = self.of_stored_names(join)?.for_at_least(Duration::ZERO);
        join.slower_than = None;
        join.faster_than = None;
        let longest_break = join.longest_break();
        let mut look = longest_break.min((cut - beginning).to_nanos()).floor_millis() + FIRST_LOOK;
        let mut wanted = None;
        loop {
            join.window = Span { start: beginning.max(cut - look), end: cut };
            let OpenAtEnd { episodes, pairs } = self.open_at_end(&join, wanted.as_ref())?;
            let is_whole = |Ongoing { episode, .. }: &Ongoing| {
                episode.stretch.start - longest_break > join.window.start.to_nanos()
            };
            if join.window.start == beginning || episodes.iter().all(is_whole) {
                return Ok(episodes);
            }
            wanted = Some(pairs);
            look = look * GROWTH;
        }
    }

    /// With `wanted`, it looks at those pairs only.
    fn open_at_end(&self, join: &Join, wanted: Option<&HashSet<PairKey>>) -> Result<OpenAtEnd> {
        let find = |pages: &Pages| {
            let mut context = self.context(pages, join)?;
            // The step that lies across the end is measured whole, as it is in a longer window.
            context.approach_window = Span::ALWAYS;
            let mut stream = Stream::new(pages, &context, join, Measures::SpeedAndClosest)?;
            let is_wanted = |pair, _| wanted.is_none_or(|wanted| wanted.contains(&pair));
            let mut rows = Vec::new();
            while let Some(encounters) = stream.next(is_wanted)? {
                for encounter in encounters {
                    if !encounter.is_over(join.window.end.to_nanos(), join.longest_break()) {
                        rows.push(Row::new(encounter.pair, Nanos::ZERO, encounter.for_pair(())));
                    }
                }
                stream.settle(|_, _| ())?;
            }
            let pairs = rows.iter().map(|row| row.pair).collect();
            let episodes = named(pages, &context, rows)?
                .map(|(pair, episode)| Ongoing { names: pair.into_names(), episode })
                .collect();
            Ok(OpenAtEnd { episodes, pairs })
        };
        Ok(self.joining(join, find)?.result)
    }

    /// The join without the ids and owners that are not stored.
    fn of_stored_names(&self, join: &Join) -> Result<Join> {
        let mut join = join.clone();
        if !join.has_queries() {
            return Ok(join);
        }
        let names = |names: &Option<Vec<String>>| names.iter().flatten().cloned().collect();
        let ids: BTreeSet<String> = names(&join.ids);
        let owners: BTreeSet<String> = names(&join.owners);
        let mut picked = Vec::new();
        self.with_pages(Access::Random, |pages| {
            Directory::new(pages).each(|record| {
                if ids.contains(record.id) || owners.contains(record.owner.unwrap_or(record.id)) {
                    picked.push(record.id.to_owned());
                }
            })
        })?;
        join.owners = None;
        join.ids = Some(picked);
        Ok(join)
    }
}
