//! The original paths of trajectories, decoded a block at a time into a cache of bounded size.

use std::cell::OnceCell;
use std::rc::Rc;

use foldhash::HashMap;

use super::context::Context;
use super::given::Given;
use super::keys::Source;
use super::queries::Path;
use crate::error::Result;
use crate::geometry::{Knot, Runs, Space, Span, StoredFix, Stretch, round_each};
use crate::storage::Pages;
use crate::tracks::{Blocks, Directory, TrackId};
use crate::units::Millis;
use crate::zones::Judge;

/// How many dropped blocks keep their room for the next ones.
const MOST_SPARE: usize = 64;
/// After this many glimpses of one mover in a slice, its blocks are worth converting whole.
const MOST_GLIMPSES: u8 = 6;

/// Whose path is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mover {
    Given(Source),
    Stored(TrackId),
}

impl std::hash::Hash for Mover {
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        let (Self::Given(Source(number)) | Self::Stored(TrackId(number))) = *self;
        state.write_u32(number);
    }
}

impl Mover {
    #[inline]
    pub fn of(source: Source, context: &Context) -> Self {
        match context.queries.as_ref().map(|queries| &queries.get(source).path) {
            Some(Path::Given(_)) => Self::Given(source),
            Some(Path::Stored(track)) => Self::Stored(*track),
            None => Self::Stored(source.track()),
        }
    }
}

/// A part of a path. It ends with the knot that the next one begins with.
pub(super) struct Block {
    /// A block has at least one knot.
    pub knots: Vec<Knot>,
    runs: OnceCell<Runs>,
    presence: OnceCell<Vec<Stretch>>,
}

impl Block {
    pub fn last_time(&self) -> Millis {
        self.knots[self.knots.len() - 1].time
    }

    pub fn runs(&self, space: Space) -> &Runs {
        self.runs.get_or_init(|| Runs::of(space, &self.knots))
    }

    /// When the path is somewhere. All the judges of a join say the same, so the first answer is kept.
    pub fn presence(&self, judge: &mut Judge) -> &[Stretch] {
        self.presence.get_or_init(|| judge.presence_of_block(&self.knots))
    }

    /// About how much room the block takes, with its runs and its place in the cache.
    fn bytes(&self) -> usize {
        200 + self.knots.capacity() * (size_of::<Knot>() + 6)
    }
}

#[derive(Clone)]
struct Cached {
    /// The times for which this is the block to use.
    span: Span,
    block: Rc<Block>,
}

/// The block that one side of a pair last used, which is often the one that it wants next.
struct HeldBlock {
    mover: Mover,
    cached: Cached,
}

/// One thread's access to paths.
pub(super) struct Paths<'a> {
    context: &'a Context,
    blocks: Blocks<'a>,
    directory: Directory<'a>,
    /// The blocks of each mover, in time order.
    cache: HashMap<Mover, Vec<Cached>>,
    cached_bytes: usize,
    held: [Option<HeldBlock>; 2],
    /// The room of some blocks that have been dropped.
    spare: Vec<Vec<Knot>>,
    /// The time that [`Self::glimpse_until`] was last given.
    glimpse_end: Option<Millis>,
    /// How often each mover has been glimpsed in this slice.
    glimpses: HashMap<Mover, u8>,
    /// The room for a given query's fixes as they would be stored.
    rounded: Vec<StoredFix>,
}

impl<'a> Paths<'a> {
    pub fn new(pages: &'a Pages<'a>, context: &'a Context) -> Self {
        Self {
            context,
            blocks: Blocks::new(pages, context.layout.space.coordinates),
            directory: Directory::new(pages),
            cache: HashMap::default(),
            cached_bytes: 0,
            held: Default::default(),
            spare: Vec::new(),
            glimpse_end: None,
            glimpses: HashMap::default(),
            rounded: Vec::new(),
        }
    }

