//! `@modelcontextprotocol/server-filesystem` 2026.8.31.
//!
//! It is sent absolute paths with no link in them, so its own search for a path, through its
//! folders, the client's roots, `~` and NFC forms, has nothing left to decide.

use super::config_writes;
use super::disk::Disk;
use super::table::Fact::{Read, ReadTree, Write, WriteTree};
use super::table::Type::{Flag, List, Number, Text};
use super::table::{self, Argument, Tool, tool};
use crate::gate::caveats::{Action, Reason, Value};

const FILE: Argument = ("path", Text, &[Read]);
const TREE: Argument = ("path", Text, &[ReadTree]);
const EXCLUDED: Argument = ("excludePatterns", List, &[]);
const LINES: &[Argument] = &[FILE, ("head", Number, &[]), ("tail", Number, &[])];

pub(super) const TOOLS: &[Tool] = &[
    tool("read_file", LINES),
    tool("read_text_file", LINES),
    tool("read_media_file", &[FILE]),
    tool("read_multiple_files", &[("paths", List, &[Read])]),
    tool("get_file_info", &[FILE]),
    // These two give the names, kinds and sizes of one folder's entries, and go no deeper.
    tool("list_directory", &[FILE]),
    tool("list_directory_with_sizes", &[FILE, ("sortBy", Text, &[])]),
    tool("directory_tree", &[TREE, EXCLUDED]),
    tool("search_files", &[TREE, ("pattern", Text, &[]), EXCLUDED]),
    tool("write_file", &[("path", Text, &[Write]), ("content", Text, &[])]),
    tool("create_directory", &[("path", Text, &[Write])]),
    // It returns a diff, with the lines around each edit.
    tool(
        "edit_file",
        &[("path", Text, &[Read, Write]), ("edits", List, &[]), ("dryRun", Flag, &[])],
    ),
    // A move counts as a read. Otherwise a file could be moved to where the caller may read it.
    tool(
        "move_file",
        &[("source", Text, &[ReadTree, WriteTree]), ("destination", Text, &[WriteTree])],
    ),
    tool("list_allowed_directories", &[]),
];

pub(super) fn describe(
    name: &str,
    arguments: &mut Value,
    disk: Disk<'_>,
) -> Result<Action, Reason> {
    let action = table::describe(TOOLS, name, arguments, disk.resolver)?;
    let text = match name {
        "write_file" => arguments.get("content").and_then(Value::as_str),
        "create_directory" => Some(""),
        _ => None,
    };
    config_writes::add_commands(action, text, disk)
}
