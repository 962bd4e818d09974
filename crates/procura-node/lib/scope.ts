// Scopes: who is acting, carried by the asynchronous context.

import { AsyncLocalStorage } from "node:async_hooks";
import { fileURLToPath } from "node:url";

import { Agent, Scoped } from "./agent.js";
import { ScopeError } from "./errors.js";
import { homeOf } from "./home.js";
import type { Home, StorageOptions } from "./home.js";
import type { Key } from "./key.js";
import { ask, attach, later, now } from "./native.js";
import type { Input, Reply } from "./native.js";
import type { Status } from "./results.js";
import { table } from "./terms.js";
import type { PathLike, PublicKey, Terms } from "./terms.js";
import { expectFunction, expectPlain, known } from "./values.js";

const BINARY = fileURLToPath(new URL("../native/procura", import.meta.url));
const storage = new AsyncLocalStorage<Scope | undefined>();

/** What runs in a scope. The scope ends when it returns, or when its promise settles. */
export type Body<T> = (scope: Scope) => T;

export interface IssueOptions extends Terms, StorageOptions {
  /** A pinned root key, instead of the `guard` key that is created on first use. */
  key?: Key | string | undefined;
  /** The name of a pool, whose limits are shared between processes and across restarts. */
  pool?: string | undefined;
}

export interface EnterOptions extends StorageOptions {
  /** The text of a credential. */
  credential: string;
  /** The holder's key: a `Key`, a stored key's name or a key file's path. */
  key: Key | string;
  /** The audience to check calls as. By default it is the credential's first. */
  audience?: string | undefined;
}

export interface CommandOptions extends Terms {
  /** More paths that the program needs in order to run. They are read-only. */
  runtime?: readonly PathLike[] | undefined;
  /** The names of environment variables to pass on. */
  env?: readonly string[] | undefined;
}

/** How to start a sandboxed program, as `spawn` and MCP's `StdioClientTransport` take it. */
export interface Command {
  command: string;
  args: string[];
  env: Record<string, string>;
}

/** What an agent in this process may do. Get one from `issue`, `enter` or `delegate`. */
export class Scope {
  readonly home: Home;

  /** @internal */
  constructor(home: Home, reply: Reply<unknown>) {
    this.home = home;
    attach(this, reply);
  }

  /** The text of its credential, for `procura status`, `revoke` and `audit`. */
  get credential(): string {
    return now<string>("scope.credential", { scope: this }).value;
  }

  /** Whether it has ended, or a scope above it has. It then allows nothing. */
  get ended(): boolean {
    return now<boolean>("scope.ended", { scope: this }).value;
  }

  /** An `Agent` that signs calls to other services as this scope, until the scope ends. */
  get agent(): Agent {
    return new Agent(new Scoped(now("scope.agent", { scope: this })));
  }

  /** Makes it the current scope for `body` and all that it starts, and does not end it. */
  use<T>(body: Body<T>): T {
    expectFunction("body", body);
    return storage.run(this, body, this);
  }

  /** Returns a narrower scope for a sub-agent, which shares its limits. It is not yet current. */
  delegate(terms: Terms): Scope {
    const reply = now("scope.delegate", { scope: this, terms: table("terms", terms) });
    return new Scope(this.home, reply);
  }

  /** Returns a credential for another process's key. This ledger revokes it when the scope ends. */
  async delegateTo(to: PublicKey, terms: Terms): Promise<string> {
    return ask("scope.delegate_to", { scope: this, to, terms: table("terms", terms) });
  }

  /** What it has spent, and has left. */
  async status(): Promise<Status> {
    return ask("scope.status", { scope: this });
  }

  /** Ends the scope and every scope delegated from it. Their later calls are denied. */
  async end(): Promise<void> {
    if (now<boolean>("scope.close", { scope: this }).value) await this.perform("scope.end", {});
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.end();
  }

  /** @internal Does an operation that needs the ledger. One in memory is never waited for. */
  async perform<T>(operation: string, input: Input): Promise<Reply<T>> {
    return (this.home.inMemory ? now : later)<T>(operation, { scope: this, ...input });
  }
}

/** A maximum cost that has been charged. It stays charged in full unless it is settled. */
export class Reservation {
  /** What was reserved, such as `0.1 USD`. */
  readonly cost: string;

  /** @internal */
  constructor(reply: Reply<string>) {
    this.cost = reply.value;
    attach(this, reply);
  }

