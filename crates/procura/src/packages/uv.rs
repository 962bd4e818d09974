//! Python's packages, which uv installs.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use super::launcher::{INSTALL_IT, Launcher, is_name, quiet_command, run};

pub(super) fn install(launcher: &Launcher, folder: &Path, _is_update: bool) -> Result<(), String> {
    // Without one here, uv would look for a project's settings in the folders above.
    fs::write(folder.join("uv.toml"), "").map_err(|cause| cause.to_string())?;
    let mut uv = launcher.installer(folder);
    uv.args(["venv", "--quiet", "--no-project", "venv"]);
    run(uv.args(launcher.python.iter().map(|python| format!("--python={python}"))))?;
    // Find the interpreter now, before any package can put a file in the venv.
    let python = folder.join("venv/bin/python").canonicalize();

    let mut uv = launcher.installer(folder);
    uv.args(["pip", "install", "--quiet", "--python=venv/bin/python", "--link-mode=copy"]);
    // uv compiles with the venv's own Python, which runs the packages' `.pth` files as it starts.
    run(uv.args(["--no-build", "--no-compile-bytecode", "--"]).args(launcher.specs()))?;

    // The server cannot write bytecode, and would compile at each start. A failure costs only that.
    if let Some(python) = python.ok().filter(|python| !python.starts_with(folder)) {
        let words = ["-I", "-S", "-m", "compileall", "-qq", "venv/lib"];
        let _ = run(quiet_command(&python, folder).args(words).stderr(Stdio::null()));
    }
    Ok(())
}

pub(super) fn program(launcher: &Launcher, folder: &Path) -> Result<PathBuf, String> {
    let package = launcher.name();
    let name = launcher.program.as_deref().unwrap_or(package);
    let file = Some(folder.join("venv/bin").join(name)).filter(|it| is_name(name) && it.is_file());
    file.ok_or_else(|| {
        format!(
            "{package} has no program {name}; name one, as in `uvx --from {package} PROGRAM`, or \
             {INSTALL_IT}"
        )
    })
}
