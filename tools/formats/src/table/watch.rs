//! The unused columns that might tell movers apart, and the second look at them.

use foldhash::HashSet;

use super::sample::values;
use super::{Field, Layout, RowReader, Table, names};
use crate::gather::{Collector, Hint, Look, Naming, Origin, Watched, fingerprint};

use crate::time::Shape;

const MOST_WATCHED: usize = 48;
/// How many rows show whether a column holds measurements.
const TELLING_ROWS: usize = 32;

impl Table {
    /// Chooses the columns to watch, and tells the collector where this table's ids come from.
    pub(super) fn watch(&mut self, sample: &[Vec<Field>], out: &mut Collector) {
        let used: HashSet<usize> = self.mapping.used().collect();
        let unused = (0..self.header.names.len()).filter(|at| !used.contains(at));
        let sample = &sample[..sample.len().min(TELLING_ROWS)];
        self.watched = unused.filter(|&at| !is_measured(sample, at)).take(MOST_WATCHED).collect();

        let is_broadcast =
            |at: usize| matches!(&*names::key(&self.header.names[at]), "mmsi" | "icao24");
        let naming = match self.mapping.id[..] {
            // `id=` says that the file is one track.
            [] if out.options.columns.id.is_some() => Naming::Trusted,
            [] if self.mapping.layout != Layout::GeoLife => Naming::FileName,
            [at] if is_broadcast(at) => Naming::Broadcast,
            _ => Naming::Own,
        };
        if self.mapping.layout == Layout::GeoLife
            || matches!(naming, Naming::Trusted | Naming::Broadcast)
            || out.options.trust_ids
        {
            self.watched.clear();
        }
        let watched = self.watched.iter().map(|&at| Watched {
            name: self.header.given_as(at),
            hint: hint(&self.header.names[at], naming),
        });
        out.name_by(Origin {
            naming,
            id_columns: self.header.all_given_as(&self.mapping.id),
            owner_columns: self.header.all_given_as(&self.mapping.owner),
            watched: watched.collect(),
            ..Origin::default()
        });
    }

    /// The columns that a second look needs.
    pub(crate) fn looked_at(&self) -> impl Iterator<Item = usize> {
        self.mapping.used().chain(self.watched.iter().copied())
    }

    /// Reads the rows of these ids again, with their watched cells. `next` puts the next row in its
    /// argument, and returns whether there was one.
    pub(crate) fn look<'a>(
        &'a self,
        ids: &[&str],
        mut next: impl FnMut(&mut Vec<Field<'a>>) -> bool,
    ) -> Look {
        let mut reader = RowReader::new(self);
        let mut cells = Vec::new();
        let mut row = Vec::new();
        while next(&mut row) {
            if let [at] = self.mapping.id[..]
                && let Some(id) = row
                    .get(at)
                    .filter(|_| !self.header.is_folder(at))
                    .and_then(|field| field.text())
                && !ids.contains(&&*id)
            {
                continue;
            }
            let fixes_before = reader.block.len();
            // The first reading has counted the faults.
            let _ = reader.read(&mut row, 0);
            for _ in fixes_before..reader.block.len() {
                let value = |&at: &usize| row.get(at).map_or(&b""[..], |field| field.value());
                cells.extend(self.watched.iter().map(value).map(fingerprint));
            }
        }
        Look { block: reader.block, cells }
    }
}

fn hint(name: &str, naming: Naming) -> Hint {
    let is_witness = naming != Naming::FileName && names::has_word(name, names::SEEN_BY);
    if is_witness || names::has_word(name, names::MEASURING) {
        Hint::Measuring
    } else if names::has_word(name, names::ID_WORDS) {
        Hint::Id
    } else {
        Hint::None
    }
}

/// Whether a column holds fractions or times that seldom repeat, as no mover's label does.
fn is_measured(sample: &[Vec<Field>], at: usize) -> bool {
    let is_fraction = |value: &[u8]| fast_float2::parse(value).is_ok_and(|n: f64| n.fract() != 0.0);
    let is_time = |value: &[u8]| value.contains(&b':') && Shape::of(value).has_clock();
    let count = values(sample, at).count();
    let measures = values(sample, at).filter(|value| is_fraction(value) || is_time(value));
    2 * measures.collect::<HashSet<_>>().len() > count
}
