//! Compact integers: varints, and columns packed to the bits that they need.

use fearless_simd::{Level, dispatch, prelude::*, u8x64, u32x16};

use super::page::Damage;

const CUT_SHORT: Damage = "a record is cut short";
/// A value of at most this many bits lies within four bytes, wherever it begins.
const NARROW: usize = 25;

/// Appends a number in groups of 7 bits, lowest first. Every byte but the last has its top bit set.
pub(crate) fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Appends a varint with the sign in its lowest bit, so that small negative numbers stay short.
pub(crate) fn put_signed(out: &mut Vec<u8>, value: i64) {
    put_varint(out, ((value << 1) ^ (value >> 63)) as u64);
}

/// Appends some bytes after their length.
pub(crate) fn put_sized(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Appends `width` bits of each value, lowest bit first, padded to a whole byte. No value may have
/// more bits than that.
#[inline]
pub(crate) fn put_bits(out: &mut Vec<u8>, width: u32, values: impl Iterator<Item = u64>) {
    // The low `bits` bits of `pending` have yet to be appended.
    let mut pending = 0_u64;
    let mut bits = 0;
    for value in values {
        pending |= value << bits;
        if bits + width >= 64 {
            out.extend_from_slice(&pending.to_le_bytes());
            pending = value.unbounded_shr(64 - bits);
        }
        bits = (bits + width) % 64;
    }
    // Copying a whole word and cutting it back is faster than copying a varying length.
    out.extend_from_slice(&pending.to_le_bytes());
    out.truncate(out.len() - 8 + bits.div_ceil(8) as usize);
}

/// Appends a column: the factor that all values share, then for each group of values their least
/// and how far each lies above it. The factor catches data that is coarser than its storage, such
/// as whole seconds. Values must be less than 2^56 apart, and less than 2^59 from zero.
pub(crate) fn put_column(out: &mut Vec<u8>, values: &[i64], group_size: usize) {
    // The loops over whole groups have no branches, so they become vector instructions.
    dispatch!(Level::new(), _ => {
        let factor = common_factor(values);
        put_varint(out, factor.value);
        if factor.value != 0 {
            for group in values.chunks(group_size) {
                put_group(out, group, &factor);
            }
        }
    });
}

const MOST_WIDTH: u32 = 56;

#[inline(always)]
fn put_group(out: &mut Vec<u8>, group: &[i64], factor: &Factor) {
    let mut least = i64::MAX;
    let mut most = i64::MIN;
    for &value in group {
        least = least.min(value);
        most = most.max(value);
    }
    let width = 64 - factor.divide(most - least).leading_zeros();
    assert!(width <= MOST_WIDTH, "the values of a column are less than 2^56 apart");
    put_signed(out, factor.divide(least));
    out.push(width as u8);
    if width == 0 {
        return;
    }

    // This does what `put_bits` does. But fewer than 8 bits wait and a value has at most 56, so it
    // can write a whole word each time, with no branch on whether that is full.
    let start = out.len();
    let length = (group.len() * width as usize).div_ceil(8);
    out.resize(start + length + 8, 0);
    let room = &mut out[start..];
    let mut place = 0;
    let mut pending = 0_u64;
    let mut bits = 0;
    for &value in group {
        pending |= (factor.divide(value - least) as u64) << bits;
        room[place..place + 8].copy_from_slice(&pending.to_le_bytes());
        bits += width;
        place += bits as usize / 8;
        pending >>= bits & !7;
        bits &= 7;
    }
    out.truncate(start + length);
}

/// A number whose multiples can be recognised and divided without a division, which is slow.
///
/// An odd number has an inverse modulo 2^64, and multiplying by that is a one-to-one map that takes
/// each multiple to its quotient. So all other numbers land above the largest quotient. The factor's
/// power of two is taken out by a shift.
struct Factor {
    value: u64,
    /// The value is an odd number times two to this power.
    shift: u32,
    /// The inverse of that odd number, modulo 2^64.
    inverse: u64,
    largest_quotient: u64,
}

impl Factor {
    fn new(value: u64) -> Self {
        let shift = value.trailing_zeros() % 64;
        let odd = value >> shift;
        // An odd number is its own inverse in the low 3 bits, and each step of Newton's method
        // doubles the bits that are right.
        let mut inverse = odd | 1;
        for _ in 0..5 {
            inverse = inverse.wrapping_mul(2_u64.wrapping_sub(odd.wrapping_mul(inverse)));
        }
        Self { value, shift, inverse, largest_quotient: u64::MAX.checked_div(value).unwrap_or(0) }
    }

    #[inline]
    fn divide(&self, multiple: i64) -> i64 {
        (multiple >> self.shift).wrapping_mul(self.inverse as i64)
    }

    /// The rotation moves low bits that are not zero to the top, which makes the result too large.
    #[inline]
    fn divides(&self, number: u64) -> bool {
        number.wrapping_mul(self.inverse).rotate_right(self.shift) <= self.largest_quotient
    }
}

/// The greatest common divisor, which is 0 if all the values are.
#[inline(always)]
fn common_factor(values: &[i64]) -> Factor {
    // The first few values nearly always settle it, and the rest need only be checked.
    let (first, rest) = values.split_at(values.len().min(8));
    let factor = lowered(Factor::new(0), first);
    if factor.value == 1 {
        return factor;
    }
    let mut divides_all = true;
    for value in rest {
        divides_all &= factor.divides(value.unsigned_abs());
    }
    if divides_all { factor } else { lowered(factor, rest) }
}

/// The greatest common divisor of a factor and some values.
#[inline]
fn lowered(mut factor: Factor, values: &[i64]) -> Factor {
    for value in values.iter().map(|value| value.unsigned_abs()) {
        if !factor.divides(value) {
            factor = Factor::new(greatest_common_divisor(value, factor.value));
            if factor.value == 1 {
                break;
            }
        }
    }
    factor
}

/// By Stein's method, which has no division, and few branches that cannot be foreseen.
fn greatest_common_divisor(mut a: u64, mut b: u64) -> u64 {
    if a == 0 || b == 0 {
        return a | b;
    }
    let shared_twos = (a | b).trailing_zeros();
    a >>= a.trailing_zeros();
    while b != 0 {
        b >>= b.trailing_zeros();
        let difference = a.abs_diff(b);
        a = a.min(b);
        b = difference;
    }
    a << shared_twos
}

/// Values of one width. The bytes run on past them, so that whole words can be read.
#[derive(Clone, Copy)]
pub(crate) struct Bits<'a> {
    bytes: &'a [u8],
    width: usize,
}

