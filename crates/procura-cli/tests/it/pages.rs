//! The pages on the service and the README's handshake, run as written, with a sandbox for each machine.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::json;

use crate::service::{Service, wire::eventually};
use crate::support::{Run, Sandbox};

#[derive(Default)]
struct Machines {
    services: Vec<Service>,
    named: BTreeMap<String, Sandbox>,
}

impl Machines {
    fn after(page: &str) -> Self {
        let mut machines = Self::default();
        for block in page.split("```sh\n").skip(1).map(|it| it.split("```").next().unwrap()) {
            let name = block.lines().next().unwrap().strip_prefix("# ").unwrap_or("only");
            let lines = block.lines().filter(|line| !line.starts_with('#'));
            lines.for_each(|line| machines.run(name, line));
        }
        machines
    }

    fn on(&mut self, name: &str) -> &Sandbox {
        self.named.entry(name.into()).or_insert_with(Sandbox::empty)
    }

    fn run(&mut self, name: &str, line: &str) {
        let (line, comment) = line.split_once(" # ").unwrap_or((line, ""));
        let address = self.services.first().map(|first| first.address.to_string());
        let line = line.replace("127.0.0.1:8470", &address.unwrap_or_default());
        if let Some(flags) = line.strip_prefix("procura serve ") {
            let service = self.on(name).serve(&flags.replace("--listen 127.0.0.1:8471", ""));
            return self.services.push(service);
        } else if line.starts_with("curl ") {
            let body = json!({"presentation": self.on(name).read("call.txt")});
            return drop(self.services[0].wire().post("/v1/decisions", &body).ok());
        }
        let folder = Path::new(env!("CARGO_BIN_EXE_procura")).parent().unwrap();
        let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
        let mut shell = self.on(name).program("sh");
        Run::of(shell.env("PATH", path).args(["-ec", &line]), &line, "")
            .exits((comment == "deny").into());
        for other in comment.strip_prefix("copy to ").into_iter().flat_map(|it| it.split(", ")) {
            let file = line.split_whitespace().last().unwrap();
            let text = self.on(name).read(file);
            self.on(other).write(file, text);
        }
    }
}

#[test]
fn the_deployment_page_needs_only_the_files_that_it_says_to_copy() {
    let mut machines = Machines::after(include_str!("../../../../docs/deployment.md"));
    let logs: Vec<_> = machines.services.iter().map(Service::log).collect();
    assert!(logs.len() == 2 && !logs.concat().contains("warning"), "{logs:?}");
    machines.run("agent", "procura revoke agent.cred --key agent --send http://127.0.0.1:8470");
    let credential = machines.on("agent").read("agent.cred");
    let follower = machines.on("follower");
    eventually(|| follower.pipe(&credential, "verify -").stdout.contains("revoked"));
}

#[test]
fn the_http_page_has_its_own_setup() {
    let mut machines = Machines::after(include_str!("../../../../docs/http.md"));
    for file in ["refund.cred", "agent.cred"] {
        machines.on("only").denied(&format!("verify {file}"), "revoked");
    }
}

#[test]
fn the_readmes_handshake_ends_in_a_credential() {
    let mut sections = include_str!("../../../../README.md").split("\n## ");
    let mut machines =
        Machines::after(sections.find(|it| it.starts_with("The handshake")).unwrap());
    machines.on("only").ok("verify agent.cred --offer offer.txt");
}
