//! The server's half of a join: finding which clients to ask, and what to ask them.
//!
//! The ordinary join applies its database's max gap to the queries, and here each client has its own.
//! A longer gap only adds steps. So the search uses the longest of all, and what it finds is then
//! narrowed to the steps that a query has under each client's.

use std::time::Duration;

use foldhash::HashMap;

use super::inquiry::{Inquiry, Pending};
use super::messages::{Question, RequestMessage};
use super::notes::{ClientNote, Notes};
use super::query::{Query, Whereabouts};
use super::server::{Server, parse_piece_id};
use crate::edit::SecretNumber;
use crate::error::{Error, Result};
use crate::geometry::{Legs, Space, Span};
use crate::join::nearby::{Nearby, Source, least_close_time};
use crate::join::{Join, Strategy};
use crate::storage::disk::Access;
use crate::storage::{PageId, Pages, Stats};
use crate::tracks::{Blocks, Directory, TrackId};
use crate::units::{Millimetres, Millis, Nanos};

/// The max gap of a client that has not said its own, which is that of a new database.
const ASSUMED_GAP: Millis = Millis(3_600_000);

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
    /// The clients near a query whose answers may not be those of their own ordinary joins. If a max
    /// gap was given, theirs would cut that query otherwise. If none was, they have not said theirs.
    pub gap_in_doubt: Vec<String>,
    /// What the search cost, and how many pairs the bound pruned.
    pub stats: Stats,
}

impl Server {
    /// Makes a request for each client that may have a pair with one of the join's queries. For each
    /// client the queries have its own max gap, as in an ordinary join on its database. One that has
    /// published with release 0.1.0 has not said its own, and is taken to have one hour.
    ///
    /// It fails if the join is out of range, has no queries, or has more than a distance, a duration,
    /// a window and a lag; and if one request would be larger than a message may be.
    pub fn ask_with_client_gaps(&self, join: &Join) -> Result<Asked> {
        self.ask_with(join, None)
    }

    /// The same with one max gap for the queries, whatever the clients' are.
    pub fn ask(&self, join: &Join, max_gap: Duration) -> Result<Asked> {
        self.ask_with(join, Some(max_gap))
    }

    /// The longest max gap that any client has said it has, or else the one that is assumed. A step
    /// of a query that is longer counts for nobody.
    #[doc(hidden)]
    pub fn longest_client_gap(&self) -> Result<Duration> {
        let longest = |pages: &Pages| Notes::new(pages).longest_gap();
        let (longest, _) = self.database.read()?.metered(Access::Random, longest)?;
        Ok(if longest > Millis::ZERO { longest } else { ASSUMED_GAP }.to_duration())
    }

    fn ask_with(&self, join: &Join, max_gap: Option<Duration>) -> Result<Asked> {
        let snapshot = self.database.read()?;
        if let Some(max_gap) = max_gap {
            snapshot.options().max_gap(max_gap).validate()?;
        }
        let given_gap = max_gap.map(Millis::from_duration);
        let (asked, stats) = snapshot.metered(Access::Random, |pages| {
            let space = snapshot.catalog.space();
            let mut layout = snapshot.catalog.layout();
            let longest_gap = Notes::new(pages).longest_gap()?;
            layout.space.max_gap = given_gap.unwrap_or(ASSUMED_GAP).max(longest_gap);
            let nearby = Nearby::find(pages, layout, join, snapshot.threads)?;
            let queries = HashMap::default();
            Asker { pages, space, join, given_gap, nearby: &nearby, queries }.ask()
        })?;
        Ok(Asked { stats, ..asked })
    }
}

/// A stretch in which a query may be close to a piece. They sort in the order of the fields.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Suspect<'a> {
    client: &'a str,
    query: Source,
    /// That of the piece's trajectory.
    number: SecretNumber,
    start: Millis,
    end: Millis,
    piece: TrackId,
}

impl Suspect<'_> {
    fn span(&self) -> Span {
        Span { start: self.start, end: self.end }
    }
}

struct Asker<'a> {
    pages: &'a Pages<'a>,
    /// That of the stored pieces.
    space: Space,
    join: &'a Join,
    given_gap: Option<Millis>,
    nearby: &'a Nearby,
    /// By their numbers and max gaps.
    queries: HashMap<(Source, Millis), Query<'a>>,
}

