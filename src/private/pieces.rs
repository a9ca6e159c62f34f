//! Cutting a trajectory into the pieces that are published.
//!
//! A published piece stays as it is for as long as its fixes do. So an append sends one new piece,
//! and a back-fill replaces the one that it falls in.
//!
//! The server's [bound](super::ask) rests on two things that are made true here. Every step of a
//! trajectory is in a piece. And a piece's blur is at least the distance from the true path to it at
//! any instant: that is the sum of what simplifying, the noise and the curve of the Earth can each add.

use super::LONGEST;
use super::messages::Piece;
use super::noise::Obfuscator;
use super::notes::PieceNote;
use super::secret::Secret;
use crate::edit::private::SecretNumber;
use crate::geometry::{KeptSegment, Simplifier, Space, StoredFix};
use crate::units::Millimetres;

/// Bounds the work of simplifying a piece, and what a back-fill sends again.
const MAX_STEPS: usize = 1024;

pub(super) struct Cutter {
    pub secret: Secret,
    pub obfuscator: Obfuscator,
    pub space: Space,
    pub tolerance: Millimetres,
    pub extent: Extent,
}

/// Which pieces a publication has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Extent {
    Changes,
    /// Those that have not changed are removed and added too.
    Everything,
}

/// What has changed.
#[derive(Default)]
pub(super) struct Difference {
    pub removed: Vec<PieceNote>,
    pub added: Vec<NewPiece>,
}

/// A piece to send, and what the client remembers of it.
pub(super) struct NewPiece {
    pub note: PieceNote,
    pub piece: Piece,
}

impl Cutter {
    /// Compares some consecutive fixes with the pieces that were published of their time.
    pub fn compare(
        &mut self,
        number: SecretNumber,
        fixes: &[StoredFix],
        published: &[PieceNote],
        out: &mut Difference,
    ) {
        let again = self.extent == Extent::Everything;
        // The steps up to the fix at this place are in pieces already.
        let mut done = 0;
        for note in published {
            let first = fixes.partition_point(|fix| fix.time < note.start);
            let own = &fixes[first..fixes.partition_point(|fix| fix.time <= note.end).max(first)];
            let unchanged = first >= done
                && own.len() > 1
                && self.secret.digest(self.space, own) == note.digest;
            if again || !unchanged {
                out.removed.push(*note);
            }
            if unchanged {
                self.cover(number, &fixes[done..=first], out);
                if again {
                    self.cover(number, own, out);
                }
                done = first + own.len() - 1;
            }
        }
        self.cover(number, &fixes[done..], out);
    }

    /// Adds pieces for all the steps between these fixes.
    fn cover(&mut self, number: SecretNumber, fixes: &[StoredFix], out: &mut Difference) {
        let max_gap = self.space.max_gap;
        for mut run in fixes.chunk_by(|a, b| b.time - a.time <= max_gap) {
            while run.len() > 1 {
                let end = run[0].time + LONGEST;
                let count = run.partition_point(|fix| fix.time <= end).min(MAX_STEPS + 1);
                self.simplify(number, &run[..count], out);
                run = &run[count - 1..];
            }
        }
    }

