//! A client's answer to a request: exact close times, from its own fixes.

use std::time::Duration;

use foldhash::HashMap;

use super::LONGEST;
use super::client::{Client, never_published};
use super::messages::{Question, Reply, Request};
use super::notes::Notes;
use crate::error::{Error, Result};
use crate::geometry::{Space, Span, StoredFix, close_time};
use crate::join::needed_nanos;
use crate::storage::Pages;
use crate::storage::disk::Access;
use crate::tracks::{Blocks, Directory, Record};

/// What a client is willing to answer. A large distance or a short duration tells an asker more
/// about where the client was.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Policy {
    max_distance: Option<f64>,
    min_duration: Duration,
}

impl Policy {
    /// Answers anything.
    pub fn new() -> Self {
        Self::default()
    }

    /// Refuses a distance of more metres than this.
    pub fn max_distance(self, metres: f64) -> Self {
        Self { max_distance: Some(metres), ..self }
    }

    /// Refuses a duration shorter than this.
    pub fn min_duration(self, min_duration: Duration) -> Self {
        Self { min_duration, ..self }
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
    pub fn answer(&self, request: &[u8], policy: &Policy) -> Result<Answered> {
        let (request, snapshot) = (Request::decode(request)?, self.database.read()?);
        let answer = |pages: &Pages| {
            let (identity, name) = Notes::new(pages).identity()?.ok_or_else(never_published)?;
            if request.client_token != identity.secret.token()
                || request.coordinates != snapshot.catalog.coordinates()
            {
                return Err(Error::BadMessage(format!("it is for another client than {name:?}")));
            }
            let current = (request.sequence, identity.data_version)
                == (identity.sequence, snapshot.catalog.data_version);
            let allowed = policy.max_distance.is_none_or(|most| request.distance <= most)
                && request.duration >= policy.min_duration;
            let mut reply =
                Reply { token: request.token, standing: Standing::Refused, pairs: Vec::new() };
            if allowed {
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
    request: &Request,
    records: &HashMap<u64, Record<'a>>,
) -> Result<Vec<(u64, &'a str, Duration)>> {
    let (mut notes, mut blocks, mut pairs) =
        (Notes::new(pages), Blocks::new(pages, space.coordinates), Vec::new());
    // The server has cut the queries at their gaps already.
    let (unbroken, reach) =
        (Space { max_gap: LONGEST.as_millis() as i64, ..space }, space.reach(request.distance));
    for (question, place) in request.questions.iter().zip(0..) {
        let has_echo = request.questions.get(place as usize + 1).is_some_and(Question::is_echo);
        let runs: Vec<_> = question.runs.iter().map(|run| space.knots(run)).collect();
        for &number in &question.numbers {
            let Some(record) = records.get(&number) else { continue };
            if notes.pieces(Some(number))?.is_empty() {
                continue;
            }
            let mut nanos = 0;
            for run in &runs {
                let span = Span { start: run[0].time, end: run[run.len() - 1].time }
                    .overlap(request.window);
                let span = span.overlap(Span { start: record.first_time, end: record.last_time });
                if !span.is_empty() {
                    blocks.each(record, span, |block| {
                        nanos += u128::from(close_time(
                            (unbroken, run),
                            (space, &space.knots(&block)),
                            reach,
                            span,
                        ));
                    })?;
                }
            }
            if nanos >= needed_nanos(request.duration) {
                let is_copy = has_echo && is_copy_of(question, record, &mut blocks)?;
                let place = if is_copy { place + 1 } else { place };
                pairs.push((place, record.id, Duration::from_nanos_u128(nanos)));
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