  /**
   * Replaces the reserved cost with the real one, even if that overdraws a budget. You can settle
   * once. A bare number is in the reservation's unit.
   */
  async settle(cost: Cost): Promise<void> {
    await later("scope.settle", { reservation: this, cost });
  }
}

/** Text such as `0.25 USD`, or a number where the unit is known. */
export type Cost = string | number | bigint;

/** The scope that this code runs in, if any. */
export function current(): Scope | undefined {
  return storage.getStore();
}

/**
 * Runs `body` in a new root scope with these terms. Without a body it returns the scope, and you
 * call its `use` and `end`.
 */
export function issue<T>(terms: IssueOptions, body: Body<T>): Promise<Awaited<T>>;
export function issue(terms: IssueOptions): Promise<Scope>;
export function issue<T>(terms: IssueOptions, ...body: Body<T>[]): Promise<unknown> {
  return lasting(body, async () => {
    expectOutside("issue");
    expectPlain("terms", terms);
    const { home: given, ledger, key, pool, ...rest } = terms;
    const home = homeOf({ home: given, ledger });
    const input = { home, terms: table("terms", rest), key, pool };
    return new Scope(home, await later("scope.issue", input));
  });
}

/** Like `issue`, with a credential that was issued elsewhere. */
export function enter<T>(options: EnterOptions, body: Body<T>): Promise<Awaited<T>>;
export function enter(options: EnterOptions): Promise<Scope>;
export function enter<T>(options: EnterOptions, ...body: Body<T>[]): Promise<unknown> {
  return lasting(body, async () => {
    expectOutside("enter");
    const { credential, key, audience, ...place } = known(
      options,
      "credential",
      "key",
      "audience",
      "home",
      "ledger",
    );
    const home = homeOf(place);
    return new Scope(home, await later("scope.enter", { home, credential, key, audience }));
  });
}

/** Runs `body` as a sub-agent of the current scope, with narrower `terms`. */
export function delegate<T>(terms: Terms, body: Body<T>): Promise<Awaited<T>>;
export function delegate(terms: Terms): Promise<Scope>;
export function delegate<T>(terms: Terms, ...body: Body<T>[]): Promise<unknown> {
  return lasting(body, async () => expectScope("delegate").delegate(terms));
}

/** Reserves the most that something can cost. It counts as one call of `tool`, by default `model`. */
export async function reserve(
  cost: Cost,
  options: { unit?: string | undefined; tool?: string | undefined } = {},
): Promise<Reservation> {
  const { unit, tool = "model" } = known(options, "unit", "tool");
  return new Reservation(await expectScope(tool).perform("scope.reserve", { cost, unit, tool }));
}

/** Prepares to run a program in a sandbox, with terms delegated from the current scope. */
export async function command(
  words: readonly string[],
  options: CommandOptions = {},
): Promise<Command> {
  expectPlain("options", options);
  const { runtime, env, ...terms } = options;
  const input = {
    scope: expectScope("command"),
    words,
    terms: table("terms", terms),
    runtime,
    env,
  };
  const launch = await ask<Omit<Command, "command">>("scope.sandbox", input);
  const inherited = process.env as Record<string, string>;
  return { command: BINARY, args: launch.args, env: { ...inherited, ...launch.env } };
}

/** @internal The given scope. Without one, `what` is denied. */
export function expectScope(what: string, scope: Scope | undefined = current()): Scope {
  if (scope instanceof Scope) return scope;
  if (scope !== undefined) throw new TypeError("scope must be a Scope");
  return now<never>("scope.outside", { tool: what }).value;
}

/** @internal Runs `work` in exactly this scope, or in none. */
export function within<T>(scope: Scope | undefined, work: () => T): T {
  return storage.run(scope, work);
}

/** Even an ended scope counts, or a task could outlive its scope and then issue itself another. */
function expectOutside(name: string): void {
  if (current() === undefined) return;
  throw new ScopeError(`${name} was called inside a scope; use delegate to narrow that scope`);
}

async function lasting<T>(given: Body<T>[], start: () => Promise<Scope>): Promise<unknown> {
  if (given.length > 0) expectFunction("body", given[0]);
  const [body] = given;
  const scope = await start();
  if (body === undefined) return scope;
  try {
    return await scope.use(body);
  } finally {
    await scope.end();
  }
}
