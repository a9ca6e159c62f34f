//! Checks that each id is one mover.
//!
//! 1. `signs` scans each id's fixes, as a batch is about to be sent, for what one mover cannot do
//!    or seldom does. That is all that most input costs.
//! 2. For the few most suspect ids, `pieces` reads some rows again, with their unused columns. The
//!    pieces are held in memory up to a budget, so this works in a pipe.
//! 3. `apart` says whether a column, or the file that a row came from, parts the id into movers.
//!
//! If one does, the input is refused by its name. Conflicts that nothing explains are a warning.

mod apart;
mod pieces;
mod signs;
mod stored;

use std::cmp::Reverse;
use std::ops::RangeInclusive;
use std::sync::Arc;

use foldhash::HashMap;
use stsdb::{Coordinates, Fix, Timestamp, Trajectory};

use super::ground::Ground;
use crate::text::{NO_FILE, shown};
use crate::time::format_time;
use crate::{Error, ReadOptions, Report, Result};
use apart::{Labels, Mark, are_apart};
pub(crate) use pieces::{Look, Piece, fingerprint};
use pieces::{Pieces, Separation, Witnesses};
use signs::Signs;
pub(crate) use stored::StoredCheck;

/// How many ids of a batch get a second look.
const MOST_SUSPECTS: usize = 6;
/// How many fixes on each side of an id's worst stretch are looked at. A tangled id may be
/// thousands of movers, and each must come several times.
const TANGLED_REACH_FIXES: usize = 16_384;
const ODD_REACH_FIXES: usize = 256;
/// How many ids are remembered from one batch to the next.
const MOST_REMEMBERED: usize = 1 << 20;
const OVERRIDE: &str = "or pass --trust-ids to take the ids as they are";

/// Where a file's ids come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Naming {
    /// The rows or tracks have their own.
    #[default]
    Own,
    /// A table has no id column.
    FileName,
    /// Transponders send them, and a few are always set wrongly. No column is a better id.
    Broadcast,
    /// The user has said that they are right.
    Trusted,
}

/// What is known about the ids of one file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origin {
    pub(crate) file: String,
    pub(crate) naming: Naming,
    /// The headings, joined by `+`, if it is a table that has them.
    pub(crate) id_columns: String,
    pub(crate) owner_columns: String,
    /// The unused columns that might tell movers apart.
    pub(crate) watched: Vec<Watched>,
}

/// An unused column that might tell movers apart.
#[derive(Clone, Debug)]
pub(crate) struct Watched {
    pub(crate) name: String,
    pub(crate) hint: Hint,
}

/// What a column's name suggests, from the likeliest id to the least likely.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Hint {
    Id,
    None,
    /// How or by what a position was measured, and not whose it is.
    Measuring,
}

impl Origin {
    fn naming_of(&self, id: &str) -> Naming {
        if self.naming == Naming::Own && is_mmsi(id) { Naming::Broadcast } else { self.naming }
    }
}

/// Whether the id has the shape of a ship's number in AIS.
fn is_mmsi(id: &str) -> bool {
    id.len() == 9
        && id.parse().is_ok_and(|number: u32| (201_000_000..776_000_000).contains(&number))
}

/// What an id's earlier batches were like.
struct Earlier {
    times: RangeInclusive<Timestamp>,
    owner: Option<Box<str>>,
}

/// A file that some consecutive fixes of a trajectory are from.
struct Source {
    first_fix: usize,
    origin: Arc<Origin>,
}

/// The files that one trajectory is from. Most have one, for which nothing is allocated.
struct Sources {
    earlier: Vec<Source>,
    latest: Source,
}

impl Sources {
    fn first(&self) -> &Origin {
        &self.earlier.first().unwrap_or(&self.latest).origin
    }
}

/// An id whose rows deserve a second look.
struct Suspect {
    slot: usize,
    signs: Signs,
    times: RangeInclusive<Timestamp>,
    /// The time of its worst stretch.
    centre: Timestamp,
    /// Whether a second look is worth its cost even in a small input, where that is a large share.
    is_likely: bool,
}

/// The state of the check, from one batch to the next.
#[derive(Default)]
pub(super) struct Movers {
    /// The origin of the file being read.
    pub(super) origin: Arc<Origin>,
    pub(super) pieces: Pieces,
    /// For each trajectory of the batch, the files that its fixes are from.
    sources: Vec<Sources>,
    suspects: Vec<Suspect>,
    earlier: HashMap<u64, Earlier>,
}

impl Movers {
    /// Notes that the trajectory at `slot` is about to get fixes from the file being read.
    #[inline]
    pub(super) fn visit(&mut self, slot: usize, trajectory: &Trajectory) {
        match self.sources.get_mut(slot) {
            Some(sources) if Arc::ptr_eq(&sources.latest.origin, &self.origin) => {}
            Some(sources) => {
                let next =
                    Source { first_fix: trajectory.fixes.len(), origin: self.origin.clone() };
                sources.earlier.push(std::mem::replace(&mut sources.latest, next));
            }
            None => {
                debug_assert_eq!(slot, self.sources.len(), "slots are given out in order");
                let latest = Source { first_fix: 0, origin: self.origin.clone() };
                self.sources.push(Sources { earlier: Vec::new(), latest });
            }
        }
    }

