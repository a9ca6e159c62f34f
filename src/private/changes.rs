//! Finding the pieces that a publication must take back and add.

use std::collections::BTreeMap;

use super::notes::{Notes, PieceNote};
use super::pieces::{Cutter, Difference};
use super::publish::Choice;
use crate::edit::{ChangeNote, SecretNumber};
use crate::error::Result;
use crate::geometry::Span;
use crate::storage::Pages;
use crate::tracks::{Blocks, Directory, Record};

/// A trajectory that may differ from what was published of it.
#[derive(Default)]
struct Suspect<'a> {
    /// `None` if it has been deleted.
    record: Option<Record<'a>>,
    /// Where it may differ, in the order of their starts and with both ends included.
    spans: Vec<Span>,
    choice: Option<Choice>,
}

/// The trajectories to look at. They are by number, so that a message's order says nothing of ids.
pub(super) struct Comparison<'a> {
    pages: &'a Pages<'a>,
    cutter: Cutter,
    suspects: BTreeMap<SecretNumber, Suspect<'a>>,
}

impl<'a> Comparison<'a> {
    pub fn new(pages: &'a Pages<'a>, cutter: Cutter) -> Self {
        Self { pages, cutter, suspects: BTreeMap::new() }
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
            let suspect = self.suspects.entry(number).or_default();
            suspect.spans.push(Span { start, end });
            // An id that was deleted and stored again has notes of several tracks, and one is left.
            if suspect.record.is_none() {
                suspect.record = directory.record_if_any(track)?;
            }
        }
        Ok(())
    }

    /// Looks at all of a trajectory that is being withheld or released.
    pub fn add_choice(&mut self, record: Record<'a>, choice: Choice) {
        let suspect = self.whole(self.cutter.secret.number(record.id));
        suspect.record = Some(record);
        suspect.choice = Some(choice);
    }

    fn whole(&mut self, number: SecretNumber) -> &mut Suspect<'a> {
        let suspect = self.suspects.entry(number).or_default();
        suspect.spans = vec![Span::ALWAYS];
        suspect
    }

    pub fn finish(mut self) -> Result<Difference> {
        let mut notes = Notes::new(self.pages);
        let mut blocks = Blocks::new(self.pages, self.cutter.space.coordinates);
        let mut difference = Difference::default();
        for (number, Suspect { record, spans, choice }) in self.suspects {
            self.pages.meter.progress.go_on()?;
            let is_withheld = match choice {
                Some(choice) => choice == Choice::Withhold,
                None => notes.is_withheld(number)?,
            };
            let Some(record) = record.filter(|_| !is_withheld) else {
                difference.removed.extend(notes.pieces_during(number, Span::ALWAYS)?);
                continue;
            };
            for Stretch { span, pieces } in stretches(&mut notes, number, &spans)? {
                let mut fixes = blocks.fixes(&record, span)?;
                fixes.retain(|fix| (span.start..=span.end).contains(&fix.time));
                self.cutter.compare(number, &fixes, &pieces, &mut difference);
            }
        }
        Ok(difference)
    }
}

/// Time of one trajectory, with both ends included, and the pieces that were published of it.
struct Stretch {
    span: Span,
    pieces: Vec<PieceNote>,
}

/// Widens each span to hold the pieces that it meets, and joins those that then meet.
///
/// A step that has come or gone lies within one span. So each stretch can be compared by itself, and
/// every step outside them is in a piece that still stands.
fn stretches(notes: &mut Notes, number: SecretNumber, spans: &[Span]) -> Result<Vec<Stretch>> {
    let mut stretches = Vec::<Stretch>::new();
    for &span in spans {
        let mut pieces = notes.pieces_during(number, span)?;
        let span = pieces.iter().map(PieceNote::span).fold(span, Span::hull);
        match stretches.last_mut() {
            Some(last) if last.span.end >= span.start => {
                let known_until = last.pieces.last().map(|piece| piece.start);
                pieces.retain(|piece| Some(piece.start) > known_until);
                last.span = last.span.hull(span);
                last.pieces.extend(pieces);
            }
            _ => stretches.push(Stretch { span, pieces }),
        }
    }
    Ok(stretches)
}
