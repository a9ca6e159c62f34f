//! A snapshot, and the questions that it answers.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use stsdb::{Coordinates, Fix, Join, Options, Progress, ReadTransaction, Stats};
use stsdb_formats::answers::{
    AssociationRows, EpisodeRows, Member, MemberRows, NeighbourRows, PairRows, PositionRows,
    ReachedRows, StayRows, SummaryRows, VisitRows, coordinates_name,
};
use stsdb_formats::internals::namesake_warning;
use stsdb_formats::zones::far_from_fixes;

use crate::args::Args;
use crate::call::run;
use crate::failure::Result;
use crate::input::{Account, Source, Unread};
use crate::question;
use crate::rows::{self, Rows, table};
use crate::slot::Slot;
use crate::values::{self, Dict, dict};
use crate::zones::Atlas;

#[pyclass(frozen, module = "stsdb._native")]
pub struct Snapshot(Slot<Arc<ReadTransaction>>);

/// Adds queries to a join, if there are any.
pub fn with_queries(
    join: Join,
    queries: Option<Unread>,
    options: &Options,
    progress: Progress,
) -> Result<(Join, Option<Account>)> {
    let Some(input) = queries else { return Ok((join, None)) };
    let (queries, account) = input.trajectories(options, progress)?;
    Ok((join.queries(queries), Some(account)))
}

/// An answer, and what it took to find it.
struct Found {
    rows: Rows,
    stats: Stats,
}

impl Found {
    fn into_dict(self, py: Python) -> PyResult<Dict> {
        Ok(dict! { py, rows: self.rows, stats: values::stats(py, &self.stats)? })
    }
}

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

    /// Gives the fields of [`Found`], and the warnings about the queries.
    fn joining<'py>(
        &self,
        py: Python<'py>,
        queries: Option<&Source>,
        args: &Dict,
        find: fn(&ReadTransaction, &Join) -> stsdb::Result<Found>,
    ) -> PyResult<Dict<'py>> {
        let snapshot = self.0.get()?;
        let join = Args::read(args, question::join)?;
        let queries = queries.map(Source::take).transpose()?;
        let (found, warnings) = run(py, move |progress| {
            let watched = snapshot.with_progress(progress.clone());
            let (join, account) = with_queries(join, queries, &watched.options(), progress)?;
            let mut warnings = Vec::new();
            if let Some(account) = account {
                warnings = account.warnings;
                warnings.extend(namesake_warning(&watched.namesakes(&join)?));
            }
            Ok((find(&watched, &join)?, warnings))
        })?;
        let fields = found.into_dict(py)?;
        fields.set_item("warnings", warnings)?;
        Ok(fields)
    }
}

#[pymethods]
impl Snapshot {
    fn join<'py>(
        &self,
        py: Python<'py>,
        queries: Option<&Source>,
        args: &Dict,
    ) -> PyResult<Dict<'py>> {
        self.joining(py, queries, args, |snapshot, join| {
            let found = snapshot.join(join)?;
            Ok(Found { rows: table(PairRows, &found.pairs), stats: found.stats })
        })
    }

    fn episodes<'py>(
        &self,
        py: Python<'py>,
        queries: Option<&Source>,
        args: &Dict,
    ) -> PyResult<Dict<'py>> {
        self.joining(py, queries, args, |snapshot, join| {
            let found = snapshot.episodes(join)?;
            let rows = table(EpisodeRows(snapshot.options().coordinates), &found.episodes);
            Ok(Found { rows, stats: found.stats })
        })
    }

    fn associations<'py>(
        &self,
        py: Python<'py>,
        queries: Option<&Source>,
        args: &Dict,
    ) -> PyResult<Dict<'py>> {
        self.joining(py, queries, args, |snapshot, join| {
            let found = snapshot.associations(join)?;
            Ok(Found { rows: table(AssociationRows, &found.associations), stats: found.stats })
        })
    }

    fn visits(&self, py: Python, args: &Dict) -> PyResult<Rows> {
        let visits = Args::read(args, question::visits)?;
        self.run(py, move |snapshot, _| Ok(table(StayRows, &snapshot.visits(&visits)?.stays)))
    }

    /// A warning, if nothing that is stored comes near some zones.
    fn far_from(&self, py: Python, atlas: Py<Atlas>) -> PyResult<Option<String>> {
        self.run(py, move |snapshot, _| {
            far_from_fixes(&atlas.get().shapes, atlas.get().buffer_metres, snapshot)
        })
    }

    fn coords(&self) -> PyResult<&'static str> {
        Ok(coordinates_name(self.0.get()?.options().coordinates))
    }

    fn trace(&self, py: Python, args: &Dict) -> PyResult<Rows> {
        let question::Trace { join, depth, delay } = Args::read(args, question::trace)?;
        self.run(py, move |snapshot, _| {
            Ok(table(ReachedRows, &snapshot.trace(&join, depth, delay)?))
        })
    }

    fn groups<'py>(&self, py: Python<'py>, args: &Dict) -> PyResult<Dict<'py>> {
        let question::Groups { join, grouping } = Args::read(args, question::groups)?;
        let found = self.run(py, move |snapshot, _| {
            let groups = snapshot.groups(&join, &grouping)?;
            let rows = table(MemberRows, Member::all(&groups));
            Ok(Found { rows, stats: groups.stats })
        })?;
        found.into_dict(py)
    }

    fn within(&self, py: Python, args: &Dict) -> PyResult<Rows> {
        let question::Within { area, during } = Args::read(args, question::within)?;
        self.run(py, move |snapshot, _| Ok(table(VisitRows, &snapshot.within(area, during)?)))
    }

    fn at(&self, py: Python, args: &Dict) -> PyResult<Rows> {
        let time = Args::read(args, |args| args.need("time", Args::time))?;
        self.run(py, move |snapshot, coordinates| {
            Ok(table(PositionRows(coordinates), &snapshot.at(time)?))
        })
    }

    fn nearest(&self, py: Python, args: &Dict) -> PyResult<Rows> {
        let (to, count) = Args::read(args, |args| {
            let [x, y] = args.need("to", Args::get)?;
            let to = Fix::new(args.need("at", Args::time)?, x, y);
            Ok((to, args.need("count", Args::get)?))
        })?;
        self.run(py, move |snapshot, coordinates| {
            Ok(table(NeighbourRows(coordinates), &snapshot.nearest(to, count)?))
        })
    }

    fn list(&self, py: Python) -> PyResult<Rows> {
        self.run(py, |snapshot, _| {
            let summaries = snapshot.list().collect::<stsdb::Result<Vec<_>>>()?;
            Ok(table(SummaryRows, &summaries))
        })
    }

    fn get(&self, py: Python, id: String) -> PyResult<Option<Rows>> {
        self.run(py, move |snapshot, coordinates| {
            Ok(snapshot.get(&id)?.map(|found| rows::fixes(&[found], coordinates)))
        })
    }

    fn export(&self, py: Python) -> PyResult<Rows> {
        self.run(py, |snapshot, coordinates| {
            let trajectories = snapshot.iter().collect::<stsdb::Result<Vec<_>>>()?;
            Ok(rows::fixes(&trajectories, coordinates))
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
