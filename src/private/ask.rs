//! The server's half of a join: finding which clients to ask, and what to ask them.
//!
//! # Why no pair is lost
//!
//! A client's pieces cover every step of what it has published, and at each instant the true position
//! is within the piece's *blur* of the noisy one. So whenever a query is within the distance of the
//! true path, it is within the distance plus the blur of a piece. The index has added the blur to the
//! radius of each entry, so the ordinary filter finds that instant: it lies in a [`Suspicion`]. That is
//! the paper's Lemma 1.
//!
//! For one query and one true trajectory, take the time of all their suspicions in which the query is
//! anywhere. That sum is at least their close time, which is Lemma 2, and suspicions that overlap only
//! raise it. So a pair whose sum is short of the duration cannot qualify, and is not asked about. For
//! any other, the client gets every step of the query that bears on a suspicion, and its answer is exact.
//!
//! # Max gaps
//!
//! The ordinary join applies its database's max gap to the queries, and here each client has its own.
//! A longer gap only adds steps. So the search uses the longest of all, and what it finds is then
//! narrowed to the steps that a query has under each client's.

use std::time::Duration;

use foldhash::HashMap;

use super::inquiry::{Inquiry, SentRequest};
use super::messages::{Question, RequestMessage};
use super::notes::{ClientNote, Notes};
use super::query::{PrivateQuery, Whereabouts};
use super::server::{Server, parse_piece_id};
use crate::edit::private::SecretNumber;
use crate::error::{Error, Result};
use crate::geometry::{Legs, Space, Span};
use crate::join::nearby::{Nearby, Source, least_close_time};
use crate::join::{Join, Strategy};
use crate::read::Metered;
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
    /// It reads a snapshot, and waits for no writer. It fails with [`Error::Invalid`] if the join is out
    /// of range, has no queries, or has more than a distance, a duration, a window and a lag; and if one
    /// request would be larger than a message may be.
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
    /// let case_at = |x| Join::within(2.0).queries([Trajectory::new("case", stay(x).into())]);
    /// assert_eq!(server.ask_with_client_gaps(&case_at(1.5))?.requests[0].client, "ann");
    /// assert!(server.ask_with_client_gaps(&case_at(5000.0))?.requests.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn ask_with_client_gaps(&self, join: &Join) -> Result<Asked> {
        self.ask_with(join, None)
    }

    /// Does what [`ask_with_client_gaps`](Self::ask_with_client_gaps) does, with one max gap for the
    /// queries, whatever the clients' are. It also fails with [`Error::Invalid`] if that is not a valid
    /// [`max_gap`](field@crate::Options::max_gap).
    pub fn ask(&self, join: &Join, max_gap: Duration) -> Result<Asked> {
        self.ask_with(join, Some(max_gap))
    }

    /// The longest max gap that any client has said it has, or else the one that is assumed. A step
    /// of a query that is longer counts for nobody.
    #[doc(hidden)]
    pub fn longest_client_gap(&self) -> Result<Duration> {
        let longest = |pages: &Pages| Notes::new(pages).longest_gap();
        let longest = self.database.read()?.with_pages(Access::Random, longest)?;
        let gap = if longest > Millis::ZERO { longest } else { ASSUMED_GAP };
        Ok(gap.to_duration())
    }

    fn ask_with(&self, join: &Join, max_gap: Option<Duration>) -> Result<Asked> {
        let snapshot = self.database.read()?;
        if let Some(max_gap) = max_gap {
            snapshot.options().max_gap(max_gap).validate()?;
        }
        let given_gap = max_gap.map(Millis::from_duration);
        let Metered { result: asked, stats } = snapshot.metered(Access::Random, |pages| {
            let space = snapshot.catalog.space();
            let mut layout = snapshot.catalog.layout();
            let longest_gap = Notes::new(pages).longest_gap()?;
            layout.space.max_gap = given_gap.unwrap_or(ASSUMED_GAP).max(longest_gap);
            let nearby = Nearby::find(pages, layout, join, snapshot.threads)?;
            let queries = HashMap::default();
            RequestMaker { pages, space, join, given_gap, nearby: &nearby, queries }.ask()
        })?;
        Ok(Asked { stats, ..asked })
    }
}

/// A stretch in which a query may be close to a piece. They sort in the order of the fields.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Suspicion<'a> {
    client: &'a str,
    query: Source,
    /// The number of the true trajectory that the piece is a part of.
    number: SecretNumber,
    start: Millis,
    end: Millis,
    piece: TrackId,
}

impl Suspicion<'_> {
    fn span(&self) -> Span {
        Span { start: self.start, end: self.end }
    }
}

struct RequestMaker<'a> {
    pages: &'a Pages<'a>,
    /// The space of the stored pieces.
    space: Space,
    join: &'a Join,
    given_gap: Option<Millis>,
    nearby: &'a Nearby,
    /// Each query, under each max gap that has been needed so far.
    queries: HashMap<(Source, Millis), PrivateQuery<'a>>,
}

