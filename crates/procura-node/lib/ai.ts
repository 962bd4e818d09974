// The Vercel AI SDK: its tools, and its pause for approval.

import type { InferToolInput, ModelMessage, ToolSet } from "ai";

import { Denied, NeedsApproval } from "./errors.js";
import type { Pending } from "./errors.js";
import { attach, now } from "./native.js";
import { current, expectScope } from "./scope.js";
import type { Scope } from "./scope.js";
import type { Terms } from "./terms.js";
import { Tool, guarded, isGenerator, stepsIn } from "./tool.js";
import type { ToolFacts } from "./tool.js";
import { expectPlain, snapshot } from "./values.js";

export { modelCost } from "./model-cost.js";
export type { ModelCostOptions, Tokens } from "./model-cost.js";

export interface AiFacts<Input> extends ToolFacts {
  /** For a tool that runs a sub-agent: its terms, or a function that gives them from the input. */
  terms?: Terms | ((input: Input) => Terms);
}

/** The parts of a tool that are the same in every supported version of the SDK. */
interface SdkTool {
  execute?: (input: object, options: Call) => unknown;
  needsApproval?: boolean | ((input: object, options: Call) => boolean | PromiseLike<boolean>);
}

interface Call {
  toolCallId: string;
  messages: ModelMessage[];
}

/** For each scope, the calls that have paused a run. */
const paused = new WeakMap<Scope, Map<string, Pending>>();
const MAX_PAUSED = 1024;

/**
 * Returns copies of `tools` that check each call against the current scope. The model gets a denial
 * as a tool error, and a call that needs approval pauses the run. A tool without `facts` is
 * undescribed.
 */
export function guard<Tools extends ToolSet>(
  tools: Tools,
  facts: { [Name in keyof NoInfer<Tools>]?: AiFacts<InferToolInput<NoInfer<Tools>[Name]>> } = {},
): Tools {
  expectPlain("tools", tools);
  expectPlain("facts", facts);
  const given = new Map(Object.entries(facts as Record<string, AiFacts<object>>));
  for (const name of given.keys()) {
    if (!Object.hasOwn(tools, name)) throw new RangeError(`facts.${name} names none of the tools`);
  }
  const all = Object.entries(tools as Record<string, SdkTool>);
  const each = all.map(([name, one]) => [name, guardOne(name, one, given.get(name) ?? {})]);
  return Object.fromEntries(each) as Tools;
}

/**
 * Returns the waiting call for one of the SDK's approval requests, if the current scope's terms
 * caused that request. The SDK's approval response only resumes the run. The call is allowed only
 * after an approver's key has approved it.
 */
export function pending(request: {
  toolCall: { toolName: string; input: unknown };
}): Pending | undefined {
  const { toolName, input } = request.toolCall;
  return paused.get(expectScope("pending"))?.get(labelOf(toolName, input));
}

