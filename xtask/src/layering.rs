//! `cargo xtask layering`: what each crate may depend on, that no modules import each other, what
//! the top level may hold, and that the crate map matches the code.

use std::{collections::BTreeSet, fs};

use anyhow::{Result, ensure};
use cargo_metadata::{DependencyKind, Package};

use crate::circles::Modules;
use crate::crate_map;
use crate::workspace::{LAYERS, command, metadata, output, root};

const ADAPTERS: [&str; 3] = ["procura-mcp", "procura-http", "procura-sandbox"];
const TOP_FOLDERS: [&str; 4] = ["crates", "docs", "fuzz", "xtask"];
const TOP_FILES: [&str; 7] = [
    ".gitignore",
    "Cargo.lock",
    "Cargo.toml",
    "LICENSE-APACHE",
    "LICENSE-MIT",
    "README.md",
    "deny.toml",
];

pub(crate) fn run(_: &[String]) -> Result<()> {
    let packages = metadata()?.packages;
    let members = packages.iter().map(Member::read).collect::<Result<Vec<_>>>()?;
    let files = output(&mut command("git", "ls-files -z --cached --others --exclude-standard"))?;
    let files: Vec<_> = files.split_terminator('\0').collect();
    let names: Vec<_> = members.iter().map(|member| member.name.as_str()).collect();
    let map = crate_map::faults(&fs::read_to_string(root().join(crate_map::PAGE))?, &names, &files);
    let top_level = top_level_faults(files);
    let faults = [crate_faults(&members), circle_faults(&packages)?, top_level, map].concat();
    ensure!(faults.is_empty(), "the layering is broken:\n  {}", faults.join("\n  "));
    eprintln!("layering: {} crates, their map and the top level are in order", members.len());
    Ok(())
}

struct Member {
    name: String,
    /// The workspace crates that it names, other than for its tests.
    uses: BTreeSet<String>,
    /// The text of its `lib.rs`, if it has one.
    root_module: String,
}

impl Member {
    fn read(package: &Package) -> Result<Self> {
        let uses = (package.dependencies.iter())
            .filter(|each| each.kind != DependencyKind::Development)
            .filter(|each| each.path.is_some() || each.name.starts_with("procura-"))
            .map(|each| each.name.clone());
        let library = package.targets.iter().find(|target| target.is_lib());
        let root_module = library.map(|target| fs::read_to_string(&target.src_path)).transpose()?;
        let name = package.name.to_string();
        Ok(Self { name, uses: uses.collect(), root_module: root_module.unwrap_or_default() })
    }

    fn faults(&self) -> Vec<String> {
        let name = self.name.as_str();
        let below = LAYERS.array_windows().find(|[_, upper]| *upper == name).map(|[low, _]| *low);
        let allowed = match name {
            _ if LAYERS.contains(&name) => Vec::from_iter(below),
            _ if ADAPTERS.contains(&name) => LAYERS.to_vec(),
            "procura-console" | "procura-bindings" => vec!["procura"],
            "procura-cli" => vec!["procura", "procura-console"],
            "procura-python" | "procura-node" => vec!["procura-bindings"],
            "procura" | "xtask" => [&LAYERS[..], &ADAPTERS].concat(),
            _ => return vec![format!("{name} has no layer; give it one in {}", file!())],
        };
        let mut faults: Vec<_> = (self.uses.iter())
            .filter(|used| !allowed.contains(&used.as_str()))
            .map(|used| format!("{name} must not depend on {used}"))
            .collect();
        if let Some(below) = below {
            if !self.uses.contains(below) {
                faults.push(format!("{name} must depend on {below}"));
            }
            if !self.re_exports(below) {
                faults.push(format!("{name} must re-export {below}"));
            }
        }
        faults
    }

    /// Whether the crate itself is re-exported, and not only some of its items.
    fn re_exports(&self, other: &str) -> bool {
        let opening = format!("pub use {}", other.replace('-', "_"));
        let mut rests = self.root_module.lines().filter_map(|line| line.strip_prefix(&opening));
        rests.any(|rest| [";", " as ", "::{self"].iter().any(|form| rest.starts_with(form)))
    }
}

fn crate_faults(members: &[Member]) -> Vec<String> {
    let missing = LAYERS.iter().filter(|layer| members.iter().all(|each| each.name != **layer));
    let missing = missing.map(|layer| format!("{layer} is missing from the workspace"));
    missing.chain(members.iter().flat_map(Member::faults)).collect()
}

