use std::{thread, time::Duration};

use procura::{Procura, view};

use crate::failure::{Failure, Result};
use crate::gate::{Cursor, Filter, LogEntry};
use crate::report::{self, Report};
use crate::{flags::Selection, listing::Listing, session::Session};

/// How often `--follow` looks for more.
const POLL: Duration = Duration::from_millis(200);

/// So many come before those that `--follow` waits for, unless a flag says which.
const BEFORE_FOLLOWING: usize = 10;

const LEGEND: &str = "in each line, the part before the | is from a signed receipt; the details after it are not \
     signed";
const UNVERIFIED: &str = "warning: the lines marked UNVERIFIED were not signed by a key that is pinned for receipts; \
     `procura audit` says why";

/// Show the calls that agents made, and whether each was allowed.
///
/// There is one line for each decision, oldest first.
#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    selection: Selection,
    /// Only calls that were denied or needed approval. It includes calls that --observe let through
    /// against the terms
    #[arg(long)]
    denied: bool,
    /// Only calls to this tool
    #[arg(long, value_name = "NAME")]
    tool: Option<String>,
    /// Only the last N calls [default: all, or 10 with --follow and no --since]
    #[arg(long, short = 'n', value_name = "N")]
    last: Option<usize>,
    /// Keep showing new calls as they are decided. With --json, each is a document on one line
    #[arg(long, short)]
    follow: bool,
}

impl Args {
    pub(crate) fn run(self, session: &Session) -> Result {
        let (procura, filter) = (session.procura()?, self.filter()?);
        let (log, listing) = (procura.log()?, Listing::new("calls", session.json, self.follow));
        let mut printer = Printer { listing, json: session.json, any: false, warned: false };
        let usual = (self.follow && self.selection.since.is_none()).then_some(BEFORE_FOLLOWING);
        let cursor = match self.last.or(usual) {
            Some(limit) => {
                let (latest, cursor) = log.recent(&filter, limit)?;
                printer.print(latest.into_iter().map(Ok)).map(|()| cursor)
            }
            None => {
                let mut entries = log.entries(&filter)?;
                printer.print(entries.by_ref().map(|it| Ok(it?))).map(|()| entries.cursor())
            }
        };
        let followed = cursor.and_then(|cursor| match self.follow {
            true => printer.follow(procura, &filter, cursor),
            false => Ok(()),
        });
        let nothing = match filter == Filter::new() && self.last != Some(0) {
            true => {
                "the ledger holds no receipts yet; `procura guard` and `procura run` record \
                 their calls there"
            }
            false => "no call matches",
        };
        let remark = (!printer.any && !printer.json && !self.follow).then_some(nothing);
        printer.listing.finish(followed.map(|()| Report::done().remarks(remark)))
    }

    fn filter(&self) -> Result<Filter> {
        let filter = self.selection.filter()?;
        let filter = self.tool.as_deref().into_iter().fold(filter, Filter::tool);
        Ok(if self.denied { filter.denied() } else { filter })
    }
}

struct Printer {
    listing: Listing,
    json: bool,
    any: bool,
    warned: bool,
}

impl Printer {
    fn print(&mut self, entries: impl Iterator<Item = Result<LogEntry>>) -> Result<()> {
        for entry in entries {
            let entry = entry?;
            report::print_remarks((!self.any && !self.json).then_some(LEGEND));
            report::print_remarks((!self.warned && !entry.is_signed()).then_some(UNVERIFIED));
            (self.any, self.warned) = (true, self.warned || !entry.is_signed());
            self.listing.add(&view::log_entry(&entry));
            if self.listing.is_closed() {
                break;
            }
        }
        self.listing.flush();
        Ok(())
    }

    /// The ledger and its gate's pin may be made only later, so both are looked for again.
    fn follow(&mut self, mut procura: Procura, filter: &Filter, mut cursor: Cursor) -> Result<()> {
        while !self.listing.is_closed() {
            thread::sleep(POLL);
            if cursor != Cursor::default() {
                let ledger = procura.existing_ledger()?;
                procura = procura.with_open_ledger(ledger);
            }
            let mut entries = procura.log()?.entries_after(&cursor, filter)?;
            self.print(entries.by_ref().map(|entry| entry.map_err(Failure::from)))?;
            cursor = entries.cursor();
        }
        Ok(())
    }
}
