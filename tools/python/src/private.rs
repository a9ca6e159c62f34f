//! The steps of the private join.

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use stsdb::Join;
use stsdb::private::{Client, Policy, Publish, Published, Server, Standing};
use stsdb_formats::answers::{ClientPairRows, NOISES};

use crate::args::{Args, Maybe};
use crate::call::run;
use crate::database::Handle;
use crate::input::{Account, Source};
use crate::question::closeness;
use crate::read::with_queries;
use crate::rows::table;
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
pub fn require_client(py: Python, handle: &Handle) -> PyResult<()> {
    handle.run(py, |database, _| Ok(Client::new(database).map(drop)?))
}

#[pyfunction]
pub fn require_server(py: Python, handle: &Handle) -> PyResult<()> {
    handle.run(py, |database, _| Ok(Server::new(database).map(drop)?))
}

fn settings(args: &Args) -> PyResult<Publish> {
    let mut publish = match args.get::<String>("client")? {
        Some(name) => Publish::as_client(name),
        None => Publish::as_before(),
    };
    publish = publish
        .maybe(args.distance("simplify")?, Publish::simplify)
        .maybe(args.distance("obfuscate")?, Publish::obfuscate)
        .maybe(args.distance("scale")?, Publish::scale)
        .maybe(args.choice("noise", NOISES)?, Publish::noise)
        .maybe(args.get("max_bytes")?, Publish::max_bytes);
    for id in args.get::<Vec<String>>("withhold")?.unwrap_or_default() {
        publish = publish.withhold(id);
    }
    for id in args.get::<Vec<String>>("release")?.unwrap_or_default() {
        publish = publish.release(id);
    }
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
pub fn accept<'py>(
    py: Python<'py>,
    handle: &Handle,
    publications: Vec<PyBackedBytes>,
) -> PyResult<Vec<Dict<'py>>> {
    let accepted =
        handle.run(py, move |database, _| Ok(Server::new(database)?.accept(&publications)?))?;
    accepted
        .into_iter()
        .map(|one| Ok(dict! { py, client: one.client, is_new: one.is_new }))
        .collect()
}

#[pyfunction]
pub fn ask<'py>(
    py: Python<'py>,
    handle: &Handle,
    queries: &Source,
    args: &Dict,
) -> PyResult<(Dict<'py>, Option<Account>)> {
    let (join, max_gap) = Args::read(args, |args| {
        let join = closeness(args)?.maybe(args.duration("lag")?, Join::lag);
        Ok((join, args.duration("max_gap")?))
    })?;
    let queries = queries.take()?;
    let (asked, account) = handle.run(py, move |database, progress| {
        let options = database.read()?.options();
        let server = Server::new(database)?;
        let longest_gap = match max_gap {
            Some(max_gap) => max_gap,
            None => server.longest_client_gap()?,
        };
        let options = options.max_gap(longest_gap);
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
        pairs: table(ClientPairRows, &found.pairs),
        clients: clients.collect::<Vec<_>>(),
        ignored: &found.ignored,
        is_complete: found.is_complete(),
    })
}
