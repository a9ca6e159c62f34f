//! The original paths of trajectories, decoded a block at a time into a cache of bounded size.

use std::cell::OnceCell;
use std::rc::Rc;

use foldhash::HashMap;

use super::context::{Context, Source};
use super::queries::Path;
use crate::error::Result;
use crate::geometry::{Knot, Runs, Space, Span, StoredFix, round_each};
use crate::storage::Pages;
use crate::tracks::block::MAX_STEPS;
use crate::tracks::{Blocks, Directory, TrackId};

const MOST_SPARE: usize = 64;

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
            None => Self::Stored(TrackId(source.0)),
        }
    }
}

/// A part of a path. It ends with the knot that the next one begins with.
pub(super) struct Block {
    /// At least one.
    pub knots: Vec<Knot>,
    runs: OnceCell<Runs>,
}

impl Block {
    pub fn last_time(&self) -> i64 {
        self.knots[self.knots.len() - 1].time
    }

    pub fn runs(&self, space: Space) -> &Runs {
        self.runs.get_or_init(|| Runs::of(space, &self.knots))
    }

    /// With its runs, and its place in the cache.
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
#[derive(Default)]
struct Held(Option<(Mover, Cached)>);

impl Held {
    #[inline]
    fn knots(&self) -> &[Knot] {
        self.0.as_ref().map_or(&[], |(_, cached)| &cached.block.knots)
    }
}

/// One thread's access to paths.
pub(super) struct Paths<'a> {
    context: &'a Context,
    blocks: Blocks<'a>,
    directory: Directory<'a>,
    /// For each mover, in time order.
    cache: HashMap<Mover, Vec<Cached>>,
    cached_bytes: usize,
    held: [Held; 2],
    /// The room of some blocks that have been dropped.
    spare: Vec<Vec<Knot>>,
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
        }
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
                *knots = held.knots();
            }
            visit(knots, Span { start, end });
            start = end;
        }
        Ok(())
    }

    /// Has one side hold the block with a mover's step at `time`, and returns when that block ends.
    #[inline]
    fn hold(&mut self, side: usize, mover: Mover, time: i64) -> Result<i64> {
        if let Some((of, Cached { span, .. })) = &self.held[side].0
            && *of == mover
            && (span.start..span.end).contains(&time)
        {
            return Ok(span.end);
        }
        let cached = self.fetch(mover, time)?;
        let end = cached.span.end;
        self.held[side].0 = Some((mover, cached));
        Ok(end)
    }

    /// The block with a mover's step at `time`, which must lie within its extent.
    pub fn block(&mut self, mover: Mover, time: i64) -> Result<Rc<Block>> {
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
            if let (Mover::Stored(track), true) = (mover, block.last_time() <= time) {
                return Err(self.blocks.missing(track));
            }
            time = block.last_time();
        }
    }

    /// The times of a source's first and last fix.
    pub fn extent(&mut self, source: Source) -> Result<Span> {
        if let Some(queries) = &self.context.queries {
            return Ok(queries.get(source).extent);
        }
        Ok(self.directory.record(TrackId(source.0))?.extent())
    }

    /// Drops the blocks that end by this time.
    pub fn forget_before(&mut self, time: i64) {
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

    /// The block of a given query with its step at `time`.
    fn given_block(&self, source: Source, time: i64) -> Vec<StoredFix> {
        let path = self.context.queries.as_ref().map(|queries| &queries.get(source).path);
        let Some(Path::Given(given)) = path else { unreachable!("a given mover is a given query") };
        let step =
            given.fixes.partition_point(|fix| fix.time.as_millis() <= time).saturating_sub(1);
        let first = step / MAX_STEPS * MAX_STEPS;
        let fixes = &given.fixes[first..given.fixes.len().min(first + MAX_STEPS + 1)];
        let mut rounded = Vec::new();
        round_each(fixes, self.blocks.coordinates(), &mut rounded);
        rounded
    }

    fn fetch(&mut self, mover: Mover, time: i64) -> Result<Cached> {
        let blocks = self.cache.get(&mover).map_or(&[][..], Vec::as_slice);
        let mut place = blocks.partition_point(|cached| cached.span.end <= time);
        if let Some(cached) = blocks.get(place).filter(|cached| cached.span.start <= time) {
            return Ok(cached.clone());
        }
        if self.cached_bytes > self.context.limits.blocks {
            self.forget_before(i64::MAX);
            place = 0;
        }
        let cached = self.load(mover, time)?;
        self.cached_bytes += cached.block.bytes();
        self.cache.entry(mover).or_default().insert(place, cached.clone());
        Ok(cached)
    }

    fn load(&mut self, mover: Mover, time: i64) -> Result<Cached> {
        let fixes = match mover {
            Mover::Stored(track) => self.blocks.at(track, time)?,
            Mover::Given(source) => self.given_block(source, time),
        };
        let mut knots = self.spare.pop().unwrap_or_default();
        self.context.layout.space.knots_into(&fixes, &mut knots);
        let block = Block { knots, runs: OnceCell::new() };
        // The entry of a lone last fix lasts a millisecond longer than its block.
        let end = block.last_time() + i64::from(time == block.last_time());
        let span = Span { start: block.knots[0].time, end };
        match mover {
            Mover::Stored(track) if !(span.start..span.end).contains(&time) => {
                Err(self.blocks.missing(track))
            }
            _ => Ok(Cached { span, block: Rc::new(block) }),
        }
    }
}
