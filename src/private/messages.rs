//! The three messages that pass between a client and a server.

use std::time::Duration;

use super::wire::{Decoder, Encoder, Kind, Size, Token, decode};
use super::{LONGEST, Standing};
use crate::edit::private::SecretNumber;
use crate::error::Result;
use crate::geometry::{Coordinates, Span, StoredFix};
use crate::storage::Damage;
use crate::tracks::record::MAX_BLUR;
use crate::units::{Metres, Millis, WholeMillimetres};

/// A part of a trajectory with no gap in it, simplified and noisy.
pub(super) struct Piece {
    /// Stands for the trajectory's id.
    pub number: SecretNumber,
    /// The true path is never further than this from the piece.
    pub blur: WholeMillimetres,
    pub points: Vec<StoredFix>,
}

impl Piece {
    pub fn name(&self) -> PieceName {
        PieceName { number: self.number, start: self.points[0].time }
    }

    fn put(&self, out: &mut Encoder) {
        out.fixed(&self.number.to_le_bytes());
        out.number(self.blur.0);
        out.run(&self.points);
    }

    pub fn size(&self) -> Size {
        Encoder::measure(|out| self.put(out))
    }
}

/// Tells one of a client's pieces from the others.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct PieceName {
    pub number: SecretNumber,
    /// The time of its first point.
    pub start: Millis,
}

impl PieceName {
    /// No trajectory has this number. A publication gives its client's max gap as the start of a
    /// removed piece of this number, which a server of an earlier release looks for and passes over.
    const MAX_GAP: SecretNumber = SecretNumber(0);
    /// After the max gap, and in the same way, this says that another part follows.
    const CONTINUED: Self = Self { number: Self::MAX_GAP, start: Millis::ZERO };

    fn put(&self, out: &mut Encoder) {
        out.fixed(&self.number.to_le_bytes());
        out.time(self.start);
    }

    pub fn size(&self) -> Size {
        Encoder::measure(|out| self.put(out))
    }
}

/// What a publication begins with.
#[derive(Clone, Copy)]
pub(super) struct Heading<'a> {
    pub client: &'a str,
    pub client_token: Token,
    pub coordinates: Coordinates,
    /// Grows with each publication of this client.
    pub sequence: u64,
    /// The publication that this one follows, or 0 if it replaces all before it.
    pub follows: u64,
}

impl<'a> Heading<'a> {
    /// Checks a publication's envelope, but none of its pieces.
    pub fn decode(message: &'a [u8]) -> Result<Self> {
        decode(message, Kind::Publication, |input| Self::read(input).inspect(|_| input.skip_rest()))
    }

    fn read(input: &mut Decoder<'a>) -> Result<Self, Damage> {
        let heading = Self {
            client: input.client()?,
            client_token: input.fixed()?,
            coordinates: input.coordinates()?,
            sequence: input.number()?,
            follows: input.number()?,
        };
        if heading.follows >= heading.sequence {
            return Err("it follows a later publication");
        }
        Ok(heading)
    }
}

/// From a client: the pieces that have changed.
pub(super) struct Publication<'a> {
    pub heading: Heading<'a>,
    /// The client's max gap. Earlier releases do not send it.
    pub max_gap: Option<Millis>,
    /// Whether it is one of several parts, and not the last.
    pub is_continued: bool,
    pub removed: Vec<PieceName>,
    pub added: Vec<Piece>,
}

impl<'a> Publication<'a> {
    /// The most that a publication takes beside its removed and added pieces.
    pub const OVERHEAD: Size = Size { bytes: 160, items: 2 };

    pub fn encode(&self) -> Result<Vec<u8>> {
        let mut out = Encoder::new(Kind::Publication);
        out.sized(self.heading.client.as_bytes());
        out.fixed(&self.heading.client_token);
        out.coordinates(self.heading.coordinates);
        out.number(self.heading.sequence);
        out.number(self.heading.follows);
        let mut names = Vec::new();
        if let Some(start) = self.max_gap {
            names.push(PieceName { number: PieceName::MAX_GAP, start });
        }
        if self.is_continued {
            assert!(self.max_gap.is_some(), "the mark comes after the max gap");
            names.push(PieceName::CONTINUED);
        }
        names.extend(&self.removed);
        out.list(&names, |out, name| name.put(out));
        out.list(&self.added, |out, piece| piece.put(out));
        out.finish()
    }

    pub fn decode(message: &'a [u8]) -> Result<Self> {
        decode(message, Kind::Publication, |input| {
            let heading = Heading::read(input)?;
            let mut removed = input.list(|input| {
                Ok(PieceName {
                    number: SecretNumber::from_le_bytes(input.fixed()?),
                    start: input.time()?,
                })
            })?;
            let mut max_gap = None;
            if removed.first().is_some_and(|first| first.number == PieceName::MAX_GAP) {
                max_gap = Some(removed.remove(0).start);
            }
            if max_gap.is_some_and(|millis| !(Millis(1)..=LONGEST).contains(&millis)) {
                return Err("its max gap is out of range");
            }
            let is_continued = max_gap.is_some() && removed.first() == Some(&PieceName::CONTINUED);
            if is_continued {
                removed.remove(0);
            }
            let added = input.list(|input| {
                let number = SecretNumber::from_le_bytes(input.fixed()?);
                let blur = WholeMillimetres(input.number()?);
                if blur > MAX_BLUR {
                    return Err("a piece's blur is too large");
                }
                Ok(Piece { number, blur, points: input.run(heading.coordinates)? })
            })?;
            Ok(Self { heading, max_gap, is_continued, removed, added })
        })
    }
}

