import assert from "node:assert/strict";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";

import { APICallError, ToolLoopAgent, generateText, stepCountIs, streamText } from "ai";
import { tool, wrapLanguageModel } from "ai";
import type { LanguageModel, ModelMessage, ToolSet } from "ai";
import { MockLanguageModelV3 } from "ai/test";
import { Home, Key, current, delegate, enter, issue, tool as guardFunction } from "procura-auth";
import type { Pending } from "procura-auth";
import { guard, modelCost, pending } from "procura-auth/ai";
import { z } from "zod";

import { scripted, shown } from "./model.js";
import { app, approve, denied, hire, signal } from "./support.js";

const root = app();
const at = (name: string) => ({ path: join(root, name) });
const inputSchema = z.object({ path: z.string() });
const stopWhen = stepCountIs(10);
const reader = { read: tool({ inputSchema, execute: ({ path }) => readFile(path, "utf8") }) };
const files = guard(reader, { read: { read: "path" } });

/** A step reserves 0.05 USD, and costs 0.02. */
function priced(model: MockLanguageModelV3): LanguageModel {
  const middleware = modelCost({ most: "0.05 USD", input: 10, output: 100 });
  return wrapLanguageModel({ model, middleware });
}

async function spent(): Promise<unknown> {
  return (await current()?.status())?.limits[0]?.spent;
}

type Settings = { model: LanguageModel; tools: ToolSet; messages: ModelMessage[] };

/** The SDK's two loops. Each gives the steps that it took. */
const loops = {
  generateText: async (settings: Settings) => (await generateText({ ...settings, stopWhen })).steps,
  streamText: async (settings: Settings) => {
    const errors: unknown[] = [];
    const result = streamText({
      ...settings,
      stopWhen,
      onError: (it) => void errors.push(it.error),
    });
    await result.consumeStream({ onError: (error) => void errors.push(error) });
    if (errors.length > 0) throw errors[0];
    return result.steps;
  },
};

