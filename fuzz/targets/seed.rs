//! `seed DIR` writes each target's seeds into `DIR/TARGET`, beside what earlier runs kept there.

use std::{env, fs, io, path::PathBuf};

// It is built with the targets, whose counting of coverage calls into this.
use libfuzzer_sys as _;
use procura_fuzz::{config, dice, events, http, mcp, objects, patterns, proxy, scalars, terms};

fn main() -> io::Result<()> {
    let corpus = env::args_os().nth(1).ok_or(io::Error::other("usage: seed DIR"))?;
    let all = [
        ("chains", dice::seeds()),
        ("config", config::seeds()),
        ("events", events::seeds()),
        ("gate", dice::seeds()),
        ("handshake", dice::seeds()),
        ("http", http::seeds()),
        ("mcp", mcp::seeds()),
        ("objects", objects::seeds()),
        ("patterns", patterns::seeds()),
        ("plan", dice::seeds()),
        ("proxy", proxy::seeds()),
        ("scalars", scalars::seeds()),
        ("terms", terms::seeds()),
    ];
    for (target, seeds) in all {
        let folder = PathBuf::from(&corpus).join(target);
        fs::create_dir_all(&folder)?;
        for (number, seed) in seeds.iter().enumerate() {
            fs::write(folder.join(format!("seed-{number}")), seed)?;
        }
    }
    Ok(())
}
