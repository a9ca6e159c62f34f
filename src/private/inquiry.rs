//! What the asker keeps while the clients answer, and merging their replies.

use foldhash::HashMap;

use super::Standing;
use super::messages::{Reply, ReplyPair};
use super::wire::{Encoder, Kind, Token, decode};
use crate::error::{Error, Result};
use crate::join::Pair;

/// One request that has gone out.
pub(super) struct SentRequest<'a> {
    pub client: &'a str,
    /// Random, and known only to the asker and this client.
    pub token: Token,
    /// The id of the query behind each question. An echo repeats the id before it.
    pub queries: Vec<&'a str>,
}

impl SentRequest<'_> {
    /// See [`Question::ECHO`](super::messages::Question::ECHO).
    fn is_echo(&self, question: usize) -> bool {
        question > 0 && self.queries[question - 1] == self.queries[question]
    }
}

pub(super) struct Inquiry<'a>(pub Vec<SentRequest<'a>>);

impl<'a> Inquiry<'a> {
    pub fn encode(&self) -> Result<Vec<u8>> {
        let mut out = Encoder::new(Kind::Inquiry);
        out.list(&self.0, |out, sent| {
            out.sized(sent.client.as_bytes());
            out.fixed(&sent.token);
            out.list(&sent.queries, |out, id| out.sized(id.as_bytes()));
        });
        out.finish()
    }

    fn decode(message: &'a [u8]) -> Result<Self> {
        let sent = decode(message, Kind::Inquiry, |input| {
            input.list(|input| {
                Ok(SentRequest {
                    client: input.client()?,
                    token: input.fixed()?,
                    queries: input.list(|input| input.name())?,
                })
            })
        });
        sent.map(Self)
    }
}

/// A pair, and the client whose trajectory its `b` is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClientPair {
    /// As an ordinary join gives it.
    pub pair: Pair,
    /// The client's name.
    pub client: String,
}

/// The outcome of [`collect`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Collected {
    /// Sorted by `a`, `b` and the client.
    pub pairs: Vec<ClientPair>,
    /// Each client that was asked, in the order of their names.
    pub clients: Vec<(String, Standing)>,
    /// The place of each reply that was not used, and why.
    pub ignored: Vec<(usize, String)>,
}

impl Collected {
    /// Whether every client that was asked has answered in full.
    pub fn is_complete(&self) -> bool {
        self.clients.iter().all(|(_, standing)| *standing == Standing::Answered)
    }
}

/// Merges the replies to the requests of one [`Server::ask`](super::Server::ask). A reply that is
/// malformed, repeated or for another inquiry is set aside, and spoils nothing.
///
/// It never blocks, and fails only with [`Error::BadMessage`], if `inquiry` is not the
/// [`Asked::inquiry`](super::Asked::inquiry) of a server. The [module](super) has an example.
pub fn collect(inquiry: &[u8], replies: &[impl AsRef<[u8]>]) -> Result<Collected> {
    let Inquiry(asked) = Inquiry::decode(inquiry)?;
    let places: HashMap<_, _> =
        asked.iter().enumerate().map(|(place, sent)| (sent.token, place)).collect();
    let clients = asked.iter().map(|sent| (sent.client.into(), Standing::Silent)).collect();
    let mut collected = Collected { pairs: Vec::new(), clients, ignored: Vec::new() };
    for (index, reply) in replies.iter().enumerate() {
        let taken = Reply::decode(reply.as_ref()).and_then(|reply| {
            let foreign = || Error::BadMessage("it answers an earlier or another inquiry".into());
            let place = *places.get(&reply.token).ok_or_else(foreign)?;
            take(&mut collected, place, &asked[place], &reply)
        });
        if let Err(why) = taken {
            collected.ignored.push((index, why.to_string()));
        }
    }
    collected.pairs.sort_by(|p, q| {
        (p.pair.a(), p.pair.b(), &p.client).cmp(&(q.pair.a(), q.pair.b(), &q.client))
    });
    Ok(collected)
}

/// Adds the reply to the request at `place`, or fails and adds nothing.
fn take(collected: &mut Collected, place: usize, sent: &SentRequest, reply: &Reply) -> Result<()> {
    let (client, standing) = &mut collected.clients[place];
    if matches!(standing, Standing::Answered | Standing::Outdated) {
        return Err(Error::BadMessage(format!("{client:?} has answered already")));
    }
    if reply.pairs.iter().any(|pair| pair.question >= sent.queries.len() as u64) {
        return Err(Error::BadMessage("it answers a question that was not asked".into()));
    }
    *standing = reply.standing;
    for &ReplyPair { question, id: b, close_time } in &reply.pairs {
        let a = sent.queries[question as usize];
        let is_same_trajectory = a == b && sent.is_echo(question as usize);
        if !is_same_trajectory {
            collected
                .pairs
                .push(ClientPair { pair: Pair::new(a, b, close_time), client: client.clone() });
        }
    }
    Ok(())
}
