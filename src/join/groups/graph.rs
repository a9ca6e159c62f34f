//! Who is linked to whom at one moment.
//!
//! When a link ends, a search starts from each of its two sides, and they take turns to follow one
//! link each. In a dense crowd they soon meet. If the crowd has parted, the one in the smaller part
//! runs out first. So neither case costs as much as a large crowd has links.

use std::collections::hash_set;

use foldhash::HashSet;

/// A small number that stands for a party while it has links. It is used again afterwards.
pub(super) type Seat = usize;

#[derive(Default)]
pub(super) struct Graph {
    /// For each seat, the seats that it is linked to.
    neighbours: Vec<HashSet<u32>>,
    /// For each seat, the number of the last search that reached it.
    reached_by: Vec<u64>,
    searches: u64,
    /// Room for what two searches reach.
    queues: [Vec<Seat>; 2],
}

impl Graph {
    pub fn link(&mut self, [a, b]: [Seat; 2]) {
        let seats = self.neighbours.len().max(a.max(b) + 1);
        self.neighbours.resize_with(seats, HashSet::default);
        self.reached_by.resize(seats, 0);
        for [from, to] in [[a, b], [b, a]] {
            let is_new = self.neighbours[from].insert(to as u32);
            assert!(is_new, "the episodes of a pair do not overlap");
        }
    }

    /// Ends a link. If no chain is left between its two sides, returns all who are on one of them.
    pub fn unlink(&mut self, [a, b]: [Seat; 2]) -> Option<&[Seat]> {
        for [from, to] in [[a, b], [b, a]] {
            let neighbours = &mut self.neighbours[from];
            let was_there = neighbours.remove(&(to as u32));
            assert!(was_there, "a link begins before it ends");
            // Going through a set takes time in proportion to its capacity, not its length.
            if neighbours.capacity() > 8 * (neighbours.len() + 2) {
                neighbours.shrink_to_fit();
            }
        }
        let [queue_a, queue_b] = &mut self.queues;
        let mut searches = [(a, queue_a), (b, queue_b)].map(|(seat, reached)| {
            self.searches += 1;
            self.reached_by[seat] = self.searches;
            reached.clear();
            reached.push(seat);
            let links = self.neighbours[seat].iter();
            Walk { number: self.searches, reached, current: 0, links }
        });
        let mut side = 0;
        while let Some(seat) = searches[side].follow_link(&self.neighbours) {
            let last = std::mem::replace(&mut self.reached_by[seat], searches[side].number);
            if last == searches[1 - side].number {
                return None;
            }
            if last != searches[side].number {
                searches[side].reached.push(seat);
            }
            side = 1 - side;
        }
        Some(&self.queues[side])
    }

    pub fn is_alone(&self, seat: Seat) -> bool {
        self.neighbours[seat].is_empty()
    }
}

/// A breadth-first search that can pause after any link.
struct Walk<'a> {
    number: u64,
    reached: &'a mut Vec<Seat>,
    /// The place in `reached` of the one whose links it is following.
    current: usize,
    links: hash_set::Iter<'a, u32>,
}

impl<'a> Walk<'a> {
    /// Where the next link leads, or `None` if all have been followed.
    fn follow_link(&mut self, neighbours: &'a [HashSet<u32>]) -> Option<Seat> {
        loop {
            if let Some(&seat) = self.links.next() {
                return Some(seat as Seat);
            }
            self.current += 1;
            self.links = neighbours[*self.reached.get(self.current)?].iter();
        }
    }
}
