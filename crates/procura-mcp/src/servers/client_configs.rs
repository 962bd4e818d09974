//! The files from which MCP clients and coding agents take servers to start and hooks to run.
//!
//! Whoever writes one chooses a command, and can rewrite the terms of the guard that it names. This
//! module knows only names: it reads no disk, and uses nothing else of the crate.

use std::collections::BTreeSet;
use std::sync::LazyLock;

/// Each stands for a file, or a folder and all in it, beneath any folder: a project's or the user's
/// home. A name that starts with `*` stands for any name that ends as it does.
pub(crate) const CLIENT_CONFIGS: &[&str] = &[
    // Claude Code. The header of an agent, a command or a skill can hold hooks.
    ".mcp.json",
    ".claude.json",
    ".claude/settings.json",
    ".claude/settings.local.json",
    ".claude/agents",
    ".claude/commands",
    ".claude/hooks",
    ".claude/plugins",
    ".claude/skills",
    "managed-mcp.json",
    "managed-settings.json",
    "managed-settings.d",
    // Claude Desktop
    "claude_desktop_config.json",
    ".config/Claude/claude_desktop_config.json",
    "Library/Application Support/Claude/claude_desktop_config.json",
    "Library/Application Support/Claude/Claude Extensions",
    // Cursor
    ".cursor/mcp.json",
    ".cursor/cli.json",
    ".cursor/cli-config.json",
    ".cursor/environment.json",
    ".cursor/hooks.json",
    ".cursor/hooks",
    // VS Code, the editors that are built on it, and Copilot
    ".vscode/mcp.json",
    ".vscode/settings.json",
    ".vscode/tasks.json",
    "*.code-workspace",
    ".config/*/User/mcp.json",
    ".config/*/User/settings.json",
    ".config/*/User/profiles",
    "Library/Application Support/*/User/mcp.json",
    "Library/Application Support/*/User/settings.json",
    "Library/Application Support/*/User/profiles",
    ".vscode-server/data/User/mcp.json",
    ".vscode-server/data/Machine/settings.json",
    ".devcontainer.json",
    ".devcontainer/devcontainer.json",
    ".devcontainer/*/devcontainer.json",
    ".copilot/config.json",
    ".copilot/mcp-config.json",
    ".copilot/hooks",
    ".github/hooks",
    ".github/mcp.json",
    ".vs/mcp.json",
    // Codex
    ".codex/config.toml",
    ".codex/hooks.json",
    ".codex/hooks",
    ".codex/rules",
    // Gemini CLI and Qwen Code
    ".gemini/settings.json",
    ".gemini/extensions",
    ".gemini/hooks",
    ".qwen/settings.json",
    // Windsurf and Antigravity
    "mcp_config.json",
    ".codeium/hooks.json",
    ".codeium/windsurf/mcp_config.json",
    ".codeium/windsurf/hooks.json",
    ".windsurf/hooks.json",
    ".windsurf/mcp.json",
    // Zed
    ".zed/settings.json",
    ".config/zed/settings.json",
    // Cline, Roo Code and Kilo Code
    "cline_mcp_settings.json",
    "mcp_settings.json",
    ".clinerules/hooks",
    ".roo/mcp.json",
    ".kilocode/mcp.json",
    // OpenCode
    "opencode.json",
    "opencode.jsonc",
    ".config/opencode/opencode.json",
    ".config/opencode/plugins",
    ".opencode/plugin",
    ".opencode/plugins",
    // Amazon Q, Kiro, Continue, Goose and Junie
    ".amazonq/mcp.json",
    ".amazonq/cli-agents",
    ".aws/amazonq/mcp.json",
    ".aws/amazonq/cli-agents",
    ".kiro/settings/mcp.json",
    ".kiro/agents",
    ".kiro/hooks",
    ".continue/config.json",
    ".continue/config.yaml",
    ".continue/mcpServers",
    ".config/goose/config.yaml",
    ".junie/mcp/mcp.json",
    // Amp, Augment, Crush, Factory, LM Studio and Trae
    ".amp/settings.json",
    ".config/amp/settings.json",
    ".augment/settings.json",
    ".crush.json",
    "crush.json",
    ".factory/mcp.json",
    ".factory/settings.json",
    ".lmstudio/mcp.json",
    ".trae/mcp.json",
];

static FOLDED: LazyLock<Vec<Vec<String>>> =
    LazyLock::new(|| CLIENT_CONFIGS.iter().map(|config| names(config)).collect());

/// Every name of a large index is looked up, and this rules out most of them at once.
static ENDINGS: LazyLock<BTreeSet<&str>> =
    LazyLock::new(|| FOLDED.iter().filter_map(|config| Some(ending(config.last()?))).collect());

/// The start of `path` that names a config, if `path` is one or lies in one.
pub(crate) fn config_in(path: &str) -> Option<String> {
    let names = names(path);
    let ends_at = |end: &usize| {
        let start = names.split_at(*end).0;
        start.last().is_some_and(|name| ENDINGS.contains(ending(name)))
            && FOLDED.iter().any(|config| ends_with(start, config))
    };
    let end = (1..=names.len()).find(ends_at)?;
    Some(Vec::from_iter(path.split('/').take(end)).join("/"))
}

/// Whether `path` is a folder, such as `.cursor`, that makes a config of an ordinary name in it.
pub(crate) fn is_config_folder(path: &str) -> bool {
    let names = names(path);
    let mut folders =
        FOLDED.iter().flat_map(|config| (1..config.len()).map(|end| config.split_at(end).0));
    // That name is a client's only in a Mac user's home, where the folder is always there.
    folders.any(|folder| folder != ["library"] && ends_with(&names, folder))
}

/// Whether `path` is a client's config, lies in one, or is a folder of them. An `exec` grant of such
/// a path covers the configs beneath it.
pub(crate) fn belongs_to_client(path: &str) -> bool {
    config_in(path).is_some() || is_config_folder(path)
}

/// One spelling for all the names that some file system takes for the same: macOS ignores case and
/// certain invisible characters, and Windows a last dot or space.
pub(crate) fn fold(name: &str) -> String {
    let name = name.trim_end_matches(['.', ' ']);
    if name.is_ascii() {
        return name.to_ascii_lowercase();
    }
    let is_ignored = |c| matches!(c, '\u{200c}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{206a}'..='\u{206f}' | '\u{feff}');
    name.replace(is_ignored, "").to_uppercase().to_lowercase()
}

fn names(path: &str) -> Vec<String> {
    path.split('/').map(fold).collect()
}

/// What follows the last dot, or else the whole name.
fn ending(name: &str) -> &str {
    name.rsplit_once('.').map_or(name, |(_, ending)| ending)
}

fn ends_with(names: &[String], pattern: &[String]) -> bool {
    let fits = |(name, pattern): (&String, &String)| {
        pattern.strip_prefix('*').map_or(name == pattern, |end| name.ends_with(end))
    };
    names.len() >= pattern.len() && names.iter().rev().zip(pattern.iter().rev()).all(fits)
}
