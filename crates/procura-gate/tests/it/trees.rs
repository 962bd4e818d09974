//! Forbidden names that only the disk shows: within a tree, and in a path as it was typed.

use std::fs;
use std::os::unix::fs::symlink;

use procura_gate::caveats::{AbsolutePath, Action, Code, Object, Reason, Terms, Value};
use procura_gate::{PathLocation, Resolver, Verdict};

use crate::start;
use crate::world::{allows, denies};

struct Disk(PathLocation);

impl Resolver for Disk {
    fn resolve(&self, path: &str) -> Result<AbsolutePath, String> {
        let end = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        Ok(end.to_str().unwrap().parse().unwrap())
    }

    fn location(&self) -> PathLocation {
        self.0
    }
}

/// A folder in which `deep` has a `.env` two levels down, and `clean` has none.
fn folder() -> (tempfile::TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    let top = folder.path().canonicalize().unwrap();
    for file in ["clean/a/env", "deep/a/b/.env", "linked/plain"] {
        fs::create_dir_all(top.join(file).parent().unwrap()).unwrap();
        fs::write(top.join(file), "").unwrap();
    }
    symlink("plain", top.join("linked/.env")).unwrap();
    symlink("plain", top.join("linked/other")).unwrap();
    (folder, top.to_str().unwrap().into())
}

/// The tool `search` reads a tree, and any other reads a file.
fn call(terms: Terms, location: PathLocation, tool: &str, path: &str) -> Verdict {
    let describe = |tool: &str, given: &mut Value, disk: &dyn Resolver| -> Result<Action, Reason> {
        let path = disk.resolve(given.get("path").and_then(Value::as_str).unwrap()).unwrap();
        let reads = if tool == "search" { Action::reads_tree } else { Action::reads };
        Ok(reads(Action::described(tool), path.as_str()).unwrap())
    };
    let (world, gate) = start();
    let gate = gate.with_profile(describe).with_resolver(Disk(location));
    let agent = gate.admit(world.agent(terms.except_name(".env").unwrap())).unwrap();
    gate.check_local(&agent, &tool.parse().unwrap(), Object::new().with("path", path).into())
        .decide()
}

#[test]
fn a_tree_passes_only_if_it_was_searched_and_holds_no_forbidden_name() {
    let (_folder, top) = folder();
    let search = |location, part| call(Terms::new(), location, "search", &format!("{top}/{part}"));
    for part in ["clean", "clean/a/env", "missing"] {
        allows(search(PathLocation::Local, part));
    }
    denies(search(PathLocation::Local, "deep"), Code::Forbidden);
    denies(search(PathLocation::Remote, "clean"), Code::Forbidden);
    denies(search(PathLocation::Unknown, "clean"), Code::Forbidden);
}

#[test]
fn a_tree_that_cannot_be_listed_is_denied() {
    let (_folder, top) = folder();
    symlink("circle", format!("{top}/circle")).unwrap();
    let verdict = call(Terms::new(), PathLocation::Local, "search", &format!("{top}/circle"));
    assert!(verdict.reasons()[0].message().contains("cannot be searched"), "{verdict:?}");
}

#[test]
fn a_denial_does_not_tell_what_is_in_a_tree_that_was_not_granted() {
    let (_folder, top) = folder();
    let tells = |terms| {
        let verdict = call(terms, PathLocation::Local, "search", &format!("{top}/deep"));
        assert!(!verdict.is_allowed());
        verdict.reasons().iter().any(|it| it.message().contains("a/b/.env"))
    };
    assert!(tells(Terms::new().read(&top).unwrap()));
    assert!(!tells(Terms::new().read(&format!("{top}/clean")).unwrap()));
    assert!(!tells(Terms::new().forbid("search").unwrap()));
}

#[test]
fn a_forbidden_name_is_denied_wherever_it_leads() {
    let (_folder, top) = folder();
    let read = |name| call(Terms::new(), PathLocation::Local, "read", &format!("{top}/{name}"));
    allows(read("linked/other"));
    denies(read("linked/.env"), Code::Forbidden);
}
