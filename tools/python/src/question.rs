//! From keyword arguments to the library's questions.
//!
//! Each function takes the keywords of one signature, and [`Args::read`] refuses any other. Whether
//! the values go together is for the library to say.

use std::ops::Range;
use std::time::Duration;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use stsdb::{Area, Grouping, Join, Timestamp, Visits, WatchOptions};
use stsdb_formats::answers::{BY, By, STRATEGIES};

use crate::args::{Args, Maybe};

/// The arguments that say what counts as close.
pub fn closeness(args: &Args) -> PyResult<Join> {
    Ok(Join::within(args.need("distance", Args::distance)?)
        .maybe(args.duration("duration")?, Join::for_at_least)
        .maybe(args.time("from_")?, Join::from)
        .maybe(args.time("to")?, Join::to)
        .maybe(args.choice("strategy", STRATEGIES)?, Join::strategy)
        .maybe(args.get("threads")?, Join::threads))
}

fn by(args: &Args) -> PyResult<By> {
    Ok(args.choice("by", BY)?.unwrap_or_default())
}

/// The arguments that a join, a trace and groups all take.
fn contacts(args: &Args) -> PyResult<Join> {
    let join = closeness(args)?
        .maybe(args.zones("inside")?.as_ref(), Join::inside)
        .maybe(args.zones("outside")?.as_ref(), Join::outside)
        .maybe(args.speed("while_slower_than")?, Join::while_slower_than);
    Ok(by(args)?.apply(join))
}

/// The arguments that a join and a trace both take.
fn contacts_of_sources(args: &Args) -> PyResult<Join> {
    Ok(contacts(args)?
        .maybe(args.get::<Vec<String>>("ids")?, Join::ids)
        .maybe(args.get::<Vec<String>>("owners")?, Join::owners)
        .maybe(args.duration("lag")?, Join::lag))
}

pub fn join(args: &Args) -> PyResult<Join> {
    let join = contacts_of_sources(args)?
        .maybe(args.duration("merge_gap")?, Join::merge_gap)
        .maybe(args.speed("slower_than")?, Join::slower_than)
        .maybe(args.speed("faster_than")?, Join::faster_than)
        .maybe(args.get("top")?, Join::top);
    Ok(if args.flag("continuous")? { join.continuous() } else { join })
}

pub struct Trace {
    pub join: Join,
    pub depth: u32,
    pub delay: Duration,
}

pub fn trace(args: &Args) -> PyResult<Trace> {
    Ok(Trace {
        delay: args.duration("delay")?.unwrap_or_default(),
        join: contacts_of_sources(args)?,
        depth: args.need("depth", Args::get)?,
    })
}

pub struct Groups {
    pub join: Join,
    pub grouping: Grouping,
}

pub fn groups(args: &Args) -> PyResult<Groups> {
    Ok(Groups {
        join: contacts(args)?.maybe(args.duration("merge_gap")?, Join::merge_gap),
        grouping: Grouping::of_at_least(args.need("size", Args::get)?)
            .maybe(args.duration("slack")?, Grouping::slack),
    })
}

pub struct Watch {
    pub join: Join,
    pub options: WatchOptions,
}

pub fn watch(args: &Args) -> PyResult<Watch> {
    let mut options = WatchOptions::new()
        .maybe(args.duration("lateness")?, WatchOptions::lateness)
        .maybe(args.duration("retain")?, WatchOptions::retain);
    if args.flag("afresh")? {
        options = options.afresh();
    }
    Ok(Watch { join: join(args)?, options })
}

pub fn visits(args: &Args) -> PyResult<Visits> {
    let visits = Visits::of(&args.need("zones", Args::zones)?)
        .maybe(args.duration("duration")?, Visits::for_at_least)
        .maybe(args.duration("merge_gap")?, Visits::merge_gap)
        .maybe(args.time("from_")?, Visits::from)
        .maybe(args.time("to")?, Visits::to);
    Ok(by(args)?.apply_to_visits(visits))
}

pub struct Within {
    pub area: Area,
    pub during: Range<Timestamp>,
}

pub fn within(args: &Args) -> PyResult<Within> {
    let edges = args.get::<[f64; 4]>("box")?;
    let centre = args.get::<[f64; 2]>("centre")?;
    let radius = args.distance("radius")?;
    let area = match (edges, centre, radius) {
        (Some([west, south, east, north]), None, None) => Area::Box { west, south, east, north },
        (None, Some([x, y]), Some(radius)) => Area::Circle { x, y, radius },
        _ => return Err(PyTypeError::new_err("give box, or centre with radius")),
    };
    let start = args.time("from_")?.unwrap_or(Timestamp::MIN);
    let end = args.time("to")?.unwrap_or(Timestamp::MAX);
    Ok(Within { area, during: start..end })
}
