//! Checks on the workspace. A task is one module and one row of [`TASKS`].

mod advisories;
mod ci;
mod circles;
mod crate_map;
mod fuzz;
mod interop;
mod layering;
mod no_std;
mod npm;
mod packages;
mod peers;
mod semver;
mod vectors;
mod wheel;
mod workspace;

use std::{env, process::ExitCode};

use anyhow::Result;

struct Task {
    name: &'static str,
    arguments: &'static str,
    about: &'static str,
    run: fn(&[String]) -> Result<()>,
}

const TASKS: &[Task] = &[
    Task { name: "ci", arguments: "", about: "every check that a change must pass", run: ci::run },
    Task {
        name: "layering",
        arguments: "",
        about: "what each crate depends on, and what the top level holds",
        run: layering::run,
    },
    Task {
        name: "no-std",
        arguments: "",
        about: "layers 1 to 5, compiled with no standard library present",
        run: no_std::run,
    },
    Task {
        name: "vectors",
        arguments: "DIR",
        about: "the public test vectors in DIR",
        run: vectors::run,
    },
    Task {
        name: "interop",
        arguments: "[--install | --packages]",
        about: "the tests that need more than Rust; or only install, or only test our packages",
        run: interop::run,
    },
    Task {
        name: "packages",
        arguments: "--out DIR",
        about: "the wheel and the npm tarball for this machine",
        run: packages::run,
    },
    Task {
        name: "fuzz",
        arguments: "[TARGET...] [--seconds N]",
        about: "the fuzz targets, for five minutes each unless told otherwise",
        run: fuzz::run,
    },
    Task {
        name: "peers",
        arguments: "[--json]",
        about: "Procura timed beside Tenuo and Biscuit",
        run: peers::run,
    },
    Task {
        name: "semver",
        arguments: "REV [CRATE...]",
        about: "that the libraries still offer all that they did at a git revision",
        run: semver::run,
    },
    Task {
        name: "advisories",
        arguments: "",
        about: "the dependencies against the RustSec database, which it downloads",
        run: advisories::run,
    },
];

fn main() -> ExitCode {
    let words: Vec<String> = env::args_os().skip(1).map(|w| w.to_string_lossy().into()).collect();
    let Some((name, arguments)) = words.split_first() else { return usage() };
    let Some(task) = TASKS.iter().find(|task| task.name == name) else { return usage() };
    if task.arguments.is_empty() && !arguments.is_empty() {
        return usage();
    }
    match (task.run)(arguments) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn usage() -> ExitCode {
    eprintln!("Usage: cargo xtask TASK\n");
    for Task { name, arguments, about, .. } in TASKS {
        eprintln!("  {:34}{about}", format!("{name} {arguments}"));
    }
    ExitCode::from(2)
}