fn circle_faults(packages: &[Package]) -> Result<Vec<String>> {
    let mut faults = Vec::new();
    for package in packages {
        for target in package.targets.iter().filter(|it| it.is_lib() || it.is_bin()) {
            let circles = Modules::read(target.src_path.as_std_path())?.circles();
            faults.extend(circles.iter().map(|it| format!("{} has a circle: {it}", package.name)));
        }
    }
    Ok(faults)
}

fn top_level_faults<'a>(paths: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let stray = |path: &'a str| match path.split_once('/') {
        Some((folder, _)) if folder.starts_with('.') || TOP_FOLDERS.contains(&folder) => None,
        Some((folder, _)) => Some(folder),
        None => (!TOP_FILES.contains(&path)).then_some(path),
    };
    let strays: BTreeSet<_> = paths.into_iter().filter_map(stray).collect();
    strays.iter().map(|name| format!("{name:?} does not belong at the top level")).collect()
}

#[cfg(test)]
#[allow(clippy::unwrap_used, reason = "a test fails by panicking")]
mod tests {
    use super::{LAYERS, Member, crate_faults, metadata, top_level_faults};

    #[test]
    fn a_layer_names_exactly_the_one_below() {
        assert!(member("procura-cert", &["procura-caveats"]).faults().is_empty());
        for other in ["procura-keys", "procura-trust", "procura-mcp", "xtask"] {
            let faults = member("procura-cert", &["procura-caveats", other]).faults();
            assert_eq!(faults, [format!("procura-cert must not depend on {other}")]);
        }
        let detached = Member { uses: [].into(), ..member("procura-cert", &["procura-caveats"]) };
        assert_eq!(detached.faults(), ["procura-cert must depend on procura-caveats"]);
    }

    #[test]
    fn the_first_layer_names_none() {
        assert!(member("procura-keys", &[]).faults().is_empty());
        let faults = member("procura-keys", &["procura-store"]).faults();
        assert_eq!(faults, ["procura-keys must not depend on procura-store"]);
    }

    #[test]
    fn a_layer_re_exports_the_whole_crate_below() {
        for text in ["", "use procura_keys as keys;", "pub use procura_keys::Digest;"] {
            let hiding = member("procura-caveats", &["procura-keys"]);
            let faults = Member { root_module: text.into(), ..hiding }.faults();
            assert_eq!(faults, ["procura-caveats must re-export procura-keys"]);
        }
    }

    #[test]
    fn adapters_and_the_command_look_only_downwards() {
        assert!(member("procura-mcp", &LAYERS).faults().is_empty());
        assert!(member("procura", &["procura-mcp", "procura-store"]).faults().is_empty());
        assert!(member("procura-cli", &["procura", "procura-console"]).faults().is_empty());
        assert_eq!(member("procura-console", &["procura", "procura-http"]).faults().len(), 1);
        assert_eq!(member("procura", &["procura-console"]).faults().len(), 1);
        assert_eq!(member("procura-cli", &["procura", "procura-store"]).faults().len(), 1);
        assert_eq!(member("procura-mcp", &["procura"]).faults().len(), 1);
        assert_eq!(member("procura-mcp", &["procura-http"]).faults().len(), 1);
        assert_eq!(member("procura-http", &["procura-cli"]).faults().len(), 1);
    }

    #[test]
    fn no_crate_is_missing_or_unknown() {
        let mut members = vec![member("procura-keys", &[])];
        members.extend(LAYERS.array_windows().map(|[lower, upper]| member(upper, &[lower])));
        assert!(crate_faults(&members).is_empty());
        members.pop();
        assert_eq!(crate_faults(&members), ["procura-store is missing from the workspace"]);
        members.push(member("procura-util", &[]));
        assert!(crate_faults(&members).iter().any(|f| f.starts_with("procura-util has no layer")));
    }

    #[test]
    fn dependencies_are_read_from_cargo() {
        let packages = metadata().unwrap().packages;
        let caveats = packages.iter().find(|each| each.name == "procura-caveats").unwrap();
        assert_eq!(Member::read(caveats).unwrap().uses, ["procura-keys".to_owned()].into());
    }

    #[test]
    fn the_top_level_holds_only_what_is_listed() {
        assert!(top_level_faults(["README.md", ".ci/run", "docs/notes.md"]).is_empty());
        assert_eq!(
            top_level_faults(["notes.md", ".env", "scripts/a", "scripts/b"]),
            [".env", "notes.md", "scripts"]
                .map(|name| format!("{name:?} does not belong at the top level"))
        );
    }

    fn member(name: &str, uses: &[&str]) -> Member {
        let exports = uses.iter().map(|used| format!("pub use {};\n", used.replace('-', "_")));
        let uses = uses.iter().map(ToString::to_string).collect();
        Member { name: name.into(), uses, root_module: exports.collect() }
    }
}
