#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use super::*;
use crate::caveats::{Literal, SecretKey, Terms, Timestamp};
use crate::cert::Agent;
use crate::trust::{Pin, TrustStore};

const FILES: &str =
    r#"{"read": ["/app"], "write": ["/app/out", "/drop"], "except": ["/app/out/key"]}"#;
const NETWORK: &str = r#"{"read": ["/app"], "net": ["example.test"]}"#;

#[test]
fn reading_and_writing_are_granted_apart() {
    let plan = plan(FILES, None, Kernel::new(6, true)).unwrap();
    for (path, expected) in [
        ("/app/a", (true, false)),
        ("/app/out/a", (true, true)),
        ("/app/out/keys", (true, true)),
        ("/app/out/key/a", (false, false)),
        ("/drop/a", (false, true)),
        ("/apple", (false, false)),
    ] {
        assert_eq!(rights(&plan, path), expected, "{path}");
    }
}

#[test]
fn a_ceiling_narrows_the_plan() {
    let ceiling = r#"{"read": ["/app/out"], "write": ["/app"], "except": ["/app/out/b"]}"#;
    let plan = plan(FILES, Some(ceiling), Kernel::new(6, true)).unwrap();
    assert_eq!(rights(&plan, "/app/out/a"), (true, true));
    for path in ["/app/a", "/drop/a", "/app/out/b", "/app/out/key"] {
        assert_eq!(rights(&plan, path), (false, false), "{path}");
    }
}

