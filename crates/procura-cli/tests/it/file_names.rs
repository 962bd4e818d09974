//! `--except-name`, next to a file system.

use crate::support::Sandbox;

fn project() -> Sandbox {
    let here = Sandbox::new();
    for file in ["app/src/deep/.env", "app/docs/a.md", "app/docs/sub/b.md", "other/.env"] {
        here.write(file, "");
    }
    here.issue("--read app --write app --except-name .env --except-name '*.pem'");
    here
}

#[test]
fn a_name_is_forbidden_as_typed_and_as_resolved() {
    let here = project();
    here.link("../src/deep/.env", "app/docs/plain");
    here.link("a.md", "app/docs/key.pem");
    here.link("a.md", "app/docs/also");
    for facts in ["--read app/docs/plain", "--read app/docs/key.pem", "--write app/new/.ENV"] {
        here.denied(&here.fresh(facts), "forbidden");
        here.denied(&format!("check a --tool t {facts}"), "forbidden");
    }
    here.ok(&here.fresh("--read app/docs/also --write app/new/.envrc"));
}

#[test]
fn a_tree_is_searched_on_each_call() {
    let here = project();
    // A link is not followed, so this is no loop and leads to no forbidden name.
    here.link("..", "app/docs/up");
    for facts in ["--read-tree app/docs", "--write-tree app/new", "--read-tree app/docs/a.md"] {
        here.ok(&here.fresh(facts));
    }
    for facts in
        ["--read-tree app", "--write-tree app/src", "--read-tree app/docs --read-tree app/src"]
    {
        let denial = here.denied(&here.fresh(facts), "forbidden");
        assert!(denial["reasons"][0]["message"].as_str().unwrap().contains("app/src/deep/.env"));
    }
    here.write("app/docs/sub/late.pem", "");
    here.denied("check a --tool t --read-tree app/docs", "forbidden");
}

#[test]
#[cfg(target_os = "linux")]
fn a_name_that_is_not_utf8_hides_nothing_from_the_search() {
    use std::{ffi::OsStr, fs, os::unix::ffi::OsStrExt};

    let here = project();
    let folder = here.path("app/docs").join(OsStr::from_bytes(b"\xff"));
    fs::create_dir(&folder).unwrap();
    here.ok("check a --tool t --read-tree app/docs");
    fs::write(folder.join(OsStr::from_bytes(b"\xfe.pem")), "").unwrap();
    here.denied("check a --tool t --read-tree app/docs", "forbidden");
}

#[test]
fn a_tree_that_is_not_granted_is_not_looked_into() {
    let denial = project().denied("check a --tool t --read-tree other", "not_granted");
    assert_eq!(denial["reasons"].as_array().unwrap().len(), 1, "{denial}");
    assert!(denial["suggestion"].is_object());
}

#[test]
fn a_folder_that_cannot_be_listed_denies() {
    let here = project();
    // Its path is longer than the system takes, which stops root too.
    let script = "cd app/docs; for n in $(seq 17); do mkdir $0; cd -P $0; done; true";
    let made = here.program("sh").args(["-c", script, &"d".repeat(250)]).output().unwrap();
    assert!(made.status.success());
    let denial = here.denied("check a --tool t --read-tree app/docs", "forbidden");
    assert!(denial.to_string().contains("cannot be searched"), "{denial}");
    here.ok("check a --tool t --read-tree app/docs/sub");
}

#[test]
fn a_search_ends_after_so_many_steps() {
    let here = project();
    let names: String = (0..60).map(|n| format!(" --except-name {n:x>250}")).collect();
    here.issue(&format!("--read app{names}"));
    let add = |n| here.write(&format!("app/docs/{n:a>250}"), "");
    (0..500).for_each(add);
    here.ok("check a --tool t --read-tree app/docs");
    (500..600).for_each(add);
    let denial = here.denied("check a --tool t --read-tree app/docs", "forbidden");
    assert!(denial.to_string().contains("too large to search"), "{denial}");
}