    /// Adds the pieces for fixes with no gap between them.
    fn simplify(&mut self, number: SecretNumber, fixes: &[StoredFix], out: &mut Difference) {
        let kept = Simplifier::keep_fixes(self.space, self.tolerance, &self.space.knots(fixes));
        // A step too long to be straight is a piece of its own, so that it blurs no other.
        let tolerance = self.tolerance;
        let usual = |segment: &KeptSegment| segment.radius <= tolerance;
        for segments in kept.chunk_by(|a, b| usual(a) && usual(b)) {
            let first = segments[0].first;
            let last = segments[segments.len() - 1].last;
            let kept = [first].into_iter().chain(segments.iter().map(|segment| segment.last));
            let points: Vec<_> = kept.map(|at| self.obfuscator.apply(fixes[at])).collect();
            // The true radius would say how straight the path was, so the tolerance stands for it.
            // One above that depends only on a step's length, and is rounded up to hide its digits.
            let radius = if usual(&segments[0]) {
                self.tolerance
            } else {
                let Millimetres(radius) = segments[0].radius;
                Millimetres(radius.log2().ceil().exp2())
            };
            let mut sag = Millimetres::ZERO;
            for step in self.space.knots(&points).windows(2) {
                sag = self.space.sag(step[0], step[1]).max(sag);
            }
            let blur = (radius + self.obfuscator.reach() + sag).ceil();
            let digest = self.secret.digest(self.space, &fixes[first..=last]);
            let note =
                PieceNote { number, start: fixes[first].time, end: fixes[last].time, digest };
            out.added.push(NewPiece { note, piece: Piece { number, blur, points } });
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::super::noise::{Noise, NoiseBy, Trial};
    use super::*;
    use crate::geometry::{Coordinates, Knot, Span, close_time};
    use crate::units::{Millis, ShortNanos};

    fn wander(random: &mut StdRng, space: Space, y: i64) -> Vec<StoredFix> {
        let mut fix = StoredFix { time: Millis::ZERO, x: 1_799_990_000, y };
        let stride = 10_i64.pow(random.random_range(2..7));
        let mut step = |_| {
            fix.time += Millis(random.random_range(1..30_000));
            fix.x += random.random_range(-stride..stride);
            fix.y += random.random_range(-stride..stride);
            let x = (fix.x + 5_400_000_000) % 3_600_000_000 - 1_800_000_000;
            let y = fix.y.min(900_000_000);
            if space.coordinates == Coordinates::LonLat { StoredFix { x, y, ..fix } } else { fix }
        };
        (0..60).map(&mut step).collect()
    }

    /// The paper's Lemma 1 for each noisy segment, and its Lemma 2 for the sum over all of them.
    #[test]
    fn close_time_to_the_noisy_track_at_the_widened_distance_is_an_upper_bound() {
        let mut contacts = 0;
        for seed in 0..400_u64 {
            let random = &mut StdRng::seed_from_u64(seed);
            let coordinates = [Coordinates::LonLat, Coordinates::Planar][seed as usize % 2];
            let space = Space { coordinates, max_gap: Millis(3_600_000) };
            let y = [0, 600_000_000, 899_999_000][seed as usize % 3];
            let [tolerance, bound, reach] =
                [0; 3].map(|_| Millimetres([0.0, 5e3, 2e4, 5e4, 3e5][random.random_range(0..5)]));
            let by = [NoiseBy::Place, NoiseBy::Fix][seed as usize / 2 % 2];
            let secret = Secret([seed as u8; 32]);
            let trial = Trial { at_corners: seed % 5 > 0, spacing: None };
            let obfuscator =
                Obfuscator::new(secret, Noise { by, bound, scale: Millimetres(1e4) }, space, trial);
            let mut cutter =
                Cutter { secret, obfuscator, space, tolerance, extent: Extent::Changes };
            let fixes = wander(random, space, y);
            let mut difference = Difference::default();
            let truth = space.knots(&fixes);
            let other = space.knots(&wander(random, space, y));
            cutter.compare(SecretNumber(0), &fixes, &[], &mut difference);

            let nanos = |a: &[Knot], b: &[Knot], reach: Millimetres, window: Span| {
                close_time(space.path(a), space.path(b), reach, window)
            };
            let mut upper = ShortNanos::ZERO;
            for NewPiece { piece, .. } in &difference.added {
                for segment in space.knots(&piece.points).windows(2) {
                    let span = Span { start: segment[0].time, end: segment[1].time };
                    let blur = piece.blur.to_millimetres();
                    assert_eq!(
                        nanos(segment, &truth, blur, span),
                        span.length().to_short_nanos(),
                        "seed {seed}"
                    );
                    assert!(
                        nanos(&truth, &other, reach, span)
                            <= nanos(segment, &other, reach + blur, span)
                    );
                    upper += nanos(segment, &other, reach + blur, span);
                }
            }
            assert!(nanos(&truth, &other, reach, Span::ALWAYS) <= upper);
            contacts += u32::from(nanos(&truth, &other, reach, Span::ALWAYS) > ShortNanos::ZERO);
        }
        assert!(contacts > 100);
    }
}