impl Bits<'_> {
    #[inline(always)]
    pub fn get(&self, index: usize) -> u64 {
        let first_bit = index * self.width;
        let bytes = self.bytes.get(first_bit / 8..).unwrap_or(&[]);
        let word = bytes.first_chunk().copied().unwrap_or_else(|| padded(bytes));
        (u128::from_le_bytes(word) >> (first_bit % 8)) as u64 & self.mask()
    }

    #[inline(always)]
    fn mask(&self) -> u64 {
        !u64::MAX.unbounded_shl(self.width as u32)
    }
}

#[cold]
fn padded<const N: usize>(bytes: &[u8]) -> [u8; N] {
    let mut padded = [0; N];
    padded[..bytes.len()].copy_from_slice(bytes);
    padded
}

/// One group of a column.
#[derive(Clone, Copy)]
pub(crate) struct PackedGroup<'a> {
    above: Bits<'a>,
    least: i64,
    factor: i64,
}

impl PackedGroup<'_> {
    /// The values from `16 * run` on. Those past the group's end are meaningless.
    #[inline(always)]
    pub fn sixteen<S: Simd>(&self, simd: S, run: usize) -> [i64; 16] {
        let mut values = [0; 16];
        if self.above.width <= NARROW {
            let narrow = self.narrow(simd, run);
            for lane in 0..16 {
                values[lane] = narrow[lane].into();
            }
        } else {
            for (lane, value) in values.iter_mut().enumerate() {
                *value = self.above.get(16 * run + lane) as i64;
            }
        }
        for value in &mut values {
            *value = self.least.wrapping_add(*value).wrapping_mul(self.factor);
        }
        values
    }

    /// The low 32 bits of the values that [`sixteen`](Self::sixteen) gives.
    #[inline(always)]
    pub fn sixteen_wrapped<S: Simd>(&self, simd: S, run: usize) -> [i32; 16] {
        let mut above = [0; 16];
        if self.above.width <= NARROW {
            above = self.narrow(simd, run);
        } else {
            for (lane, value) in above.iter_mut().enumerate() {
                *value = self.above.get(16 * run + lane) as u32;
            }
        }
        let mut values = [0; 16];
        for lane in 0..16 {
            let value = (self.least as i32).wrapping_add(above[lane] as i32);
            values[lane] = value.wrapping_mul(self.factor as i32);
        }
        values
    }

    /// Unpacks sixteen values of at most [`NARROW`] bits. Each lies within four bytes, which one
    /// shuffle brings to its lane.
    #[inline(always)]
    fn narrow<S: Simd>(&self, simd: S, run: usize) -> [u32; 16] {
        const LANES: [u32; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
        let above = self.above;
        let bytes = above.bytes.get(2 * run * above.width..).unwrap_or(&[]);
        let window = bytes.first_chunk().copied().unwrap_or_else(|| padded(bytes));
        let bits = u32x16::load_array(simd, LANES) * above.width as u32;
        // The product copies the index of the first byte to all four, and the sum adds 0, 1, 2 and 3.
        let places: u8x64<S> = ((bits >> 3) * 0x0101_0101 + 0x0302_0100).bitcast();
        let words: u32x16<S> = u8x64::load_array(simd, window).swizzle_dyn(places).bitcast();
        ((words >> (bits & 7)) & above.mask() as u32).into()
    }
}

