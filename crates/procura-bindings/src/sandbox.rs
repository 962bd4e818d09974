use std::path::Path;

use crate::caveats::{Command, SecretKey};
use crate::error::{Error, Result};
use crate::scope::{Scope, audience_in};
use crate::terms::Terms;

/// How to have the `procura` command start a program in a sandbox. It holds no secret key.
#[derive(Clone)]
pub struct Launch {
    /// The command's arguments.
    pub arguments: Vec<String>,
    /// Variables to set for the command. The ledger's URL among them may hold a password, and the
    /// sandbox gets none of them.
    pub environment: Vec<(String, String)>,
}

impl std::fmt::Debug for Launch {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Launch").field("arguments", &self.arguments).finish_non_exhaustive()
    }
}

impl Scope {
    /// Delegates `terms` to a new key, for a sandbox that runs `command` and ends with this scope.
    /// `runtime` and `env` are as for `procura run`.
    ///
    /// The key and its credential wait in the home, which no sandbox sees, until the scope ends.
    /// The sandbox also ends when this process does.
    pub fn sandbox(
        &self,
        command: &[String],
        terms: &Terms,
        runtime: &[String],
        env: &[String],
    ) -> Result<Launch> {
        if self.home.is_in_memory() {
            let problem = "a sandbox runs in another process, which cannot use a ledger in memory; use a file";
            return Err(Error::value("ledger", problem));
        }
        let words = Command::from_words(command).map_err(|it| Error::value("command", it))?;
        self.expect_open()?;
        self.expect_to_run(&words)?;
        let mut terms = terms.terms.clone();
        // Stating one kind of resource closes the others.
        if terms.caveats().readable_paths().is_some() && terms.to_value().get("exec").is_none() {
            terms = terms.exec_command(&words);
        }
        // The supervisor hides its own files, and knows nothing of this scope's key or terms file.
        let hidden = self.home.procura.private_paths(None)?;
        for path in self.inner().private_paths().iter().filter(|path| !hidden.contains(path)) {
            if !Path::new(path.as_str()).is_symlink() {
                terms = terms.except(path.as_str()).map_err(|it| Error::value("terms", it))?;
            }
        }
        let key = SecretKey::generate();
        let credential = self.life.lend(key.public(), &terms);
        let credential = credential.map_err(|error| self.explain(error, &terms))?;

        let home = self.home.procura.home();
        let text = |path: &Path| path.to_string_lossy().into_owned();
        let mut arguments = vec!["run".into()];
        arguments.extend(self.life.keep_until_end(home, &key, &credential)?);
        let audience = audience_in(&terms, self.inner().gate().audience().as_str());
        arguments.push(format!("--audience={audience}"));
        // A URL may hold a password. A file is named here too, in case the variables are forgotten.
        let ledger = home.ledger_name().map_or_else(|| text(&home.ledger_path()), Into::into);
        arguments.extend(Path::new(&ledger).is_absolute().then(|| format!("--ledger={ledger}")));
        arguments.extend(runtime.iter().map(|path| format!("--runtime={path}")));
        arguments.extend(env.iter().map(|name| format!("--env={name}")));
        arguments.extend(["--".into()].into_iter().chain(command.iter().cloned()));
        let environment =
            vec![("PROCURA_HOME".into(), text(home.path())), ("PROCURA_LEDGER".into(), ledger)];
        Ok(Launch { arguments, environment })
    }
}
