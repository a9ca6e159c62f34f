//! Units of time, and the conversions between them.

use std::ops::Add;
use std::time::Duration;

use super::{Timestamp, arithmetic, unit};

const NANOS_PER_MILLI: i64 = 1_000_000;

unit! {
    /// Whole milliseconds: a time since 1970, or a length of time.
    Millis(whole i64)
}
arithmetic!(Millis, i64);

impl Millis {
    pub const MIN: Self = Self(i64::MIN);
    pub const MAX: Self = Self(i64::MAX);
    /// The earliest time that a fix may have.
    pub const EARLIEST: Self = Timestamp::MIN.to_millis();
    /// The latest time that a fix may have.
    pub const LATEST: Self = Timestamp::MAX.to_millis();

    /// Rounds down. A duration that is too long gives [`Self::MAX`].
    pub const fn from_duration(duration: Duration) -> Self {
        let millis = duration.as_millis();
        if millis > i64::MAX as u128 { Self::MAX } else { Self(millis as i64) }
    }

    /// The length must not be negative.
    pub fn to_duration(self) -> Duration {
        debug_assert!(self >= Self::ZERO);
        Duration::from_millis(self.0 as u64)
    }

    #[inline(always)]
    pub const fn to_timestamp(self) -> Timestamp {
        Timestamp::from_millis(self.0)
    }

    #[inline(always)]
    pub const fn to_nanos(self) -> Nanos {
        Nanos(self.0 as i128 * NANOS_PER_MILLI as i128)
    }

    #[inline(always)]
    pub fn to_short_nanos(self) -> ShortNanos {
        ShortNanos(self.0 * NANOS_PER_MILLI)
    }

    /// Converts in a vectorised loop, where a lane whose result is not used may hold anything.
    #[inline(always)]
    pub fn wrapping_to_short_nanos(self) -> ShortNanos {
        ShortNanos(self.0.wrapping_mul(NANOS_PER_MILLI))
    }

    #[inline(always)]
    pub fn to_fine(self) -> FineMillis {
        FineMillis(self.as_f64())
    }

    /// The bare number, for a formula.
    #[inline(always)]
    pub fn as_f64(self) -> f64 {
        self.0 as f64
    }

    /// This time as counted from the start of a slice, which must hold it or end at it.
    #[inline(always)]
    pub fn in_slice_from(self, slice_start: Self) -> SliceMillis {
        SliceMillis((self.0 - slice_start.0) as u32)
    }

    /// Whether a fix may have this time.
    #[inline(always)]
    pub fn is_valid_time(self) -> bool {
        (Self::EARLIEST.0..=Self::LATEST.0).contains(&self.0)
    }

    /// This length as a fraction of another.
    #[inline(always)]
    pub fn share_of(self, whole: Self) -> f64 {
        self.as_f64() / whole.as_f64()
    }

    /// How many whole periods fit, rounded down.
    #[inline(always)]
    pub fn div_euclid(self, period: Self) -> i64 {
        self.0.div_euclid(period.0)
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(self.0.abs())
    }

    #[inline(always)]
    pub fn saturating_add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }

    #[inline(always)]
    pub fn saturating_sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }

    #[inline(always)]
    pub fn wrapping_add(self, other: Self) -> Self {
        Self(self.0.wrapping_add(other.0))
    }

    pub fn to_le_bytes(self) -> [u8; 8] {
        self.0.to_le_bytes()
    }

    /// Bytes that sort as times do. The sign bit is flipped, so that those before 1970 come first.
    #[inline(always)]
    pub fn key(self) -> [u8; 8] {
        (self.0 ^ i64::MIN).to_be_bytes()
    }

    #[inline(always)]
    pub fn from_key(key: [u8; 8]) -> Self {
        Self(i64::from_be_bytes(key) ^ i64::MIN)
    }
}

unit! {
    /// Whole milliseconds from the start of a slice, or a length of time of at most a week.
    SliceMillis(whole u32)
}
arithmetic!(SliceMillis, u32);

impl SliceMillis {
    pub const MAX: Self = Self(u32::MAX);

    #[inline(always)]
    pub fn to_millis(self) -> Millis {
        Millis(self.0.into())
    }

    #[inline(always)]
    pub fn to_fine(self) -> FineMillis {
        FineMillis(self.as_f64())
    }

    /// The bare number, for a formula.
    #[inline(always)]
    pub fn as_f64(self) -> f64 {
        self.0.into()
    }
}

/// The start of a slice and a time within it give a time since 1970.
impl Add<SliceMillis> for Millis {
    type Output = Self;

    #[inline(always)]
    fn add(self, offset: SliceMillis) -> Self {
        self + offset.to_millis()
    }
}

unit! {
    /// Milliseconds with a fraction. They count from a time nearby, such as the start of a leg, as
    /// counting from 1970 would lose most of the fraction.
    FineMillis(fractional f64)
}
arithmetic!(FineMillis, f64);

impl FineMillis {
    #[inline(always)]
    pub fn midpoint(self, other: Self) -> Self {
        Self(self.0.midpoint(other.0))
    }

