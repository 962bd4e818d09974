//! Building the Python wheel, and testing it as it is once installed.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, iter};

use anyhow::{Context, Result};

use crate::workspace::{command, execute, output, root};

const PACKAGE: &str = "crates/procura-python";

/// Builds the wheel into `out` with a Cargo profile, through pip as `pip install` does.
pub(crate) fn build(profile: &str, out: &Path) -> Result<PathBuf> {
    let folder = tempfile::tempdir()?;
    let (venv, built) = (Venv::new(&folder.path().join("venv"))?, folder.path().join("built"));
    let mut pip = venv.module("pip wheel --quiet --no-cache-dir --no-deps --config-settings")?;
    execute(pip.arg(format!("profile={profile}")).arg("--wheel-dir").arg(&built).arg("."))?;
    let file = fs::read_dir(built)?.next().context("pip built no wheel")??;
    let wheel = out.join(file.file_name());
    fs::copy(file.path(), &wheel)?;
    Ok(wheel)
}

/// Installs `wheel` into a new environment in `folder`, checks it, and returns that interpreter.
pub(crate) fn test(wheel: &Path, folder: &Path) -> Result<PathBuf> {
    let venv = Venv::new(folder)?;
    // The module and the command need no other package.
    execute(venv.module("pip install --quiet --no-index")?.arg(wheel))?;
    execute(Command::new(venv.program("python")).args(["-I", "-c", "import procura"]))?;
    output(Command::new(venv.program("procura")).arg("tour"))?;

    let checks = [
        "pip install --quiet --requirement tests/requirements.txt",
        "ruff check --no-cache",
        "ruff format --no-cache --check",
        "mypy --strict python tests benches packaging",
        "mypy.stubtest procura._native",
        "pytest -p no:cacheprovider tests",
    ];
    checks.into_iter().try_for_each(|words| execute(&mut venv.module(words)?))?;
    Ok(venv.program("python"))
}

/// A Python environment.
struct Venv(PathBuf);

impl Venv {
    fn new(folder: &Path) -> Result<Self> {
        execute(command("python3", "-m venv").arg(folder))
            .context("the wheel needs Python 3.10 or later, with venv")?;
        Ok(Self(folder.into()))
    }

    fn program(&self, name: &str) -> PathBuf {
        self.0.join("bin").join(name)
    }

    /// `python -m` with `words`, in the package's folder, where it leaves nothing behind.
    fn module(&self, words: &str) -> Result<Command> {
        let others = env::var_os("PATH").unwrap_or_default();
        let path =
            env::join_paths(iter::once(self.0.join("bin")).chain(env::split_paths(&others)))?;
        let mut python = command(self.program("python"), &format!("-B -m {words}"));
        python.current_dir(root().join(PACKAGE)).env("PATH", path).env_remove("PYTHONPATH");
        python.env("MYPY_CACHE_DIR", self.0.join("mypy"));
        Ok(python)
    }
}
