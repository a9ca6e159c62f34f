//! The refinement with a lag: covering a partner's legs with a source's trail.
//!
//! The trail is a tree of boxes over the source's blocks, searched newest first until the leg is
//! covered. Only the boxes are kept for the whole lag. A block is decoded when a search enters it.

use std::ops::Range;
use std::rc::Rc;

use foldhash::HashMap;

use crate::error::Result;
use crate::geometry::{Cover, Cuboid, Lag, Legs, Space, Span};
use crate::join::context::Context;
use crate::join::keys::Source;
use crate::join::paths::{Block, Mover, Paths};
use crate::join::presence::Lent;
use crate::tracks::TrackId;
use crate::units::{Millis, ShortNanos};

/// The most children that a node of the tree has.
const FAN_OUT: usize = 8;

/// A block of a trail, or several in a row.
#[derive(Clone, Copy)]
struct TrailNode {
    /// The times of its first and last fix.
    span: Span,
    around: Cuboid,
}

/// One thread's trails.
pub(in crate::join) struct Trails<'a> {
    context: &'a Context,
    /// For each source, the nodes of the blocks that it last needed. The next slice needs nearly
    /// the same.
    kept: HashMap<Source, Vec<TrailNode>>,
    kept_bytes: usize,
}

impl<'a> Trails<'a> {
    pub fn new(context: &'a Context) -> Self {
        Self { context, kept: HashMap::default(), kept_bytes: 0 }
    }

    /// All of a source's trail that bears on `span`.
    pub fn trail(&mut self, paths: &mut Paths, source: Source, span: Span) -> Result<Trail<'a>> {
        let context = self.context;
        let space = context.layout.space;
        let lag = Lag::new(space, context.reach, context.lag, context.since(source));
        let mover = Mover::of(source, context);
        let extent = paths.extent(source)?;
        let wanted = lag.trail_for(span).overlap(extent);

        // The kept nodes are of use only if they reach back to the start of what is wanted.
        let mut blocks = self.take(source);
        blocks.drain(..blocks.partition_point(|node| node.span.end < wanted.start));
        if blocks.first().is_some_and(|first| first.span.start > wanted.start) {
            blocks.clear();
        }
        let known_until = blocks.last().map(|last| last.span.end);
        if known_until.is_none_or(|end| end < wanted.end) {
            let missing = Span { start: known_until.unwrap_or(wanted.start), end: wanted.end };
            paths.each_block(mover, extent, missing, |block| {
                let span = Span { start: block.knots[0].time, end: block.last_time() };
                blocks.push(TrailNode { span, around: block.runs(space).around_all() });
            })?;
        }
        self.keep(source, blocks.clone());
        Ok(Trail::new(context, mover, Cover::new(lag), blocks))
    }

    fn take(&mut self, source: Source) -> Vec<TrailNode> {
        let blocks = self.kept.remove(&source);
        self.kept_bytes -= blocks.as_deref().map_or(0, Self::bytes);
        blocks.unwrap_or_default()
    }

    fn keep(&mut self, source: Source, blocks: Vec<TrailNode>) {
        if self.kept_bytes > self.context.limits.summaries {
            self.kept.clear();
            self.kept_bytes = 0;
        }
        self.kept_bytes += Self::bytes(&blocks);
        self.kept.insert(source, blocks);
    }

    fn bytes(blocks: &[TrailNode]) -> usize {
        size_of::<(Source, Vec<TrailNode>)>() + size_of_val(blocks)
    }
}

/// The trail of one source, for one slice.
pub(in crate::join) struct Trail<'a> {
    space: Space,
    /// If there is a judge, the trail has only the places where the source was somewhere.
    judge: Option<Lent<'a>>,
    mover: Mover,
    cover: Cover,
    /// The blocks in time order, then their parents, and so on up to at most [`FAN_OUT`] nodes.
    levels: Vec<Vec<TrailNode>>,
    /// The blocks that searches last entered, each in the slot that its place gives.
    entered: [Option<Entered>; FAN_OUT],
    witness: Option<Witness>,
}

