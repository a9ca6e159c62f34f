//! The filter with a lag: each mark of a trail is looked for in all the time that it lingers.
//!
//! A partner can be close to the trail only while its entry is within the distance and both radii
//! of the mark's line. It is surely close while it is within the distance less both radii of every
//! point of that line, as the source was near one of those during the lag.

use std::ops::Range;

use foldhash::HashMap;

use super::marks::{Mark, Marks, grid_point};
use crate::error::Result;
use crate::geometry::{Motion, Span, Times, Vector};
use crate::index::Entry;
use crate::join::Strategy;
use crate::join::contacts::{Piece, SliceContacts};
use crate::join::context::{Context, Source};
use crate::join::filter::Search;
use crate::storage::Pages;
use crate::tracks::TrackId;
use crate::units::{FineGridUnits, FineMillis, Millis, SliceMillis, SliceNumber};
use crate::zones::Verdict;

/// What one mark says of one partner. Unlike the pieces of a contact, claims overlap.
struct Claim {
    partner: TrackId,
    piece: Piece,
}

/// One thread's filter for a join with a lag.
pub(in crate::join) struct LagFilter<'a> {
    pages: &'a Pages<'a>,
    context: &'a Context,
    /// The slices in which any source is somewhere, in order.
    source_slices: &'a [SliceNumber],
    marks: Marks<'a>,
    search: Search<'a>,
    /// Marks that have yet to be looked for.
    gathered: Vec<Mark>,
    /// The place of each source's latest among them.
    latest: HashMap<Source, usize>,
    claims: Vec<Claim>,
}

impl<'a> LagFilter<'a> {
    pub fn new(
        pages: &'a Pages<'a>,
        context: &'a Context,
        source_slices: &'a [SliceNumber],
    ) -> Self {
        Self {
            pages,
            context,
            source_slices,
            marks: Marks::new(pages, context),
            search: Search::new(pages, context),
            gathered: Vec::new(),
            latest: HashMap::default(),
            claims: Vec::new(),
        }
    }

    pub fn filter(&mut self, slice: SliceNumber) -> Result<SliceContacts> {
        let layout = &self.context.layout;
        let span = layout.slice_span(slice);
        let mut found = SliceContacts::new(span.start);
        if !self.search.prober.open(slice)? {
            return Ok(found);
        }
        let oldest = layout.slice_at(span.start - self.context.lag - Millis(1));
        self.marks.forget_before(oldest);
        let first = self.source_slices.partition_point(|&past| past < oldest);
        let end = self.source_slices.partition_point(|&past| past <= slice);
        for index in first..end {
            self.gather(self.source_slices[index], span)?;
            let is_full = size_of_val(&self.gathered[..]) > self.context.limits.summaries;
            if is_full || index + 1 == end {
                let more = self.search_gathered(span)?;
                found = if found.contacts.is_empty() { more } else { self.combine([found, more]) };
            }
        }
        self.search.report(self.pages);
        Ok(found)
    }

    /// Gathers the marks of a past slice that linger into `span`.
    fn gather(&mut self, past: SliceNumber, span: Span) -> Result<()> {
        self.context.progress.go_on()?;
        let widest = self.marks.widest();
        for marks in self.marks.of_slice(past)?.chunk_by(|a, b| a.source == b.source) {
            let expired =
                marks.partition_point(|mark| mark.span.end + self.context.lag <= span.start);
            let Some((first, rest)) = marks[expired..].split_first() else { continue };
            let latest = self.latest.get(&first.source).map(|&place| &mut self.gathered[place]);
            let is_absorbed = latest.is_some_and(|latest| latest.absorb(first, widest));
            if !is_absorbed {
                self.gathered.push(*first);
            }
            self.gathered.extend_from_slice(rest);
            if !is_absorbed || !rest.is_empty() {
                self.latest.insert(first.source, self.gathered.len() - 1);
            }
        }
        Ok(())
    }

    fn search_gathered(&mut self, span: Span) -> Result<SliceContacts> {
        let mut found = SliceContacts::new(span.start);
        let mut gathered = std::mem::take(&mut self.gathered);
        gathered.sort_by_key(|mark| mark.source);
        for marks in gathered.chunk_by(|a, b| a.source == b.source) {
            self.context.progress.go_on()?;
            for mark in marks {
                self.search_mark(mark, span)?;
            }
            self.settle_claims(marks[0].source, &mut found);
        }
        gathered.clear();
        self.gathered = gathered;
        self.latest.clear();
        Ok(found)
    }

