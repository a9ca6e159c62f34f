//! The three messages that pass between a client and a server.

use std::time::Duration;

use super::Standing;
use super::wire::{Encoder, Kind, Token, decode};
use crate::error::Result;
use crate::geometry::{Coordinates, Span, StoredFix};
use crate::tracks::record::MAX_BLUR;

/// A part of a trajectory with no gap in it, simplified and noisy.
pub(super) struct Piece {
    /// Stands for the trajectory's id.
    pub number: u64,
    /// In millimetres: the true path is never further than this from the piece.
    pub blur: u64,
    pub points: Vec<StoredFix>,
}

/// From a client: the pieces that have changed.
pub(super) struct Publication<'a> {
    pub client: &'a str,
    pub client_token: Token,
    pub coordinates: Coordinates,
    /// Grows with each publication of this client.
    pub sequence: u64,
    /// The publication that this one follows, or 0 if it replaces all before it.
    pub follows: u64,
    /// The number and first time of each.
    pub removed: Vec<(u64, i64)>,
    pub added: Vec<Piece>,
}

impl<'a> Publication<'a> {
    pub fn encode(&self) -> Result<Vec<u8>> {
        let mut out = Encoder::new(Kind::Publication);
        out.sized(self.client.as_bytes());
        out.fixed(&self.client_token);
        out.coordinates(self.coordinates);
        out.number(self.sequence);
        out.number(self.follows);
        out.list(&self.removed, |out, (number, start)| {
            out.fixed(&number.to_le_bytes());
            out.time(*start);
        });
        out.list(&self.added, |out, piece| {
            out.fixed(&piece.number.to_le_bytes());
            out.number(piece.blur);
            out.run(&piece.points);
        });
        out.finish()
    }

    pub fn decode(message: &'a [u8]) -> Result<Self> {
        decode(message, Kind::Publication, |input| {
            let (client, client_token, coordinates) =
                (input.client()?, input.fixed()?, input.coordinates()?);
            let (sequence, follows) = (input.number()?, input.number()?);
            let removed =
                input.list(|input| Ok((u64::from_le_bytes(input.fixed()?), input.time()?)))?;
            let added = input.list(|input| {
                let (number, blur) = (u64::from_le_bytes(input.fixed()?), input.number()?);
                let points = input.run(coordinates)?;
                (blur <= MAX_BLUR)
                    .then_some(Piece { number, blur, points })
                    .ok_or("a piece's blur is too large")
            })?;
            let whole =
                Self { client, client_token, coordinates, sequence, follows, removed, added };
            (follows < sequence).then_some(whole).ok_or("it follows a later publication")
        })
    }
}

/// The parts of one query that some of a client's trajectories may be close to.
pub(super) struct Question {
    pub numbers: Vec<u64>,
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

    pub fn is_echo(&self) -> bool {
        self.numbers.is_empty() && self.runs.is_empty()
    }
}

/// From the server to one client.
pub(super) struct Request {
    pub token: Token,
    pub client_token: Token,
    /// The client's newest publication that the server has.
    pub sequence: u64,
    pub coordinates: Coordinates,
    pub distance: f64,
    pub duration: Duration,
    pub window: Span,
    pub questions: Vec<Question>,
}

impl Request {
    pub fn encode(&self) -> Result<Vec<u8>> {
        let mut out = Encoder::new(Kind::Request);
        out.fixed(&self.token);
        out.fixed(&self.client_token);
        out.number(self.sequence);
        out.coordinates(self.coordinates);
        out.fixed(&self.distance.to_le_bytes());
        out.duration(self.duration);
        out.time(self.window.start);
        out.time(self.window.end);
        out.list(&self.questions, |out, question| {
            out.list(&question.numbers, |out, number| out.fixed(&number.to_le_bytes()));
            out.list(&question.runs, |out, run| out.run(run));
        });
        out.finish()
    }

    pub fn decode(message: &[u8]) -> Result<Self> {
        decode(message, Kind::Request, |input| {
            let (token, client_token, sequence) = (input.fixed()?, input.fixed()?, input.number()?);
            let (coordinates, distance) =
                (input.coordinates()?, f64::from_le_bytes(input.fixed()?));
            let (duration, window) =
                (input.duration()?, Span { start: input.time()?, end: input.time()? });
            let questions = input.list(|input| {
                let numbers = input.list(|input| input.fixed().map(u64::from_le_bytes))?;
                let runs = input.list(|input| input.run(coordinates))?;
                // Repeating a run would multiply a moment's closeness past the shortest duration.
                let apart = runs.is_sorted_by(|a, b| a[a.len() - 1].time < b[0].time);
                let sound = apart && numbers.is_sorted_by(|a, b| a < b);
                sound.then_some(Question { numbers, runs }).ok_or("a question repeats itself")
            })?;
            let whole = Self {
                token,
                client_token,
                sequence,
                coordinates,
                distance,
                duration,
                window,
                questions,
            };
            (0.0..f64::INFINITY)
                .contains(&distance)
                .then_some(whole)
                .ok_or("its distance is not valid")
        })
    }
}

/// From a client: the pairs that qualify.
pub(super) struct Reply<'a> {
    pub token: Token,
    pub standing: Standing,
    /// The place of a question in the request, a trajectory's id, and their close time.
    pub pairs: Vec<(u64, &'a str, Duration)>,
}

impl<'a> Reply<'a> {
    pub fn encode(&self) -> Result<Vec<u8>> {
        let mut out = Encoder::new(Kind::Reply);
        out.fixed(&self.token);
        out.number(self.standing as u64);
        out.list(&self.pairs, |out, &(question, id, close_time)| {
            out.number(question);
            out.sized(id.as_bytes());
            out.duration(close_time);
        });
        out.finish()
    }

    pub fn decode(message: &'a [u8]) -> Result<Self> {
        decode(message, Kind::Reply, |input| {
            let (token, standing) = (input.fixed()?, input.number()?);
            let known = [Standing::Answered, Standing::Outdated, Standing::Refused];
            let standing = known
                .into_iter()
                .find(|&known| known as u64 == standing)
                .ok_or("its standing is unknown")?;
            let pairs =
                input.list(|input| Ok((input.number()?, input.name()?, input.duration()?)))?;
            let sorted = pairs.is_sorted_by(|a, b| (a.0, a.1) < (b.0, b.1));
            sorted
                .then_some(Self { token, standing, pairs })
                .ok_or("its pairs repeat or are out of order")
        })
    }
}
