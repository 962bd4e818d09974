//! Paths, commands and the network. Addresses are only parsed, and commands never run.

use procura_caveats::{Action, Code, Command, Context, Dimension, Url};

use crate::support::*;

#[test]
fn stating_one_kind_closes_the_others() {
    let kinds = ["read = '/w'", "write = '/w'", "exec = 'ls'", "net = 'a.test'"];
    let actions =
        [act().reads("/w"), act().writes("/w"), act().runs("ls"), act().contacts("https://a.test")];
    for (granted, kind) in kinds.iter().enumerate() {
        for (used, action) in actions.iter().cloned().enumerate() {
            let expect = if used == granted { allows } else { denies_resource };
            expect(&grant(kind), action.unwrap());
        }
    }
}

#[test]
fn every_path_of_an_action_must_be_granted() {
    let (chain, first) = (grant("read = ['/a', '/b']"), act().reads("/a").unwrap());
    allows(&chain, first.clone().reads("/b").unwrap());
    denies_resource(&chain, first.reads("/c").unwrap());
}

#[test]
fn a_path_that_would_need_guessing_is_refused() {
    assert_eq!(act().reads("//w/./a/"), act().reads("/w/a"));
    let long = "/a".repeat(2049);
    for (path, problem) in [("a", "relative"), ("/w/../a", ".."), ("/\0", "NUL"), (&long, "4,096")]
    {
        says(act().reads(path).unwrap_err(), problem);
    }
}

#[test]
fn resources_alone_allow_no_cost_and_no_counterparty() {
    let reading = act().reads("/w").unwrap();
    let paying = reading.clone().costs("1 USD".parse().unwrap());
    let dealing = reading.counterparty("acme").unwrap();
    denies(&grant("read = '/w'"), paying.clone(), Code::NotGranted, Dimension::Cost);
    denies(&grant("read = '/w'"), dealing.clone(), Code::NotGranted, Dimension::Counterparties);
    allows(&grant("read = '/w' ;; tool = 't'"), paying.clone());
    allows(&grant("read = '/w' ;; counterparty = 'acme'"), dealing);

    allows(&delegate("read = '/w' ;; budget = '5 USD'", "read = '/w'").unwrap(), paying.clone());
    let self_granted = delegate("read = '/w'", "tool = 't' ;; budget = '5 USD'").unwrap();
    denies(&self_granted, paying, Code::NotGranted, Dimension::Cost);
}

#[test]
fn confinement_can_be_stated() {
    let chain = grant("all = true ;; confine = 'to-resources'");
    allows(&chain, act().reads("/a").unwrap());
    denies_resource(&chain, act());
}

#[track_caller]
fn covers(entry: &str, inside: &[&str], outside: &[&str]) {
    let chain = grant(&format!("net = '{entry}'"));
    inside.iter().for_each(|url| allows(&chain, act().contacts(url).unwrap()));
    outside.iter().for_each(|url| denies_resource(&chain, act().contacts(url).unwrap()));
}

#[test]
fn a_host_is_https_on_the_default_port() {
    let inside = ["https://A.test:443/x", "https://a.test./"];
    covers("a.test", &inside, &["https://a.test:8443", "https://b.a.test", "http://a.test:443"]);
    covers("bücher.test", &["https://xn--bcher-kva.test"], &["https://bucher.test"]);
}

#[test]
fn a_wildcard_covers_only_names_beneath() {
    let outside = ["https://a.test", "https://ba.test", "http://b.a.test", "https://b.a.test:1"];
    covers("*.a.test", &["https://b.a.test", "https://c.b.a.test"], &outside);
}

#[test]
fn a_prefix_is_compared_by_segment() {
    let inside = ["https://a.test/v1", "https://a.test/v1/x?y=/../#z"];
    covers("https://a.test/v1/", &inside, &["https://a.test/v10", "https://a.test/?/v1"]);
}

#[test]
fn a_block_covers_addresses_and_no_names() {
    let outside = ["http://10.2.0.0", "http://10.1.0.1.a.test", "http://[::ffff:10.1.0.1]"];
    covers("10.1.0.0/16", &["http://10.1.255.255:8080", "https://10.1.0.0"], &outside);
}