/// The parts of one query that some of a client's trajectories may be close to.
pub(super) struct Question {
    pub numbers: Vec<SecretNumber>,
    /// In time order, and apart from each other.
    pub runs: Vec<Vec<StoredFix>>,
}

impl Question {
    /// A question that asks nothing. It follows a real one, and the client answers that one in the
    /// echo's place for each trajectory whose very fixes the runs are.
    ///
    /// A query is a client's trajectory if it has the same id and the same fixes. Only the asker can
    /// compare the ids and only the client the fixes, and this is how the client says what it found.
    pub const ECHO: Self = Self { numbers: Vec::new(), runs: Vec::new() };

    pub fn steps(&self) -> u64 {
        self.runs.iter().map(|run| run.len() as u64 - 1).sum()
    }

    pub fn is_echo(&self) -> bool {
        self.numbers.is_empty() && self.runs.is_empty()
    }
}

/// From the server to one client: what the bytes of a [`Request`](super::Request) say.
pub(super) struct RequestMessage {
    pub token: Token,
    pub client_token: Token,
    /// The client's newest publication that the server has.
    pub sequence: u64,
    pub coordinates: Coordinates,
    pub distance: Metres,
    pub duration: Duration,
    pub window: Span,
    pub lag: Millis,
    pub questions: Vec<Question>,
}

impl RequestMessage {
    pub fn encode(&self) -> Result<Vec<u8>> {
        // An earlier client must refuse a lag, and not answer as if there were none.
        let has_lag = self.lag > Millis::ZERO;
        let mut out = Encoder::of_version(Kind::Request, if has_lag { 2 } else { 1 });
        out.fixed(&self.token);
        out.fixed(&self.client_token);
        out.number(self.sequence);
        out.coordinates(self.coordinates);
        out.fixed(&self.distance.0.to_le_bytes());
        out.duration(self.duration);
        out.time(self.window.start);
        out.time(self.window.end);
        if has_lag {
            out.time(self.lag);
        }
        out.list(&self.questions, |out, question| {
            out.list(&question.numbers, |out, number| out.fixed(&number.to_le_bytes()));
            out.list(&question.runs, |out, run| out.run(run));
        });
        out.finish()
    }

    pub fn decode(message: &[u8]) -> Result<Self> {
        decode(message, Kind::Request, |input| {
            let token = input.fixed()?;
            let client_token = input.fixed()?;
            let sequence = input.number()?;
            let coordinates = input.coordinates()?;
            let distance = Metres(f64::from_le_bytes(input.fixed()?));
            let duration = input.duration()?;
            let window = Span { start: input.time()?, end: input.time()? };
            let lag = if input.version > 1 { input.time()? } else { Millis::ZERO };
            if input.version > 1 && !(Millis(1)..=LONGEST).contains(&lag) {
                return Err("its lag is out of range");
            }
            let questions = input.list(|input| {
                let numbers = input.list(|input| input.fixed().map(SecretNumber::from_le_bytes))?;
                let runs = input.list(|input| input.run(coordinates))?;
                // Repeating a run would multiply a moment's closeness past the shortest duration.
                let apart = runs.is_sorted_by(|a, b| a[a.len() - 1].time < b[0].time);
                if !apart || !numbers.is_sorted_by(|a, b| a < b) {
                    return Err("a question repeats itself");
                }
                Ok(Question { numbers, runs })
            })?;
            if !distance.is_valid_distance() {
                return Err("its distance is not valid");
            }
            Ok(Self {
                token,
                client_token,
                sequence,
                coordinates,
                distance,
                duration,
                window,
                lag,
                questions,
            })
        })
    }
}

/// From a client: the pairs that qualify.
pub(super) struct Reply<'a> {
    pub token: Token,
    pub standing: Standing,
    /// They are in order, and none repeats.
    pub pairs: Vec<ReplyPair<'a>>,
}

/// A query and one of the client's trajectories. They sort in the order of the fields.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ReplyPair<'a> {
    /// The place of the query's question in the request.
    pub question: u64,
    pub id: &'a str,
    pub close_time: Duration,
}

impl<'a> Reply<'a> {
    pub fn encode(&self) -> Result<Vec<u8>> {
        let mut out = Encoder::new(Kind::Reply);
        out.fixed(&self.token);
        out.number(self.standing as u64);
        out.list(&self.pairs, |out, &ReplyPair { question, id, close_time }| {
            out.number(question);
            out.sized(id.as_bytes());
            out.duration(close_time);
        });
        out.finish()
    }

    pub fn decode(message: &'a [u8]) -> Result<Self> {
        decode(message, Kind::Reply, |input| {
            let token = input.fixed()?;
            let standing = input.number()?;
            let known = [Standing::Answered, Standing::Outdated, Standing::Refused];
            let standing = known
                .into_iter()
                .find(|&known| known as u64 == standing)
                .ok_or("its standing is unknown")?;
            let pairs = input.list(|input| {
                Ok(ReplyPair {
                    question: input.number()?,
                    id: input.name()?,
                    close_time: input.duration()?,
                })
            })?;
            if !pairs.is_sorted_by(|a, b| (a.question, a.id) < (b.question, b.id)) {
                return Err("its pairs repeat or are out of order");
            }
            Ok(Self { token, standing, pairs })
        })
    }
}
