use procura_console::Console;

use crate::failure::{Failure, Result};
use crate::{report::Report, session::Session};

/// Watch agents, approve calls and revoke credentials in a browser
#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The key that signs approvals and revocations [default: view only]
    #[arg(long, value_name = "SECRET")]
    key: Option<String>,
    /// A loopback address and port, where port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0")]
    listen: String,
}

impl Args {
    pub(crate) fn run(self, session: &Session) -> Result {
        let console = Console::new(session.procura()?)?;
        let console = self.key.as_deref().into_iter().try_fold(console, Console::with_key)?;
        let console = console.listen(&self.listen)?;
        let started = Report::done()
            .line(format!("open    {}", console.link()))
            .line(format!("secret  {}", console.secret()))
            .remark(
                "the link works once; after a reload, the page asks for the secret. Ctrl-C stops",
            )
            .remarks(
                self.key
                    .is_none()
                    .then_some("the console is view-only; to approve and revoke, add --key"),
            )
            .field("url", console.url())
            .field("link", console.link())
            .field("secret", console.secret());
        let failed = |cause| Failure::usage(format_args!("cannot run the console: {cause}"));
        let remarks = started.send(session.json).map_err(failed)?;
        remarks.print(false);
        console.run().map_err(failed)?;
        Ok(Report::done())
    }
}
