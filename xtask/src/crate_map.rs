//! Checks that `docs/architecture.md` lists every crate, and names only files that exist.

pub(crate) const PAGE: &str = "docs/architecture.md";

const SOURCE_ENDINGS: [&str; 4] = [".rs", ".js", ".ts", ".py"];

/// What is wrong with `page`, given the workspace's `crates` and the repository's `files`.
pub(crate) fn faults(page: &str, crates: &[&str], files: &[&str]) -> Vec<String> {
    let (mut faults, mut unlisted) = (Vec::new(), crates.to_vec());
    for line in page.lines() {
        let owner = crate_of_row(line);
        if let Some(name) = owner {
            unlisted.retain(|each| *each != name);
            faults.extend((!crates.contains(&name)).then(|| format!("the unknown crate {name}")));
        }
        // A row of the map names files of its own crate, and other lines name any file.
        let exists = |name: &str| {
            files.iter().any(|file| {
                let is_own = owner.is_none_or(|owner| file.split('/').any(|part| part == owner));
                is_own && format!("/{file}").ends_with(&format!("/{name}"))
            })
        };
        let names = line.split('`').skip(1).step_by(2);
        let sources = names.filter(|name| SOURCE_ENDINGS.iter().any(|end| name.ends_with(end)));
        faults.extend(sources.filter(|it| !exists(it)).map(|it| format!("the missing file {it}")));
    }
    let wrong = faults.iter().map(|fault| format!("{PAGE} names {fault}"));
    wrong.chain(unlisted.iter().map(|name| format!("{PAGE} has no row for {name}"))).collect()
}

/// The crate, if `line` is a row of the map: `| LAYER | CRATE | JOB | FILES |`.
fn crate_of_row(line: &str) -> Option<&str> {
    let [_, layer, name, _, _, _] = *line.split('|').map(str::trim).collect::<Vec<_>>() else {
        return None;
    };
    let name = name.strip_prefix('`')?.strip_suffix('`')?;
    layer.bytes().all(|byte| byte.is_ascii_digit()).then_some(name)
}

#[cfg(test)]
mod tests {
    use super::{PAGE, faults};

    #[test]
    fn the_map_lists_each_crate_and_only_files_that_exist() {
        let page = "| 1 | `a` | Job | `plan/mod.rs` |\n| | `b` | Job | `x.py` |\nSee `mod.rs`.";
        let check = |page: &str, crates: &[&str]| {
            faults(page, crates, &["crates/a/src/plan/mod.rs", "crates/b/x.py"]).join("; ")
        };
        assert_eq!(check(page, &["a", "b"]), "");
        assert_eq!(check(page, &["a", "b", "c"]), format!("{PAGE} has no row for c"));
        assert_eq!(check(page, &["a"]), format!("{PAGE} names the unknown crate b"));
        for (old, new) in [("`x.py", "plan/mod.rs"), ("`mod.rs", "od.rs"), ("`mod.rs", "a/mod.rs")]
        {
            let found = check(&page.replace(old, &format!("`{new}")), &["a", "b"]);
            assert_eq!(found, format!("{PAGE} names the missing file {new}"));
        }
    }
}