for (const [name, loop] of Object.entries(loops)) {
  const go = (model: LanguageModel, tools: ToolSet, messages: ModelMessage[] = []) =>
    loop({ model, tools, messages: [{ role: "user", content: "go" }, ...messages] });

  /** Runs until the pause, and gives the waiting call and the messages that answer the SDK. */
  async function pause(model: LanguageModel, tools: ToolSet) {
    const step = (await go(model, tools)).at(-1);
    const request = step?.content.find((part) => part.type === "tool-approval-request");
    assert.ok(step !== undefined && request !== undefined, "the run did not pause");
    const answer = (approved: boolean): ModelMessage[] => [
      ...step.response.messages,
      {
        role: "tool",
        content: [{ type: "tool-approval-response", approvalId: request.approvalId, approved }],
      },
    ];
    return { call: pending(request) as Pending, answer };
  }

  test(`${name}: a planner's two workers are held to their folders and to one budget`, async () => {
    const models = {
      docs: scripted([["read", at("docs/a.md")]], "docs done"),
      src: scripted([["read", at(".env")]], [["read", at("src/a.ts")]], "src done"),
    };
    const [both, release] = signal();
    let started = 0;
    const work = tool({
      inputSchema: z.object({ folder: z.enum(["docs", "src"]) }),
      async execute({ folder }) {
        if (++started === 2) release();
        await both;
        return (await go(priced(models[folder]), files)).at(-1)?.text;
      },
    });
    const tools = guard(
      { work },
      { work: { harmless: true, terms: ({ folder }) => ({ read: join(root, folder) }) } },
    );
    const jobs = Object.keys(models).map((folder): [string, object] => ["work", { folder }]);
    const planner = scripted(jobs, "all done");

    await issue({ read: root, budget: "0.2 USD", depth: 1 }, async () => {
      assert.equal((await go(priced(planner), tools)).at(-1)?.text, "all done");
      assert.deepEqual(shown(planner), ["text: docs done", "text: src done"]);
      assert.deepEqual(shown(models.docs), ["text: docs/a.md"]);
      const [refused, allowed] = shown(models.src);
      assert.match(refused ?? "", new RegExp(`^error-text: .*\\.env.*${root}/src`, "s"));
      assert.equal(allowed, "text: src/a.ts");
      assert.equal(await spent(), "0.14 USD");

      // There is room for the planner's step, and then for none of the worker's.
      const steps = models.docs.doGenerateCalls.length + models.docs.doStreamCalls.length;
      await denied("limit_reached", go(priced(scripted(jobs.slice(0, 1))), tools));
      assert.equal(models.docs.doGenerateCalls.length + models.docs.doStreamCalls.length, steps);
      assert.equal(await spent(), "0.16 USD");
    });
  });

  test(`${name}: a call pauses the run for approval, and then passes once`, async () => {
    const owner = Key.generate();
    await issue({ read: root, approver: owner }, async () => {
      const { call, answer } = await pause(scripted([["read", at(".env")]]), files);
      assert.deepEqual(call.view.facts["read"], [at(".env").path]);
      const resume = async () => {
        const model = scripted("done");
        await go(model, files, answer(true));
        return shown(model).join();
      };
      assert.match(await resume(), /^error-text: .*approv/s);
      assert.equal(await call.approve(owner), true);
      assert.equal(await resume(), "text: .env");
      assert.match(await resume(), /^error-text: .*approv/s);
    });
  });

  test(`${name}: a worker pauses and resumes under its own terms`, async () => {
    const [owner, resumed] = [Key.generate(), scripted("done")];
    const work = tool({
      inputSchema: z.object({}),
      async execute() {
        const { call, answer } = await pause(scripted([["read", at("docs/a.md")]]), files);
        await call.approve(owner);
        return (await go(resumed, files, answer(true))).at(-1)?.text;
      },
    });
    const tools = guard({ work }, { work: { harmless: true, terms: { approver: owner } } });
    const planner = scripted([["work", {}]], "all done");
    await issue({ read: root, depth: 1 }, () => go(planner, tools));
    assert.deepEqual([shown(resumed), shown(planner)], [["text: docs/a.md"], ["text: done"]]);
  });

  test(`${name}: a call that was approved ahead does not pause, and is charged once`, async () => {
    const owner = Key.generate();
    await issue({ read: root, approver: owner, maxCalls: 5 }, async () => {
      const { call, answer } = await pause(scripted([["read", at(".env")]]), files);
      const declined = scripted("done");
      await go(declined, files, answer(false));
      assert.match(shown(declined).join(), /^execution-denied/);
      await call.approve(owner);
      const model = scripted([["read", at(".env")]], "done");
      await go(model, files);
      assert.deepEqual([shown(model), await spent()], [["text: .env"], 1]);
    });
  });

  test(`${name}: a tool's own question is still asked, and charges nothing`, async () => {
    const tools = guard(
      { read: { ...reader.read, needsApproval: true } },
      { read: { read: "path" } },
    );
    await issue({ read: root, maxCalls: 5 }, async () => {
      const { call, answer } = await pause(scripted([["read", at(".env")]]), tools);
      assert.deepEqual([call, await spent()], [undefined, 0]);
      const model = scripted("done");
      await go(model, tools, answer(true));
      assert.deepEqual([shown(model), await spent()], [["text: .env"], 1]);
    });
  });

  test(`${name}: a call that pauses after its approval is checked again, and charged once`, async () => {
    const tools = guard(
      { read: { ...reader.read, needsApproval: true } },
      { read: { read: "path" } },
    );
    const resumed = async (isRevoked: boolean) => {
      const [{ agent, key }, owner] = [await hire({ read: root, depth: 1 }), Key.generate()];
      return enter({ credential: agent.credential, key }, () =>
        delegate({ approver: owner, maxCalls: 5 }, async ({ credential }) => {
          const ask = () => pause(scripted([["read", at(".env")]]), tools);
          await (await ask()).call.approve(owner);
          const [{ answer }, model] = [await ask(), scripted("done")];
          if (isRevoked) await new Home().revoke(key, credential);
          await go(model, tools, answer(true));
          return [shown(model).join(), await spent()];
        }),
      );
    };
    assert.deepEqual(await resumed(false), ["text: .env", 1]);
    assert.match(String(await resumed(true)), /^error-text: .*revoked/s);
  });

  test(`${name}: a run resumes in a later scope of the same terms`, async () => {
    const owner = Key.generate();
    const terms = { read: root, approver: owner };
    const earlier = await issue(terms);
    const { answer } = await earlier.use(() => pause(scripted([["read", at(".env")]]), files));
    await earlier.end();
    await approve(earlier.credential, owner);
    const model = scripted("done");
    await issue(terms, () => go(model, files, answer(true)));
    assert.deepEqual(shown(model), ["text: .env"]);
  });

  test(`${name}: outside any scope the model is told so, and the run goes on`, async () => {
    const model = scripted([["read", at(".env")]], "done");
    assert.equal((await go(model, files)).at(-1)?.text, "done");
    assert.match(shown(model).join(), /^error-text: .*no scope/s);
  });
}

