//! What the asker keeps while the clients answer, and merging their replies.

use foldhash::HashMap;

use super::Standing;
use super::messages::Reply;
use super::wire::{Encoder, Kind, Token, decode};
use crate::error::{Error, Result};
use crate::join::Pair;

/// One request that has gone out.
pub(super) struct Pending<'a> {
    pub client: &'a str,
    /// Random, and known only to the asker and this client.
    pub token: Token,
    /// The id of the query behind each question. An echo repeats the id before it.
    pub queries: Vec<&'a str>,
}

impl Pending<'_> {
    /// See [`Question::ECHO`](super::messages::Question::ECHO).
    fn is_echo(&self, question: usize) -> bool {
        question > 0 && self.queries[question - 1] == self.queries[question]
    }
}

pub(super) struct Inquiry<'a>(pub Vec<Pending<'a>>);

impl<'a> Inquiry<'a> {
    pub fn encode(&self) -> Result<Vec<u8>> {
        let mut out = Encoder::new(Kind::Inquiry);
        out.list(&self.0, |out, pending| {
            out.sized(pending.client.as_bytes());
            out.fixed(&pending.token);
            out.list(&pending.queries, |out, id| out.sized(id.as_bytes()));
        });
        out.finish()
    }

    fn decode(message: &'a [u8]) -> Result<Self> {
        let pending = decode(message, Kind::Inquiry, |input| {
            input.list(|input| {
                Ok(Pending {
                    client: input.client()?,
                    token: input.fixed()?,
                    queries: input.list(|input| input.name())?,
                })
            })
        });
        pending.map(Self)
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
pub fn collect(inquiry: &[u8], replies: &[impl AsRef<[u8]>]) -> Result<Collected> {
    let Inquiry(asked) = Inquiry::decode(inquiry)?;
    let places: HashMap<_, _> =
        asked.iter().enumerate().map(|(place, pending)| (pending.token, place)).collect();
    let clients = asked.iter().map(|pending| (pending.client.into(), Standing::Silent)).collect();
    let mut collected = Collected { pairs: Vec::new(), clients, ignored: Vec::new() };
    for (index, reply) in replies.iter().enumerate() {
        let taken = Reply::decode(reply.as_ref()).and_then(|reply| {
            let foreign = || Error::BadMessage("it answers an earlier or another inquiry".into());
            let place = *places.get(&reply.token).ok_or_else(foreign)?;
            take(&mut collected, place, &asked[place], &reply)
        });
        collected.ignored.extend(taken.err().map(|why| (index, why.to_string())));
    }
    collected.pairs.sort_by(|p, q| {
        (p.pair.a(), p.pair.b(), &p.client).cmp(&(q.pair.a(), q.pair.b(), &q.client))
    });
    Ok(collected)
}

fn take(collected: &mut Collected, place: usize, pending: &Pending, reply: &Reply) -> Result<()> {
    let (client, standing) = &mut collected.clients[place];
    if matches!(standing, Standing::Answered | Standing::Outdated) {
        return Err(Error::BadMessage(format!("{client:?} has answered already")));
    } else if reply.pairs.iter().any(|pair| pair.0 >= pending.queries.len() as u64) {
        return Err(Error::BadMessage("it answers a question that was not asked".into()));
    }
    *standing = reply.standing;
    for &(question, b, close_time) in &reply.pairs {
        let a = pending.queries[question as usize];
        let is_same_trajectory = a == b && pending.is_echo(question as usize);
        if !is_same_trajectory {
            collected
                .pairs
                .push(ClientPair { pair: Pair::new(a, b, close_time), client: client.clone() });
        }
    }
    Ok(())
}