#[test]
fn a_kernel_that_cannot_hold_the_terms_is_refused() {
    for (terms, landlock, namespaces, remedy) in [
        (FILES, 0, true, Some("Linux container")),
        (FILES, 1, true, None),
        (FILES, 2, false, Some("AppArmor")),
        (FILES, 3, false, None),
        (NETWORK, 6, false, Some("no --net")),
        (NETWORK, 1, true, None),
        (r#"{"tool": ["run"]}"#, 6, false, Some("--read and --write")),
    ] {
        let made = plan(terms, None, Kernel::new(landlock, namespaces));
        let is_right = match (&made, remedy) {
            (Err(Error::Unenforceable(problem)), Some(remedy)) => problem.contains(remedy),
            (made, remedy) => made.is_ok() && remedy.is_none(),
        };
        assert!(is_right, "{terms}, {landlock}, {namespaces}: {made:?}");
    }
}

#[test]
fn what_a_kernel_lacks_is_said() {
    let says = |landlock, namespaces, text| {
        plan(FILES, None, Kernel::new(landlock, namespaces)).unwrap().to_string().contains(text)
    };
    assert!(says(6, false, "shuts out new files") && !says(6, true, "shuts out new files"));
    assert!(says(5, false, "no signals") && !says(6, false, "no signals"));
}

#[test]
fn the_stages_get_the_same_plan() {
    for terms in [FILES, NETWORK] {
        let plan = plan(terms, None, Kernel::new(5, true)).unwrap();
        assert_eq!(Plan::decode(&plan.encode().unwrap()).unwrap().to_object(), plan.to_object());
    }
}

#[test]
fn the_stages_get_the_same_program_and_the_same_switches() {
    let program = Program {
        command: vec!["sh".into(), "-c".into()],
        executable: "/bin/sh".into(),
        folder: "/app".into(),
        environment: [("A".into(), "b".into())].into(),
        home: Some("/home/a".into()),
        runtime: ["/usr".into()].into(),
        links: [("/bin".into(), "usr/bin".into())].into(),
        frozen: ["/app/out/terms".into()].into(),
        traced: true,
        ..Program::default()
    };
    for program in [Program::default(), program] {
        let kernel = Kernel::new(5, program.traced);
        let plan = plan_for(program, FILES, None, kernel).unwrap();
        let decoded = Plan::decode(&plan.encode().unwrap()).unwrap();
        assert_eq!(format!("{decoded:?}"), format!("{:?}", Plan { bounds: None, ..plan }));
    }
}

#[test]
fn the_programs_own_paths_are_hidden_or_frozen_where_they_could_be_reached() {
    let program = Program {
        runtime: ["/usr".into()].into(),
        hidden: ["/app/home".into(), "/usr/key".into(), "/far".into()].into(),
        frozen: ["/app".into(), "/drop/terms".into()].into(),
        ..Program::default()
    };
    let plan = plan_for(program, FILES, None, Kernel::new(6, true)).unwrap();
    for (path, expected) in [
        ("/usr/bin", (true, false)),
        ("/usr/key", (false, false)),
        ("/app/home/a", (false, false)),
        ("/app/out/a", (true, false)),
        ("/drop/terms", (false, false)),
        ("/drop/other", (false, true)),
    ] {
        assert_eq!(rights(&plan, path), expected, "{path}");
    }
    assert!(!plan.files.hidden.covers(Path::new("/far")));
}

#[test]
fn tmp_is_private_unless_it_is_granted_or_would_make_a_written_path_readable() {
    for (terms, expected) in [
        (FILES, true),
        (r#"{"read": ["/tmp"]}"#, false),
        (r#"{"read": ["/tmp/a"], "write": ["/tmp/a"]}"#, true),
        (r#"{"read": ["/tmp/b"], "write": ["/tmp/a"]}"#, false),
    ] {
        let plan = plan(terms, None, Kernel::new(6, true)).unwrap();
        assert_eq!(plan.files.has_own_tmp(), expected, "{terms}");
    }
}

#[test]
fn a_set_of_paths_keeps_only_the_outermost_absolute_ones() {
    let paths = Paths::from_iter(["/a/b", "c", "/a", "/ab/c", "/ab/d"]);
    assert_eq!(Vec::from_iter(paths.iter()), ["/a", "/ab/c", "/ab/d"].map(Path::new));
    let beneath = |folder| paths.beneath(Path::new(folder)).count();
    assert_eq!(["/", "/a", "/ab"].map(beneath), [3, 0, 2]);
    assert!(!paths.is_empty() && Paths::from_iter(["c"]).is_empty());
}

#[test]
fn only_granted_names_are_looked_up_and_an_https_prefix_is_held_to_its_host() {
    let terms = r#"{"net": ["https://a.test:8443/v1", "http://b.test/v1", "*.c.test"]}"#;
    let plan = plan(terms, None, Kernel::new(6, true)).unwrap();
    for (url, expected) in [
        ("https://a.test:8443/v2", true),
        ("https://a.test/v1", false),
        ("http://b.test/v1/x", true),
        ("http://b.test/v2", false),
    ] {
        assert_eq!(plan.can_contact(&url.parse().unwrap()), expected, "{url}");
    }
    let names = ["a.test", "b.test", "x.c.test", "c.test", "d.test"];
    assert_eq!(names.map(|name| plan.network.has_name(name)), [true, true, true, false, false]);
    assert_eq!(Vec::from_iter(plan.network.ports()), [80, 443, 8443]);
    assert!(plan.warnings().concat().contains("not to https://a.test:8443/v1"));
}

#[test]
fn a_local_host_goes_through_the_proxy_only_if_it_is_granted() {
    for (entry, expected) in [
        ("a.test", "localhost,127.0.0.1,::1"),
        ("http://localhost:8000", "127.0.0.1"),
        ("http://127.0.0.1:8000", "127.0.0.1"),
        ("::1/128", "127.0.0.1"),
        ("127.0.0.0/8", ""),
    ] {
        assert_eq!(Network::new(Some(vec![entry.into()])).direct_hosts(), expected, "{entry}");
    }
}

fn plan(terms: &str, ceiling: Option<&str>, kernel: Kernel) -> Result<Plan> {
    plan_for(Program::default(), terms, ceiling, kernel)
}

fn plan_for(program: Program, terms: &str, ceiling: Option<&str>, kernel: Kernel) -> Result<Plan> {
    let read = |json: &str| Terms::from_value(&json.parse().unwrap(), &Literal).unwrap();
    let (root, now) = (SecretKey::generate(), Timestamp::now());
    let agent = Agent::issue(&root, read(terms), now).unwrap();
    let narrow = |pin: Pin, ceiling| pin.with_ceiling(&read(ceiling)).unwrap();
    let pin = ceiling.into_iter().fold(Pin::issuer(root.public()), narrow);
    let verified = TrustStore::from_iter([pin]).verify(agent.credential(), now).unwrap();
    Plan::new(&verified, program, kernel)
}

fn rights(plan: &Plan, path: &str) -> (bool, bool) {
    (plan.can_read(Path::new(path)), plan.can_write(Path::new(path)))
}
