// The MCP SDK, in both its major versions. Procura hooks into the transport, and changes it in place
// because the SDK looks at its class.

import { Agent } from "./agent.js";
import { described } from "./gate.js";
import { homeOf } from "./home.js";
import type { StorageOptions } from "./home.js";
import { Encoded, ask, attach, later, now } from "./native.js";
import { current } from "./scope.js";
import type { ToolFacts } from "./tool.js";
import { expectFunction, expectPlain, known } from "./values.js";

/** The part of the SDK's `Transport` that Procura uses. */
export interface Transport {
  start(): Promise<void>;
  send(message: never, options?: never): Promise<void>;
}

/** The part of the SDK's `McpServer` and `Server` that Procura uses. */
export interface Server {
  connect(transport: never): Promise<void>;
}

export interface ProofOptions extends StorageOptions {
  /** This server's name, which each call is signed for. */
  audience: string;
  /** The facts of its tools. One that is not listed is undescribed. */
  profile?: Record<string, ToolFacts> | undefined;
  /** Receives each log line, such as a denial. */
  log?: ((line: string) => void) | undefined;
}

export interface PresentOptions {
  /** The server's name. */
  audience: string;
  /** Who signs. By default it is the scope that each request is made in. */
  agent?: Agent | undefined;
}

/** Guards a server that is not yet connected, or a transport that has not started. */
export type Guard = <T extends Server | Transport>(target: T) => T;

interface Message {
  id?: string | number;
  method?: string;
  params?: object;
}

interface Wire {
  start(): Promise<void>;
  send(message: Message, options?: unknown): Promise<void>;
  onmessage?: ((message: Message, extra?: unknown) => void) | undefined;
  onerror?: ((error: Error) => void) | undefined;
  onclose?: (() => void) | undefined;
}

interface Host {
  server?: Host;
  transport?: unknown;
  getCapabilities?: () => { resources?: { subscribe?: boolean } };
  connect(transport: Wire, ...rest: unknown[]): Promise<void>;
}

type Output = ["client" | "server" | "remark", string];

/**
 * Returns a function that makes a server require a credential and a signed call with each request,
 * as `procura guard --require-proof` does. Call this once, and use its result for every connection.
 */
export async function requireProof(options: ProofOptions): Promise<Guard> {
  const given = known(options, "audience", "profile", "log", "home", "ledger");
  const { audience, profile = {}, log } = given;
  expectPlain("profile", profile);
  if (log !== undefined) expectFunction("log", log);
  const server = attach({}, await later("mcp.server", { home: homeOf(given), audience }));
  for (const [name, entry] of Object.entries(profile)) {
    expectPlain(`profile.${name}`, entry);
    const { defaults = {}, ...facts } = entry;
    now("mcp.describe", { server, tool: described(name, facts), defaults });
  }
  const guardWire = (wire: Wire) => intercept(wire, server, log);
  return (target) => {
    if (isWire(target)) {
      if (target.onmessage !== undefined) throw tooLate();
      guardWire(target);
      return target;
    }
    const outer = target as unknown as Host | undefined;
    if (typeof outer?.connect !== "function") {
      throw new TypeError("target must be an MCP server or a transport");
    }
    // An McpServer connects through the Server that it holds, and others may do so too.
    const host = typeof outer.server?.connect === "function" ? outer.server : outer;
    if (host.transport !== undefined) throw tooLate();
    withholdUpdates(host);
    const connect = host.connect.bind(host);
    host.connect = (wire, ...rest) => {
      guardWire(wire);
      return connect(wire, ...rest);
    };
    return target;
  };
}

