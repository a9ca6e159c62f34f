//! The three ways in which rows arrive, and what follows from each.
//!
//! A row is read by the same rules however it came. The ways differ in what can be concluded from
//! the rows as a whole, and readers ask that here.

/// How the rows of one reading arrive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Supply {
    /// Files or a pipe, which are read to their end.
    #[default]
    Files,
    /// A table in memory, such as a data frame. It may be any small part of a longer stream.
    #[cfg_attr(not(feature = "arrow"), allow(dead_code))]
    Frame,
    /// Lines whose fixes are wanted as soon as they come.
    Feed,
}

/// How much of a table its sample is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Extent {
    /// The table has no other rows.
    Whole,
    /// More rows may follow.
    Start,
    /// The sample is a feed's first few lines, in which any pattern can be chance.
    Feed,
}

impl Supply {
    /// Whether input with no fix is a sign of a mistake. A part of a stream may well have none.
    pub(crate) fn expects_fixes(self) -> bool {
        self == Self::Files
    }

    /// Whether the summary says how many files were read in each way.
    pub(crate) fn counts_files(self) -> bool {
        self != Self::Frame
    }

    /// Whether a batch gives back its spare memory. Beside a table that is in memory anyway, the
    /// saving is not worth moving the fixes.
    pub(crate) fn shrinks_batches(self) -> bool {
        self != Self::Frame
    }

    /// Whether the rows belong to the caller, so that a dropped reader must wait until its thread
    /// has let go of them. Otherwise it must not wait, as the thread may be blocked on a pipe.
    pub(crate) fn is_borrowed(self) -> bool {
        self == Self::Frame
    }

    /// How much of a table is known from a sample that has fewer rows than were asked for.
    pub(crate) fn extent_of_short_sample(self) -> Extent {
        match self {
            Self::Files => Extent::Whole,
            Self::Frame => Extent::Start,
            Self::Feed => Extent::Feed,
        }
    }
}
