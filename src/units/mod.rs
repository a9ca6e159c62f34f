//! The units that the engine counts time and length in. Each is a type, so none passes for another.
//!
//! | type | counts | for |
//! |---|---|---|
//! | [`Millis`] | milliseconds | the times of fixes, and the lengths between them |
//! | [`SliceMillis`] | milliseconds from a slice's start | index entries, and pieces of contacts |
//! | [`FineMillis`] | milliseconds, with a fraction | solving a leg |
//! | [`Nanos`] | nanoseconds | the ends of episodes, and sums of close time |
//! | [`ShortNanos`] | nanoseconds after a time nearby | the refinement's inner loops |
//! | [`SliceNumber`] | slices since 1970 | the index |
//! | [`Metres`] | metres along the ground | what a caller asks and is told |
//! | [`Millimetres`] | millimetres through space | every reach, radius and tolerance |
//! | [`WholeMillimetres`] | the same, rounded | those that are stored |
//! | [`GridUnits`] | steps of the index's grid | the reach of a search |
//! | [`GridRadius`] | the same, in four bytes | the radius of an entry |
//! | [`FineGridUnits`] | the same, with a fraction | solving on the grid |
//! | [`MetresASecond`] | speed | the limits on steps and episodes, and an episode's mean |
//!
//! Each is laid out as the number that it wraps, and costs no more. One formula, a vectorised loop
//! or a packer of bytes may unwrap at its top, and compute on bare numbers.

mod length;
mod time;
mod timestamp;

pub(crate) use length::{
    Distance, FineGridUnits, GridRadius, GridUnits, Metres, MetresASecond, Millimetres,
    WholeMillimetres,
};
pub(crate) use time::{FineMillis, Millis, Nanos, ShortNanos, SliceMillis, SliceNumber};
pub use timestamp::Timestamp;

/// Declares a unit that wraps a `whole` or a `fractional` number, and is ordered as that is.
///
/// The comparisons are written out, as derived ones go by way of an `Ordering`, which can keep a
/// loop from being vectorised.
macro_rules! unit {
    ($(#[$attribute:meta])* $name:ident(whole $number:ty)) => {
        unit!(@wrap $(#[$attribute])* #[derive(Eq, Hash)] $name($number));

        impl Ord for $name {
            #[inline(always)]
            fn cmp(&self, other: &Self) -> std::cmp::Ordering {
                self.0.cmp(&other.0)
            }

            unit!(@choose min, max);
        }

        impl PartialOrd for $name {
            #[inline(always)]
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                Some(self.cmp(other))
            }

            unit!(@compare lt le gt ge);
        }
    };
    ($(#[$attribute:meta])* $name:ident(fractional $number:ty)) => {
        unit!(@wrap $(#[$attribute])* $name($number));

        #[allow(dead_code, reason = "not every unit needs both")]
        impl $name {
            unit!(@choose pub min, pub max);
        }

        impl PartialOrd for $name {
            #[inline(always)]
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                self.0.partial_cmp(&other.0)
            }

            unit!(@compare lt le gt ge);
        }
    };
    (@wrap $(#[$attribute:meta])* $name:ident($number:ty)) => {
        $(#[$attribute])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
        #[repr(transparent)]
        pub(crate) struct $name(pub $number);
    };
    (@choose $($visibility:vis $method:ident),+) => {$(
        #[inline(always)]
        $visibility fn $method(self, other: Self) -> Self {
            Self(self.0.$method(other.0))
        }
    )+};
    (@compare $($method:ident)+) => {$(
        #[inline(always)]
        fn $method(&self, other: &Self) -> bool {
            self.0.$method(&other.0)
        }
    )+};
}

/// Lets amounts of a unit be added, subtracted and summed, and scaled by a bare number.
macro_rules! arithmetic {
    ($name:ident, $number:ty) => {
        impl $name {
            pub const ZERO: Self = Self(0 as $number);
        }

        arithmetic!(@with_itself $name, Add add, AddAssign add_assign);
        arithmetic!(@with_itself $name, Sub sub, SubAssign sub_assign);
        arithmetic!(@scaled $name, $number, Mul mul);
        arithmetic!(@scaled $name, $number, Div div);

        impl std::iter::Sum for $name {
            #[inline(always)]
            fn sum<I: Iterator<Item = Self>>(amounts: I) -> Self {
                amounts.fold(Self::ZERO, std::ops::Add::add)
            }
        }
    };
    (@with_itself $name:ident, $operator:ident $method:ident, $assigning:ident $assign:ident) => {
        impl std::ops::$operator for $name {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(std::ops::$operator::$method(self.0, other.0))
            }
        }

        impl std::ops::$assigning for $name {
            #[inline(always)]
            fn $assign(&mut self, other: Self) {
                std::ops::$assigning::$assign(&mut self.0, other.0);
            }
        }
    };
    (@scaled $name:ident, $number:ty, $operator:ident $method:ident) => {
        impl std::ops::$operator<$number> for $name {
            type Output = Self;

            #[inline(always)]
            fn $method(self, factor: $number) -> Self {
                Self(std::ops::$operator::$method(self.0, factor))
            }
        }
    };
}

use {arithmetic, unit};
