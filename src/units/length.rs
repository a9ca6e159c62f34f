//! Units of length and speed, and the conversions between them.

use super::{arithmetic, unit};

unit! {
    /// Metres along the ground, as callers give and get them. On the globe, it takes a
    /// [`Space`](crate::geometry::Space) to find the straight distance that they stand for.
    Metres(fractional f64)
}

impl Metres {
    #[inline(always)]
    pub fn to_millimetres(self) -> Millimetres {
        Millimetres(self.0 * 1000.0)
    }

    /// Whether it is finite, and 0 or more.
    pub fn is_valid_distance(self) -> bool {
        (0.0..f64::INFINITY).contains(&self.0)
    }
}

unit! {
    /// Millimetres through space, which is what the axes of a position count too.
    Millimetres(fractional f64)
}
arithmetic!(Millimetres, f64);

impl Millimetres {
    pub const MAX: Self = Self(f64::MAX);

    #[inline(always)]
    pub fn to_metres(self) -> Metres {
        Metres(self.0 / 1000.0)
    }

    #[inline(always)]
    pub fn on_grid(self) -> FineGridUnits {
        FineGridUnits(self.0 / GridUnits::SPACING.0)
    }

    /// The fewest whole grid units that are longer than this.
    #[inline(always)]
    pub fn grid_reach(self) -> GridUnits {
        GridUnits(self.on_grid().0 as i64 + 1)
    }

    #[inline(always)]
    pub fn round(self) -> WholeMillimetres {
        WholeMillimetres(self.0.round() as u64)
    }

    pub fn ceil(self) -> WholeMillimetres {
        WholeMillimetres(self.0.ceil() as u64)
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(self.0.abs())
    }

    /// In square millimetres, to compare with the square of a vector's length.
    #[inline(always)]
    pub fn squared(self) -> f64 {
        self.0 * self.0
    }

    /// This length as a fraction of another.
    #[inline(always)]
    pub fn share_of(self, whole: Self) -> f64 {
        self.0 / whole.0
    }
}

unit! {
    /// Whole millimetres, as they are stored and sent.
    WholeMillimetres(whole u64)
}

impl WholeMillimetres {
    pub const ZERO: Self = Self(0);
    pub const MAX: Self = Self(u64::MAX);

    #[inline(always)]
    pub fn to_millimetres(self) -> Millimetres {
        Millimetres(self.0 as f64)
    }

    /// Rounds up. The length must be one that a radius can have.
    #[inline(always)]
    pub fn to_grid_radius(self) -> GridRadius {
        GridRadius(self.0.div_ceil(GridUnits::SPACING.0 as u64) as u32)
    }
}

unit! {
    /// Whole steps of the index's grid: how far a search reaches, or a line is widened.
    GridUnits(whole i64)
}
arithmetic!(GridUnits, i64);

impl GridUnits {
    /// The length of one. Rounding to it is part of each entry's radius.
    pub const SPACING: Millimetres = Millimetres(128.0);

    pub fn to_metres(self) -> Metres {
        (Self::SPACING * self.0 as f64).to_metres()
    }
}

unit! {
    /// The radius of an index entry: [`GridUnits`] in the four bytes that an entry has for them.
    GridRadius(whole u32)
}

impl GridRadius {
    #[inline(always)]
    pub fn to_units(self) -> GridUnits {
        GridUnits(self.0.into())
    }

    #[inline(always)]
    pub fn to_fine(self) -> FineGridUnits {
        FineGridUnits(self.0.into())
    }

    #[inline(always)]
    pub fn to_millimetres(self) -> Millimetres {
        GridUnits::SPACING * f64::from(self.0)
    }

    #[inline(always)]
    pub fn saturating_sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

unit! {
    /// Steps of the index's grid, with a fraction.
    FineGridUnits(fractional f64)
}
arithmetic!(FineGridUnits, f64);

impl FineGridUnits {
    #[inline(always)]
    pub fn ceil(self) -> GridRadius {
        GridRadius(self.0.ceil() as u32)
    }
}

unit! {
    /// A speed. These are also millimetres a millisecond, which is what a leg's velocity counts.
    MetresASecond(fractional f64)
}

impl MetresASecond {
    /// Whether it is 0 or more, and so a number.
    pub fn is_valid_limit(self) -> bool {
        self.0 >= 0.0
    }

    /// To compare with the square of a velocity's length.
    #[inline(always)]
    pub fn squared(self) -> f64 {
        self.0 * self.0
    }
}

/// A length in one of the two units that vectors come in, for the formulas that serve both.
pub(crate) trait Distance: Copy {
    fn as_f64(self) -> f64;
}

impl Distance for Millimetres {
    #[inline(always)]
    fn as_f64(self) -> f64 {
        self.0
    }
}

impl Distance for FineGridUnits {
    #[inline(always)]
    fn as_f64(self) -> f64 {
        self.0
    }
}