    /// Says that [`Self::each_part`] will want its next movers only up to some time.
    ///
    /// Queries mostly pass a partner once, for a few steps of a block. So the first few times that a
    /// mover is wanted in a slice, it is only *glimpsed*: those steps are converted, and not kept.
    pub fn glimpse_until(&mut self, time: Millis) {
        self.glimpse_end = Some(time);
    }

    /// Cuts a span, which must lie within the extent of each mover, into parts that lie in one block
    /// of each. Visits each part with knots that cover it.
    #[inline(always)]
    pub fn each_part<const N: usize>(
        &mut self,
        movers: [Mover; N],
        span: Span,
        mut visit: impl FnMut([&[Knot]; N], Span),
    ) -> Result<()> {
        let mut start = span.start;
        while start < span.end {
            let mut end = span.end;
            for (side, &mover) in movers.iter().enumerate() {
                end = end.min(self.hold(side, mover, start)?);
            }
            let mut knots = [&[][..]; N];
            for (knots, held) in knots.iter_mut().zip(&self.held) {
                if let Some(held) = held {
                    *knots = &held.cached.block.knots;
                }
            }
            visit(knots, Span { start, end });
            start = end;
        }
        Ok(())
    }

    /// Has one side hold the block with a mover's step at `time`, and returns when that block ends.
    #[inline(always)]
    fn hold(&mut self, side: usize, mover: Mover, time: Millis) -> Result<Millis> {
        if let Some(HeldBlock { mover: held, cached: Cached { span, .. } }) = &self.held[side]
            && *held == mover
            && (span.start..span.end).contains(&time)
        {
            return Ok(span.end);
        }
        let cached = match self.glimpse_end {
            Some(end) => self.glimpse(side, mover, Span { start: time, end })?,
            None => self.fetch(mover, time)?,
        };
        let end = cached.span.end;
        self.held[side] = Some(HeldBlock { mover, cached });
        Ok(end)
    }

    #[inline(never)]
    fn glimpse(&mut self, side: usize, mover: Mover, span: Span) -> Result<Cached> {
        let count = self.glimpses.entry(mover).or_default();
        if *count == MOST_GLIMPSES {
            return self.fetch(mover, span.start);
        }
        *count += 1;
        if let Some(last) = self.held[side].take()
            && let Some(block) = Rc::into_inner(last.cached.block)
        {
            self.spare.push(block.knots);
        }
        self.load(mover, span.start, Some(span.end))
    }

    /// The block with a mover's step at `time`, which must lie within its extent.
    pub fn block(&mut self, mover: Mover, time: Millis) -> Result<Rc<Block>> {
        Ok(self.fetch(mover, time)?.block)
    }

    /// Visits, in order, the blocks that hold all that a mover with this extent does in `span`.
    pub fn each_block(
        &mut self,
        mover: Mover,
        extent: Span,
        span: Span,
        mut visit: impl FnMut(&Block),
    ) -> Result<()> {
        let Span { start: mut time, end } = span.overlap(extent);
        if time > end {
            return Ok(());
        }
        loop {
            let block = self.block(mover, time)?;
            visit(&block);
            if block.last_time() >= end {
                return Ok(());
            }
            // Only in a damaged file do a track's blocks end before its record says.
            if let Mover::Stored(track) = mover
                && block.last_time() <= time
            {
                return Err(self.blocks.missing(track));
            }
            time = block.last_time();
        }
    }

    /// Visits, in order, the blocks with a mover's steps in a span, which must lie within its extent
    /// and not be empty. Returns the time that those blocks cover.
    pub fn each_block_in(
        &mut self,
        mover: Mover,
        span: Span,
        mut visit: impl FnMut(&Block),
    ) -> Result<Span> {
        let mut covered = Span { end: span.start, ..span };
        while covered.end < span.end {
            let cached = self.fetch(mover, covered.end)?;
            visit(&cached.block);
            covered = covered.hull(cached.span);
        }
        Ok(covered)
    }

