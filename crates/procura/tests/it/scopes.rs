use std::path::PathBuf;
use std::{fs, os::unix::fs::symlink};

use procura::caveats::{Code, Object, Reason, SecretKey, Terms, Timestamp};
use procura::{Authority, Error, Procura, Scope, cert::Credential, gate::Profile};
use procura::{store::Home, trust::Pin};

/// A folder that holds the home too.
struct Machine {
    _folder: tempfile::TempDir,
    top: PathBuf,
    procura: Procura,
}

impl Machine {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let top = folder.path().canonicalize().unwrap();
        Self { procura: Procura::new(Home::at(top.join("home"))), top, _folder: folder }
    }

    fn terms(&self, more: &str) -> Terms {
        self.procura.terms(&format!("read = '{}'\n{more}", self.top.display())).unwrap()
    }

    fn issue(&self, more: &str) -> Scope {
        self.procura.issue(self.terms(more), tools()).unwrap()
    }

    /// The code of the denial, if reading `name` is denied.
    fn read(&self, scope: &Scope, name: &str) -> Option<Code> {
        let path = self.top.join(name);
        scope.call("read", Object::new().with("path", path.to_str().unwrap())).err().map(code)
    }
}

#[test]
fn sub_agents_share_the_count_and_never_widen() {
    let here = Machine::new();
    let planner = here.issue("max-calls = 2\ndepth = 1");
    let reader = planner.delegate(&Terms::new()).unwrap();
    assert_eq!([here.read(&reader, "a"), here.read(&planner, "a")], [None, None]);
    assert_eq!(here.read(&reader, "a"), Some(Code::LimitReached));
    assert!(planner.delegate(&Terms::new().read("/").unwrap()).is_err());
    assert!(reader.delegate(&Terms::new()).is_err());
}

#[test]
fn a_rate_outlives_a_start_and_a_total_does_not() {
    let here = Machine::new();
    for (limit, second) in [("rate = '1/1h'", Some(Code::LimitReached)), ("max-calls = 1", None)] {
        assert_eq!(here.read(&here.issue(limit), "a"), None);
        assert_eq!(here.read(&here.issue(limit), "a"), second, "{limit}");
    }
}

#[test]
fn no_grant_reaches_the_home_or_a_protected_file() {
    let mut here = Machine::new();
    fs::write(here.top.join("terms.toml"), "").unwrap();
    symlink("home", here.top.join("link")).unwrap();
    assert_eq!(here.read(&here.issue(""), "terms.toml"), None);
    here.procura = here.procura.protect(here.top.join("terms.toml"));
    let scope = here.issue("depth = 1");
    for scope in [scope.delegate(&Terms::new()).unwrap(), scope] {
        for name in ["home/keys/guard.pem", "link/ledger.db", "terms.toml"] {
            assert_eq!(here.read(&scope, name), Some(Code::Forbidden), "{name}");
        }
        assert_eq!(here.read(&scope, "homely"), None);
    }
}

#[test]
fn approvals_need_a_ledger_that_an_approver_can_reach() {
    let here = Machine::new();
    let approver = SecretKey::generate().public();
    let terms = here.terms(&format!("approver = '{approver}'"));
    let scope = here.procura.issue(terms.clone(), tools()).unwrap();
    assert_eq!(here.read(&scope, "a"), Some(Code::NeedsApproval));
    assert_eq!(here.procura.ledger().unwrap().waiting().unwrap().len(), 1);
    let fleeting = here.procura.clone().with_ledger("memory");
    assert!(matches!(fleeting.issue(terms, tools()), Err(Error::Unapprovable)));
    assert_eq!(here.read(&fleeting.issue(here.terms(""), tools()).unwrap(), "a"), None);
}

#[test]
fn a_given_credential_needs_a_pin_and_its_own_key() {
    let (here, root) = (Machine::new(), SecretKey::generate());
    let home = here.procura.home();
    let [holder, _] = ["me", "other"].map(|it| home.add_key(it, &SecretKey::generate()).unwrap());
    let credential = Credential::issue(&root, holder, &here.terms(""), Timestamp::now()).unwrap();
    let given = |key| {
        let gate = here.procura.guard_gate("here".parse().unwrap()).unwrap();
        Authority::from_credential(&here.procura, gate, credential.clone(), key)
    };
    let message = given("me").unwrap_err().to_string();
    assert!(message.contains(&format!("procura trust add {}", root.public())), "{message}");
    home.update_trust(|trust| Ok(trust.insert(Pin::issuer(root.public())))).unwrap();
    assert!(given("other").is_err());
    assert_eq!(here.read(&Scope::new(given("me").unwrap(), tools()).unwrap(), "a"), None);
}

fn tools() -> Profile {
    procura::profile("tool.read.read = 'path'").unwrap()
}

fn code(error: Error) -> Code {
    let Error::Denied(verdict) = &error else { panic!("{error}") };
    let reason = verdict.reasons().first().unwrap();
    assert!(error.to_string().contains(reason.message()));
    reason.code()
}

#[test]
fn a_call_may_bring_its_own_profile_and_still_reaches_no_private_path() {
    let here = Machine::new();
    let (scope, tool) = (here.issue(""), "late".parse().unwrap());
    let late = procura::profile("tool.late.read = 'path'").unwrap();
    let denial = |profile: &Profile, name: &str| {
        let arguments = Object::new().with("path", here.top.join(name).to_str().unwrap());
        scope
            .check_as(profile, &tool, arguments.into())
            .decide()
            .reasons()
            .first()
            .map(Reason::code)
    };
    assert_eq!(denial(&late, "a"), None);
    assert_eq!(denial(&late, "home/keys"), Some(Code::Forbidden));
    assert_eq!(denial(&tools(), "a"), Some(Code::Undescribed));
}

#[test]
fn a_credential_that_a_scope_passed_on_draws_on_its_rate() {
    let here = Machine::new();
    let (planner, key) = (here.issue("rate = '2/1h'\ndepth = 1"), SecretKey::generate());
    let lent = planner.agent().delegate_to(key.public(), &Terms::new(), Timestamp::now()).unwrap();
    here.procura.home().add_key("worker", &key).unwrap();
    let gate = here.procura.guard_gate("elsewhere".parse().unwrap()).unwrap();
    let given = Authority::from_credential(&here.procura, gate, lent, "worker").unwrap();
    let worker = Scope::new(given, tools()).unwrap();
    assert_eq!([here.read(&planner, "a"), here.read(&worker, "a")], [None, None]);
    assert_eq!(here.read(&worker, "a"), Some(Code::LimitReached));
}

#[test]
fn a_pattern_is_no_path() {
    let procura = Machine::new().procura;
    assert!(procura.terms("except = 'a.pem'").is_ok());
    let refusal = procura.terms("except = '*.pem'").unwrap_err().to_string();
    assert!(refusal.contains("give except-name"), "{refusal}");
}