    fn search_mark(&mut self, mark: &Mark, slice: Span) -> Result<()> {
        let context = self.context;
        let since = context.since_millis(mark.source);
        let counts = Span { start: mark.span.start.max(since), ..mark.span };
        let lingers = Span { end: counts.end + context.lag, ..counts };
        let during = lingers.overlap(slice).overlap(context.window);
        // The fix that a mark ends with counts, even if nothing before it does.
        if counts.length() < Millis::ZERO || during.is_empty() {
            return Ok(());
        }
        let during = during.start.in_slice_from(slice.start)..during.end.in_slice_from(slice.start);
        let namesake = context.namesake(mark.source);
        let mut line = Line::of(mark, counts, slice.start, context);
        match self.search.verdict(&mark.footprint()) {
            Verdict::Never => return Ok(()),
            Verdict::InDoubt => line.may_be_absent = true,
            Verdict::Always => {}
        }
        for other in self.search.candidates(&mark.footprint(), during.clone(), TrackId(0))? {
            if Some(other.track) == namesake {
                continue;
            }
            let both = during.start.max(other.start)..during.end.min(other.end);
            let claim = |piece| self.claims.push(Claim { partner: other.track, piece });
            match context.strategy {
                Strategy::StsBtb => line.claim(other, both, claim),
                _ => [Piece::doubt(both)].into_iter().for_each(claim),
            }
        }
        Ok(())
    }

    /// Turns the claims of one source into contacts. Time that any claim is sure of is sure.
    fn settle_claims(&mut self, source: Source, found: &mut SliceContacts) {
        self.claims.sort_unstable_by_key(|claim| {
            u64::from(claim.partner.0) << 32 | u64::from(claim.piece.start.0)
        });
        for claims in self.claims.chunk_by(|a, b| a.partner == b.partner) {
            let partner = claims[0].partner;
            let Some(pair) = self.context.pair(source, partner) else { continue };
            let mut sure_until = SliceMillis::ZERO;
            let mut near_until = SliceMillis::ZERO;
            for (index, Claim { piece, .. }) in claims.iter().enumerate() {
                near_until = near_until.max(piece.end);
                if piece.is_sure {
                    sure_until = sure_until.max(piece.end);
                }
                // No later claim says anything of the time before it starts.
                let next = claims.get(index + 1).map_or(SliceMillis::MAX, |next| next.piece.start);
                found.push(Piece::sure(piece.start..sure_until.min(next)));
                found.push(Piece::doubt(piece.start.max(sure_until)..near_until.min(next)));
            }
            found.end_contact(source, partner, pair);
        }
        self.claims.clear();
    }

    /// Joins what two searches of one slice found.
    fn combine(&mut self, parts: [SliceContacts; 2]) -> SliceContacts {
        let mut contacts = Vec::new();
        for part in &parts {
            contacts.extend(part.contacts.iter().map(|contact| (contact, part.pieces(contact))));
        }
        contacts.sort_by_key(|(contact, _)| contact.source);
        let mut found = SliceContacts::new(parts[0].start);
        for own in contacts.chunk_by(|a, b| a.0.source == b.0.source) {
            for (contact, pieces) in own {
                let partner = contact.partner;
                self.claims.extend(pieces.iter().map(|&piece| Claim { partner, piece }));
            }
            self.settle_claims(own[0].0.source, &mut found);
        }
        found
    }
}

/// A mark, ready for arithmetic, in grid units and in milliseconds from the slice's start.
struct Line {
    /// The time of the mark that counts.
    counts: Range<FineMillis>,
    /// Where it is at the start of that.
    from: Vector,
    /// Of length 1, or 0 if it stands still.
    direction: Vector,
    /// In grid units a millisecond.
    speed: f64,
    radius: FineGridUnits,
    reach: FineGridUnits,
    lag: FineMillis,
    /// Whether the source may be nowhere for some of that time. One millisecond may be a lone fix,
    /// which does not last that long.
    may_be_absent: bool,
}

