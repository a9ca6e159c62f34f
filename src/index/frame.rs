//! How a bucket writes points with fewer bits than the grid has.
//!
//! Points lie on the ground, and a bucket's are near each other, so one of the three coordinates
//! nearly follows from the other two. Only its difference from a guess is stored. All the
//! arithmetic wraps, so every point comes back exactly, however poor the guess.

use super::entry::Entry;
use super::grid::Plane;
use crate::storage::Damage;
use crate::storage::packing::{Unpacker, put_signed};

/// Slopes are in units of `2^-SLOPE_BITS`.
const SLOPE_BITS: u32 = 12;

#[derive(Clone, Copy)]
pub(super) struct BucketFrame {
    /// The axis that is guessed. The two that it is guessed from follow it in turn.
    guessed: usize,
    /// Every coordinate is a multiple of `2^shift`.
    shift: u32,
    slopes: [i32; 2],
}

impl BucketFrame {
    /// Stores each coordinate as it is.
    pub const PLAIN: Self = Self { guessed: 2, shift: 0, slopes: [0; 2] };

    pub fn of(entries: &[Entry], plane: &Plane) -> Self {
        let Some(middle) = entries.get(entries.len() / 2) else { return Self::PLAIN };
        let mut used_bits = 0;
        for Entry { from, to, .. } in entries {
            used_bits |= from[0] | from[1] | from[2] | to[0] | to[1] | to[2];
        }
        let shift = used_bits.trailing_zeros() % 32;
        let up = plane.up_at(middle.from);
        let guessed = (0..3).max_by(|&a, &b| up[a].abs().total_cmp(&up[b].abs())).unwrap_or(2);
        let slope = |axis: usize| (-up[axis] / up[guessed] * f64::from(1 << SLOPE_BITS)).round();
        let slopes = [1, 2].map(|next| slope((guessed + next) % 3) as i32);
        Self { guessed, shift, slopes }
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        out.push((self.shift << 2) as u8 | self.guessed as u8);
        for slope in self.slopes {
            put_signed(out, slope.into());
        }
    }

    #[inline]
    pub fn read(bytes: &mut Unpacker) -> Result<Self, Damage> {
        let packed = bytes.byte()?;
        let guessed = usize::from(packed & 3);
        let shift = u32::from(packed >> 2);
        if guessed > 2 || shift > 31 {
            return Err("a bucket's frame is impossible");
        }
        Ok(Self { guessed, shift, slopes: [bytes.signed()? as i32, bytes.signed()? as i32] })
    }

    /// The axes in the order in which they are stored, with the guessed one last.
    #[inline(always)]
    pub fn axes(&self) -> [usize; 3] {
        [[1, 2, 0], [2, 0, 1], [0, 1, 2]][self.guessed]
    }

    /// A point, or the way from one to another, as it is stored.
    #[inline]
    pub fn pack(&self, point: [i32; 3]) -> [i32; 3] {
        let [u, v, w] = self.axes().map(|axis| point[axis] >> self.shift);
        [u, v, w.wrapping_sub(self.guess(u, v))]
    }

    /// The inverse of [`Self::pack`], but in the order of [`Self::axes`].
    #[inline(always)]
    pub fn unpack(&self, [u, v, w]: [i32; 3]) -> [i32; 3] {
        [u << self.shift, v << self.shift, w.wrapping_add(self.guess(u, v)) << self.shift]
    }

    #[inline(always)]
    fn guess(&self, u: i32, v: i32) -> i32 {
        let sum = u.wrapping_mul(self.slopes[0]).wrapping_add(v.wrapping_mul(self.slopes[1]));
        sum.wrapping_add(1 << (SLOPE_BITS - 1)) >> SLOPE_BITS
    }
}
