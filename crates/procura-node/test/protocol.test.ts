import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";

import { Agent, Home, Key, NeedsApproval, Tool, tool } from "procura-auth";

import { PROCURA, app, denied, folder, hire, procura, run } from "./support.js";

const home = new Home();
const shop = { refund: { cost: { argument: "amount", unit: "USD" } } };

test("a signed call is decided once, within its budget", async () => {
  const { agent } = await hire({ tool: "refund", budget: "100 USD" });
  const gate = await home.gate("shop", shop);
  const args = { amount: 60, order: 2n ** 63n + 1n };
  const call = await agent.call("shop", "refund", args);
  await denied("wrong_audience", (await home.gate("bank", shop)).decide(call));
  const allowed = await gate.decide(call, { reserve: true });
  assert.deepEqual([allowed.tool, allowed.arguments], ["refund", args]);
  await denied("replayed", gate.decide(call));
  await denied("limit_reached", gate.decide(await agent.call("shop", "refund", args)));
  await gate.settle(allowed.call, "40 USD");
  await gate.decide(await agent.call("shop", "refund", args));
  assert.equal((await home.status(agent.credential)).limits[0]?.left, "0 USD");
  assert.equal((await home.audit())["decision"], "allow");
});

test("a dry run answers as a call would", async () => {
  const { agent } = await hire({ tool: "refund", maxCost: "10 USD" });
  const check = (amount: number) =>
    home.check(agent.credential, new Tool("refund", shop.refund), { amount });
  assert.equal((await check(10)).decision, "allow");
  await denied("not_granted", check(11));
});

test("a gate takes the facts of guarded functions", async () => {
  const { agent } = await hire({ tool: "refund", maxCost: "10 USD" });
  const gate = await home.gate("shop", [tool(() => 1, { name: "refund", ...shop.refund })]);
  const refund = async (amount: number) =>
    gate.decide(await agent.call("shop", "refund", { amount }));
  await refund(10);
  await denied("not_granted", refund(11));
});

test("a call is approved or dismissed through its error, unless it was a dry run", async () => {
  const owner = Key.generate();
  const [{ agent }, gate] = [await hire({ tool: "ship", approver: owner }), await home.gate("ci")];
  const ship = async () => gate.decide(await agent.call("ci", "ship"));
  async function waits(work: Promise<unknown>): Promise<NeedsApproval> {
    const error = await denied("needs_approval", work);
    assert.ok(error instanceof NeedsApproval);
    return error;
  }
  const dry = await waits(home.check(agent.credential, "ship"));
  await assert.rejects(dry.approve(owner), /no waiting call/);
  assert.equal(await (await waits(ship())).dismiss(), true);
  assert.equal(await (await waits(ship())).approve(owner), true);
  await ship();
});

test("a home knows its folder and its stored keys", async () => {
  const [path, key] = [join(folder(), "home"), Key.generate()];
  const other = new Home({ path });
  await other.addKey("mine", key);
  assert.deepEqual([other.path, await other.public("mine")], [path, key.public]);
});

test("nothing verifies without its pin, and a ceiling binds", async () => {
  const { agent, root } = await hire({ all: true });
  const other = new Home({ path: folder() });
  const refusal = await denied("no_trust_configured", other.verify(agent.credential));
  assert.match(refusal.decision.remedy ?? "", /procura trust add/);
  await other.pin(root.public, { ceiling: { tool: "look" }, label: "ours" });
  assert.equal((await other.pins()).length, 1);
  await other.check(agent.credential, "look");
  await denied("not_granted", other.check(agent.credential, "refund"));
  assert.deepEqual([await other.unpin(root), await other.unpin(root)], [true, false]);
});

test("an approval that is carried passes once", async () => {
  const owner = Key.generate();
  const { agent } = await hire({ tool: "deploy", approver: owner });
  const [gate, call] = [await home.gate("ci"), await agent.call("ci", "deploy")];
  await denied("needs_approval", gate.decide(call));
  const approvals = [await home.approve(owner, call)];
  await gate.decide(call, { approvals });
  await denied("needs_approval", gate.decide(await agent.call("ci", "deploy"), { approvals }));
});

