//! Each method's work on one question. All times are of the processor, on one thread.

use std::path::PathBuf;

use stsdb::{OpenOptions, Pair, ReadTransaction, Stats, Strategy, Trajectory};
use tempfile::TempDir;

use crate::METRES;
use crate::baselines::{Baseline, Indexed};
use crate::common::parties::{Clients, Parties};
use crate::common::steps::{Step, Steps};
use crate::common::workloads::Workload;
use crate::common::{self, Result, cpu_timed};

/// One method at one point.
pub struct Row {
    pub name: &'static str,
    /// From the queries to the exact answer.
    pub seconds: f64,
    pub node_accesses: u64,
    pub pages: Option<PagesRead>,
    pub sent: Option<Sent>,
    pub build_seconds: f64,
    pub bytes: u64,
}

#[derive(Clone, Copy)]
pub struct PagesRead {
    pub counted: u64,
    pub from_disk_cold: u64,
    pub from_disk_warm: u64,
}

impl PagesRead {
    fn of(cold: &Stats, warm: &Stats) -> Option<Self> {
        Some(Self {
            counted: cold.pages_read,
            from_disk_cold: cold.disk_bytes_read? / cold.page_size,
            from_disk_warm: warm.disk_bytes_read? / warm.page_size,
        })
    }
}

/// The server's part.
#[derive(Clone, Copy)]
pub struct Sent {
    pub search_seconds: f64,
    pub segments: u64,
    pub clients: usize,
}

/// The best of five runs, or one that is slow enough to be steady.
fn quickest<T>(mut work: impl FnMut() -> T) -> (T, f64) {
    let (result, first) = cpu_timed(&mut work);
    let more = if first < 0.5 { 4 } else { 0 };
    (result, (0..more).map(|_| cpu_timed(&mut work).1).fold(first, f64::min))
}

/// The three variants of the private join, which must each give `answer`.
pub fn variants(workload: &Workload, parties: &Parties, answer: &[Pair]) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for (name, strategy) in
        [("STS", Strategy::Sts), ("STS-BT", Strategy::StsBt), ("STS-BTB", Strategy::StsBtb)]
    {
        common::evict(&parties.path)?;
        let server = parties.server()?;
        let join = workload.join().queries(workload.queries.clone()).strategy(strategy);
        let cold = server.ask_with_client_gaps(&join)?.stats;
        let (asked, search_seconds) = quickest(|| server.ask_with_client_gaps(&join));
        let asked = asked?;
        let (pairs, answer_seconds) = parties.answer(&asked)?;
        assert!(pairs == answer, "{name} differs from the ordinary join");
        rows.push(Row {
            name,
            seconds: search_seconds + answer_seconds,
            node_accesses: asked.stats.node_accesses,
            pages: PagesRead::of(&cold, &asked.stats),
            sent: Some(Sent {
                search_seconds,
                segments: asked.segments_sent,
                clients: asked.requests.len(),
            }),
            build_seconds: parties.accept_seconds,
            bytes: parties.path.metadata()?.len(),
        });
    }
    Ok(rows)
}

/// The baselines, and an ordinary database, of one set of stored trajectories.
pub struct Rivals {
    /// In the order of their tracks.
    originals: Vec<Step>,
    noisy: Vec<Step>,
    three_d: Baseline<3>,
    alstj: Baseline<2>,
    alstj_t: Baseline<2>,
    _folder: TempDir,
    path: PathBuf,
    load_seconds: f64,
}

impl Rivals {
    pub fn build(workload: &Workload, clients: &Clients, parties: &Parties) -> Result<Self> {
        let folder = common::scratch()?;
        let path = folder.path().join("one.db");
        let (db, load_seconds) =
            cpu_timed(|| common::load(&path, workload.options, &workload.data));
        drop(db?);

        let mut tracks = Vec::new();
        let mut pieces = Vec::new();
        for one in clients.noisy(workload, parties)? {
            tracks.extend(one.pieces.iter().map(|_| one.place as u32));
            pieces.extend(one.pieces.into_iter().map(|fixes| Trajectory::new("", fixes)));
        }
        let unbroken = parties.server()?.database().read()?.options().max_gap;
        let mut noisy = Steps::convert_with_gap(workload, &pieces, unbroken);
        noisy.iter_mut().for_each(|step| step.track = tracks[step.track as usize]);
        drop(pieces);

        let steps = Steps::of(workload);
        let speed = steps.mean_speed();
        // Boxes widen by the noise on each axis, with a metre for rounding and for the plane's tilt.
        let blurred = Indexed::Noisy { blur: 2.0 * METRES + 1.0 };
        Ok(Self {
            alstj_t: Baseline::sliced(&noisy, blurred),
            alstj: Baseline::whole(&noisy, blurred, speed),
            three_d: Baseline::whole(&steps.data, Indexed::Originals, speed),
            originals: steps.data,
            noisy,
            _folder: folder,
            path,
            load_seconds,
        })
    }

    fn snapshot(&self) -> Result<ReadTransaction> {
        Ok(OpenOptions::new().threads(1).open(&self.path)?.read()?)
    }

    pub fn answer(&self, workload: &Workload) -> Result<Vec<Pair>> {
        Ok(self.snapshot()?.join(&workload.join().queries(workload.queries.clone()))?.pairs)
    }

    pub fn measure(&self, workload: &Workload, parties: &Parties) -> Result<Vec<Row>> {
        common::evict(&self.path)?;
        let snapshot = self.snapshot()?;
        let join = workload.join().queries(workload.queries.clone());
        let cold = snapshot.join(&join)?.stats;
        let (found, seconds) = quickest(|| snapshot.join(&join));
        let found = found?;

        let mut by_track = vec![&[][..]; workload.data.len()];
        for own in self.originals.chunk_by(|a, b| a.track == b.track) {
            by_track[own[0].track as usize] = own;
        }
        let question = Question {
            workload,
            queries: Steps::convert(workload, &workload.queries),
            by_track,
            answer: &found.pairs,
        };
        let mut rows = vec![
            question.put_to("3DR", &self.three_d, &self.originals),
            question.put_to("ALSTJ", &self.alstj, &self.noisy),
            question.put_to("ALSTJ-T", &self.alstj_t, &self.noisy),
        ];
        rows.extend(variants(workload, parties, &found.pairs)?);
        rows.push(Row {
            name: "one database",
            seconds,
            node_accesses: found.stats.node_accesses,
            pages: PagesRead::of(&cold, &found.stats),
            sent: None,
            build_seconds: self.load_seconds,
            bytes: self.path.metadata()?.len(),
        });
        Ok(rows)
    }
}

/// A question as the baselines take it.
struct Question<'a> {
    workload: &'a Workload,
    queries: Vec<Step>,
    /// Each track's original steps.
    by_track: Vec<&'a [Step]>,
    answer: &'a [Pair],
}

impl Question<'_> {
    fn put_to<const N: usize>(
        &self,
        name: &'static str,
        baseline: &Baseline<N>,
        indexed: &[Step],
    ) -> Row {
        let ((totals, node_accesses), seconds) = quickest(|| {
            baseline.join(&self.queries, self.workload.distance, indexed, &self.by_track)
        });
        totals.assert_equal(name, self.workload, false, self.answer);
        let bytes = baseline.bytes() as u64;
        Row {
            name,
            seconds,
            node_accesses,
            pages: None,
            sent: None,
            build_seconds: baseline.build_seconds,
            bytes,
        }
    }
}