    /// The owner that the id had in an earlier batch.
    pub(super) fn earlier_owner(&self, id: &str) -> Option<&str> {
        if self.earlier.is_empty() {
            return None;
        }
        self.earlier.get(&fingerprint(id.as_bytes()))?.owner.as_deref()
    }

    /// Scans one trajectory of the batch. `sorted` is its fixes in time order.
    pub(super) fn scan(
        &mut self,
        slot: usize,
        trajectory: &Trajectory,
        sorted: &[Fix],
        coordinates: Coordinates,
        report: &mut Report,
    ) {
        let signs = Signs::of(sorted, coordinates);
        report.moved_duplicates += signs.moved_duplicates;
        if let Some(time) = signs.first_moved_duplicate {
            let example = || format!("{} at {}", shown(&trajectory.id), format_time(time));
            report.first_moved_duplicate.get_or_insert_with(example);
        }
        let is_reordered = !std::ptr::eq(sorted, &trajectory.fixes[..]);
        let overlap = self.overlap_with_earlier(&trajectory.id, sorted);
        let centre = match overlap {
            _ if signs.is_odd() => signs.worst_at,
            Some(first) => first + ODD_REACH_FIXES.min((sorted.len() - first) / 2),
            None if is_reordered && sorted.len() > 3 => sorted.len() / 2,
            None => return,
        };
        let reach = if signs.is_tangled() { TANGLED_REACH_FIXES } else { ODD_REACH_FIXES };
        let from = sorted[centre.saturating_sub(reach)].time;
        let to = sorted[(centre + reach).min(sorted.len() - 1)].time;
        let has_no_id = self.sources[slot].first().naming == Naming::FileName;
        let is_likely = has_no_id || signs.is_very_odd() || overlap.is_some();
        let centre = sorted[centre].time;
        self.suspects.push(Suspect { slot, signs, times: from..=to, centre, is_likely });
    }

    /// The first of several fixes that fall among those of the id's earlier batches.
    fn overlap_with_earlier(&self, id: &str, sorted: &[Fix]) -> Option<usize> {
        let earlier = self.earlier.get(&fingerprint(id.as_bytes()))?;
        let first = sorted.partition_point(|fix| fix.time < *earlier.times.start());
        sorted.get(first + 2).filter(|fix| earlier.times.contains(&fix.time)).map(|_| first)
    }

    /// Keeps what later batches are checked against.
    pub(super) fn remember(&mut self, trajectory: &Trajectory, sorted: &[Fix]) {
        let Some(first) = sorted.first() else { return };
        let last = &sorted[sorted.len() - 1];
        if self.earlier.len() == MOST_REMEMBERED {
            self.earlier.clear();
        }
        let fresh = Earlier { times: first.time..=last.time, owner: None };
        let known = self.earlier.entry(fingerprint(trajectory.id.as_bytes())).or_insert(fresh);
        known.times = first.time.min(*known.times.start())..=last.time.max(*known.times.end());
        if known.owner.is_none() {
            known.owner = trajectory.owner.as_deref().map(Box::from);
        }
    }

    /// Ends the batch, once each of its trajectories is scanned. Fails if a column or a file parts
    /// some id into several movers, or if a table with no id is plainly not one track.
    pub(super) fn judge(
        &mut self,
        batch: &[Trajectory],
        coordinates: Coordinates,
        ground: &mut Ground,
        options: &ReadOptions,
        report: &mut Report,
    ) -> Result<()> {
        let sources = std::mem::take(&mut self.sources);
        let mut suspects = std::mem::take(&mut self.suspects);
        let naming =
            |suspect: &Suspect| sources[suspect.slot].first().naming_of(&batch[suspect.slot].id);
        suspects.retain(|suspect| naming(suspect) != Naming::Trusted);
        suspects.sort_by_key(|suspect| {
            Reverse((suspect.signs.is_tangled(), suspect.is_likely, suspect.signs.worst_score))
        });

        let doubted: Vec<&Suspect> =
            suspects.iter().filter(|suspect| naming(suspect) != Naming::Broadcast).collect();
        let worst = &doubted[..doubted.len().min(MOST_SUSPECTS)];
        let witnesses = self.pieces.witnesses(worst, batch, coordinates, ground);
        for (suspect, witnesses) in worst.iter().zip(witnesses) {
            let id = &batch[suspect.slot].id;
            let origin = sources[suspect.slot].first();
            require_no_column_parts(id, origin, suspect, witnesses, coordinates, report)?;
        }
        // Whoever gives a max speed knows about the jumps.
        let is_news =
            |signs: &Signs| options.max_metres_a_second.is_none() || signs.moved_duplicates > 0;
        for suspect in doubted {
            let trajectory = &batch[suspect.slot];
            require_files_agree(trajectory, suspect, &sources[suspect.slot], coordinates)?;
            let origin = sources[suspect.slot].first();
            if origin.naming == Naming::FileName
                && suspect.signs.is_all_over()
                && is_news(&suspect.signs)
            {
                return Err(lacks_id(origin));
            }
        }
        for suspect in &suspects {
            if suspect.signs.is_tangled() && is_news(&suspect.signs) {
                report.shared_ids.insert(batch[suspect.slot].id.clone());
            }
        }
        Ok(())
    }

