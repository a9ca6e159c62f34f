//! Small results, as dictionaries with the fields of the classes in `stsdb._results`.

use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};
use stsdb::{Fault, Info, Salvaged, Stats};
use stsdb_formats::answers::coordinates_name;

/// `dict! { py, name: value, ... }`
macro_rules! dict {
    ($py:expr, $($name:ident: $value:expr),+ $(,)?) => {{
        let dict = pyo3::types::PyDict::new($py);
        $(dict.set_item(stringify!($name), $value)?;)+
        dict
    }};
}
pub(crate) use dict;

pub type Dict<'py> = Bound<'py, PyDict>;

pub fn stats<'py>(py: Python<'py>, stats: &Stats) -> PyResult<Dict<'py>> {
    let dict = stats.counts().into_py_dict(py)?;
    let accesses = stats.page_accesses().map(|(kind, count)| (kind.name(), count));
    dict.set_item("page_accesses", accesses.into_py_dict(py)?)?;
    let mut steps = Vec::new();
    for step in &stats.steps {
        steps.push(dict! { py, name: step.name, pages_read: step.pages_read, time: step.time });
    }
    dict.set_item("steps", steps)?;
    Ok(dict)
}

pub fn info<'py>(py: Python<'py>, info: &Info) -> PyResult<Dict<'py>> {
    Ok(dict! { py,
        coords: coordinates_name(info.options.coordinates),
        max_gap: info.options.max_gap,
        slice_length: info.options.slice_length,
        bitmap_interval: info.options.bitmap_interval,
        node_capacity: info.options.node_capacity,
        tolerance: info.options.tolerance,
        is_server: info.is_server,
        format_version: info.format_version,
        commit: info.commit,
        trajectories: info.trajectories,
        fixes: info.fixes,
        page_size: info.page_size,
        pages: info.pages,
        free_pages: info.free_pages,
        log_bytes: info.log_bytes,
        recent_fixes: info.recent_fixes,
    })
}

pub fn faults<'py>(py: Python<'py>, faults: &[Fault]) -> PyResult<Vec<Dict<'py>>> {
    let fault = |fault: &Fault| {
        Ok(dict! { py, page: fault.page, cause: &fault.cause, trajectories: &fault.trajectories })
    };
    faults.iter().map(fault).collect()
}

pub fn salvaged<'py>(py: Python<'py>, salvaged: &Salvaged) -> PyResult<Dict<'py>> {
    let mut losses = Vec::new();
    for loss in &salvaged.losses {
        let stretches: Vec<_> =
            loss.stretches.iter().map(|(from, to)| (from.as_millis(), to.as_millis())).collect();
        losses.push(dict! { py, id: &loss.id, fixes: loss.fixes, stretches: stretches });
    }
    Ok(dict! { py,
        trajectories: salvaged.trajectories,
        fixes: salvaged.fixes,
        faults: faults(py, &salvaged.faults)?,
        losses: losses,
        recent_fixes_lost: salvaged.recent_fixes_lost,
    })
}