test("a revocation takes down delegates, and travels to another ledger", async () => {
  const { agent, root } = await hire({ all: true, depth: 1 });
  const child = await agent.delegate(Key.generate(), { tool: "look" });
  const other = new Home({ ledger: "memory" });
  await home.revoke(root, { credential: agent.credential, reason: "done" });
  await denied("revoked", home.verify(child));
  await other.verify(child);
  assert.equal(await other.importRevocations(await home.exportRevocations(root)), 1);
  await denied("revoked", other.verify(child));
});

test("an envelope opens once, for its recipient", async () => {
  const [{ agent, key }, reader] = [await hire({ all: true }), Key.generate()];
  const payload = Buffer.from([0, 255, 128]);
  const envelope = await agent.seal(payload, { to: reader, sequence: 2n ** 64n - 1n });
  await denied("wrong_audience", home.open(envelope, { to: key }));
  const opened = await home.open(envelope, { to: reader });
  assert.deepEqual([opened.payload, opened.sender], [payload, key.public]);
  assert.equal(opened.sequence, 2n ** 64n - 1n);
  await denied("replayed", home.open(envelope, { to: reader }));
});

test("the handshake gives what the policy allows", async () => {
  const [{ root }, key] = [await hire({ all: true }), Key.generate()];
  const request = await home.request(key, root.public, { tool: ["search", "refund"] });
  const offer = await home.offer(root, request, { policy: { tool: "search" } });
  const credential = await home.grant(root, await home.accept(key, offer, request));
  assert.deepEqual((await home.verify(credential, { offer })).effective["tool"], ["search"]);
});

test("ask gets a credential from procura serve", async (context) => {
  const [{ root }, key, policy] = [
    await hire({ all: true }),
    Key.generate(),
    join(folder(), "p.toml"),
  ];
  await home.addKey("issuer", root);
  writeFileSync(policy, `[[requester]]\nkey = "${key.public}"\nterms.tool = "search"\n`);
  const flags = ["--listen", "127.0.0.1:0", "--audience", "shop", "--key", "issuer"];
  const server = spawn(PROCURA, ["serve", ...flags, "--policy", policy]);
  const ended = once(server, "exit");
  context.after(() => server.kill() && ended);
  const said = String(await Promise.race([once(createInterface(server.stdout), "line"), ended]));
  const [url] = /http:\/\/127\.0\.0\.1:\d+/.exec(said) ?? assert.fail(said);
  const credential = await home.ask(key, url, root.public, { tool: ["search", "refund"] });
  assert.deepEqual((await home.verify(credential)).effective["tool"], ["search"]);
});

test("a credential from Python is narrowed here, and decided by the command", async () => {
  const python = process.env["PROCURA_TEST_PYTHON"];
  assert.ok(python, "set PROCURA_TEST_PYTHON to an interpreter that has the wheel");
  const [root, files, worker] = [app(), folder(), Key.generate()];
  await procura("key", "new", "planner");
  const planner = await home.key("planner");
  const program = `import procura, sys
home, root = procura.Home(), procura.Key.generate()
home.pin(root.public)
print(home.issue(root, sys.argv[1], read=sys.argv[2], depth=1))`;
  const issued = await run(python, ["-c", program, planner.public, root]);
  assert.equal(issued.status, 0, issued.stderr);

  const narrowed = await new Agent(issued.stdout, planner).delegate(worker, {
    read: join(root, "docs"),
  });
  const [call, profile] = [join(files, "call.txt"), join(files, "profile.toml")];
  writeFileSync(profile, '[tool.read]\nread = "path"\n');
  const decide = async (name: string) => {
    const args = { path: join(root, name) };
    writeFileSync(call, await new Agent(narrowed, worker).call("files", "read", args));
    const words = ["authorize", call, "--audience", "files", "--profile", profile, "--json"];
    const { decision, reasons } = JSON.parse((await run(PROCURA, words)).stdout);
    return [decision, reasons[0]?.certificate];
  };
  assert.deepEqual(await decide("docs/a.md"), ["allow", undefined]);
  assert.deepEqual(await decide("src/a.ts"), ["deny", 1]);
});
