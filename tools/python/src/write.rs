//! A write transaction.

use std::path::PathBuf;

use pyo3::prelude::*;
use stsdb::{Database, Options, Progress, WriteTransaction};
use stsdb_formats::internals::{batches, delete, insert};

use crate::args::Args;
use crate::call::run_with;
use crate::failure::{Failure, Result};
use crate::input::{Account, Source};
use crate::rows::{self, Rows};
use crate::slot::Slot;
use crate::values::{self, Dict, dict};

#[pyclass(frozen, module = "stsdb._native")]
pub struct Writer {
    tx: Slot<WriteTransaction>,
    path: PathBuf,
    options: Options,
    progress: Progress,
}

impl Writer {
    pub fn begin(database: &Database, path: PathBuf, progress: Progress) -> Result<Self> {
        let tx = Slot::new("transaction", database.with_progress(progress.clone()).write()?);
        Ok(Self { tx, path, options: database.read()?.options(), progress })
    }

    /// Work that fails or is interrupted may be half done, so the transaction is then dropped.
    fn run<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&mut WriteTransaction, Progress) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let mut tx = self.tx.take()?;
        let work = move |progress| work(&mut tx, progress).map(|result| (result, tx));
        let (result, tx) = run_with(py, self.progress.clone(), work)?;
        self.tx.put(tx);
        Ok(result)
    }
}

#[pymethods]
impl Writer {
    fn insert<'py>(&self, py: Python<'py>, source: &Source) -> PyResult<(Dict<'py>, Account)> {
        let input = source.take()?;
        let path = self.path.clone();
        let options = self.options;
        let (inserted, moved_duplicates, account) = self.run(py, move |tx, progress| {
            let mut reader = input.open(options.coordinates, progress)?;
            let stored = insert::<Failure>(tx, &path, options.coordinates, batches(&mut reader))?;
            let mut account = Account::of(&reader, options.max_gap);
            account.warnings.extend(stored.warning(reader.report()));
            Ok((stored.inserted, stored.moved_duplicates(reader.report()), account))
        })?;
        let inserted = dict! { py,
            new_trajectories: inserted.new_trajectories,
            fixes: inserted.fixes,
            duplicates: inserted.duplicates,
            moved_duplicates: moved_duplicates,
        };
        Ok((inserted, account))
    }

    fn delete<'py>(
        &self,
        py: Python<'py>,
        ids: Vec<String>,
        owners: Vec<String>,
        args: &Dict,
    ) -> PyResult<Dict<'py>> {
        let before = Args::read(args, |args| args.time("before"))?;
        let unknown = |id: &str| {
            let message = format!("no trajectory has the id {id:?}, so nothing was deleted");
            Failure::new("UnknownIdError", message)
        };
        let deleted = self.run(py, move |tx, _| delete(tx, &ids, &owners, before, unknown))?;
        Ok(dict! { py, trajectories: deleted.trajectories, fixes: deleted.fixes })
    }

    fn get(&self, py: Python, id: String) -> PyResult<Option<Rows>> {
        let coordinates = self.options.coordinates;
        self.run(py, move |tx, _| Ok(tx.get(&id)?.map(|found| rows::fixes(&[found], coordinates))))
    }

    fn commit<'py>(&self, py: Python<'py>) -> PyResult<Dict<'py>> {
        let tx = self.tx.take()?;
        let stats = run_with(py, self.progress.clone(), |_| Ok(tx.commit()?))?;
        values::stats(py, &stats)
    }

    fn rollback(&self, py: Python) {
        py.detach(|| drop(self.tx.take()));
    }
}
