//! Groups of flags that several commands share.

mod dates;
mod details;
mod facts;
mod follow;
mod listen;
mod out;
mod remote;
mod sandbox;
mod selection;
mod slips;
mod term_table;
mod terms;

pub(crate) use dates::{moment, time};
pub(crate) use details::Details;
pub(crate) use facts::{Circumstances, Description, arguments, built_in_profile};
pub(crate) use follow::{Follow, client, unpinned};
pub(crate) use listen::ListenArgs;
pub(crate) use out::Out;
pub(crate) use remote::{RemoteArgs, is_url};
pub(crate) use sandbox::SandboxArgs;
pub(crate) use selection::Selection;
pub(crate) use slips::warn;
pub(crate) use terms::{Paths, TermsArgs, expect_grant, own_audience};