#[test]
fn public_leaves_out_what_is_local() {
    let local = "localhost localhost. a.localhost printer a.internal a.local 127.0.0.1 0.0.0.0 \
        10.0.0.1 172.31.0.1 192.168.0.1 169.254.0.1 100.64.0.1 224.0.0.1 [::1] [fd00::1] [fe80::1] \
        [::ffff:127.0.0.1] [2002:7f00:1::] [64:ff9b::7f00:1]";
    for host in local.split_whitespace() {
        covers("public", &[], &[&format!("https://{host}")]);
    }
    let public = ["https://example.com:8443", "https://172.32.0.1", "https://[2600::1]"];
    covers("public", &public, &["http://example.com"]);
}

#[test]
fn public_leaves_out_special_use_names() {
    for top in ["test", "example", "invalid", "onion", "i2p", "alt", "TEST", "test."] {
        covers("public", &[&format!("https://{top}a.com")], &[&format!("https://a.{top}")]);
        allows(
            &grant(&format!("net = ['public', 'a.{top}']")),
            act().contacts(&format!("https://a.{top}")).unwrap(),
        );
        for entry in [format!("a.{top}"), format!("*.{top}")] {
            assert!(delegate("net = 'public'", &format!("net = '{entry}'")).is_err(), "{entry}");
        }
    }
    assert!(delegate("net = 'public'", "net = '*.test.com'").is_ok());
}

#[test]
fn a_url_that_parsers_read_differently_is_refused() {
    assert_eq!(
        "https://a.test/v1/a..b/%20".parse::<Url>().unwrap().to_string(),
        "https://a.test/v1/a..b/%20"
    );
    let urls = [
        r"https://a.test\.b.test",
        "https://a.te\tst",
        " https://a.test",
        "https:///a.test",
        "https:a.test/://a.test",
        "https:u@a.test/://a.test",
        "ftp://a.test",
        "https://0x7f.1",
        "https://2130706433",
        "https://127.1",
        "https://%61.test",
        "https://a。test",
        "https://faß.test",
    ];
    for url in urls {
        says(url.parse::<Url>().unwrap_err(), "bad URL");
    }
}

#[test]
fn a_dot_segment_is_refused_however_it_is_encoded() {
    let with = |segment| format!("https://a.test/v1/{segment}/x").parse::<Url>();
    assert!(with("a%252eb").is_ok());
    let hidden = ".. . %2e%2E %252e. %2525252e. ..;a ..%2fa a%5c.. ..%3f ..%23 ..%00a ..%20 .%09.";
    for segment in hidden.split(' ') {
        says(with(segment).expect_err(segment), "write where it leads");
    }
}

#[test]
fn an_error_repeats_no_secret_from_a_url() {
    let message =
        "https://me:hunter2@a.test/?token=hunter2".parse::<Url>().unwrap_err().to_string();
    assert!(message.contains("a.test") && !message.contains("hunter2"), "{message}");
}

#[test]
fn a_command_is_exact_unless_it_ends_in_a_star() {
    let chain = grant("exec = ['git status', 'git log *']");
    for line in ["git  'status'", "git log", "git log HEAD~1 --format='%h $x; *'"] {
        allows(&chain, act().runs(line).unwrap());
    }
    for line in ["git status -s", "git", "git logs", "'git status'", "/bin/git status"] {
        denies_resource(&chain, act().runs(line).unwrap());
    }
}

