//! Approving, turning down and revoking.

use serde_json::json;

use super::{decide, delegate, granted};

#[test]
fn an_approval_covers_only_what_was_shown() {
    let here = granted("--approver sub");
    let console = here.console("--key sub");
    let shown = |facts| {
        assert_eq!(decide(&here, facts), 3);
        console.view("")["waiting"][0].take()
    };
    let cheap = shown("--cost '1 USD' --write /a");
    assert_eq!(cheap["cost"], "1 USD");
    assert_eq!(cheap["facts"], json!([{"kind": "write", "text": "/a"}]));
    for changed in ["--cost '900 USD' --write /a", "--cost '1 USD' --write /b"] {
        shown(changed);
        assert_eq!(console.act("waiting", &cheap, "approve").status, 409);
        assert_eq!(decide(&here, changed), 3);
    }
    console.act("waiting", &shown("--cost '1 USD' --write /a"), "approve").ok();
    assert_eq!([(); 2].map(|()| decide(&here, "--cost '1 USD' --write /a")), [0, 3]);
}

#[test]
fn only_a_wanted_key_answers() {
    let here = granted("--approver sub --approver root --approvals 2");
    assert_eq!(decide(&here, ""), 3);
    for flags in ["", "--key agent"] {
        let console = here.console(flags);
        let call = &console.view("")["waiting"][0];
        assert_eq!(call["own"], "unwanted");
        for verb in ["approve", "dismiss"] {
            assert_eq!(console.act("waiting", call, verb).status, 403, "{flags} {verb}");
        }
    }
    let (first, second) = (here.console("--key sub"), here.console("--key root"));
    let call = &first.view("")["waiting"][0];
    assert!(first.act("waiting", call, "approve").text("message").contains("other approvers"));
    assert_eq!(first.view("")["waiting"][0]["own"], "given");
    second.act("waiting", call, "dismiss").ok();
    assert_eq!(second.view("")["waiting"], json!([]));
    assert_eq!(second.act("waiting", call, "approve").status, 409);
    assert_eq!(decide(&here, ""), 3);
}

#[test]
fn a_revocation_takes_a_key_with_the_right_and_spares_those_above() {
    let here = granted("--depth 1");
    let below = delegate(&here, "");
    here.ok("key new other");
    assert_eq!(below("t"), 0);
    let (looking, console) = (here.console(""), here.console("--key other"));
    let named = |name: &str| {
        let agents = console.view("")["agents"].take();
        agents.as_array().unwrap().iter().find(|agent| agent["name"] == name).unwrap().clone()
    };
    assert_eq!(named("reader")["revoker"], json!(null));
    assert_eq!(looking.act("agents", &named("reader"), "revoke").status, 403);
    assert_eq!(console.act("agents", &named("reader"), "revoke").status, 409);
    assert_eq!(below("t"), 0);

    here.ok("trust add other --for revoke");
    assert_eq!(named("reader")["revoker"], "key");
    console.act("agents", &named("reader"), "revoke").ok();
    assert_eq!([below("t"), decide(&here, "")], [1, 0]);
    assert_eq!(named("reader")["ended"]["code"], "revoked");
    assert_eq!(named("planner")["ended"], json!(null));
}

#[test]
fn the_homes_own_root_signs_for_a_key_unless_that_is_revoked() {
    let here = granted("");
    here.ok("key new guard");
    here.ok("trust add guard");
    here.ok("issue --key guard --to agent --tool t --out a");
    assert_eq!(decide(&here, ""), 0);
    let (ended, console) = (here.console("--key sub"), here.console("--key root"));
    let agent = &console.view("")["agents"][0];
    assert_eq!(agent["revoker"], "root");

    here.ok("revoke --public sub --key sub");
    assert_eq!(ended.act("agents", agent, "revoke").status, 409);
    assert_eq!(decide(&here, ""), 0);
    console.act("agents", agent, "revoke").ok();
    assert_eq!(decide(&here, ""), 1);
}

#[test]
fn a_revoked_agents_call_is_neither_listed_nor_approved() {
    let here = granted("--approver sub");
    assert_eq!(decide(&here, ""), 3);
    let console = here.console("--key sub");
    let call = console.view("")["waiting"][0].take();
    assert_eq!(call["own"], "wanted");
    here.ok("revoke a --key root");
    assert_eq!(console.view("")["waiting"], json!([]));
    assert_eq!(console.act("waiting", &call, "approve").status, 409);
}
