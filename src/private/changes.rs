//! Finding the pieces that a publication must take back and add.

use std::collections::BTreeMap;

use super::notes::{Notes, PieceNote};
use super::pieces::{Cutter, Difference};
use super::publish::Choice;
use crate::edit::private::{ChangeNote, SecretNumber};
use crate::error::Result;
use crate::geometry::Span;
use crate::storage::Pages;
use crate::tracks::{Blocks, Directory, Record};

/// A trajectory that may differ from what was published of it.
#[derive(Default)]
struct Review<'a> {
    /// `None` if it has been deleted.
    record: Option<Record<'a>>,
    /// The spans in which it may differ, in the order of their starts and with both ends included.
    spans: Vec<Span>,
    /// What this publication says of withholding it, if anything.
    choice: Option<Choice>,
}

/// The trajectories to look at. They are by number, so that a message's order says nothing of ids.
pub(super) struct Comparison<'a> {
    pages: &'a Pages<'a>,
    cutter: Cutter,
    reviews: BTreeMap<SecretNumber, Review<'a>>,
}

impl<'a> Comparison<'a> {
    pub fn new(pages: &'a Pages<'a>, cutter: Cutter) -> Self {
        Self { pages, cutter, reviews: BTreeMap::new() }
    }

    /// Looks at all that is stored, and all that was published.
    pub fn add_everything(&mut self) -> Result<()> {
        for piece in Notes::new(self.pages).pieces()? {
            self.whole(piece.number);
        }
        Directory::new(self.pages).each(|record| {
            self.whole(self.cutter.secret.number(record.id)).record = Some(record);
        })
    }

    /// Looks at what a whole journal names.
    pub fn add_journal(&mut self, journal: &[ChangeNote]) -> Result<()> {
        let mut directory = Directory::new(self.pages);
        for &ChangeNote { number, start, end, track } in journal {
            let review = self.reviews.entry(number).or_default();
            review.spans.push(Span { start, end });
            // An id that was deleted and stored again has notes of several tracks, and one is left.
            if review.record.is_none() {
                review.record = directory.record_if_any(track)?;
            }
        }
        Ok(())
    }

    /// Looks at all of a trajectory that is being withheld or released.
    pub fn add_choice(&mut self, record: Record<'a>, choice: Choice) {
        let review = self.whole(self.cutter.secret.number(record.id));
        review.record = Some(record);
        review.choice = Some(choice);
    }

    /// Puts all the time of a trajectory under review.
    fn whole(&mut self, number: SecretNumber) -> &mut Review<'a> {
        let review = self.reviews.entry(number).or_default();
        review.spans = vec![Span::ALWAYS];
        review
    }

    pub fn finish(mut self) -> Result<Difference> {
        let mut notes = Notes::new(self.pages);
        let mut blocks = Blocks::new(self.pages, self.cutter.space.coordinates);
        let mut difference = Difference::default();
        for (number, Review { record, spans, choice }) in self.reviews {
            self.pages.meter.progress.go_on()?;
            let is_withheld = match choice {
                Some(choice) => choice == Choice::Withhold,
                None => notes.is_withheld(number)?,
            };
            let Some(record) = record.filter(|_| !is_withheld) else {
                difference.removed.extend(notes.pieces_during(number, Span::ALWAYS)?);
                continue;
            };
            for Revised { span, pieces } in revised(&mut notes, number, &spans)? {
                let mut fixes = blocks.fixes(&record, span)?;
                fixes.retain(|fix| (span.start..=span.end).contains(&fix.time));
                self.cutter.compare(number, &fixes, &pieces, &mut difference);
            }
        }
        Ok(difference)
    }
}

/// Time of one trajectory, with both ends included, and the pieces that were published of it.
struct Revised {
    span: Span,
    pieces: Vec<PieceNote>,
}

/// Widens each span to hold the pieces that it meets, and joins those that then meet.
///
/// A step that has come or gone lies within one span. So each result can be compared by itself, and
/// every step outside them is in a piece that still stands.
fn revised(notes: &mut Notes, number: SecretNumber, spans: &[Span]) -> Result<Vec<Revised>> {
    let mut revised = Vec::<Revised>::new();
    for &span in spans {
        let mut pieces = notes.pieces_during(number, span)?;
        let span = pieces.iter().map(PieceNote::span).fold(span, Span::hull);
        match revised.last_mut() {
            Some(last) if last.span.end >= span.start => {
                let known_until = last.pieces.last().map(|piece| piece.start);
                pieces.retain(|piece| Some(piece.start) > known_until);
                last.span = last.span.hull(span);
                last.pieces.extend(pieces);
            }
            _ => revised.push(Revised { span, pieces }),
        }
    }
    Ok(revised)
}
