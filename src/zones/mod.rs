//! Zones: the places in which, or outside which, a question is asked.

mod zone;

pub use self::zone::Zone;
