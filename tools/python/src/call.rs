//! Running the engine without the GIL, and stopping it on Ctrl-C.
//!
//! Python handles a signal only on its main thread, and only when that asks. So the work goes to
//! another thread, while the caller waits and asks.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use pyo3::prelude::*;
use stsdb::Progress;

use crate::failure::Result;

const POLL: Duration = Duration::from_millis(20);
/// How long cancelled work has to end. Work that is still waiting then, as for a lock, is left to
/// find out by itself that it was cancelled.
const GRACE: Duration = Duration::from_secs(2);

pub fn run<T: Send + 'static>(
    py: Python,
    work: impl FnOnce(Progress) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    run_with(py, Progress::new(), work)
}

/// A signal whose handler raises cancels `progress`.
pub fn run_with<T: Send + 'static>(
    py: Python,
    progress: Progress,
    work: impl FnOnce(Progress) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    py.detach(move || {
        let (sender, outcome) = mpsc::channel();
        let of_worker = progress.clone();
        let worker = thread::Builder::new().spawn(move || drop(sender.send(work(of_worker))))?;
        loop {
            match outcome.recv_timeout(POLL) {
                Ok(result) => return Ok(result?),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    let panic = worker.join().expect_err("only a panic sends no result");
                    std::panic::resume_unwind(panic)
                }
            }
            if let Some(Err(raised)) = Python::try_attach(|py| py.check_signals()) {
                progress.cancel();
                drop(outcome.recv_timeout(GRACE));
                return Err(raised);
            }
        }
    })
}