    #[inline(always)]
    pub fn nearest_millis(self) -> Millis {
        Millis(self.0.round() as i64)
    }

    /// The time must not be negative.
    #[inline(always)]
    pub fn nearest_nanos(self) -> ShortNanos {
        ShortNanos((self.0 * NANOS_PER_MILLI as f64 + 0.5) as i64)
    }

    /// Gives what [`Self::nearest_nanos`] does, in a loop that is to be vectorised. It holds for up
    /// to 52 days, which is longer than any step.
    #[inline(always)]
    pub fn nearest_nanos_of_step(self) -> ShortNanos {
        // Adding this leaves a whole number in the low bits. A cast would not be vectorised.
        const SHIFTER: f64 = (1_u64 << 52) as f64;
        let nanos = (self.0 * NANOS_PER_MILLI as f64 + 0.5).floor();
        ShortNanos((nanos + SHIFTER).to_bits().wrapping_sub(SHIFTER.to_bits()) as i64)
    }
}

unit! {
    /// Nanoseconds: a time since 1970, or a length of time. Any [`Duration`] fits.
    Nanos(whole i128)
}
arithmetic!(Nanos, i128);

impl Nanos {
    pub const MAX: Self = Self(i128::MAX);

    pub fn from_duration(duration: Duration) -> Self {
        Self(duration.as_nanos() as i128)
    }

    /// The length must not be negative.
    #[inline]
    pub fn to_duration(self) -> Duration {
        Duration::from_nanos_u128(self.0 as u128)
    }

    /// Rounds to the nearest millisecond.
    #[inline]
    pub fn to_timestamp(self) -> Timestamp {
        (self + Self((NANOS_PER_MILLI / 2).into())).floor_millis().to_timestamp()
    }

    #[inline]
    pub fn floor_millis(self) -> Millis {
        Millis(self.0.div_euclid(NANOS_PER_MILLI.into()) as i64)
    }

    #[inline]
    pub fn ceil_millis(self) -> Millis {
        Millis::ZERO - (Self::ZERO - self).floor_millis()
    }

    /// The length must be under 292 years.
    #[inline(always)]
    pub fn to_short(self) -> ShortNanos {
        ShortNanos(self.0 as i64)
    }
}

unit! {
    /// Nanoseconds after a time nearby, such as the start of a slice, or a length of time of under
    /// 292 years. They are half the size of [`Nanos`], and faster.
    ShortNanos(whole i64)
}
arithmetic!(ShortNanos, i64);

impl ShortNanos {
    pub const A_MILLISECOND: Self = Self(NANOS_PER_MILLI);

    #[inline(always)]
    pub fn to_nanos(self) -> Nanos {
        Nanos(self.0.into())
    }

    #[inline(always)]
    pub fn to_fine_millis(self) -> FineMillis {
        FineMillis(self.0 as f64 / NANOS_PER_MILLI as f64)
    }

    /// Half as long. It multiplies, which is faster than [`Self::to_fine_millis`] and less exact.
    #[inline(always)]
    pub fn half_in_fine_millis(self) -> FineMillis {
        const MILLIS_PER_NANO: f64 = 1.0 / NANOS_PER_MILLI as f64;
        FineMillis(self.0 as f64 * (0.5 * MILLIS_PER_NANO))
    }

    /// The time must not be negative.
    #[inline(always)]
    pub fn floor_millis(self) -> Millis {
        Millis(self.0 / NANOS_PER_MILLI)
    }

    /// The time must not be negative.
    #[inline(always)]
    pub fn ceil_millis(self) -> Millis {
        Millis((self.0 + NANOS_PER_MILLI - 1) / NANOS_PER_MILLI)
    }

    #[inline(always)]
    pub fn wrapping_sub(self, other: Self) -> Self {
        Self(self.0.wrapping_sub(other.0))
    }
}

/// An origin and the time after it give a time since 1970.
impl Add<ShortNanos> for Nanos {
    type Output = Self;

    #[inline(always)]
    fn add(self, offset: ShortNanos) -> Self {
        self + offset.to_nanos()
    }
}

unit! {
    /// The number of a slice of the index. Slice 0 begins with 1970.
    SliceNumber(whole i64)
}

impl SliceNumber {
    /// Before every slice.
    pub const MIN: Self = Self(i64::MIN);
    /// After every slice.
    pub const MAX: Self = Self(i64::MAX);

    #[inline(always)]
    pub fn holding(time: Millis, slice_length: Millis) -> Self {
        Self(time.div_euclid(slice_length))
    }

    /// It saturates, so that [`Self::MIN`] and [`Self::MAX`] lie outside all time.
    #[inline(always)]
    pub fn start(self, slice_length: Millis) -> Millis {
        Millis(self.0.saturating_mul(slice_length.0))
    }

    #[inline(always)]
    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }

    /// This slice and those after it, up to and including `last`.
    pub fn through(self, last: Self) -> impl Iterator<Item = Self> {
        (self.0..=last.0).map(Self)
    }
}
