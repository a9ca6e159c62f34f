//! A workload as the private join has it: a database for each owner, and a server.

use std::collections::BTreeMap;
use std::path::PathBuf;

use stsdb::private::{Asked, Client, Policy, Publish, Server, collect};
use stsdb::{Coordinates, Durability, OpenOptions, Pair, Trajectory};
use tempfile::TempDir;

use crate::common::steps::{Step, Steps};
use crate::common::workloads::Workload;
use crate::common::{self, Result, timed};

pub struct Parties {
    clients: TempDir,
    folder: TempDir,
    pub build_seconds: f64,
    /// The server's noisy segments, each with the place of its trajectory in the workload.
    pub noisy: Vec<Step>,
}

impl Parties {
    pub fn new(workload: &Workload, simplify: f64, obfuscate: f64) -> Result<Self> {
        // The clients stand for other machines, so their disks are not measured.
        let clients = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir())?;
        let (mut owners, mut messages) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
        for (trajectory, place) in workload.data.iter().zip(0..) {
            owners
                .entry(trajectory.owner.clone().unwrap_or_default())
                .or_default()
                .push((trajectory.clone(), place));
        }
        let open = OpenOptions::new().durability(Durability::Relaxed).threads(1);
        for ((name, own), seed) in owners.iter().zip(0..) {
            let db = open.create(clients.path().join(name), workload.options)?;
            let mut tx = db.write()?;
            own.iter().try_for_each(|(trajectory, _)| {
                tx.insert(&trajectory.id, &trajectory.fixes).map(drop)
            })?;
            tx.commit()?;
            messages.push(
                Client::new(db)?
                    .publish(
                        &Publish::as_client(name)
                            .simplify(simplify)
                            .obfuscate(obfuscate)
                            .seed(seed),
                    )?
                    .message,
            );
        }
        let mut parties =
            Self { clients, folder: common::scratch()?, build_seconds: 0.0, noisy: Vec::new() };
        let server =
            OpenOptions::new().threads(1).create_server(parties.path(), Coordinates::LonLat)?;
        let (accepted, seconds) = timed(|| server.accept(&messages));
        parties.build_seconds = accepted.map(|_| seconds)?;

        // The server cannot tell which trajectory a piece is of, but its times can.
        let pieces = server.database().read()?.iter().collect::<stsdb::Result<Vec<_>>>()?;
        let endless = Workload { options: server.database().read()?.options(), ..workload.clone() };
        for step in Steps::convert(&endless, &pieces) {
            let piece: &Trajectory = &pieces[step.track as usize];
            let has = |of: &Trajectory, at: usize| {
                of.fixes.binary_search_by_key(&piece.fixes[at].time, |fix| fix.time).is_ok()
            };
            let own = owners[piece.owner.as_ref().ok_or("no client")?].iter();
            parties.noisy.extend(
                own.filter(|(of, _)| has(of, 0) && has(of, piece.fixes.len() - 1))
                    .map(|&(_, track)| Step { track, ..step }),
            );
        }
        Ok(parties)
    }

    pub fn path(&self) -> PathBuf {
        self.folder.path().join("server.db")
    }

    pub fn server(&self) -> Result<Server> {
        Ok(Server::new(OpenOptions::new().threads(1).open(self.path())?)?)
    }

    /// Each client opens its database and answers, one after another.
    pub fn answer(&self, asked: &Asked) -> Result<Vec<Pair>> {
        let mut replies = Vec::new();
        for request in &asked.requests {
            let client = Client::new(
                OpenOptions::new().read_only().open(self.clients.path().join(&request.client))?,
            )?;
            replies.push(client.answer(&request.message, &Policy::new())?.message);
        }
        let collected = collect(&asked.inquiry, &replies)?;
        assert!(collected.is_complete());
        Ok(collected.pairs.into_iter().map(|found| found.pair).collect())
    }
}
