//! The configs that version 0.1.1 wrapped, and a profile that extends a built-in one. See
//! `procura-store/tests/fixtures/README.md`.

use std::fs;

use procura_mcp::ServerProfile;
use procura_mcp::caveats::Terms;
use procura_mcp::config::{Outcome, Wrapper, unwrap};
use procura_mcp::gate::{Describe, LiteralPaths};
use procura_mcp::servers::ProfileFile;

use crate::rig::{Rig, call};

fn frozen(name: &str) -> String {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../procura-store/tests/fixtures/v2");
    fs::read_to_string(format!("{folder}/{name}")).unwrap()
}

#[test]
fn a_wrapped_config_is_recognised_and_restored() {
    let flags = "--read /srv/app --except-name .env --rate 500/1d --pool day --sandbox";
    let wrapper = Wrapper::new("/srv/bin/procura", flags.split(' '));
    for (name, servers) in [("mcp.json", 4), ("config.toml", 3)] {
        let wrapped = frozen(&format!("configs/wrapped.{name}"));
        let restored = unwrap(&wrapped, &[]).unwrap();
        assert_eq!(restored.text, frozen(&format!("configs/{name}")));
        let changed = restored.servers.iter().filter(|it| it.outcome == Outcome::Changed);
        assert_eq!(changed.count(), servers);
        assert_eq!(wrapper.wrap(&wrapped, &[]).unwrap().text, wrapped);
    }
}

#[test]
fn the_profile_still_extends_the_built_in_one() {
    let file = || ProfileFile::from_value(&toml::from_str(&frozen("mcp-profile.toml")).unwrap());
    assert_eq!(file().unwrap().is_read_only("ping"), Some(true));
    let rig = |permission| {
        let terms = Terms::new().read("/w").unwrap().write("/w").unwrap().permission(permission);
        Rig::with(terms.unwrap(), ServerProfile::from_file(file().unwrap(), LiteralPaths))
    };
    rig("other").client(call(1, "write_file", "/w/a")).denied("not_granted");
    let mut rig = rig("edit");
    for (id, tool) in [(1, "write_file"), (2, "read_file"), (3, "checksum")] {
        rig.client(call(id, tool, "/x")).denied("not_granted");
        rig.client(call(id, tool, "/w/a")).forwarded();
    }
}
