//! The public face of reading.

use std::path::Path;
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread::{self, JoinHandle};

use crate::gather::{Batch, Collector};
use crate::source::{Input, Progress};
use crate::supply::Supply;
use crate::{ReadOptions, Report, Result, unpack};

/// Reads files, folders and standard input, one [`Batch`] at a time.
///
/// The work runs on a thread of its own, one batch ahead of the caller. Whether too many rows were
/// unreadable is known only at the end, so commit nothing until [`Reader::next_batch`] has
/// returned `Ok(None)`.
///
/// ```no_run
/// use stsdb_formats::{ReadOptions, Reader};
///
/// let mut tx = stsdb::Database::open("ships.db")?.write()?;
/// let mut reader = Reader::open(["ais.csv.gz"], ReadOptions::new())?;
/// while let Some(batch) = reader.next_batch()? {
///     assert_eq!(batch.coordinates, stsdb::Coordinates::LonLat);
///     tx.insert_all(&batch.trajectories)?;
/// }
/// tx.commit()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Reader {
    batches: Receiver<Batch>,
    worker: Option<JoinHandle<(Report, Result<()>)>>,
    supply: Supply,
    outcome: Result<()>,
    report: Report,
    progress: Progress,
}

impl Reader {
    /// Starts to read `inputs` in order. A folder is read with all below it, and `-` is standard
    /// input. Fails at once if an input does not exist.
    pub fn open<P: AsRef<Path>>(
        inputs: impl IntoIterator<Item = P>,
        options: ReadOptions,
    ) -> Result<Self> {
        let inputs = options.inputs(inputs)?;
        let total = inputs.iter().map(Input::size).sum();
        Self::start(Supply::Files, total, options, move |progress, out| {
            unpack::read_all(&inputs, progress, out)
        })
    }

    /// Starts to read a table in memory. Dropping this reader waits until the table is let go.
    #[cfg(feature = "arrow")]
    #[doc(hidden)]
    pub fn from_arrow(
        batches: impl arrow_array::RecordBatchReader + Send + 'static,
        options: ReadOptions,
    ) -> Result<Self> {
        Self::start(Supply::Frame, None, options, |_, out| crate::arrow::read(batches, out))
    }

    fn start(
        supply: Supply,
        total_bytes: Option<u64>,
        mut options: ReadOptions,
        read: impl FnOnce(&Progress, &mut Collector) -> Result<()> + Send + 'static,
    ) -> Result<Self> {
        options.settle()?;
        let (progress, (sender, batches)) = (Progress::of(total_bytes), sync_channel(0));
        let shared = progress.clone();
        let worker = thread::Builder::new().name("stsdb-read".into()).spawn(move || {
            let mut collector = Collector::new(options, supply, sender);
            let outcome = read(&shared, &mut collector).and_then(|()| collector.finish());
            (collector.report, outcome)
        })?;
        let (worker, report) = (Some(worker), Report::default());
        Ok(Self { batches, worker, supply, outcome: Ok(()), report, progress })
    }

    /// The next batch, never empty, or `None` when all input has been read and found good.
    /// After an error, every call returns that error.
    pub fn next_batch(&mut self) -> Result<Option<Batch>> {
        if let Ok(batch) = self.batches.recv() {
            return Ok(Some(batch));
        }
        if let Some(worker) = self.worker.take() {
            (self.report, self.outcome) =
                worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        }
        self.outcome.clone().map(|()| None)
    }

    /// A live view of how far reading has come, which another thread may watch.
    pub fn progress(&self) -> Progress {
        self.progress.clone()
    }

    /// What was read. It is empty until [`Reader::next_batch`] has returned `None` or an error.
    pub fn report(&self) -> &Report {
        &self.report
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        self.progress.abandon();
        self.batches = sync_channel(0).1;
        if self.supply.is_borrowed()
            && let Some(worker) = self.worker.take()
        {
            drop(worker.join());
        }
    }
}
