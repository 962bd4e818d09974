// What a new user gets wrong is refused or warned of, with a remedy that works.

import assert from "node:assert/strict";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { Home, Key, Tool, command, delegate, issue, tool } from "procura-auth";
import type { Terms } from "procura-auth";

import { app, denied, procura } from "./support.js";

const root = app();
const at = (name: string) => join(root, name);
const read = tool(({ path }: { path: string }) => path, { name: "read", read: "path" });
const body = () => 1;

test("a pattern is refused wherever terms take a path, and its remedy works", async () => {
  const [home, key] = [new Home(), Key.generate()];
  const readers = [
    (terms: Terms) => issue(terms, body),
    (terms: Terms) => issue({ all: true, depth: 1 }, () => delegate(terms, body)),
    (terms: Terms) => home.issue(key, key, terms),
    (terms: Terms) => home.pin(key, { ceiling: terms }),
  ];
  const refusal = { name: "RangeError", message: /paths are not patterns.* exceptName / };
  for (const take of readers) {
    for (const except of ["*.pem", "**/.env"].map(at)) {
      await assert.rejects(take({ read: root, except }), refusal);
    }
    await assert.rejects(take({ read: at("docs/*.md") }), refusal);
    await take({ read: root, except: at(".env") });
  }
  writeFileSync(at("docs/k.pem"), "");
  await issue({ read: root, exceptName: "*.pem" }, async () => {
    await read({ path: at("docs/a.md") });
    await denied("forbidden", read({ path: at("docs/k.pem") }));
  });
});

test("a missing path gets a warning", async () => {
  const warned = once(process, "warning");
  await issue({ read: root, except: at(".evn") }, body);
  assert.match(String((await warned)[0]), /^ProcuraWarning: .*\.evn does not exist/);
});

test("only a start that raises a pool's limit gets a warning", async () => {
  const warned = once(process, "warning");
  for (const maxCalls of [5, 5, 4, 9]) await issue({ all: true, maxCalls, pool: "team" }, body);
  assert.match(String((await warned)[0]), /^ProcuraWarning: .* max-calls from 4 to 9/);
});

test("a remedy is spelled as TypeScript takes it", async () => {
  await assert.rejects(issue({ all: true, maxCals: 1 } as Terms), /did you mean "maxCalls"/);
  const positional = tool((path: string) => path, { name: "positional" });
  await assert.rejects(positional("a.md"), /not a string; .*parameters: \[/);
});

test("a refused delegation names what the scope lacks", async () => {
  await assert.rejects(
    issue({ read: root }, () => delegate({}, body)),
    /a `depth` of 1/,
  );
  await issue({ read: at("docs"), depth: 1 }, async () => {
    await assert.rejects(delegate({ read: at("src") }, body), /`read` of ".*src"/);
    await assert.rejects(command(["cat", "a.md"]), /may not run "cat a.md"/);
  });
});

test("a guarded function or a Tool stands for its name", async () => {
  const [path, ping] = [at("docs/a.md"), new Tool("ping")];
  await issue({ tool: [read, ping], depth: 1 }, async () => {
    assert.deepEqual([await read({ path }), await ping.check({})], [path, {}]);
    await denied("not_granted", new Tool("other").check({}));
    await delegate({ forbid: read }, () => denied("forbidden", read({ path })));
  });
  await assert.rejects(issue({ all: true, forbid: body }), TypeError);
});

test("the command's log shows a call with its facts", async () => {
  await issue({ read: root }, () => read({ path: at("src/a.ts") }));
  assert.match(await procura("log"), /src\/a\.ts/);
});
