//! The trust file.

use std::os::unix::fs::chown;
use std::{fs, io::Read, sync::Barrier, thread};

use procura_store::caveats::{Number, Rule, Terms, Timestamp};
use procura_store::trust::{Pin, Purpose, TrustStore};
use procura_store::{Error, Home};

use crate::{Scratch, chmod, key, mode, names_in, refused, saved_forms};

fn pin(seed: u8) -> Pin {
    Pin::issuer(key(seed).public())
}

fn add(home: &Home, pin: Pin) -> Result<Option<Pin>, Error> {
    home.update_trust(|trust| Ok(trust.insert(pin)))
}

fn pinned() -> (Scratch, Home) {
    let scratch = Scratch::new();
    let home = scratch.home();
    add(&home, pin(1)).unwrap();
    (scratch, home)
}

#[test]
fn a_missing_file_is_no_pins_and_reading_makes_nothing() {
    let scratch = Scratch::new();
    assert_eq!(scratch.home().trust().unwrap(), TrustStore::default());
    assert!(!scratch.home().path().exists());
}

#[test]
fn pins_read_back_from_a_private_file_that_states_its_version() {
    let (_scratch, home) = pinned();
    let rule = Rule::new().max("0.30000000000000000001".parse::<Number>().unwrap());
    let ceiling = Terms::new().argument("refund", "amount", rule).unwrap().depth(2);
    let full = (pin(2).with_purpose(Purpose::Revoke))
        .with_label("a\"\n[[pin]]\u{1b}\u{202e}é")
        .with_expiry(Timestamp::from_unix(1_800_000_000))
        .with_ceiling(&ceiling.budget("9.50 USD".parse().unwrap()))
        .unwrap();
    add(&home, full.clone()).unwrap();

    let text = fs::read_to_string(home.trust_path()).unwrap();
    assert!(text.starts_with("version = 1\n") && !text.contains(['\u{1b}', '\u{202e}']), "{text}");
    assert_eq!(mode(home.trust_path()), 0o600);
    for bytes in saved_forms(&text) {
        fs::write(home.trust_path(), bytes).unwrap();
        assert_eq!(home.trust().unwrap(), TrustStore::from_iter([pin(1), full.clone()]));
    }
}

#[test]
fn a_damaged_or_later_file_is_an_error_and_is_left_as_it_is() {
    let (_scratch, home) = pinned();
    let good = fs::read_to_string(home.trust_path()).unwrap();
    for (bytes, expected) in [
        (Vec::new(), "version"),
        (vec![0; 64], "bad TOML"),
        (vec![0xc0; 64], "not UTF-8"),
        (good.as_bytes()[..good.len() - 3].into(), "bad TOML"),
        (good.replace("version = 1", "").into(), "version"),
        (good.replace("version = 1", "version = 2").into(), "upgrade Procura"),
        (good.replace("[[pin]]", "[[pins]]").into(), "pins"),
        (good.replace("z6Mk", "z6M").into(), "line 4"),
        (format!("{good}untill = 2020-01-01").into(), "untill"),
        (format!("{good}{}", good.replace("version = 1", "")).into(), "pinned twice"),
    ] {
        fs::write(home.trust_path(), &bytes).unwrap();
        let message = refused(home.trust(), expected);
        assert!(message.contains("trust.toml") && message.contains("nothing is trusted"));
        refused(add(&home, pin(2)), expected);
        assert_eq!(fs::read(home.trust_path()).unwrap(), bytes);
    }
}

#[test]
fn a_change_replaces_the_file_whole() {
    let (_scratch, home) = pinned();
    let before = fs::read_to_string(home.trust_path()).unwrap();
    let (mut reader, mut seen) = (fs::File::open(home.trust_path()).unwrap(), String::new());
    add(&home, pin(2)).unwrap();
    reader.read_to_string(&mut seen).unwrap();
    assert_eq!(seen, before);
    assert_eq!(home.trust().unwrap().pins().len(), 2);
    assert_eq!(names_in(home.path()), ["trust.lock", "trust.toml"]);
}