impl<'a> RequestMaker<'a> {
    fn ask(mut self) -> Result<Asked> {
        let mut requests = Vec::new();
        let mut segments_sent = 0;
        let mut gap_in_doubt = Vec::new();
        let mut inquiry = Inquiry(Vec::new());
        let mut notes = Notes::new(self.pages);
        for of_client in self.suspicions()?.chunk_by(|a, b| a.client == b.client) {
            self.pages.meter.progress.go_on()?;
            let client = of_client[0].client;
            let note = notes.client(client)?;
            let own_gap = note.and_then(|note| note.max_gap);
            let max_gap = self.given_gap.or(own_gap).unwrap_or(ASSUMED_GAP);
            let mut is_in_doubt = self.given_gap.or(own_gap).is_none();
            let mut questions = Vec::new();
            let mut queries = Vec::new();
            for suspicions in of_client.chunk_by(|a, b| a.query == b.query) {
                let query = suspicions[0].query;
                if let Some(own_gap) = own_gap {
                    is_in_doubt |=
                        self.query(query, own_gap).gaps != self.query(query, max_gap).gaps;
                }
                if let Some(question) = self.question(suspicions, max_gap)? {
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
                inquiry.0.push(SentRequest { client, token: request.token, queries });
                requests.push(Request { client: client.into(), message: request.encode()? });
            }
        }
        // The part that is lacking may hold a match. Such a client is asked nothing, and its reply, or
        // its silence, marks the result as incomplete.
        for (client, note) in notes.unfinished()? {
            if let Err(place) = inquiry.0.binary_search_by_key(&client, |sent| sent.client) {
                let request = self.request(note, Vec::new());
                let sent = SentRequest { client, token: request.token, queries: Vec::new() };
                inquiry.0.insert(place, sent);
                requests
                    .insert(place, Request { client: client.into(), message: request.encode()? });
            }
        }
        let stats = self.pages.meter.stats();
        Ok(Asked { requests, inquiry: inquiry.encode()?, segments_sent, gap_in_doubt, stats })
    }

    /// What the filter has found, sorted, so that those of a client, a query and a pair are together.
    fn suspicions(&self) -> Result<Vec<Suspicion<'a>>> {
        let mut suspicions = Vec::new();
        let mut directory = Directory::new(self.pages);
        for leads in self.nearby.leads.chunk_by(|a, b| a.track == b.track) {
            let piece = leads[0].track;
            let (client, number) = parse_piece_id(directory.record(piece)?.id)
                .ok_or_else(|| self.pages.damaged(PageId::NONE, "a piece's id is malformed"))?;
            for lead in leads {
                let Span { start, end } = lead.span;
                suspicions.push(Suspicion { client, query: lead.query, number, start, end, piece });
            }
        }
        suspicions.sort_unstable();
        Ok(suspicions)
    }

    fn query(&mut self, number: Source, max_gap: Millis) -> &PrivateQuery<'a> {
        self.queries.entry((number, max_gap)).or_insert_with(|| {
            let space = Space { max_gap, ..self.space };
            PrivateQuery::new(
                self.nearby.fixes(number),
                space,
                Millis::from_duration(self.join.lag),
            )
        })
    }

    /// What to ask one client about one query, unless the upper bound rules out every pair.
    fn question(&mut self, suspicions: &[Suspicion], max_gap: Millis) -> Result<Option<Question>> {
        let Self { pages, join, .. } = *self;
        let needed = if join.strategy == Strategy::StsBtb {
            least_close_time(join.duration)
        } else {
            Nanos(1)
        };
        // The sum for a pair bounds its close time only if it is over all the pair's suspicions.
        debug_assert!(suspicions.is_sorted_by_key(|suspicion| suspicion.number));
        debug_assert!(suspicions.iter().all(|suspicion| suspicion.query == suspicions[0].query));
        let query = self.query(suspicions[0].query, max_gap);
        let mut numbers = Vec::new();
        let mut kept = Vec::new();
        let mut pairs = 0;
        for pair in suspicions.chunk_by(|a, b| a.number == b.number) {
            pairs += 1;
            let upper_bound: Millis =
                pair.iter().map(|suspicion| query.time_present(suspicion.span())).sum();
            if upper_bound.to_nanos() >= needed {
                numbers.push(pair[0].number);
                kept.extend(pair);
            }
        }
        pages.meter.record(|stats| {
            stats.candidate_pairs += pairs;
            stats.pairs_pruned += pairs - numbers.len() as u64;
        });
        let runs = if join.lag.is_zero() || kept.is_empty() {
            query.runs_during(kept.iter().map(|suspicion| suspicion.span()))
        } else {
            let whereabouts = self.whereabouts(&kept)?;
            self.query(suspicions[0].query, max_gap).runs_near(&whereabouts)
        };
        Ok((!runs.is_empty()).then_some(Question { numbers, runs }))
    }

    /// Where the pieces are while they are suspected.
    fn whereabouts(&self, suspicions: &[&Suspicion]) -> Result<Vec<Whereabouts>> {
        /// This is more than the legs of two paths can lie from their arcs.
        const SPARE: Millimetres = Millimetres(100.0);
        let space = self.space;
        let mut directory = Directory::new(self.pages);
        let mut blocks = Blocks::new(self.pages, space.coordinates);
        let mut all = Vec::new();
        for of_piece in suspicions.chunk_by(|a, b| a.piece == b.piece) {
            let record = directory.record(of_piece[0].piece)?;
            let during = of_piece[0].span().hull(of_piece[of_piece.len() - 1].span());
            let knots = space.knots(&blocks.fixes(&record, during)?);
            let reach = space.reach(self.join.distance) + record.blur.to_millimetres() + SPARE;
            for suspicion in of_piece {
                for leg in Legs::within(space, &knots, suspicion.span()) {
                    let span = leg.span.overlap(suspicion.span());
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
