//! OpenSSH's public keys, alone and as `authorized_keys`.

use base64ct::{Base64, Encoding};
use ed25519_dalek::SigningKey;
use ed25519_dalek::pkcs8::{EncodePublicKey, spki::der::pem::LineEnding};

use crate::{Scratch, key, refused, saved_forms, ssh_blob};

fn line(algorithm: &str, bytes: &[u8]) -> String {
    format!("{algorithm} {}", Base64::encode_string(&ssh_blob(&[algorithm.as_bytes(), bytes])))
}

fn ed25519(seed: u8) -> String {
    line("ssh-ed25519", key(seed).public().as_bytes())
}

#[test]
fn a_list_is_read_however_it_was_saved() {
    let scratch = Scratch::new();
    let [one, two, three] = [1, 2, 3].map(|seed| key(seed).public());
    let text = format!(
        "{} Zoë's  laptop \n# {}\n\n\t{}\nno-pty {}\n{three}\n{} again\n",
        ed25519(1),
        ed25519(4),
        ed25519(2).replace(' ', "\t"),
        line("ssh-rsa", b"n"),
        ed25519(1),
    );
    for bytes in saved_forms(&text).into_iter().chain([text.replace('\n', "\r").into()]) {
        let path = scratch.write("keys.txt", bytes).display().to_string();
        let list = scratch.home().public_keys(&path).unwrap();
        let expected = [(one, Some("Zoë's  laptop")), (two, None), (three, None)];
        assert_eq!(list.keys().collect::<Vec<_>>(), expected);
        assert_eq!(list.skipped().map(|(_, what)| what).collect::<Vec<_>>(), ["an RSA key"]);
        refused(scratch.home().public(&path), "holds 3 keys");
    }
}

#[test]
fn a_key_with_anything_before_it_fails_the_list() {
    let scratch = Scratch::new();
    let read = |before: &str| {
        let text = format!("{}\n{before} {} no-pty\n", ed25519(1), ed25519(2));
        scratch.home().public_keys(scratch.write("keys.txt", text).to_str().unwrap())
    };
    assert_eq!(read("").unwrap().keys().len(), 2);
    for before in [
        r#"from="10.0.0.1""#,
        r#"command="echo \"a b\"",no-pty"#,
        &format!(r#"command="x {} y""#, ed25519(3)),
        "cert-authority",
        r#"expiry-time="20300101""#,
        "RESTRICT",
        "an-option-of-the-future",
        "@revoked example.com",
    ] {
        refused(read(before), "line 2, has options");
        refused(scratch.home().public(&format!("{before} {}", ed25519(2))), "has options");
    }
}

#[test]
fn a_key_that_sshd_takes_for_a_comment_is_never_read() {
    let scratch = Scratch::new();
    let read =
        |text: &str| scratch.home().public_keys(scratch.write("keys.txt", text).to_str().unwrap());
    let (listed, hidden) = (ed25519(1), ed25519(2));
    let pem = SigningKey::from_bytes(&[2; 32]).verifying_key().to_public_key_pem(LineEnding::LF);
    let pem = pem.unwrap().replace('\n', "");
    for before in [&listed, "# retired", &line("ssh-rsa", b"n")] {
        let keys = read(&format!("{before}\r\n{hidden}\n")).unwrap();
        assert_eq!(keys.keys().last(), Some((key(2).public(), None)));
        refused(read(&format!("{before} x\r{hidden}\n")), "line 1, has a carriage return");
        refused(read(&format!("{before} {pem}\n")), "in a comment or among other keys");
    }
    assert!(read(&format!("# mine\n {pem}\n")).unwrap().keys().eq([(key(2).public(), None)]));
    for other in [listed, format!("restrict {hidden}"), key(1).public().to_string()] {
        refused(read(&format!("{other}\n {pem}\n")), "in a comment or among other keys");
    }
}

#[test]
fn what_is_no_plain_ed25519_key_is_named() {
    let scratch = Scratch::new();
    let (home, good) = (scratch.home(), ed25519(1));
    assert_eq!(home.public(&good).unwrap(), key(1).public());
    refused(home.secret(&good), "is a public key");
    refused(home.secret("ssh-agent:"), "say which");
    refused(home.import_key("copy", "ssh-agent:id.pub"), "cannot be read out of");
    let mut identity = [0; 32];
    identity[0] = 1;
    for (text, said) in [
        (line("ssh-rsa", b"n"), "is an RSA key"),
        (line("ssh-dss", b"p"), "is a DSA key"),
        (line("ecdsa-sha2-nistp256", b"q"), "is an ECDSA key"),
        (line("sk-ssh-ed25519@openssh.com", key(1).public().as_bytes()), "(-sk)"),
        (line("ssh-ed25519-cert-v01@openssh.com", b"nonce"), "is an SSH certificate"),
        (line("ssh-ed25519", &identity), "not a usable"),
        (line("ssh-ed25519", &[7; 31]), "is damaged"),
        (format!("{good}AAAA"), "is damaged"),
        (good.strip_suffix(|_| true).unwrap().into(), "is damaged"),
        (line("ssh-rsa", b"n").replace("ssh-rsa", "ssh-ed25519"), "is damaged"),
    ] {
        refused(home.public(&text), said);
        refused(home.public(scratch.write("key.pub", &text).to_str().unwrap()), said);
    }
    for (text, said) in [
        ("# nobody\n", "holds no key"),
        ("Not Found", "line 1, is not a key"),
        ("---- BEGIN SSH2 PUBLIC KEY ----", "ssh-keygen -i"),
        ("PuTTY-User-Key-File-3: ssh-ed25519", "holds a secret key"),
    ] {
        refused(home.public(scratch.write("key.pub", text).to_str().unwrap()), said);
    }
}