impl<'a> Asker<'a> {
    fn ask(mut self) -> Result<Asked> {
        let mut requests = Vec::new();
        let mut segments_sent = 0;
        let mut gap_in_doubt = Vec::new();
        let mut inquiry = Inquiry(Vec::new());
        let mut notes = Notes::new(self.pages);
        for of_client in self.suspects()?.chunk_by(|a, b| a.client == b.client) {
            self.pages.meter.progress.go_on()?;
            let client = of_client[0].client;
            let note = notes.client(client)?;
            let own_gap = note.and_then(|note| note.max_gap);
            let max_gap = self.given_gap.or(own_gap).unwrap_or(ASSUMED_GAP);
            let mut is_in_doubt = self.given_gap.or(own_gap).is_none();
            let mut questions = Vec::new();
            let mut queries = Vec::new();
            for suspects in of_client.chunk_by(|a, b| a.query == b.query) {
                let query = suspects[0].query;
                if let Some(own_gap) = own_gap {
                    is_in_doubt |=
                        self.query(query, own_gap).gaps != self.query(query, max_gap).gaps;
                }
                if let Some(question) = self.question(suspects, max_gap)? {
                    segments_sent += question.steps();
                    questions.extend([question, Question::ECHO]);
                    queries.extend([self.nearby.id(query); 2]);
                }
            }
            if is_in_doubt {
                gap_in_doubt.push(client.into());
            }
            if !questions.is_empty() {
                let request = self.request(note.ok_or_else(|| forgotten(client))?, questions);
                inquiry.0.push(Pending { client, token: request.token, queries });
                requests.push(Request { client: client.into(), message: request.encode()? });
            }
        }
        let stats = self.pages.meter.stats();
        Ok(Asked { requests, inquiry: inquiry.encode()?, segments_sent, gap_in_doubt, stats })
    }

    /// In order.
    fn suspects(&self) -> Result<Vec<Suspect<'a>>> {
        let mut suspects = Vec::new();
        let mut directory = Directory::new(self.pages);
        for leads in self.nearby.leads.chunk_by(|a, b| a.track == b.track) {
            let piece = leads[0].track;
            let (client, number) = parse_piece_id(directory.record(piece)?.id)
                .ok_or_else(|| self.pages.damaged(PageId::NONE, "a piece's id is malformed"))?;
            for lead in leads {
                let Span { start, end } = lead.span;
                suspects.push(Suspect { client, query: lead.query, number, start, end, piece });
            }
        }
        suspects.sort_unstable();
        Ok(suspects)
    }

    fn query(&mut self, number: Source, max_gap: Millis) -> &Query<'a> {
        self.queries.entry((number, max_gap)).or_insert_with(|| {
            let space = Space { max_gap, ..self.space };
            Query::new(self.nearby.fixes(number), space, Millis::from_duration(self.join.lag))
        })
    }

    /// What to ask one client about one query, unless the upper bound rules out every pair.
    fn question(&mut self, suspects: &[Suspect], max_gap: Millis) -> Result<Option<Question>> {
        let Self { pages, join, .. } = *self;
        let needed = if join.strategy == Strategy::StsBtb {
            least_close_time(join.duration)
        } else {
            Nanos(1)
        };
        let query = self.query(suspects[0].query, max_gap);
        let mut numbers = Vec::new();
        let mut kept = Vec::new();
        let mut pairs = 0;
        for pair in suspects.chunk_by(|a, b| a.number == b.number) {
            pairs += 1;
            let present: Millis =
                pair.iter().map(|suspect| query.time_present(suspect.span())).sum();
            if present.to_nanos() >= needed {
                numbers.push(pair[0].number);
                kept.extend(pair);
            }
        }
        pages.meter.record(|stats| {
            stats.candidate_pairs += pairs;
            stats.pairs_pruned += pairs - numbers.len() as u64;
        });
        let runs = if join.lag.is_zero() || kept.is_empty() {
            query.runs_during(kept.iter().map(|suspect| suspect.span()))
        } else {
            let whereabouts = self.whereabouts(&kept)?;
            self.query(suspects[0].query, max_gap).runs_near(&whereabouts)
        };
        Ok((!runs.is_empty()).then_some(Question { numbers, runs }))
    }

    /// Where the pieces are while they are suspected.
    fn whereabouts(&self, suspects: &[&Suspect]) -> Result<Vec<Whereabouts>> {
        /// This is more than the legs of two paths can lie from their arcs.
        const SPARE: Millimetres = Millimetres(100.0);
        let space = self.space;
        let mut directory = Directory::new(self.pages);
        let mut blocks = Blocks::new(self.pages, space.coordinates);
        let mut all = Vec::new();
        for of_piece in suspects.chunk_by(|a, b| a.piece == b.piece) {
            let record = directory.record(of_piece[0].piece)?;
            let during = of_piece[0].span().hull(of_piece[of_piece.len() - 1].span());
            let knots = space.knots(&blocks.fixes(&record, during)?);
            let reach = space.reach(self.join.distance) + record.blur.to_millimetres() + SPARE;
            for suspect in of_piece {
                for leg in Legs::within(space, &knots, suspect.span()) {
                    let span = leg.span.overlap(suspect.span());
                    all.push(Whereabouts { span, ends: leg.ends_of(span), reach });
                }
            }
        }
        Ok(all)
    }

    fn request(&self, note: ClientNote, questions: Vec<Question>) -> RequestMessage {
        RequestMessage {
            token: rand::random(),
            client_token: note.token,
            sequence: note.sequence,
            coordinates: self.space.coordinates,
            distance: self.join.distance,
            duration: self.join.duration,
            window: self.join.window,
            lag: Millis::from_duration(self.join.lag),
            questions,
        }
    }
}

fn forgotten(client: &str) -> Error {
    Error::Invalid(format!(
        "the server has lost track of {client:?}, who must publish again in full"
    ))
}
