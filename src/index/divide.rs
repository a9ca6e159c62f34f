//! Dividing a square's entries among its quadrants, which is most of the work of a bulk load.

use super::entry::Entry;
use super::grid::{Square, Stroke};
use super::layout::Layout;
use crate::units::GridRadius;

/// All of an entry that says which squares it crosses.
#[derive(Clone, Copy, Default)]
pub(super) struct Footprint {
    from: [i32; 2],
    to: [i32; 2],
    margin: GridRadius,
    /// The entry's place among those that are being divided.
    pub place: u32,
}

/// The entries that cross a square, in order, and how many of their ends lie in it.
pub(super) struct Crossing {
    pub footprints: Vec<Footprint>,
    pub endpoints: i64,
}

impl Crossing {
    /// Every entry must cross the square.
    pub fn of(entries: &[Entry], square: Square, layout: &Layout) -> Self {
        let footprint = |(entry, place): (&Entry, u32)| Footprint {
            from: [entry.from[0], entry.from[1]],
            to: [entry.to[0], entry.to[1]],
            margin: entry.footprint_margin(layout),
            place,
        };
        let ends = entries.iter().flat_map(|entry| [entry.from, entry.to]);
        Self {
            footprints: entries.iter().zip(0..).map(footprint).collect(),
            endpoints: ends.filter(|&end| square.bounds().holds_point(end)).count() as i64,
        }
    }

    /// What crosses each quadrant of the square.
    ///
    /// A footprint that crosses a square crosses one of its quadrants. So if its box meets only one,
    /// as most do, that needs no further test.
    pub fn divide(&self, square: Square) -> [Self; 4] {
        let quadrant_of = square.quadrant_finder();
        let bounds = square.bounds();
        let mut quadrants = [(); 4].map(|()| Vec::with_capacity(self.footprints.len() / 2));
        let mut endpoints = [0; 4];
        for footprint in &self.footprints {
            let from = [footprint.from[0], footprint.from[1], 0];
            let to = [footprint.to[0], footprint.to[1], 0];
            for end in [from, to] {
                endpoints[quadrant_of([end[0].into(), end[1].into()])] +=
                    i64::from(bounds.holds_point(end));
            }
            let stroke = Stroke::new(from, to, footprint.margin.to_units());
            let lowest = quadrant_of(stroke.bounds.low);
            let highest = quadrant_of(stroke.bounds.high);
            if lowest == highest {
                quadrants[lowest].push(*footprint);
                continue;
            }
            for (quadrant, footprints) in quadrants.iter_mut().enumerate() {
                if stroke.crosses(square.child(quadrant)) {
                    footprints.push(*footprint);
                }
            }
        }
        std::array::from_fn(|quadrant| Self {
            footprints: std::mem::take(&mut quadrants[quadrant]),
            endpoints: endpoints[quadrant],
        })
    }
}
