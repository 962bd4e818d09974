use std::path::{Path, PathBuf};

use procura_bindings as bindings;
use pyo3::prelude::*;

use crate::errors::{Pending, run};
use crate::key::{Agent, Key};
use crate::scope::{Scope, Terms};
use crate::service::{Service, Tool};
use crate::values::Json;

#[pyclass(frozen, module = "procura._native")]
pub(crate) struct Home(pub(crate) bindings::Home);

#[pyfunction]
pub(crate) fn inspect(py: Python<'_>, text: &str) -> PyResult<Json> {
    run(py, || bindings::inspect(text).map(Json::from))
}

#[pyfunction]
pub(crate) fn check_signature(py: Python<'_>, text: &str) -> PyResult<()> {
    run(py, || bindings::check_signature(text))
}

#[pyfunction]
pub(crate) fn read_signed(py: Python<'_>, argument: &str, file: PathBuf) -> PyResult<String> {
    run(py, || bindings::read_signed(argument, &file))
}

#[pymethods]
impl Home {
    #[new]
    fn new(py: Python<'_>, path: Option<PathBuf>, ledger: Option<&str>) -> PyResult<Self> {
        run(py, || bindings::Home::new(path.as_deref(), ledger).map(Self))
    }

    fn at(&self, time: u64) -> Self {
        Self(self.0.at(time))
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn is_in_memory(&self) -> bool {
        self.0.is_in_memory()
    }

    fn key(&self, py: Python<'_>, name: &str, passphrase: Option<&str>) -> PyResult<Key> {
        run(py, || self.0.key(name, passphrase).map(Key))
    }

    fn add_key(&self, py: Python<'_>, name: &str, key: &Key) -> PyResult<()> {
        run(py, || self.0.add_key(name, &key.0))
    }

    fn public(&self, py: Python<'_>, key: &str) -> PyResult<String> {
        run(py, || self.0.public(key))
    }

    /// Terms for a delegation are read against the `parent` scope, for their warnings.
    fn terms(
        &self,
        py: Python<'_>,
        table: Json,
        file: Option<PathBuf>,
        literal_paths: bool,
        parent: Option<&Scope>,
    ) -> PyResult<Terms> {
        run(py, || match parent {
            Some(scope) => scope.0.terms(&table.0, file.as_deref(), literal_paths).map(Terms),
            None => self.0.terms(&table.0, file.as_deref(), literal_paths).map(Terms),
        })
    }

    fn pool_warnings(&self, py: Python<'_>, name: &str, terms: &Terms) -> PyResult<Vec<String>> {
        run(py, || self.0.pool_warnings(name, &terms.0))
    }

    fn issue_scope(
        &self,
        py: Python<'_>,
        terms: &Terms,
        key: Option<&Key>,
        pool: Option<&str>,
    ) -> PyResult<Scope> {
        run(py, || {
            bindings::Scope::issue(&self.0, &terms.0, key.map(|key| &key.0), pool).map(Scope)
        })
    }

    fn enter_scope(
        &self,
        py: Python<'_>,
        agent: &Agent,
        audience: Option<&str>,
    ) -> PyResult<Scope> {
        run(py, || bindings::Scope::enter(&self.0, &agent.0, audience).map(Scope))
    }

    fn service(&self, py: Python<'_>, audience: &str) -> PyResult<Service> {
        run(py, || self.0.service(audience).map(Service))
    }

    fn pin(
        &self,
        py: Python<'_>,
        key: &str,
        purposes: Vec<String>,
        ceiling: Option<&Terms>,
        until: Option<&str>,
        label: Option<&str>,
    ) -> PyResult<Json> {
        run(py, || self.0.pin(key, &purposes, ceiling.map(|it| &it.0), until, label).map(Json))
    }

    fn unpin(&self, py: Python<'_>, key: &str) -> PyResult<bool> {
        run(py, || self.0.unpin(key))
    }

    fn pins(&self, py: Python<'_>) -> PyResult<Json> {
        run(py, || self.0.pins().map(Json))
    }

    fn rotate(&self, py: Python<'_>, rotation: &str) -> PyResult<bool> {
        run(py, || self.0.rotate(rotation))
    }

    fn issue(&self, py: Python<'_>, key: &Key, to: &str, terms: &Terms) -> PyResult<String> {
        run(py, || self.0.issue(&key.0, to, &terms.0))
    }

    fn delegate(&self, py: Python<'_>, agent: &Agent, to: &str, terms: &Terms) -> PyResult<String> {
        run(py, || self.0.delegate(&agent.0, to, &terms.0))
    }

    fn verify(&self, py: Python<'_>, credential: &str, offer: Option<&str>) -> PyResult<Json> {
        run(py, || self.0.verify(credential, offer).map(Json::from))
    }

    fn status(&self, py: Python<'_>, credential: &str) -> PyResult<Json> {
        run(py, || self.0.status(credential).map(Json::from))
    }

    fn check(
        &self,
        py: Python<'_>,
        credential: &str,
        tool: &Tool,
        arguments: Json,
        audience: Option<&str>,
    ) -> PyResult<Json> {
        run(py, || self.0.check(credential, &tool.0, arguments.0, audience).map(Json::from))
    }

    fn call(
        &self,
        py: Python<'_>,
        agent: &Agent,
        audience: &str,
        tool: &str,
        arguments: Json,
    ) -> PyResult<String> {
        run(py, || self.0.call(&agent.0, audience, tool, &arguments.0))
    }

    fn request(&self, py: Python<'_>, key: &Key, issuer: &str, terms: &Terms) -> PyResult<String> {
        run(py, || self.0.request(&key.0, issuer, &terms.0))
    }

    fn offer(
        &self,
        py: Python<'_>,
        key: &Key,
        request: &str,
        credential: Option<&str>,
        policy: &Terms,
    ) -> PyResult<String> {
        run(py, || self.0.offer(&key.0, request, credential, &policy.0))
    }

    fn accept(&self, py: Python<'_>, key: &Key, offer: &str, request: &str) -> PyResult<String> {
        run(py, || self.0.accept(&key.0, offer, request))
    }

    fn grant(&self, py: Python<'_>, key: &Key, acceptance: &str) -> PyResult<String> {
        run(py, || self.0.grant(&key.0, acceptance))
    }

    fn ask(
        &self,
        py: Python<'_>,
        key: &Key,
        url: &str,
        issuer: &str,
        terms: &Terms,
        ca: Option<PathBuf>,
    ) -> PyResult<String> {
        run(py, || self.0.ask(&key.0, url, issuer, &terms.0, ca.as_deref()))
    }

    fn waiting(&self, py: Python<'_>) -> PyResult<Vec<Pending>> {
        run(py, || Ok(self.0.waiting()?.into_iter().map(Pending).collect()))
    }

    fn approve(&self, py: Python<'_>, key: &Key, call: &str) -> PyResult<String> {
        run(py, || self.0.approve(&key.0, call))
    }

    fn revoke(
        &self,
        py: Python<'_>,
        key: &Key,
        credential: Option<&str>,
        public: Option<&str>,
        reason: Option<&str>,
    ) -> PyResult<String> {
        run(py, || self.0.revoke(&key.0, credential, public, reason))
    }

    fn export_revocations(&self, py: Python<'_>, key: &Key) -> PyResult<String> {
        run(py, || self.0.export_revocations(&key.0))
    }

    fn import_revocations(&self, py: Python<'_>, revocations: &str) -> PyResult<usize> {
        run(py, || self.0.import_revocations(revocations))
    }

    fn seal(
        &self,
        py: Python<'_>,
        agent: &Agent,
        payload: &[u8],
        to: Option<&str>,
        topic: Option<&str>,
        sequence: u64,
    ) -> PyResult<String> {
        run(py, || self.0.seal(&agent.0, payload.into(), to, topic, sequence))
    }

    fn open(
        &self,
        py: Python<'_>,
        envelope: &str,
        to: Option<&str>,
        topic: Option<&str>,
        subscriber: Option<&str>,
        max_age: Option<&str>,
    ) -> PyResult<(Json, Vec<u8>)> {
        run(py, || {
            let (summary, payload) = self.0.open(envelope, to, topic, subscriber, max_age)?;
            Ok((summary.into(), payload))
        })
    }

    fn audit(&self, py: Python<'_>, receipts: Option<Vec<String>>) -> PyResult<Json> {
        run(py, || self.0.audit(receipts.as_deref()).map(Json::from))
    }
}
