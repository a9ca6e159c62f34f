//! `stsdb private ask`

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use stsdb::private::{Asked, Server};

use crate::cost::statistics;
use crate::database::Source;
use crate::failure::{Failure, Result};
use crate::files::{IfExists, NewFile};
use crate::input::ReadFlags;
use crate::question::Closeness;
use crate::say::{counted, say};
use crate::units;

/// Server: write a request for each client that may have been close to a query
#[derive(Args)]
#[command(
    after_help = "Example:\n  stsdb private ask server.db --query case.gpx --distance 20m --duration 20s --out case-17"
)]
pub struct Ask {
    #[command(flatten)]
    database: Source,
    /// The trajectories to ask about
    #[arg(long = "query", value_name = "FILE", required = true)]
    queries: Vec<PathBuf>,
    /// Between fixes further apart than this, a query is nowhere [default: each client's own]
    #[arg(long, value_name = "DURATION", value_parser = units::duration)]
    max_gap: Option<Duration>,
    /// Count the time that a client is near where a query was at most this long before
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = units::duration)]
    lag: Duration,
    /// A new or empty folder for NAME.request of each client, and for what `collect` needs
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Print what the search cost and what it sends, on stderr
    #[arg(long)]
    stats: bool,
    #[command(flatten)]
    closeness: Closeness,
    #[command(flatten)]
    reading: ReadFlags,
}

impl Ask {
    pub fn run(self) -> Result {
        let server = Server::new(self.database.open()?)?;
        let longest_gap = match self.max_gap {
            Some(max_gap) => max_gap,
            None => server.longest_client_gap()?,
        };
        let options = server.database().read()?.options().max_gap(longest_gap);
        let queries = self.reading.queries(&self.queries, &options, self.closeness.threads)?;
        let join = self.closeness.join().lag(self.lag).queries(queries);
        let began = Instant::now();
        let asked = match self.max_gap {
            Some(max_gap) => server.ask(&join, max_gap)?,
            None => server.ask_with_client_gaps(&join)?,
        };
        let time = began.elapsed();

        self.write_folder(&asked)?;
        self.warn_of_gaps(&asked.gap_in_doubt);
        if self.stats {
            let bytes = asked.requests.iter().map(|request| request.message.len() as u64).sum();
            let sent = [
                ("segments_sent", asked.segments_sent),
                ("clients_asked", asked.requests.len() as u64),
                ("bytes_sent", bytes),
            ];
            say(statistics(&asked.stats, &sent, time));
        } else {
            say(format_args!("wrote {}", counted(asked.requests.len(), "request", "requests")));
        }
        Ok(())
    }

    fn write_folder(&self, asked: &Asked) -> Result {
        let folder = &self.out;
        let mut entries = std::fs::create_dir_all(folder)
            .and_then(|()| folder.read_dir())
            .map_err(|error| Failure::Failed(format!("could not make {folder:?}: {error}")))?;
        // Requests of an earlier inquiry would be carried to clients that are not being asked.
        if entries.next().is_some() {
            return Err(Failure::Failed(format!(
                "{folder:?} is not empty; each inquiry needs a folder of its own"
            )));
        }
        for request in &asked.requests {
            let path = folder.join(format!("{}.request", request.client));
            NewFile::begin(&path, IfExists::Refuse)?.write(&request.message)?;
        }
        NewFile::begin(&folder.join(super::INQUIRY), IfExists::Refuse)?.write(&asked.inquiry)
    }

    fn warn_of_gaps(&self, clients: &[String]) {
        const MOST_NAMED: usize = 5;
        if clients.is_empty() {
            return;
        }
        let mut names = clients[..clients.len().min(MOST_NAMED)].join(", ");
        if clients.len() > MOST_NAMED {
            names += &format!(" and {} more", clients.len() - MOST_NAMED);
        }
        say(match self.max_gap {
            Some(_) => format!(
                "warning: --max-gap cuts the queries otherwise than the max gap of {names}, so the \
                 answer can differ from the ordinary join's; leave it out to use each client's own"
            ),
            None => format!(
                "warning: the max gap of {names} is not known, as an earlier stsdb published or \
                 accepted their tracks, so the queries have 1h there; if theirs is another, give \
                 --max-gap, or have them publish again"
            ),
        });
    }
}
