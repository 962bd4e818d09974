//! The commands. Each is a type that clap fills in, with a method `run`.

mod approve;
mod ask;
mod audit;
mod call;
mod check;
mod completions;
mod conditions;
mod console;
mod envelope;
mod guard;
mod handshake;
mod inspect;
mod issue;
mod key;
mod log;
mod pool;
mod present;
mod profile;
mod prune;
mod revoke;
mod rotate;
mod run;
mod serve;
mod status;
mod suggest;
mod tour;
mod trust;
mod verify;
mod wrap;

use crate::{failure::Result, session::Session};

macro_rules! commands {
    ($($heading:literal { $($name:ident($args:ty),)* })*) => {
        /// The headings of `procura --help`, each with its variants of `Command`.
        pub(crate) const GROUPS: &[(&str, &[&str])] = &[$(($heading, &[$(stringify!($name)),*])),*];

        #[derive(Debug, clap::Subcommand)]
        pub(crate) enum Command {
            $($($name(Box<$args>),)*)*
        }

        impl Command {
            pub(crate) fn run(self, session: &Session) -> Result {
                match self {
                    $($(Self::$name(args) => args.run(session),)*)*
                }
            }
        }
    };
}

commands! {
    "Everyday commands" {
        Guard(guard::GuardArgs),
        Run(run::Args),
        Wrap(wrap::WrapArgs),
        Unwrap(wrap::UnwrapArgs),
        Log(log::Args),
        Approve(approve::Args),
        Console(console::Args),
        Tour(tour::Args),
    }
    "More for guards and sandboxes" {
        Suggest(suggest::Args),
        Profile(profile::Args),
        Pool(pool::Args),
        Present(present::Args),
    }
    "Keys and credentials" {
        Key(key::Args),
        Trust(trust::Args),
        Issue(issue::IssueArgs),
        Delegate(issue::DelegateArgs),
        Inspect(inspect::Args),
        Verify(verify::Args),
        Check(check::Args),
        Status(status::Args),
    }
    "Revocation and emergency stops" {
        Revoke(revoke::RevokeArgs),
        Revocations(revoke::ListArgs),
        Conditions(conditions::Args),
    }
    "The handshake, by which an agent requests a credential" {
        Request(handshake::RequestArgs),
        Offer(handshake::OfferArgs),
        Accept(handshake::AcceptArgs),
        Grant(handshake::GrantArgs),
        Ask(ask::Args),
    }
    "Signed calls to a service" {
        Call(call::CallArgs),
        Authorize(call::AuthorizeArgs),
        Settle(call::SettleArgs),
        Serve(serve::Args),
    }
    "Signed messages between agents" {
        Seal(envelope::SealArgs),
        Open(envelope::OpenArgs),
    }
    "Maintenance" {
        Audit(audit::Args),
        Prune(prune::Args),
        Completions(completions::Args),
    }
}
