//! Which positions of a line matter most to its shape.

/// A place in metres, on a plane or in space.
pub type Spot = [f64; 3];

/// The longest stretch that is ranked as one.
const STRETCH: usize = 1024;
/// On a zigzag the farthest position is always beside an end, so ranking would take the square of
/// the length. A part that comes of this many cuts is therefore cut in the middle.
const MOST_FREE_CUTS: u32 = 12;

/// The positions from `first` to `last`, both of which are ranked.
struct Part {
    first: usize,
    last: usize,
    cuts: u32,
}

/// For each position, the largest tolerance at which the method of Douglas and Peucker keeps it, or
/// 0 if that is below `least_metres`. The ends of a stretch are always kept.
pub fn ranks(line: &[Spot], least_metres: f64) -> Vec<f64> {
    let mut ranks = vec![0.0; line.len()];
    let Some(end) = line.len().checked_sub(1) else { return ranks };
    ranks[end] = f64::INFINITY;
    let mut open = Vec::new();
    for first in (0..end).step_by(STRETCH) {
        ranks[first] = f64::INFINITY;
        open.push(Part { first, last: end.min(first + STRETCH), cuts: 0 });
    }
    while let Some(Part { first, last, cuts }) = open.pop() {
        let mut farthest = first;
        let mut most_squared = 0.0;
        for at in first + 1..last {
            let squared = squared_distance(line[at], line[first], line[last]);
            if squared > most_squared {
                farthest = at;
                most_squared = squared;
            }
        }
        let metres = most_squared.sqrt();
        if metres > least_metres {
            let cut = if cuts < MOST_FREE_CUTS { farthest } else { first.midpoint(last) };
            // A position is reached only if both ends of its part are kept.
            ranks[cut] = metres.min(ranks[first]).min(ranks[last]);
            open.push(Part { first, last: cut, cuts: cuts + 1 });
            open.push(Part { first: cut, last, cuts: cuts + 1 });
        }
    }
    ranks
}

/// The square of the distance from a spot to a segment.
fn squared_distance(spot: Spot, from: Spot, to: Spot) -> f64 {
    let along = [to[0] - from[0], to[1] - from[1], to[2] - from[2]];
    let toward = [spot[0] - from[0], spot[1] - from[1], spot[2] - from[2]];
    let length = dot(along, along);
    let share = if length > 0.0 { (dot(along, toward) / length).clamp(0.0, 1.0) } else { 0.0 };
    let off =
        [toward[0] - share * along[0], toward[1] - share * along[1], toward[2] - share * along[2]];
    dot(off, off)
}

pub fn dot(a: Spot, b: Spot) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// A line in whole numbers of `unit`, each the difference from the one before it on its axis.
pub fn packed(line: impl IntoIterator<Item = [f64; 2]>, unit: f64) -> Vec<i64> {
    let mut previous = [0; 2];
    let mut numbers = Vec::new();
    for position in line {
        let now = position.map(|number| (number / unit).round() as i64);
        numbers.extend([now[0] - previous[0], now[1] - previous[1]]);
        previous = now;
    }
    numbers
}
