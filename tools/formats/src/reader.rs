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
/// ```
/// use stsdb::Coordinates;
/// # use stsdb::{Database, Options};
/// use stsdb_formats::{ReadOptions, Reader};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("ais.csv");
/// # std::fs::write(&path, "mmsi,time,lon,lat\n219000001,2024-05-01T08:00:00Z,10.25,55.5\n")?;
/// # let options = Options::new(Coordinates::LonLat);
/// # let database = Database::create(folder.path().join("ships.db"), options)?;
/// let mut tx = database.write()?;
/// let mut reader = Reader::open([path], ReadOptions::new())?;
/// while let Some(batch) = reader.next_batch()? {
///     assert_eq!(batch.coordinates, Coordinates::LonLat);
///     tx.insert_all(&batch.trajectories)?;
/// }
/// tx.commit()?;
/// assert_eq!(reader.report().fixes(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Reader {
    batches: Receiver<Batch>,
    worker: Option<JoinHandle<Ending>>,
    supply: Supply,
    /// It is blank until the worker has been joined.
    ending: Ending,
    progress: Progress,
}

/// How a reading ended.
#[derive(Debug)]
struct Ending {
    report: Report,
    outcome: Result<()>,
}

impl Reader {
    /// Starts to read `inputs` in order, and returns without waiting for any rows. A folder is read
    /// with all below it, and `-` is standard input.
    ///
    /// Fails if there is no input, if one does not exist or cannot be listed, or if the options
    /// conflict. Faults within a file are reported by [`Reader::next_batch`].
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
    ///
    /// Fails if the options conflict.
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
        let progress = Progress::of(total_bytes);
        let (sender, batches) = sync_channel(0);
        let shared = progress.clone();
        let worker = thread::Builder::new().name("stsdb-read".into()).spawn(move || {
            let mut collector = Collector::new(options, supply, sender);
            let outcome = read(&shared, &mut collector).and_then(|()| collector.finish());
            Ending { report: collector.report, outcome }
        })?;
        let ending = Ending { report: Report::default(), outcome: Ok(()) };
        Ok(Self { batches, worker: Some(worker), supply, ending, progress })
    }

    /// The next batch, never empty, or `None` when all input has been read and found good. It
    /// blocks until a batch is full or the input ends.
    ///
    /// Fails if a file cannot be read, is of no known kind, is ambiguous or is past a limit, if no
    /// row is usable, if more than 10 rows and 1% are unreadable, or if the reading was cancelled.
    /// After an error, every call returns that error.
    pub fn next_batch(&mut self) -> Result<Option<Batch>> {
        if let Ok(batch) = self.batches.recv() {
            return Ok(Some(batch));
        }
        if let Some(worker) = self.worker.take() {
            self.ending = worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        }
        self.ending.outcome.clone().map(|()| None)
    }

    /// A live view of how far reading has come, which another thread may watch.
    pub fn progress(&self) -> Progress {
        self.progress.clone()
    }

    /// What was read. It is empty until [`Reader::next_batch`] has returned `None` or an error.
    pub fn report(&self) -> &Report {
        &self.ending.report
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        self.progress.abandon();
        // Closing the channel wakes a worker that is waiting to send.
        (_, self.batches) = sync_channel(0);
        if self.supply.is_borrowed()
            && let Some(worker) = self.worker.take()
        {
            drop(worker.join());
        }
    }
}
