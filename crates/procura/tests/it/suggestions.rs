//! Suggested terms, on a file system that the test makes up.

use std::collections::BTreeSet;

use procura::caveats::{
    AbsolutePath, Action, Amount, CaveatChain, Command, Context, Fact, Literal, Terms, Timestamp,
    Value,
};
use procura::store::Document;
use procura::suggest::{Files, Suggestion, Surroundings, Work};

/// The files that exist. Whatever lies above one is a folder, and what is called `link` is one.
struct Tree(BTreeSet<String>);

impl Files for Tree {
    fn list(&self, folder: &AbsolutePath) -> Option<Vec<String>> {
        let start = format!("{}/", folder.as_str().trim_end_matches('/'));
        let names = self.0.iter().filter_map(|file| file.strip_prefix(&start)?.split('/').next());
        Some(Vec::from_iter(BTreeSet::from_iter(names.map(String::from))))
            .filter(|all| !all.is_empty())
    }

    fn leads_elsewhere(&self, path: &AbsolutePath) -> bool {
        path.as_str().ends_with("/link")
    }
}

fn path(text: &str) -> AbsolutePath {
    text.parse().unwrap()
}

fn suggest(work: &Work, files: impl IntoIterator<Item: Into<String>>) -> Suggestion {
    let files = Tree(files.into_iter().map(Into::into).collect());
    let private = [path("/srv/state/ledger.db")];
    work.suggest(&Surroundings { home: Some(&path("/data/ada")), private: &private, files: &files })
}

/// The `read` list and the warnings, after reads of these paths.
fn reads(touched: &[&str], others: &[&str]) -> (Vec<String>, String) {
    let mut work = Work::default();
    let facts = Vec::from_iter(touched.iter().map(|it| Fact::Read(path(it))));
    work.add(&"read".parse().unwrap(), Some(&facts), None);
    let suggestion = suggest(&work, touched.iter().chain(others).copied());
    let list = suggestion.table().get("read").and_then(Value::as_list).unwrap_or_default();
    (list.iter().map(|it| it.as_str().unwrap().into()).collect(), suggestion.warnings().join("\n"))
}