/** Makes a client's transport add a credential and a signed call to each request. */
export function present<T extends Transport>(transport: T, options: PresentOptions): T {
  const { audience, agent } = known(options, "audience", "agent");
  if (!isWire(transport)) throw new TypeError("transport must be an MCP transport");
  if (typeof audience !== "string") throw new TypeError("audience must be a string");
  if (agent !== undefined && !(agent instanceof Agent))
    throw new TypeError("agent must be an Agent");
  const wire: Wire = transport;
  const [send, inTurn] = [wire.send.bind(wire), turns()];
  wire.send = async (message, sendOptions) => {
    const { id, method, params = {} } = message;
    // What is signed must be what the transport will write, so it is the JSON that is signed.
    const written = new Encoded(JSON.stringify(params));
    const input = { signer: agent ?? current(), audience, method, params: written };
    const { sent } = await inTurn(async () => {
      const signs = id !== undefined && method !== undefined && input.signer !== undefined;
      const meta = signs ? await ask<object | null>("mcp.sign", input) : null;
      if (meta === null) return { sent: send(message, sendOptions) };
      const signed = JSON.parse(written.json) as { _meta?: object };
      const proved = { ...signed, _meta: { ...signed["_meta"], ...meta } };
      return { sent: send({ ...message, params: proved }, sendOptions) };
    });
    return sent;
  };
  return transport;
}

/**
 * Version 2's entries answer `subscriptions/listen` by themselves, with what a server says that it
 * offers before it is connected. No guard on the server sees that request, so it gets no resource.
 */
function withholdUpdates(host: Host): void {
  const offered = host.getCapabilities?.bind(host);
  if (offered === undefined) return;
  host.getCapabilities = () => {
    const all = offered();
    if (host.transport !== undefined || all.resources === undefined) return all;
    return { ...all, resources: { ...all.resources, subscribe: false } };
  };
}

const intercepted = new WeakSet<Wire>();

/** Passes all that `wire` carries through one session of `server`. */
function intercept(wire: Wire, server: object, log: ProofOptions["log"]): void {
  if (intercepted.has(wire)) throw new TypeError("this transport is guarded already");
  intercepted.add(wire);
  const session = attach({}, now("mcp.connect", { server }));
  const [start, send, inTurn] = [wire.start.bind(wire), wire.send.bind(wire), turns()];
  /** What came with each request that the server has yet to get, such as its HTTP headers. */
  const extras = new Map<Message["id"], unknown>();
  let latest: unknown;
  let receive: Wire["onmessage"];
  let closed = false;

  async function relay(event: string, message: Message, options?: unknown): Promise<void> {
    const line = Buffer.from(JSON.stringify(message));
    // Sending is begun in turn and awaited afterwards, so a slow reader holds up no decision.
    const sending = await inTurn(async () => {
      const outputs = await ask<Output[]>(`mcp.${event}`, { session, line });
      return outputs.flatMap(([to, text]) => deliver(to, text, options) ?? []);
    });
    await Promise.all(sending);
  }

  function deliver(to: Output[0], text: string, options: unknown): Promise<void> | void {
    if (to === "remark") return log?.(text);
    if (closed) return undefined;
    const message = JSON.parse(text) as Message;
    const isOwn = (to === "server") === (message.method !== undefined) && extras.has(message.id);
    const extra = isOwn ? extras.get(message.id) : latest;
    if (isOwn) extras.delete(message.id);
    return to === "client" ? send(message, options) : receive?.(message, extra);
  }

  wire.send = (message, options) => relay("server_sent", message, options);
  // By now the server has set its handlers, and nothing has been received.
  wire.start = () => {
    const { onmessage, onclose } = wire;
    receive = onmessage;
    wire.onmessage = (message, extra) => {
      latest = extra;
      if (message.id !== undefined && message.method !== undefined) extras.set(message.id, extra);
      relay("client_sent", message).catch((error: Error) => wire.onerror?.(error));
    };
    wire.onclose = () => {
      closed = true;
      onclose?.();
    };
    return start();
  };
}

/** Runs each piece of work once the one before it has ended. */
function turns(): <T>(work: () => Promise<T>) => Promise<T> {
  let last: Promise<unknown> = Promise.resolve();
  return (work) => {
    const result = last.then(work);
    last = result.catch(() => undefined);
    return result;
  };
}

function isWire(target: unknown): target is Wire {
  const { start, send } = (target ?? {}) as Partial<Wire>;
  return typeof start === "function" && typeof send === "function";
}

function tooLate(): Error {
  return new TypeError("target is connected already; guard it before you connect it");
}