function guardOne(name: string, original: SdkTool, facts: AiFacts<object>): SdkTool {
  const { execute, needsApproval: asks } = original;
  if (typeof execute !== "function") {
    throw new TypeError(
      `tools.${name} has no execute function, so it runs elsewhere and cannot be guarded`,
    );
  }
  expectPlain(`facts.${name}`, facts);
  const { terms: narrower, ...own } = facts;
  const already = guarded.get(execute);
  if (already !== undefined && Object.keys(own).length > 0) {
    throw new TypeError(
      `facts.${name} must be left out, since that tool's execute has facts already`,
    );
  }
  const { tool, body } = already ?? { tool: new Tool(name, own), body: execute };

  /** For each scope, the calls that were charged in order to learn whether to pause. */
  const early = new WeakMap<Scope, Map<string, object>>();

  async function needsApproval(input: object, call: Call): Promise<boolean> {
    const anyway = typeof asks === "function" ? await asks.call(original, input, call) : asks;
    const scope = current();
    // Input that cannot be read is left to `execute`, where an error does not end the run.
    const ruled = await tool.needsApproval(argumentsOf(input)).catch(() => false);
    if (!ruled || scope === undefined) return anyway === true;
    // The SDK asks again as it resumes, and refuses the answer to a question that had no cause.
    if (resumes(call)) return true;
    const rerun = attach({}, now("scope.rerun", {}));
    const checked = tool.checkAgain(argumentsOf(input), rerun);
    const error: unknown = await checked.then(() => undefined).catch((it: unknown) => it);
    if (error instanceof NeedsApproval) {
      remember(paused, scope, labelOf(name, input), error.call);
      return true;
    }
    if (error === undefined) remember(early, scope, call.toolCallId, rerun);
    return error === undefined && anyway === true;
  }

  /** The checked input, and the sub-agent's scope if the tool has one. */
  async function begin(input: object, { toolCallId }: Call) {
    if (current() === undefined) {
      warn("no scope is active, so every tool call is denied; run the agent inside `issue`");
    }
    const scope = expectScope(name);
    const rerun = early.get(scope)?.get(toolCallId);
    early.get(scope)?.delete(toolCallId);
    const all = await tool.checkAgain(argumentsOf(input), rerun);
    paused.get(scope)?.delete(labelOf(name, input));
    const checked = argumentsOf(input) === input ? all : (all as { input: object }).input;
    const terms = typeof narrower === "function" ? narrower(checked) : narrower;
    try {
      return { checked, sub: terms === undefined ? undefined : scope.delegate(terms) };
    } catch (error) {
      const reason = error instanceof Denied ? error.reasons[0] : undefined;
      // Terms that come from the input may be too wide by the model's choice.
      if (reason?.code === "widens" && (terms === narrower || reason.dimension === "depth")) {
        warn(`${name} is denied, since its terms cannot be delegated: ${reason.message}`);
      }
      throw error;
    }
  }

  /** Each of the tool's results. All but the last are preliminary. */
  async function* results(input: object, call: Call): AsyncGenerator {
    let sub: Scope | undefined;
    try {
      const begun = await begin(input, call);
      sub = begun.sub;
      const scope = sub ?? expectScope(name);
      const result = await scope.use(() => body.call(original, begun.checked, call));
      if (isAsyncIterable(result)) yield* stepsIn(scope, flowing(result));
      else yield result;
    } catch (error) {
      throw forModel(error);
    } finally {
      await sub?.end();
    }
  }

  const streaming = (input: object, call: Call) => stepsIn(current(), results(input, call));
  async function plain(input: object, call: Call): Promise<unknown> {
    let last: unknown;
    for await (last of results(input, call));
    return last;
  }
  return { ...original, needsApproval, execute: isGenerator(body) ? streaming : plain };
}

/** A schema may give a string or a list. Rules and facts then know it as `input`. */
function argumentsOf(input: unknown): object {
  const isObject = typeof input === "object" && input !== null && !Array.isArray(input);
  return isObject ? input : { input };
}

function resumes({ toolCallId, messages }: Call): boolean {
  const parts = messages.flatMap((it) => (it.role === "assistant" ? [it.content].flat() : []));
  const last = messages.at(-1);
  const answers = last?.role === "tool" ? last.content : [];
  return parts.some(
    (part) =>
      typeof part !== "string" &&
      part.type === "tool-approval-request" &&
      part.toolCallId === toolCallId &&
      answers.some(
        (it) => it.type === "tool-approval-response" && it.approvalId === part.approvalId,
      ),
  );
}

function labelOf(name: string, input: unknown): string {
  return snapshot([name, input]).json;
}

function remember<T>(all: WeakMap<Scope, Map<string, T>>, scope: Scope, label: string, call?: T) {
  const calls = all.get(scope) ?? new Map<string, T>();
  all.set(scope, calls);
  if (call !== undefined) calls.set(label, call);
  const [oldest] = calls.keys();
  if (calls.size > MAX_PAUSED && oldest !== undefined) calls.delete(oldest);
}

/** The model is told too, but only the program's author can fix this. */
function warn(message: string): void {
  process.emitWarning(message, "ProcuraWarning");
}

/** The SDK shows the model an error's message. */
function forModel(error: unknown): unknown {
  if (error instanceof Denied) error.message = error.forModel;
  return error;
}

function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === "object" && value !== null && Symbol.asyncIterator in value;
}

async function* flowing(items: AsyncIterable<unknown>): AsyncGenerator {
  yield* items;
}
