use procura_bindings as bindings;
use pyo3::prelude::*;

use crate::errors::{exception, run};
use crate::{
    key::Agent,
    service::Tool,
    values::{Json, changes},
};

#[pyclass(frozen, module = "procura._native")]
pub(crate) struct Terms(pub(crate) bindings::Terms);

#[pyclass(frozen, module = "procura._native")]
pub(crate) struct Scope(pub(crate) bindings::Scope);

#[pyclass(frozen, module = "procura._native")]
pub(crate) struct Reservation(bindings::Reservation);

#[pyclass(frozen, module = "procura._native")]
pub(crate) struct Rerun(bindings::Rerun);

/// The arguments of the `procura` command, and the variables to set for it.
type Launch = (Vec<String>, Vec<(String, String)>);

/// Gives the denial, for Python to raise.
#[pyfunction]
pub(crate) fn outside_any_scope(py: Python<'_>, action: &str) -> PyErr {
    exception(py, &bindings::outside_any_scope(action))
}

#[pymethods]
impl Terms {
    fn warnings(&self) -> Vec<String> {
        self.0.warnings().into()
    }
}

#[pymethods]
impl Scope {
    fn delegate(&self, py: Python<'_>, terms: &Terms) -> PyResult<Self> {
        run(py, || self.0.delegate(&terms.0).map(Self))
    }

    fn delegate_to(&self, py: Python<'_>, to: &str, terms: &Terms) -> PyResult<String> {
        run(py, || self.0.delegate_to(to, &terms.0))
    }

    #[pyo3(signature = (tool, arguments, rerun = None))]
    fn call(
        &self,
        py: Python<'_>,
        tool: &Tool,
        arguments: Json,
        rerun: Option<&Rerun>,
    ) -> PyResult<Vec<(Json, String)>> {
        run(py, || {
            let checked = match rerun {
                Some(rerun) => self.0.call_again(&tool.0, &arguments.0, &rerun.0)?,
                None => self.0.call(&tool.0, &arguments.0)?,
            };
            Ok(changes(&arguments.0, &checked))
        })
    }

    fn needs_approval(&self, py: Python<'_>, tool: &Tool, arguments: Json) -> PyResult<bool> {
        run(py, || Ok(self.0.needs_approval(&tool.0, &arguments.0)))
    }

    fn has_approval_rules(&self, py: Python<'_>) -> PyResult<bool> {
        run(py, || Ok(self.0.has_approval_rules()))
    }

    fn reserve(
        &self,
        py: Python<'_>,
        tool: &str,
        cost: &str,
        unit: Option<&str>,
    ) -> PyResult<Reservation> {
        run(py, || self.0.reserve(tool, &cost.into(), unit).map(Reservation))
    }

    fn sandbox(
        &self,
        py: Python<'_>,
        command: Vec<String>,
        terms: &Terms,
        runtime: Vec<String>,
        env: Vec<String>,
    ) -> PyResult<Launch> {
        let launch = run(py, || self.0.sandbox(&command, &terms.0, &runtime, &env))?;
        Ok((launch.arguments, launch.environment))
    }

    fn close(&self, py: Python<'_>) -> PyResult<bool> {
        run(py, || Ok(self.0.close()))
    }

    fn end(&self, py: Python<'_>) -> PyResult<()> {
        run(py, || self.0.end())
    }

    fn expect_open(&self, py: Python<'_>) -> PyResult<()> {
        self.0.expect_open().map_err(|denial| exception(py, &denial))
    }

    fn is_open(&self) -> bool {
        self.0.expect_open().is_ok()
    }

    fn credential(&self) -> String {
        self.0.credential()
    }

    fn status(&self, py: Python<'_>) -> PyResult<Json> {
        run(py, || self.0.status().map(Json::from))
    }

    fn agent(&self, py: Python<'_>) -> PyResult<Agent> {
        run(py, || self.0.agent().map(Agent))
    }
}

#[pymethods]
impl Rerun {
    #[new]
    fn new() -> Self {
        Self(bindings::Rerun::default())
    }
}

#[pymethods]
impl Reservation {
    fn cost(&self) -> String {
        self.0.cost()
    }

    fn settle(&self, py: Python<'_>, cost: &str) -> PyResult<()> {
        run(py, || self.0.settle(&cost.into()))
    }
}
