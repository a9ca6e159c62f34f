//! Bringing each id's fixes together when a large input is shuffled.
//!
//! Every batch of such an input would rewrite every stored block. So its batches go to a temporary
//! file, each sorted by id, and come back merged.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

use stsdb::{Fix, Timestamp, Trajectory};

/// About this many fixes are handed on at a time.
const MERGED_FIXES: usize = 1 << 20;

/// A small batch is the whole input or its end, and costs little in any order.
pub fn is_large_and_shuffled(batch: &[Trajectory]) -> bool {
    batch.iter().map(|trajectory| trajectory.fixes.len()).sum::<usize>() > MERGED_FIXES
        && is_shuffled(batch)
}

/// Whether over a quarter of the steps go back in time.
pub fn is_shuffled(batch: &[Trajectory]) -> bool {
    let steps = || batch.iter().flat_map(|trajectory| trajectory.fixes.windows(2));
    steps().filter(|step| step[1].time < step[0].time).count() * 4 > steps().count()
}

pub struct Regrouper {
    file: File,
    runs: Vec<Range<u64>>,
}

impl Regrouper {
    /// The file has no name, and lies beside the database, as the system's folder may be in memory.
    pub fn beside(database: &Path) -> io::Result<Self> {
        let folder = database.parent().filter(|folder| !folder.as_os_str().is_empty());
        Ok(Self {
            file: tempfile::tempfile_in(folder.unwrap_or(Path::new(".")))?,
            runs: Vec::new(),
        })
    }

    pub fn push(&mut self, mut batch: Vec<Trajectory>) -> io::Result<()> {
        batch.sort_unstable_by(|a, b| a.id.cmp(&b.id));
        let (start, mut out) =
            (self.file.stream_position()?, BufWriter::with_capacity(1 << 16, &self.file));
        for Trajectory { id, owner, fixes, .. } in &batch {
            let owner = owner.as_deref().unwrap_or_default();
            out.write_all(
                [id.len(), owner.len(), fixes.len()]
                    .map(|size| (size as u64).to_le_bytes())
                    .as_flattened(),
            )?;
            out.write_all(id.as_bytes())?;
            out.write_all(owner.as_bytes())?;
            for fix in fixes {
                out.write_all(
                    [fix.time.as_millis().to_le_bytes(), fix.x.to_le_bytes(), fix.y.to_le_bytes()]
                        .as_flattened(),
                )?;
            }
        }
        self.runs.push(start..out.stream_position()?);
        Ok(())
    }

    /// Hands on all that was pushed, in batches, with each id's fixes in the order in which they came.
    pub fn merge(&self) -> impl Iterator<Item = io::Result<Vec<Trajectory>>> {
        let runs = self.runs.iter().map(|left| {
            BufReader::with_capacity(1 << 16, Run { file: &self.file, left: left.clone() })
        });
        let mut merger = Merger {
            runs: runs.map(|run| (run, None)).collect(),
            order: BinaryHeap::new(),
            started: false,
        };
        std::iter::from_fn(move || {
            merger.batch().map(|batch| (!batch.is_empty()).then_some(batch)).transpose()
        })
    }
}

/// The part of the file that one batch has yet to give.
struct Run<'a> {
    file: &'a File,
    left: Range<u64>,
}

impl Read for Run<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.file.seek(SeekFrom::Start(self.left.start))?;
        let count = self.file.take(self.left.end - self.left.start).read(bytes)?;
        self.left.start += count as u64;
        Ok(count)
    }
}

struct Merger<'a> {
    /// Each with the sizes of the owner and the fixes that follow the id last read from it.
    runs: Vec<(BufReader<Run<'a>>, Option<[u64; 2]>)>,
    order: BinaryHeap<Reverse<(String, usize)>>,
    started: bool,
}

impl Merger<'_> {
    fn read_id(&mut self, place: usize) -> io::Result<()> {
        let (run, sizes) = &mut self.runs[place];
        if !run.fill_buf()?.is_empty() {
            let [id, owner, fixes] = words(run)?.map(u64::from_le_bytes);
            *sizes = Some([owner, fixes]);
            self.order.push(Reverse((text(run, id)?, place)));
        }
        Ok(())
    }

    fn batch(&mut self) -> io::Result<Vec<Trajectory>> {
        if !std::mem::replace(&mut self.started, true) {
            (0..self.runs.len()).try_for_each(|place| self.read_id(place))?;
        }
        let (mut batch, mut total) = (Vec::<Trajectory>::new(), 0);
        while total < MERGED_FIXES
            && let Some(Reverse((id, place))) = self.order.pop()
        {
            let mut whole = batch
                .pop_if(|last| last.id == id)
                .unwrap_or_else(|| Trajectory::new(id, Vec::new()));
            let (run, sizes) = &mut self.runs[place];
            let [owner, count] = sizes.take().unwrap_or_default();
            whole.owner = Some(text(run, owner)?).filter(|owner| !owner.is_empty()).or(whole.owner);
            for _ in 0..count {
                let [time, x, y] = words(run)?;
                whole.fixes.push(Fix::new(
                    Timestamp::from_millis(i64::from_le_bytes(time)),
                    f64::from_le_bytes(x),
                    f64::from_le_bytes(y),
                ));
            }
            total += count as usize;
            batch.push(whole);
            self.read_id(place)?;
        }
        Ok(batch)
    }
}

fn words(run: &mut impl Read) -> io::Result<[[u8; 8]; 3]> {
    let mut words = [[0; 8]; 3];
    run.read_exact(words.as_flattened_mut()).map(|()| words)
}

fn text(run: &mut impl Read, size: u64) -> io::Result<String> {
    io::read_to_string(run.take(size))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn part(id: &str, seconds: impl IntoIterator<Item = i64>, x: f64) -> Trajectory {
        Trajectory::new(
            id,
            seconds
                .into_iter()
                .map(|second| Fix::new(Timestamp::from_seconds(second), x, -0.5))
                .collect(),
        )
    }

    #[test]
    fn batches_come_back_grouped_by_id_in_the_order_read_and_in_bounded_parts() {
        let folder = tempfile::tempdir().unwrap();
        let mut regrouper = Regrouper::beside(&folder.path().join("t.db")).unwrap();
        regrouper.push(vec![part("b", [5, 1], 1.0).owned_by("bo"), part("a", [9], 1.0)]).unwrap();
        regrouper
            .push(vec![
                part("d", [2], 2.0),
                part("c", 0..MERGED_FIXES as i64, 2.0),
                part("b", [5], 2.0),
            ])
            .unwrap();
        let batches: Vec<_> = regrouper.merge().map(Result::unwrap).collect();
        let b = Trajectory::new(
            "b",
            [part("b", [5, 1], 1.0).fixes, part("b", [5], 2.0).fixes].concat(),
        )
        .owned_by("bo");
        assert!(
            batches
                == [
                    vec![part("a", [9], 1.0), b, part("c", 0..MERGED_FIXES as i64, 2.0)],
                    vec![part("d", [2], 2.0)]
                ]
        );
    }

    #[test]
    fn a_few_late_rows_are_no_shuffle() {
        assert!(
            !is_shuffled(&[part("a", [1, 2, 4, 3, 5, 6], 0.0)])
                && is_shuffled(&[part("a", [3, 1, 4, 2], 0.0)])
        );
    }
}
