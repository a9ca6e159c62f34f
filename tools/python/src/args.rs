//! Keyword arguments, read as the tool reads its flags.

use std::time::Duration;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyDelta, PyDict};
use stsdb::{Coordinates, Timestamp, Zones};
use stsdb_formats::answers::{COORDINATES, Choice};
use stsdb_formats::internals as units;

use crate::failure::Failure;
use crate::zones::Atlas;

/// The keyword arguments of one call. Each is taken once, and `None` counts as absent.
pub struct Args<'py>(Bound<'py, PyDict>);

impl<'py> Args<'py> {
    /// Lets `read` take what it knows, and raises `TypeError` for any argument that is left.
    pub fn read<T>(
        given: &Bound<'py, PyDict>,
        read: impl FnOnce(&Self) -> PyResult<T>,
    ) -> PyResult<T> {
        let args = Self(given.copy()?);
        let result = read(&args)?;
        match args.0.keys().iter().next() {
            Some(name) => Err(PyTypeError::new_err(format!("unexpected argument {name:?}"))),
            None => Ok(result),
        }
    }

    fn take(&self, name: &str) -> PyResult<Option<Bound<'py, PyAny>>> {
        let value = self.0.call_method1("pop", (name, self.0.py().None()))?;
        Ok((!value.is_none()).then_some(value))
    }

    pub fn get<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<Option<T>> {
        let Some(value) = self.take(name)? else { return Ok(None) };
        match value.extract::<T>() {
            Ok(extracted) => Ok(Some(extracted)),
            Err(error) => {
                let error: PyErr = error.into();
                Err(refused(name, &value, error.value(value.py())))
            }
        }
    }

    pub fn flag(&self, name: &str) -> PyResult<bool> {
        Ok(self.get(name)?.unwrap_or_default())
    }

    /// Parses an argument's text as the tool would. That serves for numbers, datetimes and NumPy's
    /// scalars too, as they all print in forms that the tool takes.
    fn parsed<T, E: ToString>(
        &self,
        name: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> PyResult<Option<T>> {
        let Some(value) = self.take(name)? else { return Ok(None) };
        let text = if value.is_instance_of::<PyDelta>() {
            let seconds: f64 = value.call_method0("total_seconds")?.extract()?;
            format!("{seconds:.6}s")
        } else {
            value.str()?.to_string()
        };
        parse(&text).map(Some).map_err(|why| refused(name, &value, why))
    }

    pub fn text(&self, name: &str) -> PyResult<Option<String>> {
        self.parsed(name, str::parse)
    }

    pub fn distance(&self, name: &str) -> PyResult<Option<f64>> {
        self.parsed(name, units::distance)
    }

    pub fn duration(&self, name: &str) -> PyResult<Option<Duration>> {
        self.parsed(name, units::duration)
    }

    pub fn speed(&self, name: &str) -> PyResult<Option<f64>> {
        self.parsed(name, units::speed)
    }

    pub fn time(&self, name: &str) -> PyResult<Option<Timestamp>> {
        self.parsed(name, stsdb_formats::parse_time)
    }

    pub fn choice<T: Copy>(&self, name: &str, choices: &[Choice<T>]) -> PyResult<Option<T>> {
        self.parsed(name, |text| match choices.iter().find(|choice| choice.name == text) {
            Some(choice) => Ok(choice.value),
            None => {
                let names: Vec<_> = choices.iter().map(|choice| choice.name).collect();
                Err(format!("give one of {names:?}"))
            }
        })
    }

    pub fn zones(&self, name: &str) -> PyResult<Option<Zones>> {
        Ok(self.get::<Py<Atlas>>(name)?.map(|atlas| atlas.get().zones.clone()))
    }

    pub fn coordinates(&self, name: &str) -> PyResult<Option<Coordinates>> {
        self.choice(name, COORDINATES)
    }

    /// Takes an argument that may not be `None`, with one of the methods above.
    pub fn need<T>(
        &self,
        name: &str,
        take: impl FnOnce(&Self, &str) -> PyResult<Option<T>>,
    ) -> PyResult<T> {
        take(self, name)?.ok_or_else(|| PyTypeError::new_err(format!("{name} is required")))
    }
}

fn refused(name: &str, value: &Bound<PyAny>, why: impl ToString) -> PyErr {
    let value = format!("{value:?}");
    Failure::invalid(format!("{name}={value:.200}: {}", why.to_string())).into()
}

/// Calls a builder's method if there is a value for it.
pub trait Maybe: Sized {
    fn maybe<T>(self, value: Option<T>, set: impl FnOnce(Self, T) -> Self) -> Self {
        match value {
            Some(value) => set(self, value),
            None => self,
        }
    }
}

impl<B> Maybe for B {}

/// Reads the one argument in a dictionary, whatever its name.
fn only<'py, T>(
    argument: &Bound<'py, PyDict>,
    take: impl FnOnce(&Args<'py>, &str) -> PyResult<Option<T>>,
) -> PyResult<Option<T>> {
    let name: String = argument.keys().get_item(0)?.extract()?;
    Args::read(argument, |args| take(args, &name))
}

#[pyfunction]
pub fn duration_nanos(argument: &Bound<PyDict>) -> PyResult<Option<u128>> {
    Ok(only(argument, Args::duration)?.map(|duration| duration.as_nanos()))
}

#[pyfunction]
pub fn time_millis(argument: &Bound<PyDict>) -> PyResult<Option<i64>> {
    Ok(only(argument, Args::time)?.map(Timestamp::as_millis))
}
