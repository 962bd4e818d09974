// Guarded functions.

import { types } from "node:util";

import { Encoded, attach, now } from "./native.js";
import { current, expectScope, within } from "./scope.js";
import type { Scope } from "./scope.js";
import { knownTools, table } from "./terms.js";
import type { Facts } from "./terms.js";
import { expectFunction, expectPlain, put, snapshot } from "./values.js";
import type { Path } from "./values.js";

export interface ToolFacts extends Facts {
  /** Values for the arguments that are left out. Unlike a function's own defaults, they are checked. */
  defaults?: Record<string, unknown> | undefined;
}

export interface ToolOptions extends ToolFacts {
  /** The tool's name in terms and receipts. By default it is the function's. */
  name?: string | undefined;
  /**
   * The names of the function's parameters, if it does not take one object. The last may be
   * `...rest`. Write `null` to leave one unchecked, such as a context that no model chooses.
   */
  parameters?: readonly (string | null)[] | undefined;
}

/** What a guarded function returns, given what the function does. */
export type Guarded<R> = R extends AsyncGenerator
  ? R
  : R extends Generator<infer Item, infer Last, infer Next>
    ? AsyncGenerator<Item, Last, Next>
    : Promise<Awaited<R>>;

type Unknown = (this: unknown, ...args: unknown[]) => unknown;
type Change = [Path, string];

/** A tool's name and its facts. Use it when calls arrive as a name and an object of arguments. */
export class Tool {
  readonly name: string;
  /** @internal The arguments in which its facts are found. */
  readonly sources: readonly string[];
  readonly #defaults: Record<string, unknown>;

  /** A tool with no facts is undescribed: terms that limit resources, cost or the like deny it. */
  constructor(name: string, facts: ToolFacts = {}) {
    expectPlain("facts", facts);
    const { defaults = {}, ...rest } = facts;
    expectPlain("defaults", defaults);
    const reply = now<string[]>("tool.new", { name, facts: table("facts", rest) });
    attach(this, reply);
    this.name = name;
    knownTools.set(this, this);
    this.sources = reply.value;
    this.#defaults = snapshot(defaults).copy;
  }

  /** Checks a call and charges it. Returns the arguments to use, with their paths resolved. */
  check<T extends object>(args: T, scope?: Scope): Promise<T> {
    return this.checkAgain(args, undefined, scope);
  }