    /// The times of a source's first and last fix.
    pub fn extent(&mut self, source: Source) -> Result<Span> {
        if let Some(queries) = &self.context.queries {
            return Ok(queries.get(source).extent);
        }
        Ok(self.directory.record(source.track())?.extent())
    }

    /// Drops the blocks that end by this time.
    pub fn forget_before(&mut self, time: Millis) {
        self.glimpses.clear();
        self.cache.retain(|_, blocks| {
            let past = blocks.partition_point(|cached| cached.span.end <= time);
            for old in blocks.drain(..past) {
                self.cached_bytes -= old.block.bytes();
                if self.spare.len() < MOST_SPARE
                    && let Some(block) = Rc::into_inner(old.block)
                {
                    self.spare.push(block.knots);
                }
            }
            !blocks.is_empty()
        });
    }

    fn given(&self, source: Source) -> &'a Given {
        let path = self.context.queries.as_ref().map(|queries| &queries.get(source).path);
        let Some(Path::Given(given)) = path else { unreachable!("a given mover is a given query") };
        given
    }

    #[inline(always)]
    fn fetch(&mut self, mover: Mover, time: Millis) -> Result<Cached> {
        let blocks = self.cache.get(&mover).map_or(&[][..], Vec::as_slice);
        let place = blocks.partition_point(|cached| cached.span.end <= time);
        match blocks.get(place).filter(|cached| cached.span.start <= time) {
            Some(cached) => Ok(cached.clone()),
            None => self.load_into_cache(mover, time, place),
        }
    }

    /// `place` is where the block belongs among the mover's.
    #[inline(never)]
    fn load_into_cache(&mut self, mover: Mover, time: Millis, mut place: usize) -> Result<Cached> {
        if self.cached_bytes > self.context.limits.blocks {
            self.forget_before(Millis::MAX);
            place = 0;
        }
        let cached = self.load(mover, time, None)?;
        self.cached_bytes += cached.block.bytes();
        self.cache.entry(mover).or_default().insert(place, cached.clone());
        Ok(cached)
    }

    /// Converts the block with a mover's step at a time. With a `glimpse_end`, it converts little more
    /// of that block than the steps from that time to this.
    fn load(&mut self, mover: Mover, time: Millis, glimpse_end: Option<Millis>) -> Result<Cached> {
        let space = self.context.layout.space;
        let glimpse = glimpse_end.map(|end| Span { start: time, end });
        let mut knots = self.spare.pop().unwrap_or_default();
        match mover {
            Mover::Stored(track) => {
                let block = self.blocks.at(track, time)?;
                let fixes = match glimpse {
                    Some(span) => whole_vectors(&block, span),
                    None => &block[..],
                };
                space.knots_into(fixes, &mut knots);
            }
            Mover::Given(source) => {
                let given = self.given(source);
                let fixes = match glimpse {
                    Some(span) => given.around(span),
                    None => given.block_at(time),
                };
                round_each(fixes, space.coordinates, &mut self.rounded);
                space.knots_into(&self.rounded, &mut knots);
            }
        }
        let block = Block { knots, runs: OnceCell::new(), presence: OnceCell::new() };
        // The entry of a lone last fix lasts a millisecond longer than its block.
        let end = if time == block.last_time() { time + Millis(1) } else { block.last_time() };
        let span = Span { start: block.knots[0].time, end };
        match mover {
            Mover::Stored(track) if !(span.start..span.end).contains(&time) => {
                Err(self.blocks.missing(track))
            }
            _ => Ok(Cached { span, block: Rc::new(block) }),
        }
    }
}

/// The fixes of a block that a span needs. Vector instructions convert whole groups faster than a few
/// that are left over, so there may be some more.
fn whole_vectors(block: &[StoredFix], span: Span) -> &[StoredFix] {
    let needed = span.covered_by(block, |fix| fix.time);
    let count = needed.len().next_multiple_of(8).min(block.len());
    let first = needed.start.min(block.len() - count);
    &block[first..first + count]
}