test("a stream keeps the scope that began it, when a wider one reads it", async () => {
  const steps = Array.from({ length: 4 }, (): [string, object][] => [["read", at(".env")]]);
  const model = scripted(...steps, "done");
  await issue({ read: root, depth: 1 }, async (scope) => {
    const sub = scope.delegate({ read: join(root, "docs") });
    const result = sub.use(() => streamText({ model, tools: files, stopWhen, prompt: "go" }));
    for await (const part of result.fullStream) {
      assert.notEqual(part.type, "tool-result");
      await new Promise((resolve) => setTimeout(resolve, 2));
    }
  });
  assert.equal(shown(model).filter((it) => it.startsWith("error-text")).length, 4);
});

test("a route can return a stream, and end its scope when that finishes", async () => {
  const model = scripted([["read", at("docs/a.md")]], [["read", at(".env")]], "done");
  const scope = await issue({ read: join(root, "docs") });
  const settings = { model, tools: files, stopWhen, prompt: "go", onFinish: () => scope.end() };
  await scope.use(() => streamText(settings).toUIMessageStreamResponse()).text();
  assert.match(shown(model).join(), /^text: docs\/a\.md,error-text/);
  assert.ok(scope.ended);
});

test("a tool that streams still does, in its sub-agent's scope", async () => {
  const look = guardFunction((args: { path: string }) => args.path, { name: "look", read: "path" });
  const walk = tool({
    inputSchema: z.object({}),
    async *execute() {
      yield await look(at("docs"));
      yield await look(at("src")).catch((error: Error) => error.name);
    },
  });
  const tools = guard({ walk }, { walk: { harmless: true, terms: { read: at("docs").path } } });
  const outputs: unknown[] = [];
  await issue({ read: root, depth: 1 }, async () => {
    const result = streamText({ model: scripted([["walk", {}]]), tools, prompt: "go" });
    for await (const part of result.fullStream) {
      if (part.type === "tool-result" && part.preliminary) outputs.push(part.output);
    }
  });
  assert.deepEqual(outputs, [at("docs").path, "Denied"]);
});

test("an agent's tool that is a guarded function is checked once", async () => {
  const execute = guardFunction((args: { path: string }) => args.path, {
    name: "look",
    read: "path",
  });
  const model = scripted([["look", at("docs/../src")]], "done");
  const agent = new ToolLoopAgent({
    model,
    tools: guard({ look: tool({ inputSchema, execute }) }),
  });
  await issue({ read: root, maxCalls: 5 }, async () => {
    await agent.generate({ prompt: "go" });
    assert.deepEqual([shown(model), await spent()], [[`text: ${at("src").path}`], 1]);
  });
});

