//! Passes on the fixes of a device's log, in which each record is decoded by itself.

use std::mem;

use stsdb::{Coordinates, Timestamp};

use crate::Result;
use crate::fault::Fault;
use crate::gather::{Block, Collector, Rules};
use crate::time::When;

/// A position in degrees as a device gave it, not yet checked. NaN stands for a missing value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Degrees {
    pub(crate) lon: f64,
    pub(crate) lat: f64,
}

/// A fix as a device gave it, not yet checked.
#[derive(Clone, Copy)]
pub(crate) struct DeviceFix {
    pub(crate) time: Timestamp,
    pub(crate) position: Degrees,
}

/// Checks fixes, and hands them to the collector a block at a time.
pub(crate) struct Fixes {
    rules: Rules,
    block: Block,
    /// The id of the block's latest run, or empty if it has none.
    id: String,
}

impl Fixes {
    const BLOCK_FIXES: usize = 50_000;

    pub(crate) fn new(out: &Collector) -> Self {
        let rules = out.options.rules(Coordinates::LonLat);
        Self { rules, block: Block::default(), id: String::new() }
    }

    pub(crate) fn add(&mut self, line: u64, id: &str, fix: DeviceFix) {
        if let Err(fault) = self.try_add(line, id, fix) {
            self.reject(line, fault);
        }
    }

    fn try_add(&mut self, line: u64, id: &str, fix: DeviceFix) -> Result<(), Fault> {
        let Degrees { lon, lat } = fix.position;
        // The advice that the rules give for this is meant for tables.
        if lon.abs() > 180.0 || lat.abs() > 90.0 {
            let cause = format!("longitude {lon}, latitude {lat} is not on the globe");
            return Err(Fault::Unreadable(cause));
        }
        let position = self.rules.check(lon, lat)?;
        let when = When::checked(fix.time, 0)?;
        if self.id.is_empty() || self.id != id {
            self.block.name(id, "", line)?;
            id.clone_into(&mut self.id);
        }
        self.block.push(when, position);
        Ok(())
    }

    /// Counts a record that gave no fix.
    pub(crate) fn reject(&mut self, line: u64, fault: Fault) {
        self.block.reject(line, fault);
    }

    pub(crate) fn len(&self) -> usize {
        self.block.len()
    }

    pub(crate) fn flush_if_full(&mut self, out: &mut Collector) -> Result<()> {
        if self.block.len() >= Self::BLOCK_FIXES { self.flush(out) } else { Ok(()) }
    }

    pub(crate) fn flush(&mut self, out: &mut Collector) -> Result<()> {
        self.id.clear();
        out.take(&mem::take(&mut self.block), 0)
    }
}