/// The chain that the file's text comes to.
fn read_back(suggestion: &Suggestion) -> CaveatChain {
    let text = suggestion.to_string();
    let file =
        Document::parse("terms.toml", &text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    assert_eq!(file.value().digest(), Value::from(suggestion.table().clone()).digest(), "{text}");
    let terms = Terms::from_value(file.value(), &Literal).unwrap();
    CaveatChain::new(terms.for_root(Timestamp::now()).unwrap()).unwrap()
}

fn allows(chain: &CaveatChain, action: &Action) -> bool {
    chain.check(action, &Context::at(Timestamp::now())).is_allowed()
}

#[test]
fn two_files_become_their_folder_and_one_file_or_two_folders_stay() {
    assert_eq!(reads(&["/w/a/1", "/w/a/2", "/w/a/deep/3", "/w/b/1"], &[]).0, ["/w/a", "/w/b/1"]);
    assert_eq!(reads(&["/w/a", "/w/b", "/w/c"], &["/w/a/1", "/w/b/1"]).0, ["/w/a", "/w/b", "/w/c"]);
    assert_eq!(reads(&["/usr/src/app/1", "/usr/src/app/2"], &[]).0, ["/usr/src/app"]);
    assert_eq!(
        reads(&["/app/1", "/app/2"], &["/app/.env.example", "/app/node_modules/a.pem"]).0,
        ["/app"]
    );
}

#[test]
fn files_stay_apart_in_a_folder_that_is_too_wide_or_holds_a_secret() {
    for folder in "/data/ada /data /home/bob /etc /etc/nginx /tmp /data/ada/.config/app /w/secrets /srv/state /w /v".split(' ') {
        let touched = [format!("{folder}/1"), format!("{folder}/2")];
        let others = ["/w/deep/.env.local", "/v/Server.PEM"];
        assert_eq!(reads(&touched.each_ref().map(String::as_str), &others).0, touched);
    }
}

#[test]
fn a_secret_is_flagged_and_a_wide_folder_or_a_new_link_is_left_out() {
    let (granted, warnings) = reads(&["/data/ada/.ssh/id_rsa", "/w/.env", "/w/a"], &[]);
    assert_eq!(granted, ["/data/ada/.ssh/id_rsa", "/w/.env", "/w/a"]);
    assert_eq!(warnings.matches("a secret was touched").count(), 2, "{warnings}");
    assert!(reads(&["/w", "/w/.env"], &[]).1.contains("holds /w/.env"));
    assert!(reads(&["/etc/app"], &["/etc/app/a"]).1.contains("though it is a system folder"));
    assert!(reads(&["/root/.app"], &["/root/.app/a"]).1.contains("though it may hold secrets"));
    assert_eq!(reads(&["/w"], &["/w/a"]).1, "");
    for wide in ["/", "/data/ada", "/etc", "/var", "/data/ada/.aws", "/data/ada/.config", "/w/link"]
    {
        let (granted, warnings) = reads(&[wide, "/data/ada/app/1"], &[]);
        assert_eq!(granted, ["/data/ada/app/1"]);
        assert!(warnings.starts_with(&format!("left out: read {wide}, since")), "{warnings}");
    }
}

#[test]
fn nobodys_home_or_browser_is_granted_or_grouped() {
    for wide in ["/var/home/bob", "/mnt/c", "/mnt/c/Users/bob", "/root", "/root/.mozilla/firefox"] {
        let inner = format!("{wide}/a");
        assert_eq!(reads(&[wide], &[&inner]).0, [""; 0], "{wide}");
    }
    for (folder, grants) in [("/home/bob/.app", 2), ("/root/.app", 2), ("/home/bob/app", 1)] {
        let touched = [format!("{folder}/1"), format!("{folder}/2")];
        assert_eq!(reads(&touched.each_ref().map(String::as_str), &[]).0.len(), grants, "{folder}");
    }
}

#[test]
fn a_folder_that_was_only_listed_is_granted_without_its_secrets() {
    let files = ["/w/a", "/w/.env", "/w/deep/secrets/db"];
    let after = |fact| {
        let mut work = Work::default();
        work.add(&"t".parse().unwrap(), Some(&[fact]), None);
        let suggestion = suggest(&work, files);
        let chain = read_back(&suggestion);
        let reads = |file| allows(&chain, &Action::described("t").reads(file).unwrap());
        assert!(reads("/w"));
        (files.map(reads), suggestion.warnings().join(""))
    };
    assert_eq!(after(Fact::Read(path("/w"))), ([true, false, false], String::new()));
    let (allowed, warnings) = after(Fact::ReadTree(path("/w")));
    assert!(allowed == [true; 3] && warnings.contains("holds /w/.env"), "{warnings}");
}

#[test]
fn a_folder_that_could_not_be_searched_is_not_taken_to_be_clean() {
    let grants = |folders| {
        let others = Vec::from_iter((0..folders).map(|n| format!("/w/{n}/a")));
        reads(&["/w/a", "/w/b"], &Vec::from_iter(others.iter().map(String::as_str))).0
    };
    assert_eq!(grants(999), ["/w"]);
    assert_eq!(grants(1000), ["/w/a", "/w/b"]);

    let mut work = Work::default();
    work.add(&"t".parse().unwrap(), Some(&["/w/a", "/w/b"].map(|it| Fact::Read(path(it)))), None);
    assert!(suggest(&work, [""; 0]).warnings().join("").contains("/w is not on this machine"));
    assert!(suggest(&work, ["/w/a"]).warnings().is_empty());
}

#[test]
fn many_scattered_files_are_grouped_further() {
    let files = Vec::from_iter((0..150).map(|n| format!("/w/src/{n}/mod.rs")));
    assert_eq!(reads(&Vec::from_iter(files.iter().map(String::as_str)), &[]).0, ["/w/src"]);
}

#[test]
fn a_name_that_would_be_a_pattern_grants_nothing() {
    let mut work = Work::default();
    let any = Fact::Command(Command::from_words(["git", "*"]).unwrap());
    work.add(&"*".parse().unwrap(), Some(&[]), None);
    assert!(!allows(&read_back(&suggest(&work, [""; 0])), &Action::described("other")));
    work.add(&"run".parse().unwrap(), Some(&[any]), None);
    let chain = read_back(&suggest(&work, [""; 0]));
    let run = |words| Action::described("run").runs_command(Command::from_words(words).unwrap());
    assert!(allows(&chain, &run(["git", "*"])) && !allows(&chain, &run(["git", "push"])));
}

#[test]
fn an_undescribed_tool_passes_by_name_or_is_said_not_to() {
    let (mut work, call) = (Work::default(), Action::undescribed("add"));
    work.add(&"add".parse().unwrap(), None, None);
    assert!(allows(&read_back(&suggest(&work, [""; 0])), &call));
    work.add(&"read".parse().unwrap(), Some(&[Fact::Read(path("/w/a"))]), None);
    let suggestion = suggest(&work, [""; 0]);
    assert!(!allows(&read_back(&suggestion), &call));
    assert!(suggestion.warnings().join("").contains("no profile describes add"));
}

const FORBIDDEN: [&str; 9] = [
    "/",
    "/data",
    "/data/ada",
    "/etc",
    "/tmp",
    "/home/bob",
    "/data/ada/.ssh",
    "/w/secrets",
    "/srv/state",
];
const FOLDERS: [&str; 4] = ["/w", "/w/a", "/data/ada/app", "/w/\"]\nall = true #"];
const NAMES: [&str; 10] = [
    "a",
    "b.md",
    ".env",
    "k.pem",
    "x y",
    "\\",
    "'''",
    "\r\n[tool.x]",
    "\u{202e}\u{7f}\u{1b}",
    "é\u{e0041}*",
];

fn pick<'a>(random: &mut fastrand::Rng, from: &[&'a str]) -> &'a str {
    random.choice(from).unwrap()
}

