//! The arguments of `groups`.

use pyo3::prelude::*;
use stsdb::{Grouping, Join};

use crate::args::{Args, Maybe};
use crate::read::closeness;
use crate::zones::with_presence;

pub fn request(args: &Args) -> PyResult<(Join, Grouping)> {
    let present = with_presence(closeness(args)?, args)?;
    let mut join = present.maybe(args.duration("merge_gap")?, Join::merge_gap);
    if args.choice("by", &[("id", false), ("owner", true)])? == Some(true) {
        join = join.by_owner();
    }
    let grouping = Grouping::of_at_least(args.need("size", Args::get)?);
    Ok((join, grouping.maybe(args.duration("slack")?, Grouping::slack)))
}
