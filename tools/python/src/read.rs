//! A snapshot, and the questions that it answers.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use stsdb::{
    Area, Coordinates, Fix, Join, Options, Progress, ReadTransaction, Stats, Strategy, Timestamp,
    Visits,
};
use stsdb_formats::internals::namesake_warning;

use crate::args::{Args, Maybe, coords_name};
use crate::call::run;
use crate::failure::Result;
use crate::groups;
use crate::input::{Account, Source, Unread};
use crate::rows::{self, Rows};
use crate::slot::Slot;
use crate::values::{self, Dict};
use crate::zones::with_presence;

#[pyclass(frozen, module = "stsdb._native")]
pub struct Snapshot(Slot<Arc<ReadTransaction>>);

/// What counts as close.
pub fn closeness(args: &Args) -> PyResult<Join> {
    let strategies =
        [("sts", Strategy::Sts), ("sts-bt", Strategy::StsBt), ("sts-btb", Strategy::StsBtb)];
    Ok(Join::within(args.need("distance", Args::distance)?)
        .maybe(args.duration("duration")?, Join::for_at_least)
        .maybe(args.time("from_")?, Join::from)
        .maybe(args.time("to")?, Join::to)
        .maybe(args.choice("strategy", &strategies)?, Join::strategy)
        .maybe(args.get("threads")?, Join::threads))
}

/// What a join and a trace share.
fn chained(args: &Args) -> PyResult<Join> {
    let join = with_presence(closeness(args)?, args)?
        .maybe(args.get::<Vec<String>>("ids")?, Join::ids)
        .maybe(args.get::<Vec<String>>("owners")?, Join::owners)
        .maybe(args.duration("lag")?, Join::lag);
    let by_owner = args.choice("by", &[("id", false), ("owner", true)])? == Some(true);
    Ok(if by_owner { join.by_owner() } else { join })
}

pub fn request(args: &Args) -> PyResult<Join> {
    let join = chained(args)?
        .maybe(args.duration("merge_gap")?, Join::merge_gap)
        .maybe(args.speed("slower_than")?, Join::slower_than)
        .maybe(args.speed("faster_than")?, Join::faster_than)
        .maybe(args.get("top")?, Join::top);
    Ok(if args.flag("continuous")? { join.continuous() } else { join })
}

/// Adds queries to a join, if there are any.
pub fn with_queries(
    join: Join,
    queries: Option<Unread>,
    options: &Options,
    progress: Progress,
) -> Result<(Join, Option<Account>)> {
    let (queries, account) =
        queries.map(|input| input.queries(options, progress)).transpose()?.unzip();
    Ok((join.maybe(queries, Join::queries), account))
}

type Find = fn(&ReadTransaction, &Join) -> stsdb::Result<(Rows, Stats)>;
/// The rows, their statistics, the account of reading the queries, and a warning of namesakes.
type Answer<'py> = (Rows, Dict<'py>, Option<Account>, Option<String>);

impl Snapshot {
    pub fn new(snapshot: ReadTransaction) -> Self {
        Self(Slot::new("snapshot", Arc::new(snapshot)))
    }

    fn run<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&ReadTransaction, Coordinates) -> stsdb::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let snapshot = self.0.get()?;
        run(py, move |progress| {
            Ok(work(&snapshot.with_progress(progress), snapshot.options().coordinates)?)
        })
    }

    fn joining<'py>(
        &self,
        py: Python<'py>,
        queries: Option<&Source>,
        args: &Dict,
        find: Find,
    ) -> PyResult<Answer<'py>> {
        let snapshot = self.0.get()?;
        let join = Args::read(args, request)?;
        let queries = queries.map(Source::take).transpose()?;
        let ((rows, stats), account, warning) = run(py, move |progress| {
            let watched = snapshot.with_progress(progress.clone());
            let (join, account) = with_queries(join, queries, &watched.options(), progress)?;
            let namesakes = if account.is_some() { watched.namesakes(&join)? } else { Vec::new() };
            Ok((find(&watched, &join)?, account, namesake_warning(&namesakes)))
        })?;
        Ok((rows, values::stats(py, &stats)?, account, warning))
    }
}

