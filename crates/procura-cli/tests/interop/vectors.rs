//! The test vectors, before a verifier in Python that shares no code with the crates.

use std::{fs, process::Command};

use serde_json::Value;

use crate::peer::installed;

const VECTORS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/vectors.json");
const WITHIN: [&str; 4] = ["none", "encoding", "signature", "linkage"];
const BEYOND: [&str; 7] =
    ["narrowing", "time", "caveats", "pins", "audience", "revocation", "replay"];

#[test]
#[ignore = "needs Python with cwt"]
fn the_python_verifier_agrees_on_all_within_its_scope() {
    let mut python = Command::new(installed("venv/bin/python"));
    let output = python.args([&installed("verifier.py"), VECTORS]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let answers = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
    let answers: Vec<Value> = answers.map(Result::unwrap).collect();

    let file: Value = serde_json::from_slice(&fs::read(VECTORS).unwrap()).unwrap();
    let vectors = file["vectors"].as_array().unwrap();
    assert!(!answers.is_empty() && answers.len() == vectors.len());
    let mut agreed = 0;
    for (vector, answer) in vectors.iter().zip(&answers) {
        let (name, rule) = (&vector["name"], vector["rule"].as_str().unwrap());
        if WITHIN.contains(&rule) {
            assert_eq!(answer["verdict"], vector["verdict"], "{name}");
            agreed += 1;
        } else {
            // This shows that nothing else is wrong with it.
            assert!(BEYOND.contains(&rule), "{name} has an unknown rule");
            assert_eq!(answer["verdict"], "valid", "{name}");
            println!("beyond its scope ({rule}): {name}");
        }
        assert!(vector["id"].is_null() || answer["id"] == vector["id"], "{name}");
    }
    println!("agreed on {agreed} of {} vectors", vectors.len());
}
