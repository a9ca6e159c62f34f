//! A client's answer to a request: exact close times, from its own fixes.

use std::time::Duration;

use foldhash::HashMap;

use super::LONGEST;
use super::client::{Client, never_published};
use super::messages::{Question, Reply, RequestMessage};
use super::notes::Notes;
use super::trail::Trail;
use crate::edit::SecretNumber;
use crate::error::{Error, Result};
use crate::geometry::{Knot, Space, Span, StoredFix, close_time};
use crate::join::nearby::least_close_time;
use crate::storage::Pages;
use crate::storage::disk::Access;
use crate::tracks::{Blocks, Directory, Record};
use crate::units::{Metres, Millis, Nanos, ShortNanos};

/// What a client is willing to answer. A large distance, a short duration or a long lag tells an
/// asker more about where the client was.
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
    /// It fails if this database has never published, and with [`Error::BadMessage`] if the request is
    /// malformed or for another client.
    pub fn answer(&self, request: &[u8], policy: &Policy) -> Result<Answered> {
        let (request, snapshot) = (RequestMessage::decode(request)?, self.database.read()?);
        let answer = |pages: &Pages| {
            let identity = Notes::new(pages).identity()?.ok_or_else(never_published)?;
            if request.client_token != identity.secret.token()
                || request.coordinates != snapshot.catalog.coordinates()
            {
                let name = &identity.name;
                return Err(Error::BadMessage(format!("it is for another client than {name:?}")));
            }
            let current = (request.sequence, identity.data_version)
                == (identity.sequence, snapshot.catalog.data_version);
            let mut reply =
                Reply { token: request.token, standing: Standing::Refused, pairs: Vec::new() };
            if policy.allows(&request) {
                let mut records = HashMap::default();
                Directory::new(pages)
                    .each(|record| _ = records.insert(identity.secret.number(record.id), record))?;
                reply.pairs = qualifying(pages, snapshot.catalog.space(), &request, &records)?;
                reply.standing = if current { Standing::Answered } else { Standing::Outdated };
            }
            Ok(Answered {
                message: reply.encode()?,
                standing: reply.standing,
                pairs: reply.pairs.len() as u64,
            })
        };
        Ok(snapshot.metered(Access::Random, answer)?.0)
    }
}

fn qualifying<'a>(
    pages: &Pages,
    space: Space,
    request: &RequestMessage,
    records: &HashMap<SecretNumber, Record<'a>>,
) -> Result<Vec<(u64, &'a str, Duration)>> {
    let mut notes = Notes::new(pages);
    let mut blocks = Blocks::new(pages, space.coordinates);
    let mut pairs = Vec::new();
    // The server has cut the queries at their gaps already.
    let unbroken = Space { max_gap: LONGEST, ..space };
    let reach = space.reach(request.distance);
    for (question, place) in request.questions.iter().zip(0..) {
        let has_echo = request.questions.get(place as usize + 1).is_some_and(Question::is_echo);
        let runs: Vec<_> = question.runs.iter().map(|run| space.knots(run)).collect();
        let trail =
            (request.lag > Millis::ZERO).then(|| Trail::new(unbroken, &runs, reach, request.lag));
        for &number in &question.numbers {
            let Some(record) = records.get(&number) else { continue };
            if !notes.has_pieces(number)? {
                continue;
            }
            let window = request.window.overlap(record.extent());
            let mut nanos = Nanos::ZERO;
            let mut add = |span: Span, close: &dyn Fn(&[Knot], Span) -> ShortNanos| {
                let span = span.overlap(window);
                if span.is_empty() {
                    return Ok(());
                }
                blocks.each(record, span, |block| {
                    nanos += close(&space.knots(&block), span).to_nanos();
                })
            };
            if let Some(trail) = &trail {
                for &span in trail.lingers() {
                    add(span, &|block, span| trail.close_time(space, block, span))?;
                }
            } else {
                for run in &runs {
                    add(
                        Span { start: run[0].time, end: run[run.len() - 1].time },
                        &|block, span| close_time((unbroken, run), (space, block), reach, span),
                    )?;
                }
            }
            if nanos >= least_close_time(request.duration) {
                let is_copy = has_echo && is_copy_of(question, record, &mut blocks)?;
                let place = if is_copy { place + 1 } else { place };
                pairs.push((place, record.id, nanos.to_duration()));
            }
        }
    }
    pairs.sort_unstable();
    Ok(pairs)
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