impl Line {
    fn of(mark: &Mark, counts: Span, slice_start: Millis, context: &Context) -> Self {
        let way = grid_point(mark.to) - grid_point(mark.from);
        let length = way.length();
        let direction = if length > 0.0 { way * (1.0 / length) } else { way };
        let speed = length / mark.span.length().as_f64();
        let skipped = speed * (counts.start - mark.span.start).as_f64();
        Self {
            counts: (counts.start - slice_start).to_fine()..(counts.end - slice_start).to_fine(),
            from: grid_point(mark.from) + direction * skipped,
            direction,
            speed,
            radius: mark.radius.to_fine(),
            reach: context.reach.on_grid(),
            lag: context.lag.to_fine(),
            may_be_absent: counts.length() <= Millis(1),
        }
    }

    /// Says when, in `both`, an entry may be close to the trail, and when it surely is.
    #[inline(always)]
    fn claim(&self, entry: &Entry, both: Range<SliceMillis>, mut claim: impl FnMut(Piece)) {
        // Only this part of the line is within the lag of any time in `both`.
        let first = self.counts.start.max(both.start.to_fine() - self.lag);
        let last = self.counts.end.min(both.end.to_fine());
        let half_length = FineGridUnits(self.speed * (last - first).0 / 2.0);
        let to_middle = self.speed * (first - self.counts.start).0 + half_length.0;
        let middle = self.from + self.direction * to_middle;

        let from = grid_point(entry.from);
        let velocity = (grid_point(entry.to) - from) * (1.0 / entry.length().as_f64());
        let offset = from + velocity * (both.start - entry.start).as_f64() - middle;
        let length = (both.end - both.start).to_fine();
        let motion = Motion { offset, velocity, length };
        let slack = self.radius + entry.radius.to_fine();
        let Some(times) = self.in_cylinder(&motion, half_length, self.reach + slack) else {
            return;
        };
        let near = round_out(&both, times);
        let inner = self.reach - slack - half_length;
        if inner > FineGridUnits::ZERO
            && !self.may_be_absent
            && length > FineMillis(1.0)
            && let Some(times) = motion.within(inner)
        {
            let sure = round_in(&both, times);
            let is_all = sure == near;
            if !sure.is_empty() {
                claim(Piece::sure(sure));
            }
            if is_all {
                return;
            }
        }
        claim(Piece::doubt(near));
    }

    /// When a movement, as seen from the middle of a part of the line, is in the cylinder that holds
    /// all that is within `reach` of that part.
    #[inline(always)]
    fn in_cylinder(
        &self,
        motion: &Motion,
        half_length: FineGridUnits,
        reach: FineGridUnits,
    ) -> Option<Times> {
        let along = motion.offset.dot(self.direction);
        let pace = motion.velocity.dot(self.direction);
        let across = Motion {
            offset: motion.offset - self.direction * along,
            velocity: motion.velocity - self.direction * pace,
            length: motion.length,
        };
        let Times { mut enter, mut leave } = across.within(reach)?;
        let FineGridUnits(limit) = half_length + reach;
        if pace == 0.0 {
            return (along.abs() <= limit).then_some(Times { enter, leave });
        }
        let middle = -along / pace;
        let half = limit / pace.abs();
        enter = enter.max(FineMillis(middle - half));
        leave = leave.min(FineMillis(middle + half));
        (enter < leave).then_some(Times { enter, leave })
    }
}

/// The whole milliseconds that hold some times, which count from the start of `both`.
#[inline(always)]
fn round_out(both: &Range<SliceMillis>, Times { enter, leave }: Times) -> Range<SliceMillis> {
    floor(both, enter)..ceil(both, leave)
}

/// The whole milliseconds that lie within them.
#[inline(always)]
fn round_in(both: &Range<SliceMillis>, Times { enter, leave }: Times) -> Range<SliceMillis> {
    ceil(both, enter)..floor(both, leave)
}

#[inline(always)]
fn floor(both: &Range<SliceMillis>, time: FineMillis) -> SliceMillis {
    both.start + SliceMillis(time.0 as u32).min(both.end - both.start)
}

#[inline(always)]
fn ceil(both: &Range<SliceMillis>, time: FineMillis) -> SliceMillis {
    let length = both.end - both.start;
    both.end - SliceMillis((length.to_fine() - time).0 as u32).min(length)
}
