//! Chooses a name for an agent whose terms give none.

/// Interpreters and launchers. The script or package that they start makes a better name.
const STARTERS: [&str; 8] = ["bash", "bun", "bunx", "node", "npx", "python", "sh", "uvx"];
/// Their flags that take no value.
const SWITCHES: [&str; 4] = ["--yes", "-m", "-u", "-y"];

/// The file name of the program, or of the script or package that it starts. No other word is
/// looked at, since a command line may hold secrets.
pub(crate) fn name_of(command: &[String]) -> Option<String> {
    let program = file_name(command.first()?)?;
    let is_starter = STARTERS.contains(&program.trim_end_matches(|c| matches!(c, '0'..='9' | '.')));
    let started = command.iter().skip(1).find(|word| !SWITCHES.contains(&word.as_str()));
    Some(started.filter(|_| is_starter).and_then(|word| file_name(word)).unwrap_or(program).into())
}

/// None for a flag, a URL or anything else that is not a plain path.
fn file_name(word: &str) -> Option<&str> {
    let is_plain = |c: char| c.is_alphanumeric() || "/@._-".contains(c);
    let name = word.rsplit('/').next().filter(|name| (1..=64).contains(&name.len()));
    name.filter(|_| !word.starts_with('-') && word.chars().all(is_plain))
}

#[cfg(test)]
mod tests {
    use super::name_of;

    #[test]
    fn an_agent_is_named_after_what_runs_and_never_after_an_argument() {
        for (command, name) in [
            ("/usr/bin/mcp-server-git --repository .", Some("mcp-server-git")),
            ("npx -y @modelcontextprotocol/server-filesystem .", Some("server-filesystem")),
            ("python3.12 -u bots/agent.py secret", Some("agent.py")),
            ("curl secret", Some("curl")),
            ("npx --token secret server", Some("npx")),
            ("uvx https://example.com/secret", Some("uvx")),
            ("sh -c secret", Some("sh")),
            ("url:0123", None),
            ("", None),
        ] {
            let words = Vec::from_iter(command.split(' ').map(String::from));
            assert_eq!(name_of(&words).as_deref(), name, "{command}");
        }
    }
}