test("what cannot be guarded is refused", () => {
  const outputSchema = z.string();
  assert.throws(() => guard({ ask: tool({ inputSchema, outputSchema }) }), /tools\.ask/);
  assert.throws(() => guard(reader, { reed: {} } as never), /facts\.reed/);
});

test("a model's price is checked at once", () => {
  const good = { most: "1 USD", input: 0, output: 1 };
  modelCost(good);
  const slips = { most: [1, "1"], input: [undefined, -1], output: [NaN, "1"], price: [() => 1, 1] };
  for (const [name, values] of Object.entries(slips)) {
    for (const value of values) {
      assert.throws(() => modelCost({ ...good, [name]: value }), RegExp(`^TypeError: ${name}`));
    }
  }
});

test("floating-point noise does not round a cost up", async () => {
  // As floats, 0.07 times the 100 output tokens is 7.000000000000001.
  const middleware = modelCost({ most: "1 USD", input: 0, output: 0.07 });
  await issue({ all: true, budget: "1 USD" }, async () => {
    const model = wrapLanguageModel({ model: scripted("done"), middleware });
    await generateText({ model, prompt: "go" });
    assert.equal(await spent(), "0.000007 USD");
  });
});

/** A model whose provider answers with this HTTP status. */
function failing(statusCode: number): MockLanguageModelV3 {
  const error = new APICallError({ message: "no", url: "", requestBodyValues: {}, statusCode });
  return new MockLanguageModelV3({ doGenerate: () => Promise.reject(error) });
}

test("a request that the provider turned away costs nothing, and any other failure all", async () => {
  await issue({ all: true, budget: "1 USD" }, async () => {
    const settings = { prompt: "go", maxRetries: 0 };
    await assert.rejects(generateText({ model: priced(failing(429)), ...settings }));
    assert.equal(await spent(), "0 USD");
    await assert.rejects(generateText({ model: priced(failing(500)), ...settings }));
    assert.equal(await spent(), "0.05 USD");
  });
});

test("a cost above the reservation is charged, even where the budget has no room", async () => {
  const middleware = modelCost({ most: "0.01 USD", price: () => "2 USD" });
  const model = wrapLanguageModel({ model: scripted("done"), middleware });
  await issue({ all: true, budget: "1 USD" }, async () => {
    assert.equal((await generateText({ model, prompt: "go" })).text, "done");
    assert.equal(await spent(), "2 USD");
    await denied("limit_reached", generateText({ model, prompt: "go" }));
  });
});

test("a cost that cannot be settled keeps the answer, and is warned of", async () => {
  const middleware = modelCost({ most: "0.01 USD", price: () => "0.02 EUR" });
  const model = wrapLanguageModel({ model: scripted("done"), middleware });
  await issue({ all: true, budget: "1 USD" }, async () => {
    const warned = once(process, "warning");
    assert.equal((await generateText({ model, prompt: "go" })).text, "done");
    assert.match(String(await warned), /0\.01 USD stays charged/);
  });
});

test("the author is warned when no call can pass", async () => {
  const work = tool({ inputSchema: z.object({}), execute: () => "worked" });
  const tools = guard({ work }, { work: { harmless: true, terms: { maxCalls: 1 } } });
  async function outcome(): Promise<string> {
    const [model, said] = [scripted([["work", {}]], "done"), [] as string[]];
    const note = (warning: Error) => said.push(warning.message);
    process.on("warning", note);
    await generateText({ model, tools, stopWhen, prompt: "go" });
    await new Promise(setImmediate);
    process.off("warning", note);
    return said.join() || shown(model).join();
  }
  assert.match(await outcome(), /^no scope is active/);
  assert.match(
    await issue({ all: true }, outcome),
    /^work is denied, since its terms.*`depth` of 1/,
  );
  assert.equal(await issue({ all: true, depth: 1 }, outcome), "text: worked");
});