    pub(super) fn two_owners(&self, id: &str, known: &str, other: &str) -> Error {
        let Origin { id_columns, owner_columns, .. } = &*self.origin;
        let remedy = if id_columns.is_empty() || owner_columns.is_empty() {
            "--columns id=OWNER+ID with those columns' names".to_owned()
        } else {
            format!("--columns id={owner_columns}+{id_columns}")
        };
        Error::ambiguous(format!(
            "the id {} has two owners, {} and {}; if each owner numbers its own trajectories, \
             pass {remedy}, or ignore owners with --columns owner=",
            shown(id),
            shown(known),
            shown(other)
        ))
    }
}

/// Refuses an id that an unused column parts into movers. A column that only tells how positions
/// were measured gives a note instead.
fn require_no_column_parts(
    id: &str,
    origin: &Origin,
    suspect: &Suspect,
    mut witnesses: Witnesses,
    coordinates: Coordinates,
    report: &mut Report,
) -> Result<()> {
    let mut separations = witnesses.separating_columns(origin.naming, coordinates);
    if separations.is_empty() && suspect.signs.is_tangled() {
        witnesses.pair_columns();
        separations = witnesses.separating_columns(origin.naming, coordinates);
    }
    let Some(best) = separations.first() else { return Ok(()) };
    if best.column.hint != Hint::Measuring {
        return Err(parted_by(id, origin, &separations));
    }
    report.notes.add_once(&format!(
        "{} {} as the column {} changes, and is read as one mover",
        shown(id),
        best.evidence,
        shown(&best.column.name)
    ));
    Ok(())
}

/// Refuses an id that is one mover in one file and another in the next.
fn require_files_agree(
    trajectory: &Trajectory,
    suspect: &Suspect,
    sources: &Sources,
    coordinates: Coordinates,
) -> Result<()> {
    if sources.earlier.is_empty() || !suspect.signs.is_odd() {
        return Ok(());
    }
    let sources: Vec<_> = sources.earlier.iter().chain([&sources.latest]).collect();
    let mut marks = Vec::new();
    for (row, fix) in trajectory.fixes.iter().enumerate() {
        if suspect.times.contains(&fix.time) {
            let file = sources.partition_point(|source| source.first_fix <= row) - 1;
            marks.push(Mark { fix: *fix, label: file as u64, row });
        }
    }
    marks.sort_by_key(|mark| mark.fix.time);
    let Some(evidence) = are_apart(&marks, Labels::Sources, coordinates) else { return Ok(()) };
    let switches = marks.windows(2).filter(|pair| pair[0].label != pair[1].label);
    let Some(pair) = switches.clone().nth(switches.count() / 2) else { return Ok(()) };
    let file = |mark: &Mark| &sources[mark.label as usize].origin.file;
    Err(Error::ambiguous(format!(
        "the id {} is in both {} and {}, and together it {evidence}; if they are different movers, \
         import each file by itself with ids of its own (--track-id NAME, or --columns id=A+B), \
         {OVERRIDE}",
        shown(&trajectory.id),
        file(&pair[0]),
        file(&pair[1])
    ))
    .in_file(NO_FILE))
}

fn parted_by(id: &str, origin: &Origin, separations: &[Separation]) -> Error {
    let Separation { column, evidence, .. } = &separations[0];
    let names: Vec<String> =
        separations.iter().take(3).map(|one| shown(&one.column.name)).collect();
    let (subject, remedy) = if origin.id_columns.is_empty() {
        ("found no id column, but as one track this".to_owned(), column.name.clone())
    } else {
        (format!("the id {}", shown(id)), format!("{}+{}", column.name, origin.id_columns))
    };
    Error::ambiguous(format!(
        "{subject} {evidence}, and the column {} tells the movers apart; pass --columns \
         id={remedy}, {OVERRIDE}",
        names.join(" or ")
    ))
    .in_file(&origin.file)
}

fn lacks_id(origin: &Origin) -> Error {
    let unused: Vec<String> = origin.watched.iter().map(|column| shown(&column.name)).collect();
    let among =
        if unused.is_empty() { String::new() } else { format!(" among {}", unused.join(", ")) };
    Error::ambiguous(format!(
        "found no id column{among}, but rows of about one time lie far apart; name it with \
         --columns id=NAME, or pass --columns id= to read the file as one track"
    ))
    .in_file(&origin.file)
}
