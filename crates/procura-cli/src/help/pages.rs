//! Each command's everyday flags and examples. The tests run every example.

/// A command's part of the help, beside what its flags say of themselves.
pub(super) struct Page {
    /// The words after `procura`.
    pub(super) command: &'static str,
    /// The optional flags that `-h` shows, in this order. Required ones are always shown.
    pub(super) everyday: &'static str,
    pub(super) examples: &'static [Example],
}

/// What it does, and its command line. A line break is shown with a backslash before it.
type Example = (&'static str, &'static str);

const fn page(command: &'static str, everyday: &'static str, examples: &'static [Example]) -> Page {
    Page { command, everyday, examples }
}

#[rustfmt::skip]
pub(super) const TOP: Page = page("", "", &[
    ("Let an MCP server read ./docs and nothing else",
     "procura guard --sandbox --read ./docs -- npx -y @modelcontextprotocol/server-filesystem ."),
    ("Let a script read this folder and write to ./out",
     "procura run --read . --write ./out -- python3 agent.py"),
    ("See what was denied", "procura log --denied"),
]);

#[rustfmt::skip]
pub(super) const ALL: &[Page] = &[
    page("guard", "sandbox read-only ask observe pool url \
                   all tool read write net except-name max-calls approve-tool", &[
        ("Let a file server read ./docs and nothing else",
         "procura guard --sandbox --read ./docs -- npx -y @modelcontextprotocol/server-filesystem ."),
        ("Allow every tool, but ask the user before each call",
         "procura guard --all --ask -- npx -y @modelcontextprotocol/server-filesystem ."),
        ("Allow only the read-only tools of a remote server",
         "procura guard --read-only --url https://mcp.example.com/mcp"),
    ]),
    page("run", "env runtime explain trace read write exec net except except-name ttl", &[
        ("Let a script read this folder, except for .env files, and write to ./out",
         "procura run --read . --except-name .env --write ./out -- python3 agent.py"),
        ("Let it reach one host, with one environment variable",
         "procura run --read . --net api.example.com --env API_KEY -- python3 agent.py"),
    ]),
    page("wrap", "server dry-run replace", &[
        ("Preview the change that makes every server read-only",
         "procura wrap .mcp.json --read-only --dry-run"),
        ("Let the server named files read ./docs and nothing else",
         "procura wrap .mcp.json --server files --sandbox --read ./docs"),
    ]),
    page("unwrap", "server dry-run", &[
        ("Restore every server's original command", "procura unwrap .mcp.json"),
    ]),
    page("log", "since denied tool last follow json", &[
        ("Show what was denied in the last hour", "procura log --denied --since 1h"),
        ("Show the last 20 calls as JSON", "procura log --last 20 --json"),
    ]),
    page("approve", "key list only yes json", &[
        ("See which calls are waiting", "procura approve --list"),
        ("Review each of them, and approve with the key named alice",
         "procura approve --key alice"),
    ]),
    page("console", "key listen", &[
        ("Watch agents, and approve or revoke with the key named root",
         "procura console --key root"),
    ]),
    page("tour", "", &[
        ("Take the tour, and keep its files in ./demo", "procura tour demo"),
    ]),
    page("suggest", "since name out", &[
        ("Write terms that allow the calls of the last hour",
         "procura suggest --since 1h --out ~/terms.toml"),
    ]),
    page("profile", "url", &[
        ("Print a built-in profile", "procura profile filesystem"),
        ("Draft a profile for your own server",
         "procura profile -- python3 server.py > profile.toml"),
    ]),
    page("pool", "", &[
        ("See what each pool has left", "procura pool list"),
    ]),
    page("pool list", "json", &[
        ("See what each pool has left", "procura pool list"),
    ]),
    page("pool status", "json", &[
        ("Show the pool that `--pool team` made", "procura pool status team"),
    ]),
    page("pool reset", "", &[
        ("Give the pool named team its full limits again", "procura pool reset team"),
    ]),
    page("pool remove", "", &[
        ("Stop the guards and programs in the pool named team", "procura pool remove team"),
    ]),
    page("present", "url", &[
        ("Connect an MCP client to a guard that has --require-proof --audience files",
         "procura present --credential agent.cred --key agent --audience files\n--url https://mcp.example.com/mcp"),
    ]),
    page("key", "", &[
        ("Create a key, and name it root", "procura key new root"),
    ]),
    page("key new", "passphrase json", &[
        ("Create a key for yourself", "procura key new root"),
        ("Create a key for an agent", "procura key new agent"),
    ]),
    page("key show", "json", &[
        ("Print the public key, to give to someone else", "procura key show root"),
    ]),
    page("key list", "json", &[
        ("List each key's name and public key", "procura key list"),
    ]),
    page("key import", "json", &[
        ("Store your SSH key under the name alice", "procura key import alice ~/.ssh/id_ed25519"),
    ]),
    page("key rotate", "grace out", &[
        ("Replace root with root2, and keep the old key valid for a week",
         "procura key rotate --key root --to root2 --grace 7d --out rotation.txt"),
    ]),
    page("trust", "", &[
        ("Accept the credentials that the key named root issues", "procura trust add root"),
    ]),
    page("trust add", "for ceiling until label", &[
        ("Accept the credentials that the key named root issues", "procura trust add root"),
        ("Let alice revoke any credential",
         "procura trust add alice --for revoke --label security"),
    ]),
    page("trust list", "json", &[
        ("See which keys are trusted, and for what", "procura trust list"),
    ]),
    page("trust remove", "for", &[
        ("Stop trusting alice", "procura trust remove alice"),
    ]),
    page("trust rotate", "", &[
        ("Apply the file that `procura key rotate` wrote", "procura trust rotate rotation.txt"),
    ]),
    page("issue", "out terms all tool read write exec net ttl max-calls budget depth", &[
        ("Allow two tools and 100 USD for 8 hours, and let the agent delegate once",
         "procura issue --key root --to agent --tool search --tool refund --budget '100 USD'\n--ttl 8h --depth 1 --out agent.cred"),
    ]),
    page("delegate", "out terms tool read write exec net ttl max-calls budget depth", &[
        ("Give a sub-agent one of the agent's tools for 15 minutes",
         "procura delegate --key agent --credential agent.cred --to reader --tool search\n--ttl 15m --out reader.cred"),
    ]),
    page("inspect", "json", &[
        ("Show each certificate of a credential, and the terms in effect",
         "procura inspect reader.cred"),
    ]),
    page("verify", "at json", &[
        ("Check that a credential is valid now", "procura verify agent.cred"),
    ]),
    page("check", "args profile json read write exec net cost", &[
        ("Ask whether the agent may make a refund of 40 USD",
         "procura check agent.cred --tool refund --args '{\"amount\": 40}' --cost '40 USD'"),
    ]),
    page("status", "json", &[
        ("See how much of its budget the agent has left", "procura status agent.cred"),
    ]),
    page("revoke", "holder public reason send", &[
        ("Revoke a sub-agent's credential",
         "procura revoke reader.cred --key root --reason 'task finished'"),
        ("Revoke the sub-agent's key, for instance after a leak",
         "procura revoke reader.cred --key root --holder"),
    ]),
    page("revocations", "", &[
        ("See what has been revoked", "procura revocations list"),
    ]),
    page("revocations list", "json", &[
        ("See what has been revoked", "procura revocations list"),
    ]),
    page("revocations export", "out", &[
        ("Write a list for other machines to import",
         "procura revocations export --key root --out revoked.txt"),
    ]),
    page("revocations import", "json", &[
        ("Import a list from another machine", "procura revocations import revoked.txt"),
    ]),
    page("conditions", "stop resume in-force withdraw json", &[
        ("Deny every call under a credential that was issued with --stop payments",
         "procura conditions --stop payments"),
        ("Allow those calls again", "procura conditions --resume payments"),
    ]),
    page("request", "out terms all tool read write exec net ttl max-calls budget purpose", &[
        ("Ask the owner of the key root for two tools",
         "procura request --key agent --to root --tool search --tool refund --out request.txt"),
    ]),
    page("offer", "credential policy out", &[
        ("Offer no more than policy.toml allows",
         "procura offer request.txt --key root --policy policy.toml --out offer.txt"),
    ]),
    page("accept", "out", &[
        ("Accept the offer, and see how it differs from the request",
         "procura accept offer.txt --key agent --request request.txt --out acceptance.txt"),
    ]),
    page("grant", "out", &[
        ("Sign the credential for the requester",
         "procura grant acceptance.txt --key root --out granted.cred"),
    ]),
    page("ask", "out terms all tool read write exec net ttl max-calls budget purpose", &[
        ("Ask a service, which signs with the key root, for one tool",
         "procura ask http://127.0.0.1:8470 --key agent --to root --tool search --out granted.cred"),
    ]),
    page("call", "args out", &[
        ("Sign a refund, for the service named shop",
         "procura call agent.cred --key agent --audience shop --tool refund\n--args '{\"amount\": 60}' --out call.txt"),
    ]),
    page("authorize", "profile approval reserve json read write exec net cost", &[
        ("Decide a call as the service named shop, and reserve 60 USD for it",
         "procura authorize call.txt --audience shop --cost '60 USD' --reserve"),
    ]),
    page("settle", "json", &[
        ("The call cost only 45 USD, so release the rest",
         "procura settle call.txt --cost '45 USD'"),
    ]),
    page("serve", "credential listen audience profile", &[
        ("Grant credentials on 127.0.0.1:8470, within the limits of service.toml",
         "procura serve --key root --policy service.toml"),
    ]),
    page("seal", "to topic out", &[
        ("Sign a report for the agent whose key is named reader",
         "procura seal report.md --key agent --credential agent.cred --to reader --out message.txt"),
    ]),
    page("open", "as topic out", &[
        ("Verify a message that was sent to reader, and save its content",
         "procura open message.txt --as reader --out received.md"),
    ]),
    page("audit", "head credential export json", &[
        ("Check every receipt in the ledger", "procura audit"),
        ("Also list the tools that an agent used and never used",
         "procura audit --credential agent.cred"),
    ]),
    page("prune", "json", &[
        ("Archive the receipts that are more than 90 days old",
         "procura prune --before 90d --export old-receipts.txt"),
    ]),
    page("completions", "", &[
        ("Write the script for bash, to be sourced from ~/.bashrc",
         "procura completions bash > ~/.procura.bash"),
    ]),
];
