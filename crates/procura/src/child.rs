//! Keeps Procura's settings and keys from a child process.

use std::{env, process::Command, time::Duration};

use crate::{cert::Credential, store::SshAgent};

/// Removes `PGPASSWORD` and every `PROCURA_*` variable from the environment of `child`. They would
/// tell it where the home is, and the ledger's URL and password.
pub fn scrub_environment(child: &mut Command) {
    for (name, _) in env::vars_os() {
        if name.as_encoded_bytes().starts_with(b"PROCURA_") || name == "PGPASSWORD" {
            child.env_remove(name);
        }
    }
}

/// Whether the SSH agent may hold the credential's key, which `secret` names, or its root key. If
/// the agent does not list its keys, the answer is yes.
pub(crate) fn ssh_agent_may_sign(secret: &str, credential: &Credential) -> bool {
    let Ok(agent) = SshAgent::from_env() else { return false };
    let ours = [credential.holder(), credential.root()];
    let held = || agent.with_timeout(Duration::from_secs(5)).keys();
    secret.trim().starts_with("ssh-agent:")
        || !held().is_ok_and(|held| ours.iter().all(|key| !held.contains(key)))
}
