//! Reading a feed: lines whose fixes are wanted as they come, and in their order.
//!
//! The rules for a row are those of an import. But a feed is recognised by the lines that it has so
//! far, it is not checked as a whole, and no line after its first fix can stop it.

mod lines;
mod portion;

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use encoding_rs::UTF_8;
use encoding_rs_io::DecodeReaderBytesBuilder;

pub(crate) use self::lines::{LineStream, Lines};
pub use self::portion::Portion;
use crate::delimited::Follower;
use crate::gather::Collector;
use crate::source::{Input, Meter, Progress};
use crate::{Error, ErrorKind, ReadOptions, Result, json, limits, nmea, xml};

/// The reading pauses while this many portions wait for the caller.
const WAITING_PORTIONS: usize = 4;
/// If so many lines are not enough to recognise a feed, the summary says why.
const PATIENT_LINES: usize = 5;

/// What a feed has next.
#[derive(Debug)]
#[must_use = "it may hold fixes"]
pub enum Next {
    /// More lines have been read.
    Read(Box<Portion>),
    /// No line came in the time allowed.
    Quiet,
    /// The feed has ended.
    End,
}

/// Reads files or standard input on a thread of its own, a few portions ahead of the caller.
#[derive(Debug)]
pub struct FeedReader {
    portions: Receiver<Portion>,
    worker: Option<JoinHandle<Result<()>>>,
}

impl FeedReader {
    /// Starts to read `inputs` in order. If the options' progress is cancelled, the feed ends after
    /// the lines that it is reading or waiting for.
    ///
    /// Fails at once if an input does not exist, or if the options conflict or give a max speed.
    pub fn open<P: AsRef<Path>>(
        inputs: impl IntoIterator<Item = P>,
        mut options: ReadOptions,
    ) -> Result<Self> {
        if options.max_metres_a_second.is_some() {
            return Err(Error::usage(
                "--max-speed judges a fix by those after it, which a feed does not have yet; leave it out",
            ));
        }
        options.settle()?;
        let inputs = options.inputs(inputs)?;
        let (sender, portions) = sync_channel(WAITING_PORTIONS);
        let worker = thread::Builder::new().name("stsdb-feed".into()).spawn(move || {
            let mut out = Collector::of_feed(options, sender);
            for input in &inputs {
                let shown = &input.name.shown;
                if let Err(error) = out.file(shown, |out| read(input, out)) {
                    // The fixes before the fault are kept, however the lines happened to come.
                    let _ = out.send_portion();
                    return Err(error.in_file(shown));
                }
            }
            out.finish_feed()
        })?;
        Ok(Self { portions, worker: Some(worker) })
    }

    /// Blocks until more lines have been read, but no longer than `patience`.
    ///
    /// Fails if the feed cannot be read or recognised, or has many rows and no fix. An error ends
    /// the feed.
    pub fn next(&mut self, patience: Duration) -> Result<Next> {
        match self.portions.recv_timeout(patience) {
            Ok(portion) => Ok(Next::Read(portion.into())),
            Err(RecvTimeoutError::Timeout) => Ok(Next::Quiet),
            Err(RecvTimeoutError::Disconnected) => {
                if let Some(worker) = self.worker.take() {
                    worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
                }
                Ok(Next::End)
            }
        }
    }
}

fn not_lines() -> Error {
    Error::invalid(
        "a feed has a fix to a line, as CSV, JSON lines, aisstream or NMEA, and this is something \
         else; store it with `stsdb import`",
    )
}

fn read(input: &Input, out: &mut Collector) -> Result<()> {
    let meter = Meter::new(&Progress::of(None), input.size());
    let raw: Box<dyn Read> = match &input.path {
        Some(path) => Box::new(File::open(path)?),
        None => Box::new(io::stdin().lock()),
    };
    let mut raw = BufReader::new(meter.raw(raw));
    let bytes: Box<dyn Read> = match raw.fill_buf()? {
        [0x1f, 0x8b, ..] => Box::new(meter.expanded(flate2::read::MultiGzDecoder::new(raw))),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => Box::new(meter.expanded(zstd::Decoder::with_buffer(raw)?)),
        [b'P', b'K', 3, 4, ..] | [b'P', b'A', b'R', b'1', ..] => return Err(not_lines()),
        _ => Box::new(raw),
    };
    let encoding = out.options.encoding.filter(|&encoding| encoding != UTF_8);
    let mut decoding = DecodeReaderBytesBuilder::new();
    decoding.encoding(encoding).utf8_passthru(true).strip_bom(true);
    recognise(&mut LineStream::new(Box::new(decoding.build(bytes))), input, out)
}

/// Gathers lines until they show the format, and hands the stream to its reader. A feed that is
/// joined at any moment may begin with a part of a line, or with a greeting.
fn recognise(stream: &mut LineStream, input: &Input, out: &mut Collector) -> Result<()> {
    let mut first = Lines::default();
    let mut fault = None;
    while let Some(more) = stream.next(out)? {
        first.text.extend(more.text);
        first.arrival = more.arrival;
        if xml::is_xml(&first.text) {
            return Err(not_lines());
        }
        if begins_as_json(&first.text, out) {
            stream.put_back(first);
            return json::follow(stream, &input.name, out);
        }
        if nmea::is_nmea(&first.text, &out.options.columns) {
            stream.put_back(first);
            return nmea::follow(stream, input, out);
        }
        let count = first.numbered().count();
        match Follower::start(&mut first, &input.name, out) {
            Ok(Some(follower)) => {
                stream.put_back(first);
                return follower.follow(stream, out);
            }
            Ok(None) => fault = None,
            Err(error) if error.kind() == ErrorKind::Ambiguous => return Err(error),
            Err(_) if is_json_document(&first) && count > PATIENT_LINES => {
                return Err(not_lines());
            }
            Err(error) if count > limits::TITLE_ROWS => return Err(error),
            Err(error) => {
                if count >= PATIENT_LINES && out.report.notes.is_empty() {
                    out.report.notes.add(format!("the feed is not recognised yet: {error}"));
                }
                fault = if count > 0 { Some(error) } else { None };
            }
        }
    }
    match fault {
        Some(fault) if !out.options.progress.is_cancelled() => Err(fault),
        _ => Ok(()),
    }
}

/// Whether JSON comes before any sentence or header. One line of it with too few digits for a fix
/// may be only a greeting.
fn begins_as_json(text: &[u8], out: &Collector) -> bool {
    const DIGITS_OF_A_TIME: usize = 10;
    let columns = &out.options.columns;
    let mut before = 0;
    let mut follows_json = false;
    for line in text.split_inclusive(|&byte| byte == b'\n').take(limits::TITLE_ROWS) {
        let is_json = json::is_json_line(line);
        let digits = line.iter().filter(|byte| byte.is_ascii_digit()).count();
        if is_json && (follows_json || digits >= DIGITS_OF_A_TIME) {
            let earlier = &text[..before];
            return !nmea::is_nmea(earlier, columns) && !Follower::has_start(earlier, out);
        }
        follows_json = is_json;
        before += line.len();
    }
    false
}

/// Whether it begins as JSON that runs over several lines.
fn is_json_document(first: &Lines) -> bool {
    let is_whole = |(_, line)| json::is_json_line(line);
    json::is_json(&first.text) && !first.numbered().next().is_some_and(is_whole)
}
