//! A client's answer to a request: exact close times, from its own fixes.

use std::time::Duration;

use foldhash::HashMap;

use super::LONGEST;
use super::client::{Client, never_published};
use super::messages::{Question, Reply, ReplyPair, RequestMessage};
use super::notes::Notes;
use super::trail::SentTrail;
use crate::edit::private::SecretNumber;
use crate::error::{Error, Result};
use crate::geometry::{Knot, Space, Span, StoredFix, close_time};
use crate::join::nearby::least_close_time;
use crate::storage::Pages;
use crate::storage::disk::Access;
use crate::tracks::{Blocks, Directory, Record};
use crate::units::{Metres, Millimetres, Millis, Nanos};

/// What a client is willing to answer. A large distance, a short duration or a long lag tells an
/// asker more about where the client was.
///
/// Its methods take any value, and neither fail nor block.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Policy {
    max_distance: Option<Metres>,
    min_duration: Duration,
    max_lag: Option<Duration>,
}

impl Policy {
    /// Answers anything.
    pub fn new() -> Self {
        Self::default()
    }

    /// Refuses a distance of more metres than this.
    pub fn max_distance(self, metres: f64) -> Self {
        Self { max_distance: Some(Metres(metres)), ..self }
    }

    /// Refuses a duration shorter than this.
    pub fn min_duration(self, min_duration: Duration) -> Self {
        Self { min_duration, ..self }
    }

    /// Refuses a lag longer than this. With zero it refuses any.
    pub fn max_lag(self, max_lag: Duration) -> Self {
        Self { max_lag: Some(max_lag), ..self }
    }

    fn allows(&self, request: &RequestMessage) -> bool {
        let lag = request.lag.to_duration();
        self.max_distance.is_none_or(|most| request.distance <= most)
            && request.duration >= self.min_duration
            && self.max_lag.is_none_or(|most| lag <= most)
    }
}

/// Where a client stands with a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Standing {
    /// It has answered in full.
    Answered = 0,
    /// It has answered, but has changes that the server had not seen, so pairs may be missing.
    Outdated = 1,
    /// Its [`Policy`] forbids the request.
    Refused = 2,
    /// No reply has come.
    Silent = 3,
}

/// A message for [`collect`](super::collect).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answered {
    /// The bytes to carry.
    pub message: Vec<u8>,
    /// What the message says of itself.
    pub standing: Standing,
    /// How many pairs it reveals.
    pub pairs: u64,
}

impl Client {
    /// Reveals the id and the close time of each published trajectory that qualifies, and no more.
    ///
    /// It reads a snapshot, and waits for no writer. It fails with [`Error::Invalid`] if this database
    /// has never published or the reply is too large for a message, and with [`Error::BadMessage`] if the
    /// request is malformed or for another client. A request that the policy forbids is no error.
    ///
    /// ```
    /// # use stsdb::{*, private::*};
    /// # let folder = tempfile::tempdir()?;
    /// # let stay = |x| [0, 600].map(|second| Fix::new(Timestamp::from_seconds(second), x, 0.0));
    /// # let phone = Database::create(folder.path().join("phone.db"), Options::planar())?;
    /// # let mut tx = phone.write()?;
    /// # tx.insert("lunch", &stay(0.0))?;
    /// # tx.commit()?;
    /// # let client = Client::new(phone)?;
    /// # let server = Server::create(folder.path().join("server.db"), Coordinates::Planar)?;
    /// # server.accept(&[client.publish(&Publish::as_client("ann"))?.message])?;
    /// let wide = Join::within(500.0).queries([Trajectory::new("case", stay(1.5).into())]);
    /// let request = &server.ask_with_client_gaps(&wide)?.requests[0].message;
    /// assert_eq!(client.answer(request, &Policy::new())?.pairs, 1);
    ///
    /// let careful = Policy::new().max_distance(50.0);
    /// assert_eq!(client.answer(request, &careful)?.standing, Standing::Refused);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn answer(&self, request: &[u8], policy: &Policy) -> Result<Answered> {
        let request = RequestMessage::decode(request)?;
        let snapshot = self.database.read()?;
        let answer = |pages: &Pages| {
            let identity = Notes::new(pages).identity()?.ok_or_else(never_published)?;
            if request.client_token != identity.secret.token()
                || request.coordinates != snapshot.catalog.coordinates()
            {
                let name = &identity.name;
                return Err(Error::BadMessage(format!("it is for another client than {name:?}")));
            }
            let is_current = request.sequence == identity.sequence
                && identity.data_version == snapshot.catalog.data_version;
            let mut reply =
                Reply { token: request.token, standing: Standing::Refused, pairs: Vec::new() };
            if policy.allows(&request) {
                let mut records = HashMap::default();
                Directory::new(pages)
                    .each(|record| _ = records.insert(identity.secret.number(record.id), record))?;
                reply.pairs = qualifying(pages, snapshot.catalog.space(), &request, &records)?;
                reply.standing = if is_current { Standing::Answered } else { Standing::Outdated };
            }
            Ok(Answered {
                message: reply.encode()?,
                standing: reply.standing,
                pairs: reply.pairs.len() as u64,
            })
        };
        snapshot.with_pages(Access::Random, answer)
    }
}