#[test]
fn a_change_that_fails_or_would_not_read_back_changes_nothing() {
    let (_scratch, home) = pinned();
    let failing = home.update_trust(|trust| {
        trust.remove(&key(1).public());
        home.public("nobody")
    });
    refused(failing, "nobody");
    refused(add(&home, pin(2).with_label("x".repeat(4 << 20))), "too large");
    assert_eq!(home.trust().unwrap(), TrustStore::from_iter([pin(1)]));
}

#[test]
fn a_ceiling_that_lists_null_is_refused_with_the_remedy() {
    let (_scratch, home) = pinned();
    let ceiling = |rule| pin(2).with_ceiling(&Terms::new().argument("t", "a", rule).unwrap());
    let listed = Rule::new().one_of([None, Some("a")]).unwrap();
    refused(add(&home, ceiling(listed).unwrap()), "nullable = true");
    add(&home, ceiling(Rule::new().one_of(["a"]).unwrap().nullable()).unwrap()).unwrap();
}

#[test]
fn two_writers_lose_no_pin() {
    let scratch = Scratch::new();
    let start = Barrier::new(2);
    thread::scope(|scope| {
        for seeds in [0..12, 12..24] {
            scope.spawn(|| {
                start.wait();
                seeds.for_each(|seed| assert_eq!(add(&scratch.home(), pin(seed)).unwrap(), None));
            });
        }
    });
    assert_eq!(scratch.home().trust().unwrap(), (0..24).map(pin).collect());
}

#[test]
fn a_writer_holds_the_lock_against_other_processes_and_readers_do_not_wait() {
    let (_scratch, home) = pinned();
    let is_locked = || fs::File::open(home.path().join("trust.lock")).unwrap().try_lock().is_err();
    let during = home.update_trust(|_| Ok((is_locked(), home.trust()?.pins().len())));
    assert_eq!((during.unwrap(), is_locked()), ((true, 1), false));
}

#[test]
fn what_others_can_change_is_refused_with_the_remedy() {
    let (scratch, home) = pinned();
    for (name, open, closed) in [
        ("home/trust.toml", 0o664, 0o644),
        ("home/trust.toml", 0o646, 0o644),
        ("home", 0o775, 0o755),
        ("home", 0o757, 0o755),
    ] {
        let path = scratch.path(name);
        let remedy = format!("chmod go-w {}", path.display());
        chmod(&path, open);
        refused(home.trust(), &remedy);
        refused(add(&home, pin(2)), &remedy);
        chmod(&path, closed);
        assert_eq!(home.trust().unwrap().pins().len(), 1);
    }
}

#[test]
fn what_another_user_owns_is_refused_with_the_remedy() {
    let user = rustix::process::geteuid();
    if !user.is_root() {
        // Only root can give a file away, so this takes a folder that is root's already.
        refused(Home::at("/").trust(), &format!("chown {} /", user.as_raw()));
        return;
    }
    let (_scratch, home) = pinned();
    for path in [&home.trust_path(), home.path()] {
        let remedy = format!("chown 0 {}", path.display());
        chown(path, Some(1), None).unwrap();
        refused(home.trust(), &remedy);
        refused(add(&home, pin(2)), &remedy);
        chown(path, Some(0), None).unwrap();
        assert_eq!(home.trust().unwrap().pins().len(), 1);
    }
}

#[test]
fn a_linked_file_is_checked_and_changed_where_it_is_and_must_exist() {
    let (scratch, home) = pinned();
    let target = scratch.write("dotfiles/pins.toml", "");
    fs::rename(home.trust_path(), &target).unwrap();
    scratch.link("home/trust.toml", &target);

    chmod(scratch.path("dotfiles"), 0o777);
    refused(home.trust(), "dotfiles can be changed by others");
    chmod(scratch.path("dotfiles"), 0o755);
    add(&home, pin(2)).unwrap();
    assert!(home.trust_path().is_symlink());
    assert_eq!(home.trust().unwrap().pins().len(), 2);

    fs::remove_file(target).unwrap();
    refused(home.trust(), "cannot read");
}