#[pymethods]
impl Snapshot {
    fn join<'py>(
        &self,
        py: Python<'py>,
        queries: Option<&Source>,
        args: &Dict,
    ) -> PyResult<Answer<'py>> {
        self.joining(py, queries, args, |snapshot, join| {
            let found = snapshot.join(join)?;
            Ok((rows::pairs(&found.pairs), found.stats))
        })
    }

    fn episodes<'py>(
        &self,
        py: Python<'py>,
        queries: Option<&Source>,
        args: &Dict,
    ) -> PyResult<Answer<'py>> {
        self.joining(py, queries, args, |snapshot, join| {
            let found = snapshot.episodes(join)?;
            Ok((rows::episodes(&found.episodes, snapshot.options().coordinates), found.stats))
        })
    }

    fn associations<'py>(
        &self,
        py: Python<'py>,
        queries: Option<&Source>,
        args: &Dict,
    ) -> PyResult<Answer<'py>> {
        self.joining(py, queries, args, |snapshot, join| {
            let found = snapshot.associations(join)?;
            Ok((rows::associations(&found.associations), found.stats))
        })
    }

    fn visits(&self, py: Python, args: &Dict) -> PyResult<Rows> {
        let visits = Args::read(args, |args| {
            let visits = Visits::of(&args.need("zones", Args::zones)?)
                .maybe(args.duration("duration")?, Visits::for_at_least)
                .maybe(args.duration("merge_gap")?, Visits::merge_gap)
                .maybe(args.time("from_")?, Visits::from)
                .maybe(args.time("to")?, Visits::to);
            let by_owner = args.choice("by", &[("id", false), ("owner", true)])? == Some(true);
            Ok(if by_owner { visits.by_owner() } else { visits })
        })?;
        self.run(py, move |snapshot, _| Ok(rows::stays(&snapshot.visits(&visits)?.stays)))
    }

    fn coords(&self) -> PyResult<&'static str> {
        Ok(coords_name(self.0.get()?.options().coordinates))
    }

    fn trace(&self, py: Python, args: &Dict) -> PyResult<Rows> {
        let (join, depth, delay) = Args::read(args, |args| {
            let delay = args.duration("delay")?.unwrap_or_default();
            Ok((chained(args)?, args.need("depth", Args::get)?, delay))
        })?;
        self.run(py, move |snapshot, _| Ok(rows::reached(&snapshot.trace(&join, depth, delay)?)))
    }

    fn groups<'py>(&self, py: Python<'py>, args: &Dict) -> PyResult<(Rows, Dict<'py>)> {
        let (join, grouping) = Args::read(args, groups::request)?;
        let (rows, stats) = self.run(py, move |snapshot, _| {
            let found = snapshot.groups(&join, &grouping)?;
            Ok((rows::groups(&found), found.stats))
        })?;
        Ok((rows, values::stats(py, &stats)?))
    }

    fn within(&self, py: Python, args: &Dict) -> PyResult<Rows> {
        let (area, during) = Args::read(args, |args| {
            let (edges, centre) = (args.get::<[f64; 4]>("box")?, args.get::<[f64; 2]>("centre")?);
            let area = match (edges, centre, args.distance("radius")?) {
                (Some([west, south, east, north]), None, None) => {
                    Area::Box { west, south, east, north }
                }
                (None, Some([x, y]), Some(radius)) => Area::Circle { x, y, radius },
                _ => return Err(PyTypeError::new_err("give box, or centre with radius")),
            };
            let (from, to) = (args.time("from_")?, args.time("to")?);
            Ok((area, from.unwrap_or(Timestamp::MIN)..to.unwrap_or(Timestamp::MAX)))
        })?;
        self.run(py, move |snapshot, _| Ok(rows::visits(&snapshot.within(area, during)?)))
    }

    fn at(&self, py: Python, args: &Dict) -> PyResult<Rows> {
        let time = Args::read(args, |args| args.need("time", Args::time))?;
        self.run(py, move |snapshot, kind| Ok(rows::positions(&snapshot.at(time)?, kind)))
    }

    fn nearest(&self, py: Python, args: &Dict) -> PyResult<Rows> {
        let (to, count) = Args::read(args, |args| {
            let [x, y] = args.need("to", Args::get)?;
            Ok((Fix::new(args.need("at", Args::time)?, x, y), args.need("count", Args::get)?))
        })?;
        self.run(py, move |snapshot, kind| {
            Ok(rows::neighbours(&snapshot.nearest(to, count)?, kind))
        })
    }

    fn list(&self, py: Python) -> PyResult<Rows> {
        self.run(py, |snapshot, _| {
            Ok(rows::summaries(&snapshot.list().collect::<Result<Vec<_>, _>>()?))
        })
    }

    fn get(&self, py: Python, id: String) -> PyResult<Option<Rows>> {
        self.run(py, move |snapshot, kind| {
            Ok(snapshot.get(&id)?.map(|one| rows::fixes(&[one], kind)))
        })
    }

    fn export(&self, py: Python) -> PyResult<Rows> {
        self.run(py, |snapshot, kind| {
            Ok(rows::fixes(&snapshot.iter().collect::<Result<Vec<_>, _>>()?, kind))
        })
    }

    fn info<'py>(&self, py: Python<'py>) -> PyResult<Dict<'py>> {
        values::info(py, &self.run(py, |snapshot, _| snapshot.info())?)
    }

    fn check<'py>(&self, py: Python<'py>) -> PyResult<Vec<Dict<'py>>> {
        values::faults(py, &self.run(py, |snapshot, _| snapshot.check())?.faults)
    }

    fn backup(&self, py: Python, destination: PathBuf) -> PyResult<()> {
        self.run(py, |snapshot, _| snapshot.backup(destination))
    }

    fn close(&self, py: Python) {
        py.detach(|| drop(self.0.take()));
    }
}
