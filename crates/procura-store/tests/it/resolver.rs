//! The resolver, on real links.

use std::{ffi::OsStr, os::unix::ffi::OsStrExt};

use procura_store::caveats::{Action, Terms, Timestamp};
use procura_store::trust::{Pin, TrustStore};
use procura_store::{Document, FileResolver, cert::Agent, gate::Resolver};

use crate::{Scratch, key};

/// `w` is the working folder, and `out` is beside it.
struct Tree(Scratch, FileResolver);

impl Tree {
    fn new() -> Self {
        let scratch = Scratch::new();
        scratch.write("w/notes/a", "");
        scratch.write("out/deep/secret", "");
        scratch.link("w/link", scratch.path("out/deep/secret"));
        scratch.link("w/door", "../out/deep");
        scratch.link("w/inner", "notes");
        let resolver = FileResolver::new(scratch.path("w")).unwrap();
        let resolver = resolver.with_user_home(scratch.path("out"));
        Self(scratch, resolver)
    }

    #[track_caller]
    fn leads(&self, path: &str, to: &str) {
        assert_eq!(self.1.resolve(path).unwrap().as_str(), self.0.path(to).to_str().unwrap());
    }

    #[track_caller]
    fn refuses(&self, path: &str, expected: &str) {
        let message = self.1.resolve(path).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }

    fn allows(&self, terms: &str, read: &str) -> bool {
        let (home, now) = (self.0.home(), Timestamp::from_unix(1_800_000_000));
        let document = Document::parse("terms", terms).unwrap();
        let terms = document.get(|value| Terms::from_value(value, &home.lookup(&self.1))).unwrap();
        let agent = Agent::issue(&key(0), terms, now).unwrap();
        let trust = TrustStore::from_iter([Pin::issuer(key(0).public())]);
        let action = Action::described("read").reads(self.1.resolve(read).unwrap().as_str());
        trust.verify(agent.credential(), now).unwrap().check(&action.unwrap()).is_allowed()
    }
}

#[test]
fn a_link_that_points_outside_the_granted_folder_is_denied() {
    let tree = Tree::new();
    assert!(tree.allows("read = '.'", "inner/a"));
    assert!(!tree.allows("read = '.'", "link"));
    assert!(!tree.allows("read = '.'", "door/secret"));
}

#[test]
fn granted_and_forbidden_paths_are_resolved_when_issuing() {
    let tree = Tree::new();
    assert!(tree.allows("read = 'inner'", "notes/a"));
    assert!(!tree.allows("read = '.'\nexcept = 'inner'", "notes/a"));
}

#[test]
fn every_short_path_leads_where_the_kernel_says() {
    let tree = Tree::new();
    let names = ["..", ".", "notes", "a", "link", "door", "inner", "secret", "deep"];
    let mut existing = 0;
    for path in
        names.iter().flat_map(|a| names.iter().flat_map(move |b| names.map(|c| [*a, *b, c])))
    {
        let path = path.join("/");
        if let Ok(real) = tree.0.path("w").join(&path).canonicalize() {
            assert_eq!(tree.1.resolve(&path).unwrap().as_str(), real.to_str().unwrap(), "{path}");
            existing += 1;
        }
    }
    assert!(existing > 20, "{existing}");
    tree.leads("door/..", "out");
}

#[test]
fn what_does_not_exist_yet_leads_where_writing_would_put_it() {
    let tree = Tree::new();
    tree.0.link("w/dangling", "../out/new");
    tree.leads("dangling", "out/new");
    tree.leads("door//new/./file/", "out/deep/new/file");
    tree.refuses("new/../link", "does not exist");
    tree.refuses("notes/a/..", "Not a directory");
    tree.refuses("notes/a/b", "Not a directory");
}

#[test]
fn forty_links_are_followed_and_no_more() {
    let tree = Tree::new();
    tree.0.link("w/1", "notes");
    (2..=41).for_each(|count| tree.0.link(&format!("w/{count}"), (count - 1).to_string()));
    tree.0.link("w/loop", "loop");
    tree.leads("40", "w/notes");
    tree.refuses("41", "more than 40");
    tree.refuses("loop", "more than 40");
}

#[test]
fn a_tilde_is_the_users_folder_or_is_refused() {
    let tree = Tree::new();
    tree.leads("~", "out");
    tree.leads("~//deep", "out/deep");
    tree.leads("./~name", "w/~name");
    tree.refuses("~name", "ambiguous");
}

#[test]
fn text_that_is_no_path_is_refused() {
    let tree = Tree::new();
    tree.refuses("", "empty");
    tree.refuses("a\0b", "cannot resolve");
    tree.refuses("new/a\0b", "NUL");
    tree.refuses(&"a/".repeat(2049), "4,096");
    tree.0.link("w/odd", OsStr::from_bytes(b"\xff"));
    tree.refuses("odd", "not UTF-8");
    assert!(!tree.1.resolve("~\u{1b}[2J").unwrap_err().contains('\u{1b}'));
}

#[test]
#[cfg(target_os = "linux")]
fn another_unicode_form_of_a_links_name_is_that_link() {
    let tree = Tree::new();
    tree.0.link("w/\u{c5}", "../out");
    tree.leads("A\u{30a}/deep", "out/deep");
    std::fs::create_dir(tree.0.path("w/\u{212b}")).unwrap();
    tree.refuses("A\u{30a}/deep", "other Unicode forms");
}

#[test]
#[cfg(target_os = "linux")]
fn a_link_that_depends_on_who_follows_it_is_refused() {
    let tree = Tree::new();
    let notes = tree.0.path("w/notes").display().to_string();
    tree.leads(&notes, "w/notes");
    tree.0.link("w/here", "/proc/self/cwd");
    for path in [&format!("/proc/self/root{notes}"), "/proc/thread-self/cwd", "here/a"] {
        tree.refuses(path, "a link in /proc");
    }
}
