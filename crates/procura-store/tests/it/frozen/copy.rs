//! Copies a frozen home, since opening a ledger writes to it. Other crates' tests include this file
//! by its path.

use std::fs;
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::Path;

/// Git keeps no private modes, and a home must have them.
pub(crate) fn copy_privately(from: &Path, to: &Path) {
    if from.is_dir() {
        fs::DirBuilder::new().mode(0o700).create(to).unwrap();
        for name in fs::read_dir(from).unwrap().map(|entry| entry.unwrap().file_name()) {
            copy_privately(&from.join(&name), &to.join(&name));
        }
    } else {
        fs::copy(from, to).unwrap();
        fs::set_permissions(to, fs::Permissions::from_mode(0o600)).unwrap();
    }
}
