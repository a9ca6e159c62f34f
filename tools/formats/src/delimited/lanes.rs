//! Parses chunks on several threads, and hands their blocks on in the order of the file.
//!
//! Chunks are dealt to the lanes in turn, and each lane answers in the order in which it was
//! asked. So taking the answers in the same turn restores the file's order. No lane ever has more
//! chunks out than either of its channels holds, so no send can block, and memory is bounded.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::{self, Scope};

use super::parser::{Parsed, Parser};
use crate::gather::{Collector, Look, Piece};
use crate::{Error, Result};

/// The most chunks that have been dealt to one lane and not yet taken back.
const LANE_CHUNKS: usize = 2;

/// `lines_before` is how many lines of the file lie above the first chunk.
pub(super) fn parse_all(
    parser: &Arc<Parser>,
    chunks: impl Iterator<Item = Result<Vec<u8>>>,
    threads: usize,
    mut lines_before: u64,
    out: &mut Collector,
) -> Result<()> {
    let mut deliver = |answer: Result<Answer>| -> Result<()> {
        let Answer { text, parsed } = answer.map_err(|error| error.at_line(lines_before + 1))?;
        out.begin_piece(|| Chunk::new(text, parser.clone()));
        out.take(&parsed.block, lines_before)?;
        lines_before += parsed.lines;
        Ok(())
    };
    if threads == 1 {
        for chunk in chunks {
            deliver(answer(parser, chunk))?;
        }
        return Ok(());
    }
    thread::scope(|scope| {
        let mut lanes = Vec::new();
        for _ in 0..threads {
            lanes.push(Lane::start(scope, parser)?);
        }
        let mut dealt = 0;
        let mut taken = 0;
        for chunk in chunks {
            // A failure to read takes its turn too, so that a fault in an earlier row comes first.
            let has_failed = chunk.is_err();
            lanes[dealt % threads].give(chunk)?;
            dealt += 1;
            if has_failed {
                break;
            }
            if dealt - taken == LANE_CHUNKS * threads {
                deliver(lanes[taken % threads].take()?)?;
                taken += 1;
            }
        }
        for turn in taken..dealt {
            deliver(lanes[turn % threads].take()?)?;
        }
        Ok(())
    })
}

/// A chunk, and what it gave.
struct Answer {
    text: Vec<u8>,
    parsed: Parsed,
}

fn answer(parser: &Parser, chunk: Result<Vec<u8>>) -> Result<Answer> {
    let text = chunk?;
    Ok(Answer { parsed: parser.parse(&text), text })
}

/// A thread that parses. It ends when this is dropped.
struct Lane {
    chunks: SyncSender<Result<Vec<u8>>>,
    answers: Receiver<Result<Answer>>,
}

impl Lane {
    fn start<'scope>(scope: &'scope Scope<'scope, '_>, parser: &'scope Parser) -> Result<Self> {
        let (chunks, given) = sync_channel(LANE_CHUNKS);
        let (answered, answers) = sync_channel(LANE_CHUNKS);
        thread::Builder::new().spawn_scoped(scope, move || {
            for chunk in given {
                if answered.send(answer(parser, chunk)).is_err() {
                    break;
                }
            }
        })?;
        Ok(Self { chunks, answers })
    }

    fn give(&self, chunk: Result<Vec<u8>>) -> Result<()> {
        self.chunks.send(chunk).map_err(|_| stopped())
    }

    /// Waits for the lane's oldest answer. The outer error is that of the thread itself.
    fn take(&self) -> Result<Result<Answer>> {
        self.answers.recv().map_err(|_| stopped())
    }
}

fn stopped() -> Error {
    Error::invalid("a parsing thread stopped")
}

/// Whole rows, held for a second look.
struct Chunk {
    text: Vec<u8>,
    parser: Arc<Parser>,
}

impl Chunk {
    fn new(mut text: Vec<u8>, parser: Arc<Parser>) -> Self {
        if text.len() < text.capacity() / 4 {
            text.shrink_to_fit();
        }
        Self { text, parser }
    }
}

impl Piece for Chunk {
    fn bytes(&self) -> usize {
        self.text.len()
    }

    fn look(&self, ids: &[&str], visit: &mut dyn FnMut(&Look)) {
        visit(&self.parser.look(&self.text, ids));
    }
}
