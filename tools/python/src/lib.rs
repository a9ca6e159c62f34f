//! The native half of the Python package. Its users meet only the Python half, in `python/stsdb`,
//! which has the documentation. `_native.pyi` there describes this module.

mod args;
mod call;
mod database;
mod failure;
mod input;
mod private;
mod question;
mod read;
mod rows;
mod slot;
mod values;
mod watch;
mod write;
mod zones;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    #[pymodule_export]
    use crate::args::{duration_nanos, time_millis};
    #[pymodule_export]
    use crate::database::{Handle, salvage};
    #[pymodule_export]
    use crate::input::Source;
    #[pymodule_export]
    use crate::private::{
        accept, answer, ask, collect, publish, publish_in_parts, require_client, require_server,
        withdraw,
    };
    #[pymodule_export]
    use crate::read::Snapshot;
    #[pymodule_export]
    use crate::watch::{Fixes, Watcher};
    #[pymodule_export]
    use crate::write::Writer;
    #[pymodule_export]
    use crate::zones::Atlas;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
