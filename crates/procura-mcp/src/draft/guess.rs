//! Guessing a tool's facts. Doubt takes the stricter guess, or none.

use super::listed::{Argument, Tool, Words, holds_text, is_free_text, is_nested, is_plain};
use crate::gate::caveats::Value;

// The last words of arguments' names.
const PATHS: &str = "path paths file files filename filepath dir directory directories folder cwd";
const URLS: &str = "url urls";
const COMMANDS: &str = "command cmd";
/// These probably carry a fact, though their names do not say which.
const UNCLEAR: &str = "amount code cost dest destination dst email expression from function host \
                       javascript js price recipient script source sql src target to uri";
/// So do these, anywhere in a name, and words that end in one of the second list.
const PLACES: &str = "cmd command cwd directories directory dirname filenames files folder out output \
                      pathname paths save urls";
const PLACE_ENDS: &str = "dir file filename path url";
/// These hold what is written, and not where.
const CONTENTS: &str = "body content contents data text";
/// A tool that has one of these may change what it reads.
const CHANGING_OPTIONS: &str = "apply clear delete fix inplace overwrite place remove write";
/// The two ends of a tool that copies or moves files.
const SOURCES: &str = "from source src";
const DESTINATIONS: &str = "dest destination dst target to";

// Words in tools' names.
const READING: &str = "cat describe diff find get grep list log read search show stat status view";
/// Those of them that are no nouns, as `log` is in `clear_log`.
const READING_VERBS: &str = "cat describe find get grep read show";
/// These may come before the word that says what a tool does.
const SUBJECTS: &str = "dir directory file files folder fs git";
const WRITING: &str = "append create mkdir save write";
const CHANGING: &str = "add copy delete edit move patch remove rename replace set update";

// Words in descriptions, and anywhere in arguments' names.
const SAVING: &str = "download downloaded downloads export exported exports out output save saved \
                      saves saving store stored stores write writes writing written";
const LOADING: &str = "existing input load loads open read reads source upload uploads";
const DESTROYING: &str = "append appends applies clears creates delete deletes edits erase erases \
                          modifies modify overwrite overwrites remove removes updates";
const FACTS: &str = "command directory filename folder path paths shell uri url urls";
/// A path beside one of these is probably not on this disk.
const ELSEWHERE: &str = "bitbucket bucket container cookie cookies drive dropbox endpoint ftp github \
                         gitlab onedrive pod remote s3 sftp sharepoint ssh";
/// Nor is one beside an argument with such a name, or it starts from another folder than ours.
const HOLDERS: &str = "branch domain namespace org organization owner project ref repo repository";

const READ: &[&str] = &["read-tree"];
const WRITE: &[&str] = &["write-tree"];
const BOTH: &[&str] = &["read-tree", "write-tree"];

#[derive(Default)]
pub(super) struct Guess {
    /// Each key of the entry, and an argument as that key refers to it.
    pub(super) facts: Vec<(&'static str, String)>,
    pub(super) notes: Vec<String>,
}

/// What is said of a tool as a whole.
struct Said<'a> {
    tool: &'a Tool<'a>,
    name: Words,
    description: Words,
    /// How many arguments have a name that places a path elsewhere.
    holders: usize,
}

/// A tool's facts, or why there is no guess.
pub(super) fn guess(tool: &Tool<'_>) -> Result<Guess, String> {
    let holders = tool.arguments.iter().filter(|it| is_holder(&Words::of(it.name))).count();
    let (name, description) = (Words::of(tool.name), Words::of_prose(tool.description));
    let said = Said { tool, name, description, holders };
    let (mut guess, mut ignored) = (Guess::default(), Vec::new());
    for argument in &tool.arguments {
        let name = argument.name;
        let keys = said.keys(argument).map_err(|doubt| format!("\"{name}\" {doubt}"))?;
        if keys.is_empty() {
            ignored.push(name);
            continue;
        } else if !holds_text(argument.schema) || !is_plain(name) || name.contains('.') {
            return Err(format!("\"{name}\" is no plain argument of text"));
        }
        let (reference, note) = reference(argument, keys);
        guess.facts.extend(keys.iter().map(|key| (*key, reference.clone())));
        guess.notes.extend(note.map(|note| format!("{name} {note}")));
        if keys.contains(&"write-tree") && tool.hint("readOnlyHint") == Some(true) {
            guess.notes.push(format!(
                "{name} is taken as written to, despite readOnlyHint, since the tool's names and \
                 descriptions do not make plain that it only reads"
            ));
        }
    }
    if guess.facts.is_empty() {
        return Err("no argument looks like a path, a URL or a command".into());
    } else if !ignored.is_empty() {
        guess.notes.push(format!("Taken to carry no fact: {}", ignored.join(", ")));
    }
    Ok(guess)
}