  /** @internal If `rerun` was last allowed the same call, this uses that charge and approval. */
  async checkAgain<T extends object>(args: T, rerun?: object, given?: Scope): Promise<T> {
    const [{ copy, input }, scope] = [this.#read(args), expectScope(this.name, given)];
    return changed(copy, (await scope.perform<Change[]>("scope.call", { ...input, rerun })).value);
  }

  /** Like `check`, but it blocks the event loop while it waits for the ledger. */
  checkSync<T extends object>(args: T, scope?: Scope): T {
    const { copy, input } = this.#read(args);
    const reply = now<Change[]>("scope.call", { scope: expectScope(this.name, scope), ...input });
    return changed(copy, reply.value);
  }

  /** Whether the terms allow this call only with an approval. It charges and records nothing. */
  async needsApproval(args: object, scope: Scope | undefined = current()): Promise<boolean> {
    const { input } = this.#read(args);
    if (scope === undefined) return false;
    return (await scope.perform<boolean>("scope.needs_approval", input)).value;
  }

  #read<T extends object>(args: T): { copy: T; input: { tool: Tool; arguments: Encoded } } {
    expectPlain("arguments", args);
    let { copy, json } = snapshot(args);
    const missing = Object.entries(this.#defaults).filter(([name]) => !Object.hasOwn(copy, name));
    if (missing.length > 0)
      ({ copy, json } = snapshot({ ...copy, ...Object.fromEntries(missing) }));
    return { copy, input: { tool: this, arguments: new Encoded(json) } };
  }
}

/** @internal The guarded functions that take one object, so that an adapter checks them once. */
export const guarded = new WeakMap<object, { tool: Tool; body: Unknown }>();

/**
 * Guards `body`: each call is checked against the current scope. A denied call rejects with
 * `Denied`, and an allowed one runs with the checked arguments. The guarded function is always
 * asynchronous, so that waiting for the ledger does not block the event loop.
 */
export function tool<This, Args extends unknown[], R>(
  body: (this: This, ...args: Args) => R,
  options?: ToolOptions,
): (this: This, ...args: Args) => Guarded<R>;
export function tool(body: Unknown, options: ToolOptions = {}): Unknown {
  return guard(body, options, (described, bind) => {
    if (!isGenerator(body)) {
      return async function (...args) {
        const { named, positional } = bind(args);
        return keptHere(await body.apply(this, positional(await described.check(named))));
      };
    }
    return function (...args) {
      const { named, positional } = bind(args);
      const { copy } = snapshot(named);
      const start = async () => body.apply(this, positional(await described.check(copy)));
      return stepsIn(current(), generate(start));
    };
  });
}

/** Like `tool`, for a function that must stay synchronous. Its check blocks the event loop. */
export function toolSync<This, Args extends unknown[], R>(
  body: (this: This, ...args: Args) => R,
  options?: ToolOptions,
): (this: This, ...args: Args) => R;
export function toolSync(body: Unknown, options: ToolOptions = {}): Unknown {
  return guard(body, options, (described, bind) => {
    return function (...args) {
      const { named, positional } = bind(args);
      return keptHere(body.apply(this, positional(described.checkSync(named))));
    };
  });
}

/** @internal */
export function isGenerator(body: unknown): boolean {
  return Object.prototype.toString.call(body).endsWith("GeneratorFunction]");
}

/**
 * @internal Makes each step of `steps` run in `scope`, and not in that of whoever takes it. Once the
 * scope has ended, a step closes it and is denied.
 */
export function stepsIn<G extends Generator | AsyncGenerator>(
  scope: Scope | undefined,
  steps: G,
): G {
  const [close, isAsync] = [steps.return.bind(steps) as Unknown, Symbol.asyncIterator in steps];
  let isDone = false;
  const noted = (result: unknown) => {
    isDone = (result as IteratorResult<unknown>).done === true;
    return result;
  };
  const deny = () => now("scope.expect_open", { scope });
  for (const name of ["next", "return", "throw"] as const) {
    const step = steps[name] as Unknown;
    const take = (sent: unknown) => {
      const isLate = name !== "return" && !isDone && scope?.ended === true;
      const [result, after] = isLate ? [close(), deny] : [step.call(steps, sent), noted];
      return isAsync ? (result as Promise<unknown>).then(after) : after(result);
    };
    const value = (sent: unknown) => within(scope, () => take(sent));
    Object.defineProperty(steps, name, { value, writable: true, configurable: true });
  }
  return steps;
}

/** A wrapper may hide that a function gives a generator, whose body has yet to run. */
function keptHere(result: unknown): unknown {
  return types.isGeneratorObject(result) ? stepsIn(current(), result) : result;
}

async function* generate(start: () => Promise<unknown>): AsyncGenerator {
  return yield* (await start()) as AsyncGenerator;
}

/** A call's arguments under their names, and the way back to a list once they are checked. */
type Bind = (args: unknown[]) => {
  named: Record<string, unknown>;
  positional(checked: Record<string, unknown>): unknown[];
};

function guard(
  body: Unknown,
  options: ToolOptions,
  wrap: (described: Tool, bind: Bind) => Unknown,
): Unknown {
  expectFunction("body", body);
  expectPlain("facts", options);
  const { name = body.name, parameters, ...facts } = options;
  if (name === "") throw new TypeError("name is required, since the function is anonymous");
  const described = new Tool(name, facts);
  const bind = parameters === undefined ? asOneObject : byPosition(parameters, described.sources);
  const wrapper = wrap(described, bind);
  Object.defineProperties(wrapper, { name: { value: body.name }, length: { value: body.length } });
  if (isGenerator(body)) Object.setPrototypeOf(wrapper, Object.getPrototypeOf(body));
  knownTools.set(wrapper, described);
  if (parameters === undefined) guarded.set(wrapper, { tool: described, body });
  return wrapper;
}

/** What follows the object, such as a framework's options, passes unchecked. */
const asOneObject: Bind = ([first = {}, ...rest]) => {
  const remedy = '; if it takes positional arguments, name them, as in parameters: ["path"]';
  expectPlain("a tool's first argument", first, remedy);
  return { named: first as Record<string, unknown>, positional: (checked) => [checked, ...rest] };
};

function byPosition(parameters: readonly (string | null)[], sources: readonly string[]): Bind {
  const isName = (name: unknown) => name === null || (typeof name === "string" && name !== "");
  if (!Array.isArray(parameters) || !parameters.every(isName)) {
    throw new TypeError("parameters must be a list of names");
  }
  const names: (string | null)[] = [...parameters];
  const rest = names.at(-1)?.startsWith("...") ? names.pop()?.slice(3) : undefined;
  const all = [...names, rest].filter((name) => typeof name === "string");
  if (new Set(all).size < all.length || all.some((name) => name.startsWith("..."))) {
    throw new RangeError("parameters must be unique, and only the last may start with ...");
  }
  const stray = sources.find((name) => !all.includes(name));
  if (stray !== undefined) throw new RangeError(`parameters lacks ${stray}, which a fact names`);
  return (args) => {
    if (rest === undefined && args.length > names.length) {
      throw new TypeError(
        `parameters names ${names.length} arguments, but the call has ${args.length}`,
      );
    }
    const pairs = names.flatMap((name, place) => (name === null ? [] : [[name, args[place]]]));
    if (rest !== undefined) pairs.push([rest, args.slice(names.length)]);
    const positional = (checked: Record<string, unknown>) => {
      const own = new Map(Object.entries(checked));
      const list = names.map((name, place) => (name === null ? args[place] : own.get(name)));
      return rest === undefined ? list : [...list, ...(own.get(rest) as unknown[])];
    };
    return { named: Object.fromEntries(pairs), positional };
  };
}

function changed<T>(copy: T, changes: Change[]): T {
  for (const [path, text] of changes) put(copy, path, text);
  return copy;
}