/// The pairs that are close for long enough, in order.
fn qualifying<'a>(
    pages: &Pages,
    space: Space,
    request: &RequestMessage,
    records: &HashMap<SecretNumber, Record<'a>>,
) -> Result<Vec<ReplyPair<'a>>> {
    let mut notes = Notes::new(pages);
    let mut blocks = Blocks::new(pages, space.coordinates);
    let mut pairs = Vec::new();
    for (question, place) in request.questions.iter().zip(0..) {
        let has_echo = request.questions.get(place as usize + 1).is_some_and(Question::is_echo);
        let runs: Vec<_> = question.runs.iter().map(|run| space.knots(run)).collect();
        let verifier = Verifier::new(space, request, &runs);
        for &number in &question.numbers {
            let Some(record) = records.get(&number) else { continue };
            // A trajectory that is withheld, or not yet published, has no pieces.
            if !notes.has_pieces(number)? {
                continue;
            }
            let close = verifier.close_time(record, &mut blocks)?;
            if close >= least_close_time(request.duration) {
                let is_copy = has_echo && is_copy_of(question, record, &mut blocks)?;
                let question = if is_copy { place + 1 } else { place };
                pairs.push(ReplyPair { question, id: record.id, close_time: close.to_duration() });
            }
        }
    }
    pairs.sort_unstable();
    Ok(pairs)
}

/// Finds the exact close time of one question's query with each of the client's trajectories.
struct Verifier<'a> {
    space: Space,
    /// The space of the query, which the server has cut at its gaps already.
    unbroken: Space,
    reach: Millimetres,
    window: Span,
    runs: &'a [Vec<Knot>],
    /// Only a request with a lag has one.
    trail: Option<SentTrail<'a>>,
}

impl<'a> Verifier<'a> {
    fn new(space: Space, request: &RequestMessage, runs: &'a [Vec<Knot>]) -> Self {
        let unbroken = Space { max_gap: LONGEST, ..space };
        let reach = space.reach(request.distance);
        let has_lag = request.lag > Millis::ZERO;
        let trail = has_lag.then(|| SentTrail::new(unbroken, runs, reach, request.lag));
        Self { space, unbroken, reach, window: request.window, runs, trail }
    }

    /// Runs are apart from each other, and so are the spans of a trail, so no time counts twice.
    fn close_time(&self, record: &Record, blocks: &mut Blocks) -> Result<Nanos> {
        let Self { space, unbroken, reach, .. } = *self;
        let window = self.window.overlap(record.extent());
        let mut total = Nanos::ZERO;
        if let Some(trail) = &self.trail {
            for span in trail.lingers() {
                let span = span.overlap(window);
                if span.is_empty() {
                    continue;
                }
                blocks.each(record, span, |block| {
                    total += trail.close_time(space, &space.knots(&block), span).to_nanos();
                })?;
            }
            return Ok(total);
        }
        for run in self.runs {
            let span = Span { start: run[0].time, end: run[run.len() - 1].time }.overlap(window);
            if span.is_empty() {
                continue;
            }
            blocks.each(record, span, |block| {
                let knots = space.knots(&block);
                total += close_time(unbroken.path(run), space.path(&knots), reach, span).to_nanos();
            })?;
        }
        Ok(total)
    }
}

/// Whether a question's fixes are a trajectory's own, for as long as that lasts. The query may be a
/// part of it, or may go on where it ends. One fix in common could be chance.
fn is_copy_of(question: &Question, record: &Record, blocks: &mut Blocks) -> Result<bool> {
    let lifetime = record.first_time..=record.last_time;
    let mut block: Vec<StoredFix> = Vec::new();
    let mut shared = 0;
    for fix in question.runs.iter().flatten().filter(|fix| lifetime.contains(&fix.time)) {
        if block.last().is_none_or(|last| last.time < fix.time) {
            block = blocks.at(record.track, fix.time)?;
        }
        let place = block.partition_point(|own| own.time < fix.time);
        if block.get(place) != Some(fix) {
            return Ok(false);
        }
        shared += 1;
    }
    Ok(shared > 1)
}
