// Each vector meets the verifier that the file describes, through the package's own methods.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { Denied, Home, Key, inspect } from "procura-auth";

import { now } from "../node_modules/procura-auth/dist/native.js";
import { PROJECT, folder } from "./support.js";

interface Vector {
  name: string;
  kind: string;
  text: string;
  verdict: string;
  with?: string;
  after?: string;
}

const file = JSON.parse(readFileSync(join(PROJECT, "vectors.json"), "utf8")) as {
  now: number;
  "pinned for issue": string;
  "pinned for receipts": string;
  audience: string;
  topic: string;
  tools: Record<string, { read?: string; net?: string }>;
  vectors: Vector[];
};
const keys = Array.from({ length: 9 }, (_, at) => Key.fromSeed(Buffer.alloc(32, at + 1)));

async function pinned(): Promise<string> {
  const path = folder();
  await new Home({ path }).pin(file["pinned for issue"]);
  await new Home({ path }).pin(file["pinned for receipts"], { purposes: ["receipts"] });
  return path;
}

/** Takes a step as the key that the object is for: any other is told that it is the wrong one. */
async function asItsKey(step: (key: Key) => Promise<unknown>): Promise<void> {
  const outcomes = await Promise.allSettled(keys.map(step));
  if (outcomes.some((it) => it.status === "fulfilled")) return;
  const errors = outcomes.map((it) => (it as PromiseRejectedResult).reason as Denied);
  throw errors.find((it) => it.reasons?.[0]?.code !== "wrong_key") ?? errors[0];
}

async function judge(home: Home, { kind, text }: Vector, before?: string): Promise<unknown> {
  switch (kind) {
    case "credential":
      return home.verify(text, { offer: before });
    case "request":
      return asItsKey((key) => home.offer(key, text));
    case "offer":
      return asItsKey((key) => home.accept(key, text, before ?? ""));
    case "acceptance":
      return asItsKey((key) => home.grant(key, text));
    case "envelope":
      return home.open(text, { topic: file.topic });
    case "presentation":
      return (await home.gate(file.audience, file.tools)).decide(text);
    case "approval":
      return (await home.gate(file.audience)).decide(before ?? "", { approvals: [text] });
    case "revocation":
    case "revocations":
      return home.importRevocations(text);
    case "rotation":
      return home.rotate(text);
    case "receipt":
    case "mark":
      return home.audit(before === undefined ? [text] : [before, text]);
    default:
      assert.ok(["call", "handover"].includes(kind), kind);
      // No method takes a bare call or a handover.
      return now("check_signature", { text });
  }
}

test("each vector gets its verdict", async () => {
  const [shared, at] = [await pinned(), new Date(file.now * 1000)];
  const mistaken = [];
  for (const vector of file.vectors) {
    const path = vector.kind === "rotation" ? await pinned() : shared;
    const before = file.vectors.find((it) => it.name === vector.with)?.text;
    const home = new Home({ path, ledger: "memory", at });
    const earlier = file.vectors.find((it) => it.name === vector.after);
    if (earlier !== undefined) await judge(home, earlier);
    const found = await judge(home, vector, before)
      .then(() => inspect(vector.text) && "valid")
      .catch((error: unknown) => (error instanceof Denied ? error.reasons[0]?.code : `${error}`));
    if (found !== vector.verdict) mistaken.push(`${vector.name}: ${found}, not ${vector.verdict}`);
  }
  assert.deepEqual(mistaken, []);
  assert.equal(new Set(file.vectors.map((it) => it.kind)).size, 14);
});
