//! Running Rust for Python, and raising what comes of it.

use std::panic::{self, AssertUnwindSafe};

use procura_bindings::{self as bindings, Error, Kind, Value, fork};
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::values::Json;

/// Runs `work` while other threads run, and no fork does. A panic becomes a `RuntimeError`.
pub(crate) fn run<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> bindings::Result<T> + Send,
) -> PyResult<T> {
    match py.detach(|| panic::catch_unwind(AssertUnwindSafe(|| fork::hold(work)))) {
        Ok(result) => result.map_err(|error| exception(py, &error)),
        Err(_) => Err(PyRuntimeError::new_err("internal error in Procura; please report it")),
    }
}

pub(crate) fn exception(py: Python<'_>, error: &Error) -> PyErr {
    let message = error.to_string();
    let decision = match (error.decision(), error.kind()) {
        (Some(decision), _) => Json(Value::Object(decision.clone())),
        (None, Kind::Io) => return PyOSError::new_err(message),
        (None, _) => return PyValueError::new_err(message),
    };
    let pending = error.pending().cloned().map(Pending);
    let parts = (message, decision, error.for_model(), pending, error.argument().is_some());
    let made = py.import("procura._errors").and_then(|it| it.call_method1("denial", parts));
    made.map_or_else(|failure| failure, PyErr::from_value)
}

#[pyclass(frozen, module = "procura._native")]
pub(crate) struct Pending(pub(crate) bindings::Pending);

#[pymethods]
impl Pending {
    fn view(&self, py: Python<'_>) -> PyResult<Json> {
        run(py, || Ok(self.0.view()?.into()))
    }

    fn dismiss(&self, py: Python<'_>) -> PyResult<bool> {
        run(py, || Ok(self.0.dismiss()?))
    }
}