impl Said<'_> {
    /// The keys under which `argument` goes, if any, or the doubt about it.
    fn keys(&self, argument: &Argument<'_>) -> Result<&'static [&'static str], &'static str> {
        let (name, about) = (Words::of(argument.name), Words::of_prose(argument.description));
        let (copies, moves) = (self.name.have("copy cp"), self.name.have("move mv rename"));
        // Without a word such as "file", what it moves may be money or mail.
        let carries = self.name.have(PATHS) && (copies || moves);
        let is_end = carries && (name.end_in(SOURCES) || name.end_in(DESTINATIONS));
        let is_saved_to = about.have("file") && about.have(SAVING) && !name.end_in(CONTENTS);
        let may_be_place = about.have(FACTS) || is_saved_to || name.have_like(PLACES, PLACE_ENDS);
        if (is_end || name.end_in(PATHS)) && self.may_be_elsewhere(&name, &about) {
            Err("may be a path in a repository or a service, and not one on this disk")
        } else if is_end && name.end_in(SOURCES) {
            Ok(if moves { BOTH } else { READ })
        } else if is_end {
            Ok(WRITE)
        } else if name.end_in(PATHS) {
            self.path_keys(argument, &name, &about)
        } else if name.end_in(URLS) {
            Ok(&["net"])
        } else if name.end_in(COMMANDS) {
            Ok(&["exec"])
        } else if is_nested(argument.schema) {
            Err("holds arguments of its own")
        } else if name.end_in(UNCLEAR)
            || is_free_text(argument.schema) && may_be_place
            || argument.schema.get("format").and_then(Value::as_str) == Some("uri")
        {
            Err("may carry a fact, and it is unclear which")
        } else {
            Ok(&[])
        }
    }

    fn may_be_elsewhere(&self, name: &Words, about: &Words) -> bool {
        let says = |list| name.have(list) || about.have(list);
        // `repo_path` is the repository, and a path beside it is in that.
        let others = self.holders - usize::from(is_holder(name));
        let is_in_one = about.have("repo repository") && !is_holder(name);
        let is_open = self.tool.hint("openWorldHint") == Some(true) && !says(SAVING);
        let is_around = self.name.have(ELSEWHERE) || self.description.have(ELSEWHERE);
        says(ELSEWHERE) || !says("local") && (others > 0 || is_in_one || is_open || is_around)
    }

    /// Whether its name says that it only reads. `apply_diff` and `log_message` do not.
    fn only_reads(&self) -> bool {
        let rest = self.name.after(SUBJECTS);
        let is_plain = rest.start_with(READING) && !self.name.start_with("log")
            || rest.have(READING_VERBS) && !rest.end_in(READING_VERBS);
        let has_option = |it: &Argument<'_>| Words::of(it.name).end_in(CHANGING_OPTIONS);
        (is_plain && !rest.have("and or then") || self.tool.hint("readOnlyHint") == Some(true))
            && !self.tool.arguments.iter().any(has_option)
    }

    /// Trees are the stricter guess, and so is doing both.
    fn path_keys(
        &self,
        argument: &Argument<'_>,
        name: &Words,
        about: &Words,
    ) -> Result<&'static [&'static str], &'static str> {
        let says = |list| name.have(list) || about.have(list);
        let (reads, writes) = (self.name.have(READING), self.name.have(WRITING));
        let read_only = self.tool.hint("readOnlyHint");
        let changes = self.name.have(CHANGING);
        // A tool that is marked read-only may still save its result to a file.
        if says(SAVING) {
            // A "saved file" may be the one that the tool reads.
            let only_was = says("downloaded exported saved stored written") && !says("be");
            if argument.is_required && !writes && !changes && (only_was || self.name.have(LOADING))
            {
                return Err("may be a file that it reads, or one that it saves to");
            }
            return Ok(if says(LOADING) || changes { BOTH } else { WRITE });
        }
        let is_extra_file = !argument.is_required && name.end_in("file filename filepath");
        if (reads || read_only == Some(true)) && is_extra_file && !says(LOADING) {
            return Err("may be a file that the result is saved to");
        }
        let may_change = read_only == Some(false)
            || read_only.is_none() && self.tool.hint("destructiveHint") == Some(true)
            || self.description.have(DESTROYING)
            || self.description.have("save saves write writes export exports");
        Ok(match (reads, writes, changes) {
            (true, false, false) if self.only_reads() && !may_change => READ,
            (false, true, false) if read_only != Some(true) => WRITE,
            _ => BOTH,
        })
    }
}

fn is_holder(name: &Words) -> bool {
    name.have(HOLDERS) || name.have(ELSEWHERE)
}

/// The argument as an entry refers to it, and what a person should know of that.
fn reference(argument: &Argument<'_>, keys: &[&str]) -> (String, Option<&'static str>) {
    let (name, about) = (Value::from(argument.name), Words::of_prose(argument.description));
    let with = |setting: String| format!("{{ argument = {name}, {setting} }}");
    let is_unset = |default: &&Value| **default == Value::Null || default.as_str() == Some("");
    let default = argument.schema.get("default").filter(|default| !is_unset(default));
    let is_place = keys == READ || keys == BOTH;
    let has_own = about.have("default defaults");
    match default {
        Some(default) if default.as_str().is_some_and(is_plain) => {
            (with(format!("default = {default}")), None)
        }
        _ if argument.is_required => (name.to_string(), None),
        None if is_place && about.have("current working") && about.have("directory folder") => {
            (with("default = \".\"".into()), None)
        }
        // The caller cannot choose a path that the tool picks itself.
        None if !has_own || keys == WRITE => (
            with("optional = true".into()),
            Some(
                "is not checked when it is left out. If the tool then takes one, write it as default.",
            ),
        ),
        _ => (
            name.to_string(),
            Some(
                "must be sent, since the tool has a default that cannot be told. Write it as default.",
            ),
        ),
    }
}