fn any_file(random: &mut fastrand::Rng) -> String {
    let folder = pick(random, &[&FORBIDDEN[..], &FOLDERS, &FOLDERS].concat());
    let inner = if random.u8(..4) == 0 { "/sub" } else { "" };
    path(&format!("{folder}{inner}/{}-{}", random.u8(..2), pick(random, &NAMES))).to_string()
}

fn any_action(random: &mut fastrand::Rng, files: &mut Vec<String>) -> Action {
    let mut action = Action::described(pick(random, &["read", "write", "a\"b", "x # y", "c\\"]));
    for _ in 0..random.u8(..4) {
        let (file, name) = (any_file(random), pick(random, &NAMES));
        action = match random.u8(..12) {
            0..4 => action.reads(&file).unwrap(),
            4..6 => action.writes(&file).unwrap(),
            6 => action.reads_tree(pick(random, &FOLDERS)).unwrap(),
            7 => action.runs_command(Command::from_words(["ls", name]).unwrap()),
            8 => action
                .contacts(pick(random, &["https://a.test/x?k=1", "http://b.test:81/"]))
                .unwrap(),
            9 => action
                .costs(Amount::new(random.u64(..9), pick(random, &["USD", "USD", "EUR"])).unwrap()),
            10 => action.counterparty(pick(random, &["acme", "b\"c"])).unwrap(),
            _ => action.jurisdiction("eu").unwrap(),
        };
        files.push(file);
    }
    action
}

#[test]
fn the_terms_allow_every_call_and_no_forbidden_folder() {
    let mut grouped = 0;
    for seed in 0..150 {
        let (mut random, mut files, mut work) =
            (fastrand::Rng::with_seed(seed), Vec::new(), Work::default());
        let actions =
            Vec::from_iter((0..random.u8(1..30)).map(|_| any_action(&mut random, &mut files)));
        for action in &actions {
            work.add(&action.tool().parse().unwrap(), Some(&action.facts()), action.cost());
        }
        let wide = Fact::ReadTree(path(pick(&mut random, &FORBIDDEN[..8])));
        work.add(&"read".parse().unwrap(), Some(&[wide]), None);
        files.extend(FORBIDDEN.map(|folder| path(&format!("{folder}/untouched")).to_string()));
        let suggestion = suggest(&work, files);
        let chain = read_back(&suggestion);
        for action in &actions {
            assert!(allows(&chain, action), "seed {seed}: {action:?}\n{suggestion}");
        }
        let reaches = |file: &str| chain.may_read(&path(file)) || chain.may_write(&path(file));
        // A search of `/w` takes in its folder of secrets, and is flagged for that.
        let searched =
            actions.iter().any(|it| it.places_read().any(|(place, _)| place.as_str() == "/w"));
        for folder in FORBIDDEN.into_iter().filter(|it| !(searched && it.starts_with("/w/"))) {
            assert!(
                !reaches(&format!("{folder}/untouched")),
                "seed {seed}: {folder}\n{suggestion}"
            );
        }
        assert!(!allows(&chain, &Action::described("other")) && !reaches("/elsewhere/a"));
        grouped += u32::from(reaches("/data/ada/app/untouched"));
    }
    assert!(grouped > 10);
}
