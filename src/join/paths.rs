//! The original paths of trajectories, decoded a block at a time into a cache of bounded size.

use std::cell::OnceCell;
use std::rc::Rc;

use foldhash::HashMap;

use super::context::{Context, Source};
use super::queries::Path;
use crate::error::Result;
use crate::geometry::{Knot, Runs, Space, Span};
use crate::storage::Pages;
use crate::tracks::block::MAX_STEPS;
use crate::tracks::{Blocks, Directory, TrackId};

/// Whose path is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Mover {
    Given(Source),
    Stored(TrackId),
}

impl Mover {
    #[inline]
    pub fn of(source: Source, context: &Context) -> Self {
        match context.queries.as_ref().map(|queries| &queries.get(source).path) {
            Some(Path::Given { .. }) => Self::Given(source),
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
        200 + self.knots.len() * (size_of::<Knot>() + 6)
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

/// One thread's access to paths.
pub(super) struct Paths<'a> {
    context: &'a Context,
    blocks: Blocks<'a>,
    directory: Directory<'a>,
    /// For each mover, in time order.
    cache: HashMap<Mover, Vec<Cached>>,
    cached_bytes: usize,
    held: [Held; 2],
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
            for (side, mover) in movers.into_iter().enumerate() {
                end = end.min(self.hold(side, mover, start)?);
            }
            let knots = std::array::from_fn(|side| match (movers[side], &self.held[side].0) {
                (Mover::Stored(_), Some((_, cached))) => &cached.block.knots[..],
                (mover, _) => self.given(mover),
            });
            visit(knots, Span { start, end });
            start = end;
        }
        Ok(())
    }

    /// Has one side hold the block with a mover's step at `time`, and returns when that block ends.
    /// A given query needs none.
    #[inline]
    fn hold(&mut self, side: usize, mover: Mover, time: i64) -> Result<i64> {
        if matches!(mover, Mover::Given(_)) {
            return Ok(i64::MAX);
        }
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
            self.cached_bytes -= blocks.drain(..past).map(|old| old.block.bytes()).sum::<usize>();
            !blocks.is_empty()
        });
    }

    #[inline]
    fn given(&self, mover: Mover) -> &'a [Knot] {
        let (Mover::Given(source), Some(queries)) = (mover, &self.context.queries) else {
            unreachable!("only a join with queries has given movers")
        };
        match &queries.get(source).path {
            Path::Given { knots, .. } => knots,
            Path::Stored(_) => unreachable!("a stored query is a stored mover"),
        }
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
        let knots = match mover {
            Mover::Stored(track) => self.context.layout.space.knots(&self.blocks.at(track, time)?),
            Mover::Given(_) => {
                let all = self.given(mover);
                let step = all.partition_point(|knot| knot.time <= time).saturating_sub(1);
                let first = step / MAX_STEPS * MAX_STEPS;
                all[first..all.len().min(first + MAX_STEPS + 1)].to_vec()
            }
        };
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