struct Entered {
    /// The block's place in the first level.
    place: usize,
    block: Rc<Block>,
}

/// A fix of the trail that covered the last leg whole. It often covers the next one too.
struct Witness {
    block: Rc<Block>,
    /// The fix's place in the block.
    index: usize,
}

impl<'a> Trail<'a> {
    fn new(context: &'a Context, mover: Mover, cover: Cover, blocks: Vec<TrailNode>) -> Self {
        let mut levels = vec![blocks];
        while let Some(children) = levels.last().filter(|level| level.len() > FAN_OUT) {
            let parent = |children: &[TrailNode]| TrailNode {
                span: Span { end: children[children.len() - 1].span.end, ..children[0].span },
                around: children.iter().fold(Cuboid::EMPTY, |all, child| all.union(child.around)),
            };
            levels.push(children.chunks(FAN_OUT).map(parent).collect());
        }
        Self {
            space: context.layout.space,
            judge: context.judge(),
            mover,
            cover,
            levels,
            entered: Default::default(),
            witness: None,
        }
    }

    /// Visits, in order, the parts of `span` in which a partner is near the trail. Each is given as
    /// a millisecond since 1970, and the nanoseconds after that.
    pub fn each_close(
        &mut self,
        paths: &mut Paths,
        partner: TrackId,
        span: Span,
        mut visit: impl FnMut(Millis, Range<ShortNanos>),
    ) -> Result<()> {
        let mut start = span.start;
        while start < span.end {
            let block = paths.block(Mover::Stored(partner), start)?;
            let part = Span { start, end: span.end.min(block.last_time().max(start + Millis(1))) };
            for leg in Legs::within(self.space, &block.knots, part) {
                self.cover.turn_to(leg, part);
                if self.has_witness() {
                    self.cover.take_whole();
                } else {
                    self.cover.begin();
                    let top = self.levels.len() - 1;
                    self.search(paths, top, 0..self.levels[top].len())?;
                }
                self.cover.each_covered(&mut visit);
            }
            start = part.end;
        }
        Ok(())
    }

    /// Whether the last witness, or a fix near it, covers the leg whole.
    #[inline]
    fn has_witness(&mut self) -> bool {
        let Some(Witness { block, index }) = &mut self.witness else { return false };
        if self.cover.is_witness(&block.knots[*index]) {
            return true;
        }
        *index = self.cover.nearest_from(&block.knots, *index);
        if !self.cover.is_witness(&block.knots[*index]) {
            self.witness = None;
        }
        self.witness.is_some()
    }

    /// Covers the leg with some nodes of a level, newest first.
    fn search(&mut self, paths: &mut Paths, level: usize, nodes: Range<usize>) -> Result<()> {
        let trail = self.cover.trail();
        for index in nodes.rev() {
            let node = &self.levels[level][index];
            if node.span.end < trail.start || self.cover.is_whole() {
                break;
            }
            if node.span.start >= trail.end || !self.cover.may_gain_from(&node.around) {
                continue;
            }
            if level > 0 {
                let end = self.levels[level - 1].len().min((index + 1) * FAN_OUT);
                self.search(paths, level - 1, index * FAN_OUT..end)?;
                continue;
            }
            let block = match &mut self.entered[index % FAN_OUT] {
                Some(entered) if entered.place == index => &entered.block,
                slot => {
                    let block = paths.block(self.mover, node.span.start)?;
                    &slot.insert(Entered { place: index, block }).block
                }
            };
            let runs = block.runs(self.space);
            let witness = match &mut self.judge {
                Some(judge) => self.cover.search_during(&block.knots, runs, block.presence(judge)),
                None => self.cover.search(&block.knots, runs),
            };
            if let Some(witness) = witness {
                self.witness = Some(Witness { block: block.clone(), index: witness });
            }
        }
        Ok(())
    }
}
