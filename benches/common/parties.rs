//! A workload as the private join has it: a database for each client, and a server.

use std::collections::BTreeMap;
use std::path::PathBuf;

use stsdb::private::{Asked, Client, Policy, Publish, Server, collect};
use stsdb::{Coordinates, Durability, Fix, OpenOptions, Pair, Trajectory};
use tempfile::TempDir;

use super::workloads::Workload;
use super::{Result, cpu_timed, timed};

/// The clients stand for other machines, so their disks are not measured.
fn in_memory() -> Result<TempDir> {
    Ok(tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir())?)
}

fn opening() -> OpenOptions {
    OpenOptions::new().durability(Durability::Relaxed).threads(1)
}

/// A database for each owner, none of which has published.
pub struct Clients {
    folder: TempDir,
    /// The places in the workload of each one's trajectories.
    pub owned: BTreeMap<String, Vec<usize>>,
}

impl Clients {
    pub fn store(workload: &Workload) -> Result<Self> {
        let mut owned = BTreeMap::<_, Vec<_>>::new();
        for (place, trajectory) in workload.data.iter().enumerate() {
            let owner = trajectory.owner.as_ref().unwrap_or(&trajectory.id);
            owned.entry(owner.clone()).or_default().push(place);
        }
        let folder = in_memory()?;
        for (name, places) in &owned {
            let db = opening().create(folder.path().join(name), workload.options)?;
            let own: Vec<_> = places.iter().map(|&place| workload.data[place].clone()).collect();
            let mut tx = db.write()?;
            tx.insert_all(&own)?;
            tx.commit()?;
            db.close()?;
        }
        Ok(Self { folder, owned })
    }

    /// Has a copy of each publish to a new server. The secrets are seeded.
    pub fn publish(&self, settings: impl Fn(Publish) -> Publish) -> Result<Parties> {
        let clients = in_memory()?;
        let mut messages = Vec::new();
        for (name, seed) in self.owned.keys().zip(0..) {
            let path = clients.path().join(name);
            std::fs::copy(self.folder.path().join(name), &path)?;
            let client = Client::new(opening().open(path)?)?;
            let parts = client.publish_in_parts(&settings(Publish::as_client(name).seed(seed)))?;
            messages.extend(parts.into_iter().map(|part| part.message));
        }
        let folder = super::scratch()?;
        let path = folder.path().join("server.db");
        let server = OpenOptions::new().threads(1).create_server(&path, Coordinates::LonLat)?;
        let ((accepted, accept_seconds), accept_wall_seconds) =
            timed(|| cpu_timed(|| server.accept(&messages)));
        accepted?;
        let bytes_published = messages.iter().map(Vec::len).sum();
        Ok(Parties {
            clients,
            _folder: folder,
            path,
            accept_seconds,
            accept_wall_seconds,
            bytes_published,
        })
    }

    /// What a server holds of each trajectory. It cannot tell which is which, but the times can.
    pub fn noisy(&self, workload: &Workload, parties: &Parties) -> Result<Vec<Noisy>> {
        let pieces =
            parties.server()?.database().read()?.iter().collect::<stsdb::Result<Vec<_>>>()?;
        // An id is CLIENT/NUMBER/START.
        let number = |piece: &Trajectory| piece.id.rfind('/').map(|end| piece.id[..end].to_owned());
        let mut noisy = Vec::new();
        for own in pieces.chunk_by(|a, b| number(a) == number(b)) {
            let mut pieces: Vec<_> = own.iter().map(|piece| piece.fixes.clone()).collect();
            pieces.sort_by_key(|piece| piece[0].time);
            for &place in &self.owned[own[0].owner.as_ref().ok_or("a piece has no client")?] {
                let truth = &workload.data[place].fixes;
                let has_time =
                    |point: &Fix| truth.binary_search_by_key(&point.time, |fix| fix.time).is_ok();
                if pieces.iter().flatten().all(has_time) {
                    noisy.push(Noisy { place, pieces: pieces.clone() });
                }
            }
        }
        noisy.sort_by_key(|one| one.place);
        Ok(noisy)
    }
}

pub struct Noisy {
    /// That of the true trajectory in the workload.
    pub place: usize,
    /// In time order.
    pub pieces: Vec<Vec<Fix>>,
}

pub struct Parties {
    clients: TempDir,
    _folder: TempDir,
    /// The server's database.
    pub path: PathBuf,
    /// Of the processor, and by the clock, which has the wait for the disk too.
    pub accept_seconds: f64,
    pub accept_wall_seconds: f64,
    pub bytes_published: usize,
}

impl Parties {
    pub fn server(&self) -> Result<Server> {
        Ok(Server::new(OpenOptions::new().threads(1).open(&self.path)?)?)
    }

    /// The pairs, and the processor time of all the clients' answers and of collecting them. Each
    /// client has its database open and warm, as the baselines have their originals in memory.
    pub fn answer(&self, asked: &Asked) -> Result<(Vec<Pair>, f64)> {
        let mut replies = Vec::new();
        let mut answering = 0.0;
        for request in &asked.requests {
            let path = self.clients.path().join(&request.client);
            let client = Client::new(opening().read_only().open(path)?)?;
            let answer = || client.answer(&request.message, &Policy::new());
            replies.push(answer()?.message);
            answering += cpu_timed(answer).1;
        }
        let (collected, collecting) = cpu_timed(|| collect(&asked.inquiry, &replies));
        let collected = collected?;
        assert!(collected.is_complete());
        Ok((collected.pairs.into_iter().map(|found| found.pair).collect(), answering + collecting))
    }
}
