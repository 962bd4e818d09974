import assert from "node:assert/strict";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { inspect as show } from "node:util";
import { serialize } from "node:v8";

import { Agent, Home, Key, ProcuraError, ScopeError, Tool } from "procura-auth";
import { command, delegate, enter, inspect, issue, reserve, tool } from "procura-auth";

import { app, folder, hire } from "./support.js";

const wrong = (value: unknown) => value as never;
const body = () => 1;

test("bad input is a TypeError or a RangeError that names the argument", async () => {
  const [home, { agent, key }] = [new Home(), await hire({ all: true })];
  const within = (work: () => unknown) => () => issue({ all: true, depth: 1 }, work);
  const cases: [() => unknown, { name: string }, RegExp][] = [
    [() => issue(wrong(null)), TypeError, /^terms/],
    [() => issue({}), RangeError, /^terms/],
    [() => issue({ all: true }, wrong(undefined)), TypeError, /^body/],
    [() => issue(wrong({ all: true, maxCals: 1 })), RangeError, /^maxCals/],
    [() => issue({ all: true, maxCalls: -1 }), RangeError, /^maxCalls/],
    [() => issue({ all: true, maxCalls: NaN }), TypeError, /terms\.max-calls/],
    [() => issue(wrong({ all: true, maxCalls: 1, max_calls: 2 })), TypeError, /max_calls/],
    [() => issue({ all: true, except: undefined }), TypeError, /terms\.except/],
    [() => issue({ all: true, budget: "$5" }), RangeError, /^budget/],
    [() => issue({ all: true, until: new Date(NaN) }), RangeError, /terms\.until/],
    [() => issue({ all: true, ledger: wrong(5) }), TypeError, /^ledger/],
    [() => issue({ all: true, key: wrong({}) }), TypeError, /^key/],
    [() => issue({ all: true, home, ledger: "memory" }), TypeError, /^ledger/],
    [() => issue({ all: true, approver: key, ledger: "memory" }), RangeError, /^ledger/],
    [within(() => issue({ all: true })), ScopeError, /use delegate/],
    [within(() => reserve(1)), RangeError, /^cost/],
    [within(() => reserve("-1 USD")), RangeError, /^cost/],
    [within(() => command(wrong("ls -l"))), TypeError, /^words/],
    [within(() => tool(String)("text")), TypeError, /parameters/],
    [() => enter(wrong({ key })), TypeError, /^credential/],
    [() => tool(wrong("read")), TypeError, /^body/],
    [() => tool(() => 1), TypeError, /^name/],
    [() => tool(body, wrong({ reed: "path" })), RangeError, /^reed/],
    [() => tool(body, { parameters: ["a", "a"] }), RangeError, /^parameters/],
    [() => tool(body, { parameters: ["file"], read: "path" }), RangeError, /^parameters.*path/],
    [() => Key.fromSeed(new Uint8Array(31)), RangeError, /^seed/],
    [() => Key.fromSeed(wrong("seed")), TypeError, /^seed/],
    [() => new Agent(agent.credential, wrong(home)), TypeError, /^key/],
    [() => agent.call("shop", "pay", { at: new Map() }), TypeError, /^arguments\.at/],
    [() => agent.seal("x", { topic: "news", sequence: 1.5 }), TypeError, /^sequence/],
    [() => home.verify(agent.credential, wrong({ ofer: "" })), TypeError, /ofer/],
    [() => home.gate("shop", [body]), TypeError, /^tools\.0 must be a guarded function/],
    [() => home.pin("nobody"), RangeError, /^key/],
  ];
  for (const [work, kind, message] of cases) {
    await assert.rejects(async () => work(), { name: kind.name, message }, String(work));
  }
});

test("no value in any place ends in anything but a documented error", async () => {
  const [home, { agent, key }] = [new Home({ path: folder() }), await hire({ all: true })];
  const scope = await issue({ all: true, depth: 1, ledger: "memory" });
  const revoked = Proxy.revocable({}, {});
  revoked.revoke();
  const values = [undefined, null, -1, 2n, "", "\0", "\ud800", [], {}, body, Symbol(), key];
  values.push(wrong(revoked.proxy), wrong(Buffer.alloc(3)), wrong(home));
  const receivers = [home, agent, scope, await home.gate("shop"), new Tool("any")];
  let tried = 0;
  for (const receiver of receivers) {
    const members = Object.getOwnPropertyDescriptors(Object.getPrototypeOf(receiver));
    for (const [name, { value: method }] of Object.entries(members)) {
      // `ask` would take a string for an address, and `perform` is not offered.
      if (typeof method !== "function" || /^(constructor|ask|end|perform)$/.test(name)) continue;
      for (const [first, other] of values.flatMap((it) => [
        [it, it],
        [key, it],
      ])) {
        tried++;
        await (async () => method.call(receiver, first, other, other))().catch((error: Error) => {
          const known = [TypeError, RangeError, ProcuraError].some((it) => error instanceof it);
          assert.ok(known && !/internal error|reinstall/.test(error.message), `${name}: ${error}`);
        });
      }
    }
  }
  assert.ok(tried > 900);
});

test("a secret key has no printed, JSON or cloned form", async () => {
  const key = Key.fromSeed(Buffer.alloc(32, 7));
  assert.equal(show(key), `Key(${key.public})`);
  const raw = show(key, { customInspect: false, showHidden: true, depth: null });
  assert.doesNotMatch(raw, /07|BwcH|External/);
  assert.throws(() => JSON.stringify({ key }), TypeError);
  assert.throws(() => structuredClone(key), { name: "DataCloneError" });
  assert.throws(() => serialize(key));
  assert.deepEqual(Object.keys((await hire({ all: true })).agent), ["credential"]);
});

test("terms are in camel case, but the user's own names stay as they are", async () => {
  const [root, file] = [app(), join(folder(), "terms.toml")];
  writeFileSync(file, "max-calls = 7\n");
  const { agent } = await hire({
    file,
    read: pathToFileURL(root),
    until: new Date("2099-01-01T00:00:00.500Z"),
    label: { costCentre: "x" },
    tool: { readFile: { args: { maxLength: { maxLength: 3 }, tool: { oneOf: ["aB"] } } } },
  });
  const { effective } = await new Home().verify(agent.credential);
  assert.deepEqual([effective["read"], effective["max-calls"]], [[root], 7]);
  assert.equal(effective["until"], "2099-01-01T00:00:00Z");
  const args = { maxLength: { "max-length": 3 }, tool: { "one-of": ["aB"] } };
  assert.deepEqual(
    JSON.stringify(effective["tool"]).replaceAll("_", "-"),
    JSON.stringify({ readFile: { args } }),
  );
  assert.match(JSON.stringify(inspect(agent.credential)), /costCentre/);
});

test("terms that bind nothing get a warning", async () => {
  const warned = once(process, "warning");
  await issue({ all: true, depth: 1 }, () => delegate({ forbid: "a,b" }, body));
  const [warning] = (await warned) as [Error];
  assert.deepEqual([warning.name, /a,b/.test(warning.message)], ["ProcuraWarning", true]);
});
