//! The story. A chapter may use the keys and files of those before it.

use super::Tour;
use crate::failure::Result;
use crate::report::Status::{self, Denied, Done};

type Chapter = fn(&mut Tour) -> Result<()>;

pub(super) const ALL: &[(&str, Chapter)] = &[
    ("Grant", grant),
    ("Trust", trust),
    ("Delegate", delegate),
    ("Check", check),
    ("Ask for authority", handshake),
    ("Share a budget", budget),
    ("Revoke", revoke),
    ("Confine a program", sandbox),
];

fn grant(tour: &mut Tour) -> Result<()> {
    tour.say("Here is a small project, with a secret in it.")?;
    tour.folder("app/docs")?;
    tour.file("app/docs/guide.md", &["How it works"])?;
    tour.file("app/.env", &["TOKEN=example"])?;
    tour.say("You have a root key, and each agent has a key of its own.")?;
    tour.run(Done, "key new root")?;
    tour.run(Done, "key new planner")?;
    tour.run(Done, "key new reader")?;
    tour.say(
        "Give the planner a credential: it may work in the project for an hour, and delegate \
         once.",
    )?;
    tour.run(
        Done,
        "issue --key root --to planner --name planner --read app --write app --except app/.env \
         --depth 1 --out planner.cred",
    )
}

fn trust(tour: &mut Tour) -> Result<()> {
    tour.say(
        "A service accepts a credential only after it has pinned (chosen to trust) the root key.",
    )?;
    tour.run(Denied, "verify planner.cred")?;
    tour.run(Done, "trust add root")?;
    tour.run(Done, "verify planner.cred")
}

fn delegate(tour: &mut Tour) -> Result<()> {
    tour.say(
        "The planner gives a sub-agent part of its access. That takes only the planner's own key.",
    )?;
    tour.run(
        Done,
        "delegate --key planner --credential planner.cred --to reader --name reader \
         --read app/docs --ttl 15m --out reader.cred",
    )?;
    tour.run(Done, "inspect reader.cred")?;
    tour.say("The planner cannot delegate more than it has.")?;
    tour.run(Denied, "delegate --key planner --credential planner.cred --to reader --read /")
}

fn check(tour: &mut Tour) -> Result<()> {
    tour.say("The reader may read the guide, and may not change it.")?;
    tour.run(Done, "check reader.cred --tool read_file --read app/docs/guide.md")?;
    tour.run(Denied, "check reader.cred --tool write_file --write app/docs/guide.md")?;
    tour.say("Symlinks are resolved before the check, so a link to the secret is denied too.")?;
    tour.link("../.env", "app/docs/notes.md")?;
    tour.run(Denied, "check reader.cred --tool read_file --read app/docs/notes.md")
}

fn handshake(tour: &mut Tour) -> Result<()> {
    tour.say("An agent from elsewhere asks the planner for the whole project.")?;
    tour.run(Done, "key new visitor")?;
    tour.run(
        Done,
        "request --key visitor --to planner --read app --purpose review --out request.txt",
    )?;
    tour.say("The planner's policy gives only the docs, for ten minutes.")?;
    tour.file("policy.toml", &["read = [\"app/docs\"]", "ttl = \"10m\""])?;
    tour.run(
        Done,
        "offer request.txt --key planner --credential planner.cred --policy policy.toml \
         --out offer.txt",
    )?;
    tour.say(
        "The visitor sees that the offer is less than it asked for, and accepts. The planner \
         then signs.",
    )?;
    tour.run(Done, "accept offer.txt --key visitor --request request.txt --out acceptance.txt")?;
    tour.run(Done, "grant acceptance.txt --key planner --out visitor.cred")?;
    tour.run(Done, "verify visitor.cred --offer offer.txt")?;
    tour.run(Done, "check visitor.cred --tool read_file --read app/docs/guide.md")
}

fn budget(tour: &mut Tour) -> Result<()> {
    tour.say("The planner may refund 100 USD in all, and passes that on to two sub-agents.")?;
    tour.run(Done, "issue --key root --to planner --tool refund --budget '100 USD' --depth 1 --out refunds.cred")?;
    tour.file("shop.toml", &["[tool.refund]", "cost = { argument = \"amount\", unit = \"USD\" }"])?;
    for name in ["east", "west"] {
        tour.run(Done, &format!("key new {name}"))?;
        tour.run(
            Done,
            &format!(
                "delegate --key planner --credential refunds.cred --to {name} --out {name}.cred"
            ),
        )?;
    }
    tour.say(
        "An agent signs each call, and the shop allows or denies it. A call cannot be used twice.",
    )?;
    refund(tour, "east", 60, Done)?;
    tour.run(Denied, AUTHORIZE)?;
    tour.say("Both sub-agents share the planner's budget, so west finds only 40 USD left.")?;
    refund(tour, "west", 60, Denied)?;
    refund(tour, "west", 30, Done)?;
    tour.run(Done, "status west.cred")
}

fn revoke(tour: &mut Tour) -> Result<()> {
    tour.say("Revoking the planner's certificate stops all its sub-agents, from the next call.")?;
    tour.run(Done, "revoke refunds.cred --key root --reason finished")?;
    refund(tour, "east", 5, Denied)?;
    tour.say("Each decision left a signed receipt in the ledger. An audit checks them all.")?;
    tour.run(Done, "audit --credential refunds.cred")
}

fn sandbox(tour: &mut Tour) -> Result<()> {
    const RUN: &str = "run --read app/docs";
    if let Some(cause) = tour.refusal(&format!("{RUN} --explain -- cat"))? {
        return tour
            .say(&format!("This chapter is skipped, since no sandbox starts here: {cause}"));
    }
    tour.say(
        "So far, a service checked each call. A sandbox confines a program that checks nothing.",
    )?;
    tour.say("The kernel stops `cat` from reading the secret, directly or through the symlink.")?;
    tour.run(Denied, &format!("{RUN} -- cat app/.env app/docs/notes.md"))?;
    tour.say("It can still read the folder that it was granted.")?;
    tour.run(Done, &format!("{RUN} -- cat app/docs/guide.md"))?;
    tour.say("`procura guard --sandbox` does the same for an MCP server.")
}

const AUTHORIZE: &str = "authorize call.txt --audience shop --profile shop.toml";

fn refund(tour: &mut Tour, name: &str, amount: u32, outcome: Status) -> Result<()> {
    let call = format!("--audience shop --tool refund --args '{{\"amount\": {amount}}}'");
    tour.run(Done, &format!("call {name}.cred --key {name} {call} --out call.txt"))?;
    tour.run(outcome, AUTHORIZE)
}
