//! Installs npm packages.

use std::path::{Path, PathBuf};
use std::{env, fs};

use super::launcher::{INSTALL_IT, Launcher, Package, is_name, run};
use crate::caveats::Value;

pub(super) fn install(launcher: &Launcher, folder: &Path, is_update: bool) -> Result<(), String> {
    let mut npm = launcher.installer(folder);
    npm.args(["install", "--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"]);
    npm.args(["--no-update-notifier", "--global=false", "--bin-links", "--prefix"]).arg(folder);
    // npm builds a dependency that comes from git, whatever it is told about scripts.
    npm.env("npm_config_allow_git", "none").env("npm_config_git", "/usr/bin/false");
    npm.args(is_update.then_some(["--prefer-online", "--fetch-retries=0"]).into_iter().flatten());
    run(npm.arg("--").args(launcher.specs()))
}

/// The program that npx would choose among the packages in `folder`.
pub(super) fn program(launcher: &Launcher, folder: &Path) -> Result<PathBuf, String> {
    let package = launcher.name();
    let name =
        launcher.program.clone().or_else(|| own_program(folder, package)).ok_or_else(|| {
            format!(
                "{package} has no program, or several; name one, as in `npx -p {package} PROGRAM`"
            )
        })?;
    linked(folder, &name).ok_or_else(|| {
        format!("{package} has no program {name}; correct the name, or {INSTALL_IT}")
    })
}

/// The program, if the project around the working folder has the packages already.
pub(super) fn in_project(launcher: &Launcher) -> Option<PathBuf> {
    let here = env::current_dir().ok()?;
    let is_there = |folder: &Path, package: &Package| {
        manifest(folder, &package.name).is_some_and(|manifest| {
            let version = manifest.get("version").and_then(Value::as_str);
            package.spec == package.name
                || version.is_some() && version == package.version.as_deref()
        })
    };
    here.ancestors().find_map(|folder| match launcher.packages.as_slice() {
        all if all.iter().all(|it| is_there(folder, it)) => program(launcher, folder).ok(),
        [only] if launcher.program.is_none() => linked(folder, &only.spec),
        _ => None,
    })
}

/// Its only program, or else the one of its own name.
fn own_program(folder: &Path, package: &str) -> Option<String> {
    let (manifest, short) = (manifest(folder, package)?, package.rsplit('/').next()?);
    let Some(programs) = manifest.get("bin")?.as_object() else { return Some(short.into()) };
    let (first, file) = programs.iter().next()?;
    match programs.iter().all(|(_, other)| other == file) {
        true => first.rsplit('/').next().map(Into::into),
        false => programs.get(short).map(|_| short.into()),
    }
}

fn linked(folder: &Path, name: &str) -> Option<PathBuf> {
    Some(folder.join("node_modules/.bin").join(name)).filter(|it| is_name(name) && it.is_file())
}

fn manifest(folder: &Path, package: &str) -> Option<Value> {
    let file = folder.join("node_modules").join(package).join("package.json");
    file.is_file().then(|| fs::read_to_string(file).ok()?.parse().ok())?
}
