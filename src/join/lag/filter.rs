//! The filter with a lag: each mark of a trail is looked for in all the time that it lingers.
//!
//! **No close time is lost.** A partner is close at some time only if it is near a place where the
//! source was at most the lag before. That place is in one of the source's marks, and the mark
//! *lingers* from its start until the lag after its end. For each slice, the filter gathers every
//! mark that lingers into it, and searches the index around that mark for all of that time. So it
//! finds the partner's entry, and [`Line::claim`] keeps all the time in which that may be close.
//!
//! **Sure time is truly close.** It takes only one place of the trail to make a partner close. So
//! time that any one mark is sure of is sure, whatever the other marks say of it. The rest of the
//! time that any mark claims is in doubt.

use foldhash::HashMap;

use super::line::Line;
use super::marks::{Mark, Marks};
use crate::error::Result;
use crate::geometry::Span;
use crate::join::Strategy;
use crate::join::contacts::{Contact, ContactPiece, SliceContacts};
use crate::join::context::Context;
use crate::join::filter::Search;
use crate::join::keys::Source;
use crate::storage::Pages;
use crate::tracks::TrackId;
use crate::units::{Millis, SliceMillis, SliceNumber};
use crate::zones::Verdict;

/// What one mark says of one partner. Unlike the pieces of a contact, claims overlap.
struct Claim {
    partner: TrackId,
    piece: ContactPiece,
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
    /// The place in `gathered` of each source's latest mark.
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
            // A source that stands still has a mark in each slice. As one mark, they take one search.
            let is_absorbed = match self.latest.get(&first.source) {
                Some(&latest) => self.gathered[latest].try_absorb(first, widest),
                None => false,
            };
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

    /// Looks for each gathered mark in the open slice, whose time is `span`, and forgets the marks.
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

    /// Adds the claims of one mark on the partners in the open slice.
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
            let mut claim = |piece| self.claims.push(Claim { partner: other.track, piece });
            if context.strategy == Strategy::StsBtb {
                line.claim(other, both, claim);
            } else {
                claim(ContactPiece::doubt(both));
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
                debug_assert!(sure_until <= near_until, "sure time is a part of near time");
                // No later claim says anything of the time before it starts.
                let next = claims.get(index + 1).map_or(SliceMillis::MAX, |next| next.piece.start);
                found.push(ContactPiece::sure(piece.start..sure_until.min(next)));
                found.push(ContactPiece::doubt(piece.start.max(sure_until)..near_until.min(next)));
            }
            found.end_contact(source, partner, pair);
        }
        self.claims.clear();
    }

    /// Joins what two searches of one slice found.
    fn combine(&mut self, parts: [SliceContacts; 2]) -> SliceContacts {
        struct FoundPieces<'a> {
            contact: &'a Contact,
            pieces: &'a [ContactPiece],
        }
        let mut all = Vec::new();
        for part in &parts {
            all.extend(
                part.contacts
                    .iter()
                    .map(|contact| FoundPieces { contact, pieces: part.pieces(contact) }),
            );
        }
        all.sort_by_key(|one| one.contact.source);
        let mut found = SliceContacts::new(parts[0].start);
        for own in all.chunk_by(|a, b| a.contact.source == b.contact.source) {
            for FoundPieces { contact, pieces } in own {
                let partner = contact.partner;
                self.claims.extend(pieces.iter().map(|&piece| Claim { partner, piece }));
            }
            self.settle_claims(own[0].contact.source, &mut found);
        }
        found
    }
}