/// Reads what the functions above wrote, from bytes that may be anything.
pub(crate) struct Unpacker<'a>(pub &'a [u8]);

impl<'a> Unpacker<'a> {
    #[inline]
    pub fn bytes(&mut self, count: usize) -> Result<&'a [u8], Damage> {
        self.0.split_off(..count).ok_or(CUT_SHORT)
    }

    /// Bytes that follow their length.
    #[inline]
    pub fn sized(&mut self) -> Result<&'a [u8], Damage> {
        let count = self.varint()?;
        self.bytes(count as usize)
    }

    #[inline]
    pub fn byte(&mut self) -> Result<u8, Damage> {
        self.0.split_off_first().copied().ok_or(CUT_SHORT)
    }

    #[inline(always)]
    pub fn varint(&mut self) -> Result<u64, Damage> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err("a number is too long")
    }

    #[inline(always)]
    pub fn signed(&mut self) -> Result<i64, Damage> {
        self.varint().map(|value| (value >> 1) as i64 ^ -((value & 1) as i64))
    }

    /// Passes over `count` values of at most 64 bits.
    #[inline(always)]
    pub fn bits(&mut self, count: usize, width: usize) -> Result<Bits<'a>, Damage> {
        let bits = Bits { bytes: self.0, width };
        self.bytes((count * width).div_ceil(8)).map(|_| bits)
    }

    /// Passes over a group of `count` values, in a column whose factor has been read.
    #[inline(always)]
    pub fn group(&mut self, factor: u64, count: usize) -> Result<PackedGroup<'a>, Damage> {
        // A column of zeros stores nothing for its groups.
        let mut least = 0;
        let mut width = 0;
        if factor != 0 {
            least = self.signed()?;
            width = self.byte()?;
        }
        if width > 56 {
            return Err("a column is too wide");
        }
        Ok(PackedGroup { above: self.bits(count, width.into())?, least, factor: factor as i64 })
    }

    /// Reads a column of `count` values in groups of sixteen.
    #[inline(always)]
    pub fn column<S: Simd>(
        &mut self,
        simd: S,
        count: usize,
        out: &mut [[i64; 16]],
    ) -> Result<(), Damage> {
        let factor = self.varint()?;
        for (first, out) in (0..count).step_by(16).zip(out) {
            *out = self.group(factor, (count - first).min(16))?.sixteen(simd, 0);
        }
        Ok(())
    }

    /// Checks that no bytes are left over.
    pub fn finish(self) -> Result<(), Damage> {
        if self.0.is_empty() { Ok(()) } else { Err("a record is too long") }
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    #[test]
    fn columns_of_every_width_and_factor_come_back_whole() {
        let mut random = StdRng::seed_from_u64(1);
        for round in 0..3000 {
            let factor = [0, 1, 7, 10, 1000, 4096][round % 6];
            let most = 1_i64 << (round / 6 % 49);
            let values: Vec<i64> = (0..random.random_range(0..70))
                .map(|_| random.random_range(-most..=most) * factor)
                .collect();
            let mut bytes = Vec::new();
            let mut back = [[9; 16]; 5];
            put_column(&mut bytes, &values, 16);
            let mut unpacker = Unpacker(&bytes);
            // The widest instructions that this processor has, and none, in turns.
            let level = [Level::new(), Level::fallback()][round / 294 % 2];
            dispatch!(level, simd => unpacker.column(simd, values.len(), &mut back)).unwrap();
            assert_eq!(back.as_flattened()[..values.len()], values);
            assert_eq!(unpacker.finish(), Ok(()));
            let mut short = Unpacker(&bytes[..bytes.len() - 1]);
            assert!(dispatch!(level, simd => short.column(simd, values.len(), &mut back)).is_err());
        }
    }

    #[test]
    fn whole_seconds_cost_no_more_bits_than_their_count() {
        let mut coarse = Vec::new();
        let mut fine = Vec::new();
        put_column(&mut coarse, &[1000, 2000, 4000, 3000], 16);
        put_column(&mut fine, &[1, 2, 4, 3], 16);
        assert_eq!(coarse[2..], fine[1..]);
    }
}