#[test]
fn a_line_that_a_shell_would_interpret_is_refused() {
    assert_eq!(r#"a "b c" d\;"#.parse(), Command::from_words(["a", "b c", "d;"]));
    let lines = [
        "a; b", "a | b", "a > b", "a &", "a\nb", "a `b`", "a \"$b\"", "a *", "a ~", "a {b,c}",
        "a #b", "a \\\rb", "a 'b", "A=1 b", "a =b", "eval a", "",
    ];
    for line in lines {
        says(line.parse::<Command>().unwrap_err(), "bad command");
    }
}

#[test]
fn a_builtin_that_evaluates_its_words_must_be_named_by_path() {
    for program in ["printf", "test", "wait", "compgen"] {
        says(Action::runs(act(), &format!("{program} x")).unwrap_err(), "write its path");
        allows(&grant("exec = '*'"), act().runs(&format!("/bin/{program} x")).unwrap());
    }
    allows(&grant("exec = '*'"), act().runs_command(Command::from_words(["printf"]).unwrap()));
    denies(&grant("exec = '*'"), Action::undescribed("t"), Code::Undescribed, Dimension::Resources);
}

#[test]
fn a_signed_reserved_name_below_public_is_valid_and_grants_nothing() {
    let mut chain = grant("net = 'public' ;; depth = 2");
    for child in ["net = ['*.a.test', 'example.com']", "net = ['b.a.test', 'example.com']"] {
        chain.push_signed(terms(child).for_child(chain.effective(), NOW).unwrap()).unwrap();
        allows(&chain, act().contacts("https://example.com").unwrap());
        denies_resource(&chain, act().contacts("https://b.a.test").unwrap());
    }
}

#[test]
fn a_signed_reserved_name_that_the_parent_names_too_stays_in_effect() {
    let mut chain = grant("net = ['public', 'a.test'] ;; depth = 1");
    let child = terms("net = ['a.test', 'b.test']").for_child(chain.effective(), NOW).unwrap();
    chain.push_signed(child).unwrap();
    for (url, allowed) in [("https://a.test", true), ("https://b.test", false)] {
        let (action, context) = (act().contacts(url).unwrap(), Context::at(NOW));
        assert_eq!(chain.effective().check(&action, &context).is_allowed(), allowed, "{url}");
    }
}

#[test]
fn a_reserved_name_excuses_no_other_widening() {
    let below = |parent: &str, child: &str| {
        let mut chain = grant(&format!("{parent} ;; depth = 1"));
        let child = terms(child).for_child(chain.effective(), NOW).unwrap();
        chain.push_signed(child).map(|()| chain.stated().count()).ok()
    };
    assert_eq!(below("net = 'public'", "net = 'a.test'"), Some(2));
    assert_eq!(below("net = 'example.com'", "net = 'a.test'"), None);
    for wider in [
        "'10.0.0.0/8'",
        "'https://test'",
        "'https://a.localhost'",
        "'http://a.test'",
        "[] ;; read = '/w'",
    ] {
        assert_eq!(below("net = 'public'", &format!("net = {wider}")), None, "{wider}");
    }
    let urls = |entry| format!("tool.get.args.urls = {{ each = {{ net = '{entry}' }} }}");
    assert_eq!(below(&urls("public"), &urls("a.test")), Some(2));
    assert_eq!(below(&urls("public"), &urls("10.0.0.0/8")), None);
}

#[test]
fn every_short_path_is_normalised_or_refused() {
    for length in 0..=6 {
        for number in 0..4_usize.pow(length) {
            let rest = (0..length).map(|at| ['/', '.', 'a', '\0'][number >> (2 * at) & 3]);
            let text = String::from_iter(['/'].into_iter().chain(rest));
            let Ok(path) = text.parse::<procura_caveats::AbsolutePath>() else { continue };
            let is_plain = |name: &str| !["", ".", ".."].contains(&name) && !name.contains('\0');
            let path = path.as_str();
            assert!(path == "/" || path.split('/').skip(1).all(is_plain), "{text:?}");
        }
    }
}

#[test]
fn a_url_gives_its_parts() {
    let parts = |text: &str| {
        let url = text.parse::<procura_caveats::Url>().unwrap();
        (url.is_https(), url.host(), url.address(), url.port(), url.origin())
    };
    let origin = |text: &str| text.parse().unwrap();
    assert_eq!(
        parts("https://A.com/b"),
        (true, "a.com".into(), None, 443, origin("https://a.com"))
    );
    let address = Some([10, 0, 0, 1].into());
    let expected = (false, "10.0.0.1".into(), address, 81, origin("http://10.0.0.1:81"));
    assert_eq!(parts("http://10.0.0.1:81/b"), expected);
}
