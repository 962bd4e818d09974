use crate::support::Sandbox;

const README: &str = include_str!("../../../../README.md");
const GATE: &str = include_str!("../../../../docs/gate.md");
const MANUAL: [&str; 9] = [
    include_str!("../../../../docs/deployment.md"),
    include_str!("../../../../docs/cli.md"),
    GATE,
    include_str!("../../../../docs/log.md"),
    include_str!("../../../../docs/observe.md"),
    include_str!("../../../../docs/http.md"),
    include_str!("../../../../docs/mcp.md"),
    include_str!("../../../../docs/mcp-http.md"),
    include_str!("../../../../docs/messages.md"),
];

#[test]
fn the_manual_names_every_flag() {
    let (here, manual) = (Sandbox::empty(), MANUAL.concat());
    let commands = crate::help::commands(&here, "");
    assert!(["authorize", "trust add"].iter().all(|it| commands.contains(&it.to_string())));
    for command in commands {
        let help = here.ok(&format!("{command} --help"));
        for flag in help.split_whitespace().filter(|word| word.starts_with("--")) {
            let flag = flag.trim_end_matches(|c: char| !c.is_ascii_alphanumeric());
            assert!(manual.contains(flag), "the manual leaves out {command} {flag}");
        }
    }
}

#[test]
fn the_gate_page_runs_as_written() {
    let here = Sandbox::empty();
    let blocks = GATE.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap());
    for line in blocks.flat_map(str::lines).filter(|line| !line.is_empty()) {
        let (commands, comment) = line.split_once('#').unwrap_or((line, ""));
        let status = [(" deny", 1), (" needs approval", 3)]
            .into_iter()
            .find(|(word, _)| comment.starts_with(word));
        for command in commands.split("; ") {
            here.run(command.strip_prefix("procura ").unwrap())
                .exits(status.map_or(0, |(_, code)| code));
        }
    }
}

#[test]
fn the_readme_has_the_example_that_is_run_as_a_doctest() {
    let example = README.split("```rust\n").nth(1).unwrap().split("```").next().unwrap();
    assert!(include_str!("../../../procura-trust/README.md").contains(example));
}
