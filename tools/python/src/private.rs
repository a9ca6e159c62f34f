//! The steps of the private join.

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use stsdb::Join;
use stsdb::private::{Client, NoiseBy, Policy, Publish, Published, Server, Standing};

use crate::args::{Args, Maybe};
use crate::call::run;
use crate::database::Handle;
use crate::input::{Account, Source};
use crate::read::{closeness, with_queries};
use crate::rows;
use crate::values::{self, Dict, dict};

fn standing_name(standing: Standing) -> String {
    format!("{standing:?}").to_lowercase()
}

fn published(py: Python, published: Published) -> PyResult<Dict> {
    Ok(dict! { py,
        message: published.message,
        segments: published.segments,
        pieces_added: published.pieces_added,
        pieces_removed: published.pieces_removed,
    })
}

#[pyfunction]
pub fn require_role(py: Python, handle: &Handle, server: bool) -> PyResult<()> {
    handle.run(py, move |database, _| match server {
        true => Ok(Server::new(database).map(drop)?),
        false => Ok(Client::new(database).map(drop)?),
    })
}

fn settings(args: &Args) -> PyResult<Publish> {
    let ids = |name| args.get::<Vec<String>>(name).map(Option::unwrap_or_default);
    let kinds = [("place", NoiseBy::Place), ("fix", NoiseBy::Fix)];
    let named = args.get::<String>("client")?.map(Publish::as_client);
    let mut publish = named
        .unwrap_or_else(Publish::as_before)
        .maybe(args.distance("simplify")?, Publish::simplify)
        .maybe(args.distance("obfuscate")?, Publish::obfuscate)
        .maybe(args.distance("scale")?, Publish::scale)
        .maybe(args.choice("noise", &kinds)?, Publish::noise)
        .maybe(args.get("max_bytes")?, Publish::max_bytes);
    publish = ids("withhold")?.into_iter().fold(publish, Publish::withhold);
    publish = ids("release")?.into_iter().fold(publish, Publish::release);
    Ok(if args.flag("full")? { publish.full() } else { publish })
}

#[pyfunction]
pub fn publish<'py>(py: Python<'py>, handle: &Handle, args: &Dict) -> PyResult<Dict<'py>> {
    let publish = Args::read(args, settings)?;
    published(py, handle.run(py, move |database, _| Ok(Client::new(database)?.publish(&publish)?))?)
}

#[pyfunction]
pub fn publish_in_parts<'py>(
    py: Python<'py>,
    handle: &Handle,
    args: &Dict,
) -> PyResult<Vec<Dict<'py>>> {
    let publish = Args::read(args, settings)?;
    let parts = handle
        .run(py, move |database, _| Ok(Client::new(database)?.publish_in_parts(&publish)?))?;
    parts.into_iter().map(|part| published(py, part)).collect()
}

#[pyfunction]
pub fn withdraw<'py>(py: Python<'py>, handle: &Handle) -> PyResult<Dict<'py>> {
    published(py, handle.run(py, |database, _| Ok(Client::new(database)?.withdraw()?))?)
}

#[pyfunction]
pub fn answer<'py>(
    py: Python<'py>,
    handle: &Handle,
    request: PyBackedBytes,
    args: &Dict,
) -> PyResult<Dict<'py>> {
    let policy = Args::read(args, |args| {
        Ok(Policy::new()
            .maybe(args.distance("max_distance")?, Policy::max_distance)
            .maybe(args.duration("min_duration")?, Policy::min_duration)
            .maybe(args.duration("max_lag")?, Policy::max_lag))
    })?;
    let answered =
        handle.run(py, move |database, _| Ok(Client::new(database)?.answer(&request, &policy)?))?;
    let standing = standing_name(answered.standing);
    Ok(dict! { py, message: answered.message, standing: standing, pairs: answered.pairs })
}

#[pyfunction]
pub fn accept(
    py: Python,
    handle: &Handle,
    publications: Vec<PyBackedBytes>,
) -> PyResult<Vec<(String, bool)>> {
    let accepted =
        handle.run(py, move |database, _| Ok(Server::new(database)?.accept(&publications)?))?;
    Ok(accepted.into_iter().map(|one| (one.client, one.is_new)).collect())
}

#[pyfunction]
pub fn ask<'py>(
    py: Python<'py>,
    handle: &Handle,
    queries: &Source,
    args: &Dict,
) -> PyResult<(Dict<'py>, Option<Account>)> {
    let (join, max_gap) = Args::read(args, |args| {
        Ok((closeness(args)?.maybe(args.duration("lag")?, Join::lag), args.duration("max_gap")?))
    })?;
    let queries = queries.take()?;
    let (asked, account) = handle.run(py, move |database, progress| {
        let options = database.read()?.options();
        let server = Server::new(database)?;
        let options = options.max_gap(max_gap.map_or_else(|| server.longest_client_gap(), Ok)?);
        let (join, account) = with_queries(join, Some(queries), &options, progress)?;
        let asked = match max_gap {
            Some(max_gap) => server.ask(&join, max_gap)?,
            None => server.ask_with_client_gaps(&join)?,
        };
        Ok((asked, account))
    })?;
    let requests = asked.requests.into_iter().map(|request| (request.client, request.message));
    let asked = dict! { py,
        requests: requests.collect::<Vec<_>>(),
        inquiry: asked.inquiry,
        segments_sent: asked.segments_sent,
        gap_in_doubt: asked.gap_in_doubt,
        stats: values::stats(py, &asked.stats)?,
    };
    Ok((asked, account))
}

#[pyfunction]
pub fn collect(py: Python, inquiry: PyBackedBytes, replies: Vec<PyBackedBytes>) -> PyResult<Dict> {
    let found = run(py, move |_| Ok(stsdb::private::collect(&inquiry, &replies)?))?;
    let clients = found.clients.iter().map(|(name, standing)| (name, standing_name(*standing)));
    Ok(dict! { py,
        pairs: rows::client_pairs(&found.pairs),
        clients: clients.collect::<Vec<_>>(),
        ignored: &found.ignored,
        is_complete: found.is_complete(),
    })
}
