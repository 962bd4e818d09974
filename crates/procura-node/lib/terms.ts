// Terms and facts: the keys of a terms file and of a profile, in camel case.

import { Key } from "./key.js";
import type { Json } from "./results.js";
import { expectPlain, isPlain } from "./values.js";

type Many<T> = T | readonly T[];

/** A path, or a `file:` URL. A relative path starts at the current folder. */
export type PathLike = string | URL;

/** A `did:key`, an OpenSSH line, a stored key's name, a file's path, or a `Key`. */
export type PublicKey = string | Key;

/** A guarded function or a `Tool`. */
export type ToolLike =
  ((...args: never[]) => unknown) | { readonly name: string; checkSync(args: never): unknown };

/** A tool's name, a prefix such as `git_*`, or the tool itself. */
export type ToolName = string | ToolLike;

export type Autonomy =
  "observe" | "recommend" | "draft" | "execute-with-approval" | "execute" | "delegate";

/** Who must approve a call. Without a tool or a threshold, every call needs approval. */
export interface ApprovalRule {
  approver?: Many<PublicKey>;
  /** How many of the approvers must agree; 1 by default. */
  approvals?: number;
  approveTool?: Many<ToolName>;
  approveAboveRisk?: number;
  approveAboveCost?: Many<string>;
}

/** What an agent may do. A sub-agent inherits whatever its terms omit. */
export interface Terms extends ApprovalRule {
  /** A terms file to start from. The other terms are merged over it. */
  file?: PathLike;
  /** Leaves paths as they are written, for use on another machine. */
  literalPaths?: boolean;
  /** The tools, or rules for each. */
  tool?: Many<ToolName> | Record<string, ToolRules>;
  all?: boolean;
  read?: Many<PathLike>;
  write?: Many<PathLike>;
  /** Commands, such as `git log *`. */
  exec?: Many<string>;
  /** Hosts or URL prefixes. */
  net?: Many<string | URL>;
  /** Files or folders, and not patterns. */
  except?: Many<PathLike>;
  /** Names that are forbidden in every folder, such as `.env` or `*.pem`. */
  exceptName?: Many<string>;
  forbid?: Many<ToolName>;
  forbidObjective?: Many<string>;
  confine?: Many<"to-resources" | "no-cost" | "no-counterparty">;
  /** How many further delegations are allowed. */
  depth?: number;
  /** Such as `15m`. */
  ttl?: string;
  until?: Date | string;
  notBefore?: Date | string;
  /** The cost of all calls, those of delegates included, such as `5 USD`. */
  budget?: Many<string>;
  maxCost?: Many<string>;
  maxCalls?: number | bigint;
  /** Such as `10/1m`. */
  rate?: Many<string>;
  audience?: Many<string>;
  permission?: Many<string>;
  dataClass?: Many<string>;
  counterparty?: Many<string>;
  jurisdiction?: Many<string>;
  objective?: Many<string>;
  generation?: Many<number>;
  maxAutonomy?: Autonomy;
  maxRisk?: number;
  approval?: Many<ApprovalRule>;
  require?: Many<string>;
  stop?: Many<string>;
  none?: Many<string>;
  unbounded?: Many<string>;
  // Claims, which are signed and grant nothing.
  name?: string;
  kind?: string;
  role?: string;
  host?: string;
  model?: string;
  agentVersion?: string;
  description?: string;
  capability?: Many<string>;
  purpose?: string;
  intentId?: string;
  principal?: string;
  issuerName?: string;
  describeTool?: Record<string, string>;
  label?: Record<string, string>;
}

export interface ToolRules {
  args?: Record<string, Rule>;
  /** Denies any argument that has no rule, or that is not in this list. */
  closed?: boolean | readonly string[];
  definition?: string;
  /** If `false`, the entry adds rules and grants nothing. */
  grant?: boolean;
}

/** What one argument must be. */
export interface Rule {
  oneOf?: readonly Json[];
  noneOf?: readonly Json[];
  min?: number | bigint;
  max?: number | bigint;
  glob?: Many<string>;
  regex?: Many<string>;
  maxLength?: number;
  under?: Many<PathLike>;
  net?: Many<string>;
  exec?: Many<string>;
  each?: Rule;
  args?: Record<string, Rule>;
  optional?: boolean;
  nullable?: boolean;
}

/** Where a fact comes from: an argument, such as `path` or `options.folder`, or a fixed value. */
export type Source =
  string | { argument: string; optional?: boolean; default?: string } | { value: string };

/** What a tool does with its arguments. A fact that is left out means that it does no such thing. */
export interface Facts {
  read?: Many<Source>;
  write?: Many<Source>;
  readTree?: Many<Source>;
  writeTree?: Many<Source>;
  exec?: Many<Source>;
  net?: Many<Source>;
  counterparty?: Many<Source>;
  /** A fixed cost such as `0.01 USD`, or the argument that has it. */
  cost?:
    | string
    | {
        argument: string;
        unit?: string;
        unitArgument?: string;
        optional?: boolean;
        default?: number | string;
      };
  permission?: Many<string>;
  dataClass?: Many<string>;
  jurisdiction?: string;
  objective?: string;
  risk?: number;
  autonomy?: Autonomy;
  /** The tool touches no file, command or host, like a clock. It is allowed under `read`. */
  harmless?: boolean;
}

/** The members whose keys are the user's own names, and those that are the user's own data. */
const NAMED = new Set(["tool", "args", "label", "describe-tool"]);
const DATA = new Set(["one-of", "none-of", "default", "value"]);
const MAX_DEPTH = 60;

/** @internal The `Tool` of each guarded function. A `Tool` maps to itself. */
export const knownTools = new WeakMap<object, { readonly name: string }>();

/** @internal Terms or facts as a file has them. */
export function table(name: string, value: unknown): unknown {
  expectPlain(name, value);
  return respell(value, [name], false);
}

function respell(value: unknown, path: string[], keysAreNames: boolean): unknown {
  // It usually comes from an unset variable. Ignoring it would drop a limit that was intended.
  if (value === undefined) throw new TypeError(`${path.join(".")} is undefined; leave it out`);
  if (path.length > MAX_DEPTH) throw new RangeError(`${path[0]} is nested too deep`);
  if (value instanceof Key) return value.public;
  const toolName = knownTools.get(value as object)?.name;
  if (toolName !== undefined) return toolName;
  if (value instanceof Date) return timeOf(path.join("."), value);
  if (Array.isArray(value)) {
    return Array.from(value, (item, place) => respell(item, [...path, `${place}`], false));
  }
  if (!isPlain(value)) return value;
  const members = new Map<string, unknown>();
  for (const [written, member] of Object.entries(value)) {
    const key = keysAreNames ? written : kebab(written);
    const here = [...path, written];
    if (members.has(key)) throw new TypeError(`${here.join(".")} is given in two spellings`);
    const isData = !keysAreNames && DATA.has(key) && member !== undefined;
    members.set(key, isData ? member : respell(member, here, !keysAreNames && NAMED.has(key)));
  }
  return Object.fromEntries(members);
}

function kebab(key: string): string {
  return key.replace(/(?<=[a-z])[A-Z]|_/g, (it) => (it === "_" ? "-" : `-${it.toLowerCase()}`));
}

/** @internal */
export function timeOf(name: string, time: Date | string | undefined): string | undefined {
  if (!(time instanceof Date)) return time;
  if (Number.isNaN(time.getTime())) throw new RangeError(`${name} is an invalid date`);
  return time.toISOString().replace(/\.\d+Z$/, "Z");
}
