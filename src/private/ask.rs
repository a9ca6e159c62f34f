//! The server's half of a join: finding which clients to ask, and what to ask them.

use std::collections::BTreeMap;
use std::time::Duration;

use super::inquiry::{Inquiry, Pending};
use super::messages::{self, Question};
use super::notes::Notes;
use super::server::{Server, parse_piece_id};
use crate::error::{Error, Result};
use crate::geometry::{NANOS_PER_MILLI, Span, StoredFix};
use crate::join::{Join, Nearby, Strategy, needed_nanos};
use crate::storage::disk::Access;
use crate::storage::{PageId, Pages, Stats};
use crate::tracks::{Directory, TrackId};

/// A message for [`Client::answer`](super::Client::answer).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request {
    /// Whom to carry it to. The name is safe to use in a file name.
    pub client: String,
    /// The bytes to carry.
    pub message: Vec<u8>,
}

/// The outcome of [`Server::ask`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Asked {
    /// One for each client that might match, in the order of their names.
    pub requests: Vec<Request>,
    /// What [`collect`](super::collect) needs. It names the queries, and is for no client.
    pub inquiry: Vec<u8>,
    /// The steps of queries in all the requests together.
    pub segments_sent: u64,
    /// What the search cost, and how many pairs the bound pruned.
    pub stats: Stats,
}

/// For a client, a query and a trajectory's number: when they may be close.
type Suspects<'a> = BTreeMap<&'a str, BTreeMap<u32, BTreeMap<u64, Vec<Span>>>>;

impl Server {
    /// Makes a request for each client that may have a pair with one of the join's queries.
    /// `max_gap` applies to the queries, as each client's own applies to its trajectories.
    pub fn ask(&self, join: &Join, max_gap: Duration) -> Result<Asked> {
        let snapshot = self.database.read()?;
        let mut layout = snapshot.catalog.layout();
        snapshot.options().max_gap(max_gap).validate()?;
        layout.space.max_gap = max_gap.as_millis() as i64;
        let ask = |pages: &Pages| {
            let nearby = Nearby::find(pages, layout, join, snapshot.threads)?;
            let (mut requests, mut inquiry, mut segments_sent) =
                (Vec::new(), Inquiry(Vec::new()), 0);
            for (client, queries) in suspects(pages, &nearby, join)? {
                let forgotten = || {
                    Error::Invalid(format!(
                        "the server has lost track of {client:?}, who must publish again in full"
                    ))
                };
                let note = Notes::new(pages).client(client)?.ok_or_else(forgotten)?;
                let question = |(&query, numbers): (&u32, &BTreeMap<u64, Vec<Span>>)| Question {
                    numbers: numbers.keys().copied().collect(),
                    runs: runs(
                        nearby.fixes(query),
                        numbers.values().flatten(),
                        layout.space.max_gap,
                    ),
                };
                let request = messages::Request {
                    token: rand::random(),
                    client_token: note.token,
                    sequence: note.sequence,
                    coordinates: layout.space.coordinates,
                    distance: join.distance,
                    duration: join.duration,
                    window: join.window,
                    questions: queries
                        .iter()
                        .flat_map(|query| [question(query), Question::ECHO])
                        .collect(),
                };
                let runs = request.questions.iter().flat_map(|question| &question.runs);
                segments_sent += runs.map(|run| run.len() as u64 - 1).sum::<u64>();
                inquiry.0.push(Pending {
                    client,
                    token: request.token,
                    queries: queries.keys().flat_map(|&query| [nearby.id(query); 2]).collect(),
                });
                requests.push(Request { client: client.into(), message: request.encode()? });
            }
            Ok((requests, inquiry.encode()?, segments_sent))
        };
        let ((requests, inquiry, segments_sent), stats) = snapshot.metered(Access::Random, ask)?;
        Ok(Asked { requests, inquiry, segments_sent, stats })
    }
}

/// Gathers the pieces of each trajectory, and drops the pairs whose upper bound is too short.
fn suspects<'a>(pages: &'a Pages<'a>, nearby: &Nearby, join: &Join) -> Result<Suspects<'a>> {
    let (mut suspects, mut directory) = (Suspects::new(), Directory::new(pages));
    for meetings in nearby.meetings.chunk_by(|a, b| a.track == b.track) {
        let piece = parse_piece_id(directory.record(TrackId(meetings[0].track))?.id);
        let (client, number) =
            piece.ok_or_else(|| pages.damaged(PageId::NONE, "a piece's id is malformed"))?;
        for meeting in meetings {
            let numbers = suspects.entry(client).or_default().entry(meeting.query).or_default();
            numbers.entry(number).or_default().push(meeting.span);
        }
    }
    let needed = if join.strategy == Strategy::StsBtb { needed_nanos(join.duration) } else { 0 };
    let (mut pairs, mut kept) = (0, 0);
    suspects.retain(|_, queries| {
        queries.retain(|_, numbers| {
            pairs += numbers.len() as u64;
            numbers.retain(|_, spans| {
                spans.iter().map(|span| span.length() as u128).sum::<u128>()
                    * NANOS_PER_MILLI as u128
                    >= needed
            });
            kept += numbers.len() as u64;
            !numbers.is_empty()
        });
        !queries.is_empty()
    });
    pages.meter.record(|stats| (stats.candidate_pairs, stats.pairs_pruned) = (pairs, pairs - kept));
    Ok(suspects)
}

/// The steps of a query that overlap any of the spans, as unbroken runs.
fn runs<'a>(
    fixes: &[StoredFix],
    spans: impl Iterator<Item = &'a Span>,
    max_gap: i64,
) -> Vec<Vec<StoredFix>> {
    let mut steps = Vec::new();
    for span in spans {
        let first = fixes.partition_point(|fix| fix.time <= span.start).saturating_sub(1);
        let end = fixes.partition_point(|fix| fix.time < span.end).min(fixes.len() - 1);
        steps.extend(
            (first..end).filter(|&step| fixes[step + 1].time - fixes[step].time <= max_gap),
        );
    }
    steps.sort_unstable();
    steps.dedup();
    steps
        .chunk_by(|a, b| a + 1 == *b)
        .map(|run| fixes[run[0]..=run[run.len() - 1] + 1].to_vec())
        .collect()
}
