//! The package for Node.js: packing it, and testing it as it is installed.

use std::path::{Path, PathBuf};
use std::{env::consts, fs, process::Command};

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Map, Value, json};

use crate::workspace::{command, execute, metadata, output, root};

const PACKAGE: &str = "crates/procura-node";
const QUIETLY: &str = "--ignore-scripts --no-audit --no-fund --loglevel error";

/// Writes the tarball for this machine into `out`, from the built `addon` and the built command.
pub(crate) fn pack(addon: &Path, procura: &Path, out: &Path) -> Result<PathBuf> {
    let folder = metadata()?.target_directory.as_std_path().join("npm");
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    let mut manifest = manifest()?;
    project(&folder, &manifest, &["lib", "README.md", "LICENSE-APACHE", "LICENSE-MIT"])?;
    execute(&mut tool(&folder, "tsc", "--project ."))?;
    copy(addon, &folder.join("native/procura.node"))?;
    copy(procura, &folder.join("native/procura"))?;

    let version = env!("CARGO_PKG_VERSION");
    ensure!(manifest.get("version") == Some(&json!(version)), "{PACKAGE} is not at {version}");
    manifest.remove("devDependencies");
    manifest.extend(platform(consts::OS, consts::ARCH)?);
    write_manifest(&folder, &manifest)?;
    fs::create_dir_all(out)?;
    let out = out.canonicalize()?;
    execute(npm(&folder, "pack").arg("--pack-destination").arg(&out))?;
    Ok(out.join(format!("procura-auth-{version}.tgz")))
}

/// Installs `tarball` into a new project outside the checkout, and there checks types, lints and
/// runs the tests. `python` is an interpreter that has the wheel.
pub(crate) fn test(tarball: &Path, python: &Path) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let folder = scratch.path();
    // Under the package's own name, the project's imports of it would lead back to the project.
    let mut manifest = manifest()?;
    manifest.retain(|name, _| ["type", "devDependencies"].contains(&name.as_str()));
    project(folder, &manifest, &["lib", "test", ".oxlintrc.json"])?;
    execute(npm(folder, "install --no-save").arg(tarball.canonicalize()?))?;
    output(&mut tool(folder, "procura", "tour"))?;
    for page in ["typescript.md", "vectors.json"] {
        copy(&root().join("docs").join(page), &folder.join(page))?;
    }
    copy(&root().join(PACKAGE).join("README.md"), &folder.join("README.md"))?;
    execute(&mut tool(folder, "prettier", "--print-width 100 --check lib test"))?;
    execute(&mut tool(folder, "oxlint", "--deny-warnings lib test"))?;

    let python = std::path::absolute(python)?;
    let run = |tests: &str| {
        execute(&mut tool(folder, "tsc", "--project test"))?;
        let mut node = command("node", &format!("--enable-source-maps --test {tests}"));
        execute(node.current_dir(folder).env("PROCURA_TEST_PYTHON", &python))
    };
    run(&compiled_tests(folder)?)?;

    // The next major version of the AI SDK takes the place of the first.
    let modules = folder.join("node_modules");
    fs::remove_dir_all(modules.join("ai"))?;
    fs::rename(modules.join("ai-7"), modules.join("ai"))?;
    run("build/ai.test.js")
}

fn manifest() -> Result<Map<String, Value>> {
    Ok(serde_json::from_str(&fs::read_to_string(root().join(PACKAGE).join("package.json"))?)?)
}

fn write_manifest(folder: &Path, manifest: &Map<String, Value>) -> Result<()> {
    Ok(fs::write(folder.join("package.json"), serde_json::to_string_pretty(manifest)? + "\n")?)
}

/// Makes `folder` a project with these `parts` of the package, and installs its pinned tools.
fn project(folder: &Path, manifest: &Map<String, Value>, parts: &[&str]) -> Result<()> {
    for part in ["package-lock.json", "tsconfig.json"].iter().chain(parts) {
        copy(&root().join(PACKAGE).join(part), &folder.join(part))?;
    }
    write_manifest(folder, manifest)?;
    execute(&mut npm(folder, "ci")).context("the package needs Node.js 20.19 or later, with npm")
}

/// The members of `package.json` with which npm refuses the package on another kind of machine.
fn platform(os: &str, arch: &str) -> Result<Map<String, Value>> {
    let cpu = match arch {
        "x86_64" => "x64",
        "aarch64" => "arm64",
        _ => bail!("the package for Node.js is not made for {arch}"),
    };
    let libc = if cfg!(target_env = "musl") { "musl" } else { "glibc" };
    let members: &[_] = match os {
        "linux" => &[("os", "linux"), ("cpu", cpu), ("libc", libc)],
        "macos" => &[("os", "darwin"), ("cpu", cpu)],
        _ => bail!("the package for Node.js is not made for {os}"),
    };
    Ok(members.iter().map(|(name, value)| (name.to_string(), json!([value]))).collect())
}

/// Where `tsc` puts each test. Versions of Node differ in what they make of a folder or a pattern.
fn compiled_tests(folder: &Path) -> Result<String> {
    let mut tests = Vec::new();
    for entry in fs::read_dir(folder.join("test"))? {
        let name = entry?.file_name().to_string_lossy().into_owned();
        tests.extend(name.strip_suffix(".test.ts").map(|stem| format!("build/{stem}.test.js")));
    }
    ensure!(!tests.is_empty(), "{PACKAGE} has no tests; nothing was run");
    tests.sort();
    Ok(tests.join(" "))
}

/// Copies a file, or a folder with all that it holds. Links are followed, since npm packs none.
fn copy(from: &Path, to: &Path) -> Result<()> {
    if from.is_dir() {
        return fs::read_dir(from)?
            .try_for_each(|entry| entry.map(|it| copy(&it.path(), &to.join(it.file_name())))?);
    }
    to.parent().map(fs::create_dir_all).transpose()?;
    fs::copy(from, to).with_context(|| format!("cannot copy {}", from.display()))?;
    Ok(())
}

fn npm(folder: &Path, arguments: &str) -> Command {
    let mut npm = command("npm", &format!("{arguments} {QUIETLY}"));
    npm.current_dir(folder);
    npm
}

fn tool(folder: &Path, name: &str, arguments: &str) -> Command {
    let mut tool = Command::new(folder.join("node_modules/.bin").join(name));
    tool.current_dir(folder).args(arguments.split_whitespace());
    tool
}

#[cfg(test)]
#[allow(clippy::unwrap_used, reason = "a test fails by panicking")]
mod tests {
    use super::{Value, json, platform};

    #[test]
    fn a_machine_is_named_as_npm_names_it() {
        let members = Value::from(platform("macos", "aarch64").unwrap());
        assert_eq!(members, json!({ "os": ["darwin"], "cpu": ["arm64"] }));
        assert!(platform("linux", "x86_64").unwrap().contains_key("libc"));
        assert!(platform("windows", "x86_64").is_err());
    }
}
