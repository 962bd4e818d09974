import { Several, ask, attach, now } from "./native.js";
import type { Reply } from "./native.js";
import type { Allowed } from "./results.js";
import { knownTools, table } from "./terms.js";
import type { Facts, ToolLike } from "./terms.js";
import { expectPlain, known } from "./values.js";

/** The facts of each tool, by its name. A tool that is not listed is undescribed. */
export type Profile = Record<string, Facts>;

export interface DecideOptions {
  /** Approvals that were sent with the call. Those in the ledger count too. */
  approvals?: readonly string[] | undefined;
  /** Treats the call's cost as a maximum, which `settle` will correct. */
  reserve?: boolean | undefined;
}

/** Checks the signed calls that other processes send to a service. Get one from `home.gate`. */
export class Gate {
  readonly #tools: Several;

  /** @internal */
  constructor(reply: Reply<unknown>, tools: Several) {
    attach(this, reply);
    this.#tools = tools;
  }

  /** Checks a signed call and charges it, or throws `Denied`. A call is allowed only once. */
  async decide(call: string, options: DecideOptions = {}): Promise<Allowed> {
    const given = known(options, "approvals", "reserve");
    return ask("gate.decide", { gate: this, call, tools: this.#tools, ...given });
  }

  /** Charges the reserved call with this id its real cost, such as `0.25 USD`. */
  async settle(call: string, cost: string): Promise<void> {
    await ask("gate.settle", { gate: this, call, cost });
  }
}

/** @internal */
export function described(name: string, facts: Facts): object {
  return attach({}, now("tool.new", { name, facts: table("facts", facts) }));
}

/** @internal The `Tool` of a guarded function, or the `Tool` itself. */
export function toolOf(name: string, tool: ToolLike): object {
  const found = knownTools.get(tool);
  if (found === undefined) throw new TypeError(`${name} must be a guarded function or a Tool`);
  return found;
}

/** @internal */
export function allDescribed(tools: Profile | readonly ToolLike[]): Several {
  if (Array.isArray(tools)) return new Several(tools.map((it, at) => toolOf(`tools.${at}`, it)));
  expectPlain("tools", tools);
  return new Several(Object.entries(tools).map(([name, facts]) => described(name, facts)));
}
