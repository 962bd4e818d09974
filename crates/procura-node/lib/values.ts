// JavaScript's values as JSON, read exactly once.

import { fileURLToPath, pathToFileURL } from "node:url";
import { types } from "node:util";

/** The way to a part of a value: names of members, and places in lists. */
export type Path = readonly (string | number)[];

/** A value as it was at one moment. */
export interface Snapshot<T> {
  /** Shares no array, plain object, date or URL with the original, and has no getter or proxy of them. */
  copy: T;
  json: string;
}

/** Gives the JSON that stands for a value with no JSON form, or throws. */
type StandIn = (what: string, path: Path) => string;

const MAX_DEPTH = 60;
const MAX_VALUES = 2 ** 19;
const HALF_A_PAIR = /\p{Surrogate}/u;

/** Copies a tool's arguments. What has no JSON form is marked, and meets no rule. */
export function snapshot<T>(value: T): Snapshot<T> {
  return read("arguments", value, (what) => JSON.stringify({ "procura/opaque": what }));
}

/** The JSON of the argument called `name`, all of which must have a JSON form. */
export function exactJson(name: string, value: unknown): string {
  return read(name, value, (what, path) => {
    throw new TypeError(`${[name, ...path].join(".")} has no JSON form (${what})`);
  }).json;
}

/** Puts `value` at `path` of a copy. A `file:` URL stays one. */
export function put(root: unknown, path: Path, value: unknown): void {
  const last = path.at(-1);
  if (last === undefined) return;
  const parent = path
    .slice(0, -1)
    .reduce((part, step) => own(part, step) as object, root as object);
  const old = own(parent, last);
  const isFile = old instanceof URL && old.protocol === "file:";
  define(parent, last, isFile ? pathToFileURL(String(value)) : value);
}

/** Whether it is an object literal or the like, from any realm. */
export function isPlain(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function expectPlain(name: string, value: unknown, remedy = ""): asserts value is object {
  if (isPlain(value)) return;
  throw new TypeError(`${name} must be a plain object, not ${kindOf(value)}${remedy}`);
}

export function expectFunction(name: string, value: unknown): void {
  if (typeof value !== "function") {
    throw new TypeError(`${name} must be a function, not ${kindOf(value)}`);
  }
}

/** Refuses an unknown option, since a misspelled one would silently drop a limit. */
export function known<T extends object>(options: T, ...names: (keyof T & string)[]): T {
  expectPlain("options", options);
  const stray = Object.keys(options).find((name) => !(names as string[]).includes(name));
  if (stray === undefined) return options;
  throw new TypeError(`${JSON.stringify(stray)} is not an option here; use ${names.join(", ")}`);
}

/** A URL as tools take it: a `file:` one is its path. */
export function textOf(url: URL): string {
  return url.protocol === "file:" ? fileURLToPath(url) : url.href;
}

function read<T>(name: string, root: T, standIn: StandIn): Snapshot<T> {
  const path: (string | number)[] = [];
  const above = new Map<object, object>();
  let json = "";
  let count = 0;

  function visit(value: unknown): unknown {
    if (++count > MAX_VALUES) throw new RangeError(`${name} may hold at most ${MAX_VALUES} values`);
    if (value instanceof URL) {
      const url = new URL(value.href);
      json += urlJson(url) ?? standIn("URL", path);
      return url;
    }
    if (types.isDate(value)) {
      const date = new Date(value);
      json += Number.isNaN(date.getTime()) ? standIn("invalid date", path) : JSON.stringify(date);
      return date;
    }
    if (!Array.isArray(value) && !isPlain(value)) {
      json += scalarJson(value) ?? standIn(kindOf(value), path);
      return value;
    }
    const circle = above.get(value);
    if (circle !== undefined || path.length >= MAX_DEPTH) {
      json += standIn(circle === undefined ? "nested too deep" : "a cycle", path);
      return circle ?? value;
    }
    const copy = Array.isArray(value) ? list(value) : members(value);
    above.delete(value);
    return copy;
  }

  function step(key: string | number, value: unknown): unknown {
    path.push(key);
    const copy = visit(value);
    path.pop();
    return copy;
  }

  function list(items: unknown[]): unknown[] {
    const copy: unknown[] = [];
    above.set(items, copy);
    json += "[";
    for (let place = 0, length = items.length; place < length; place++) {
      if (place > 0) json += ",";
      copy.push(step(place, items[place]));
    }
    json += "]";
    return copy;
  }

  function members(object: Record<string, unknown>): object {
    const copy: object = Object.getPrototypeOf(object) === null ? Object.create(null) : {};
    above.set(object, copy);
    let comma = "";
    json += "{";
    for (const key of Object.keys(object)) {
      const value = object[key];
      // Absent for the check, so it is absent for the function, which may list the keys.
      if (value === undefined) continue;
      if (HALF_A_PAIR.test(key)) throw new RangeError(`a key in ${name} has half a surrogate pair`);
      json += `${comma}${JSON.stringify(key)}:`;
      comma = ",";
      define(copy, key, step(key, value));
    }
    json += "}";
    return copy;
  }

  const copy = visit(root) as T;
  return { copy, json };
}

function scalarJson(value: unknown): string | undefined {
  switch (typeof value) {
    case "string":
      return HALF_A_PAIR.test(value) ? undefined : JSON.stringify(value);
    case "number": {
      const size = Math.abs(value);
      return size === 0 || (size >= 1e-308 && size < 1e308) ? String(value) : undefined;
    }
    case "bigint":
      return value > -(10n ** 38n) && value < 10n ** 38n ? String(value) : undefined;
    case "boolean":
      return String(value);
    default:
      return value === null ? "null" : undefined;
  }
}

function urlJson(url: URL): string | undefined {
  try {
    return JSON.stringify(textOf(url));
  } catch {
    return undefined; // A file on another host.
  }
}

/** What to call a value in a message. It runs no code of the value's, and shows none of it. */
function kindOf(value: unknown): string {
  if (value === null) return "null";
  if (Array.isArray(value)) return "an array";
  if (typeof value === "object") return isPlain(value) ? "an object" : "an instance of a class";
  return value === undefined ? "undefined" : `a ${typeof value}`;
}

function own(object: object, key: string | number): unknown {
  return Object.getOwnPropertyDescriptor(object, key)?.value;
}

/** Assignment would take `__proto__` for the prototype. */
function define(object: object, key: string | number, value: unknown): void {
  Object.defineProperty(object, key, {
    value,
    writable: true,
    enumerable: true,
    configurable: true,
  });
}
