//! Runs the lines of a file of steps. The heads of those files say what each kind does.

use std::collections::{BTreeMap, BTreeSet};
use std::{process::Command, thread, time::Duration};

use serde_json::{Deserializer, Value};

use super::facts;
use crate::listening::Listening;
use crate::service::{Service, wire};
use crate::support::{Run, Sandbox};

pub(super) struct Replay {
    here: Sandbox,
    /// Those that run, the latest last.
    services: Vec<Service>,
    guards: Vec<Listening>,
    variables: BTreeMap<String, String>,
    /// What the latest command or request gave.
    output: String,
}

impl Replay {
    pub(super) fn new() -> Self {
        let here = Sandbox::empty();
        here.write("server.sh", include_str!("server.sh"));
        here.write("ca.pem", include_str!("ca.pem"));
        let (services, guards, variables, output) = Default::default();
        Self { here, services, guards, variables, output }
    }

    /// Runs one line, and gives what a program could rely on in its outcome.
    pub(super) fn step(&mut self, line: &str) -> BTreeSet<String> {
        if line.is_empty() || line.starts_with('#') {
            return BTreeSet::new();
        }
        let line = self.expand(line);
        let (verb, rest) = line.split_once(' ').unwrap_or((&line, ""));
        let (first, more) = rest.split_once(' ').unwrap_or((rest, ""));
        let outcome = match (verb, first) {
            ("write", name) => {
                self.here.write(name, more.replace("\\n", "\n"));
                return BTreeSet::new();
            }
            ("procura", "serve") if more.starts_with("--listen 127.0.0.1:0 ") => {
                let service = self.here.serve(more.split_once(":0 ").unwrap().1);
                self.here.write("URL", format!("http://{}", service.address));
                self.services.push(service);
                return BTreeSet::from(["listens".into()]);
            }
            ("wait", _) => {
                thread::sleep(Duration::from_secs(1));
                return BTreeSet::new();
            }
            ("set", name) => {
                self.variables.insert(name.into(), more.into());
                return BTreeSet::new();
            }
            ("procura", "guard") if more.starts_with("--listen 127.0.0.1:0 ") => {
                let guard = self.here.listening(self.command(rest));
                self.here.write("MCP", &guard.url);
                self.guards.push(guard);
                return BTreeSet::from(["listens".into()]);
            }
            ("procura", _) if rest.ends_with(" | first") => {
                self.first_document(rest.trim_end_matches(" | first"))
            }
            ("procura", _) => self.run(rest),
            ("GET" | "POST", path) => self.request(verb, path, more),
            ("signal", name) => self.stop(name),
            _ => panic!("{line:?} is no step"),
        };
        outcome.into_iter().chain(facts::output(&self.output)).collect()
    }

    fn run(&mut self, words: &str) -> Vec<String> {
        let (words, input) = match words.split_once(" < ") {
            Some((words, file)) => (words, self.here.read(file)),
            None => (words, String::new()),
        };
        let run = Run::of(&mut self.command(words), words, &input);
        // The harness shows this only when the test fails.
        eprint!("$ procura {words}\n{}{}", run.stdout, run.stderr);
        self.output = run.stdout;
        vec![format!("exit={}", run.status.unwrap())]
    }

    fn first_document(&mut self, words: &str) -> Vec<String> {
        let mut process = self.command(words).spawn().unwrap();
        let documents = Deserializer::from_reader(process.stdout.as_mut().unwrap());
        let first = documents.into_iter::<Value>().next();
        let _ = (process.kill(), process.wait());
        self.output = first.unwrap().unwrap().to_string();
        Vec::new()
    }

    fn command(&self, words: &str) -> Command {
        let mut command = self.here.command(words);
        command.envs(&self.variables);
        command
    }

    fn request(&mut self, method: &str, path: &str, body: &str) -> Vec<String> {
        let answer = self.services.last().unwrap().send(&wire::request(method, path, body));
        let mut found = vec![format!("status={}", answer.status)];
        for (name, value) in answer.head.lines().filter_map(|line| line.split_once(": ")) {
            if ["content-type", "www-authenticate"].contains(&name) {
                found.push(format!("{name}={}", value.split(';').next().unwrap()));
            } else if name == "retry-after" {
                found.push(name.into());
            }
        }
        self.output = answer.body;
        found
    }

    fn stop(&mut self, signal: &str) -> Vec<String> {
        let mut service = self.services.pop().unwrap();
        service.signal(signal);
        let status = service.wait().unwrap();
        self.output = service.log().lines().filter(|line| line.starts_with('{')).collect();
        vec![format!("exit={status}")]
    }

    /// Fills in each `$(FILE)`, `$(/JSON/POINTER)` and `$()`.
    fn expand(&self, line: &str) -> String {
        let Some((before, rest)) = line.split_once("$(") else { return line.into() };
        let (name, after) = rest.split_once(')').unwrap();
        let value = match name {
            "" => self.output.clone(),
            _ if name.starts_with('/') => {
                let document: Value = serde_json::from_str(&self.output).unwrap();
                let member = document.pointer(name).and_then(Value::as_str);
                member.unwrap_or_else(|| panic!("there is no text at {name} in {document}")).into()
            }
            _ => self.here.read(name),
        };
        format!("{before}{}{}", value.trim_end(), self.expand(after))
    }
}
