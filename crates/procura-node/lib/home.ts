// A home's keys, pins and ledger, and the protocol's steps. They are named as the commands are.

import { Gate, allDescribed, described, toolOf } from "./gate.js";
import type { Profile } from "./gate.js";
import { Key } from "./key.js";
import { ask, attach, later, now, pending } from "./native.js";
import type { Pending } from "./errors.js";
import type { Decision, JsonObject, Opened, Status, Verified, Waiting } from "./results.js";
import { table, timeOf } from "./terms.js";
import type { PathLike, PublicKey, Terms, ToolLike } from "./terms.js";
import { known } from "./values.js";

/** A `Key`, a stored key's name, the path of a key file, or `ssh-agent:` and a public key. */
export type SecretKey = Key | string;

type Optional<T> = { [Name in keyof T]?: T[Name] | undefined };

export type HomeOptions = Optional<{
  /** The folder. By default it is the command's, which `PROCURA_HOME` may name. */
  path: PathLike;
  /** An SQLite file, a `postgres://` URL or `memory`. By default it is the command's. */
  ledger: string;
  /** For tests, a fixed time to use as the clock. */
  at: Date;
}>;

/** Chooses another home or ledger than the ones that the `procura` command uses. */
export type StorageOptions = Optional<{ home: Home | PathLike; ledger: string }>;

export type PinOptions = Optional<{
  /** By default, `issue`. */
  purposes: readonly ("issue" | "revoke" | "receipts")[];
  /** Terms that also limit every credential from this key. */
  ceiling: Terms;
  until: Date | string;
  label: string;
}>;

export type OpenOptions = Optional<{
  /** The key that the envelope must be for. Give this or `topic`. */
  to: PublicKey;
  topic: string;
  /** Each subscriber of a topic can open an envelope once. */
  subscriber: string;
  /** By default, `1d`. */
  maxAge: string;
}>;

/** A folder of keys and pins, with one ledger. Nothing is opened or created until it is needed. */
export class Home {
  /** @internal Whether the ledger is in memory, so that no call waits for it. */
  readonly inMemory: boolean;

  constructor(options: HomeOptions = {}) {
    const { path, ledger, at } = known(options, "path", "ledger", "at");
    if (at !== undefined && !(at instanceof Date)) throw new TypeError("at must be a Date");
    const seconds = at && Math.floor(at.getTime() / 1000);
    const reply = now<boolean>("home.new", { ...located(path, ledger), at: seconds });
    this.inMemory = reply.value;
    attach(this, reply);
  }

  /** The folder. */
  get path(): string {
    return now<string>("home.path", { home: this }).value;
  }

  /** Loads a stored key, an OpenSSH or PKCS#8 file, or `ssh-agent:` and a public key. */
  async key(name: PathLike, options: Optional<{ passphrase: string }> = {}): Promise<Key> {
    return Key.of(await later("home.key", { home: this, name, ...known(options, "passphrase") }));
  }

  /** The `did:key` of a stored key, a public key's file or an `ssh-ed25519` line. */
  async public(key: PublicKey): Promise<string> {
    return this.#ask("public", { key });
  }

  /** Stores a key under a name, unencrypted. It is an error if the name is taken. */
  async addKey(name: string, key: Key): Promise<void> {
    await this.#ask("add_key", { name, key });
  }

  /** Trusts a root key. Nothing verifies until its root is pinned. */
  async pin(key: PublicKey, options: PinOptions = {}): Promise<JsonObject> {
    const { ceiling, until, ...rest } = known(options, "purposes", "ceiling", "until", "label");
    const terms = ceiling === undefined ? undefined : table("ceiling", ceiling);
    return this.#ask("pin", { key, ceiling: terms, until: timeOf("until", until), ...rest });
  }

  /** Removes a key's pin. Returns whether it had one. */
  async unpin(key: PublicKey): Promise<boolean> {
    return this.#ask("unpin", { key });
  }

  /** Lists the pinned keys. */
  async pins(): Promise<JsonObject[]> {
    return this.#ask("pins", {});
  }

  /** Moves a pin to the new key in a signed rotation. Returns whether anything changed. */
  async rotate(rotation: string): Promise<boolean> {
    return this.#ask("rotate", { rotation });
  }

  /** Issues a credential from the root `key` to the key `to`. By default it lasts an hour. */
  async issue(key: SecretKey, to: PublicKey, terms: Terms): Promise<string> {
    return this.#ask("issue", { key, to, terms: table("terms", terms) });
  }

  /** Checks a credential against the pins and the revocations, and against its offer if given. */
  async verify(credential: string, options: Optional<{ offer: string }> = {}): Promise<Verified> {
    return this.#ask("verify", { credential, ...known(options, "offer") });
  }

  /** What a credential has spent, and has left. */
  async status(credential: string): Promise<Status> {
    return this.#ask("status", { credential });
  }

  /**
   * A dry run: throws `Denied` if the terms deny the call. It ignores counted limits, and records
   * nothing. `tool` is a guarded function, a `Tool`, or the name of an undescribed tool.
   */
  async check(
    credential: string,
    tool: ToolLike | string,
    args: object = {},
    options: Optional<{ audience: string }> = {},
  ): Promise<Decision> {
    const { audience } = known(options, "audience");
    const found = typeof tool === "string" ? described(tool, {}) : toolOf("tool", tool);
    return this.#ask("check", { credential, tool: found, arguments: args, audience });
  }

  /**
   * Returns a gate for the service `audience`. `tools` lists its guarded functions or `Tool`s, or
   * maps each tool's name to its facts. Arguments are checked as they were sent, without defaults.
   */
  async gate(audience: string, tools: Profile | readonly ToolLike[] = {}): Promise<Gate> {
    const all = allDescribed(tools);
    return new Gate(await later("home.gate", { home: this, audience }), all);
  }

  /** The handshake's first step: `key` asks `issuer` for `terms`. */
  async request(key: SecretKey, issuer: PublicKey, terms: Terms): Promise<string> {
    return this.#ask("request", { key, issuer, terms: table("terms", terms) });
  }

  /** The second step: the issuer offers the request, limited by `policy` and its `credential`. */
  async offer(
    key: SecretKey,
    request: string,
    options: Optional<{ policy: Terms; credential: string }> = {},
  ): Promise<string> {
    const { policy = {}, credential } = known(options, "policy", "credential");
    return this.#ask("offer", { key, request, policy: table("policy", policy), credential });
  }

  /** The third step: the requester checks the offer against its request, and accepts it. */
  async accept(key: SecretKey, offer: string, request: string): Promise<string> {
    return this.#ask("accept", { key, offer, request });
  }

  /** The last step: the issuer signs the credential. */
  async grant(key: SecretKey, acceptance: string): Promise<string> {
    return this.#ask("grant", { key, acceptance });
  }

  /** Runs the whole handshake with the `procura serve` at `url`, and returns the credential. */
  async ask(
    key: SecretKey,
    url: string | URL,
    issuer: PublicKey,
    terms: Terms,
    options: Optional<{ ca: PathLike }> = {},
  ): Promise<string> {
    const input = { key, url, issuer, terms: table("terms", terms) };
    return this.#ask("ask", { ...input, ...known(options, "ca") });
  }

  /** The calls that wait for approval in the ledger. */
  async waiting(): Promise<Pending[]> {
    const reply = await later<Waiting[]>("home.waiting", { home: this });
    return reply.value.map((view, place) => pending(view, reply, place));
  }

  /** Signs an approval of a signed call, for the caller to send with that call. */
  async approve(key: SecretKey, call: string): Promise<string> {
    return this.#ask("approve", { key, call });
  }

  /**
   * Revokes a credential, or the key `public` if given, and everything delegated from it. Returns
   * the revocation, which other ledgers can import.
   */
  async revoke(
    key: SecretKey,
    target: string | Optional<{ credential: string; public: PublicKey; reason: string }>,
  ): Promise<string> {
    const what = typeof target === "string" ? { credential: target } : target;
    return this.#ask("revoke", { key, ...known(what, "credential", "public", "reason") });
  }

  /** Returns all of the ledger's revocations as one list, signed by `key`. */
  async exportRevocations(key: SecretKey): Promise<string> {
    return this.#ask("export_revocations", { key });
  }

  /** Imports one revocation or a list. Returns how many were new. */
  async importRevocations(list: string): Promise<number> {
    return this.#ask("import_revocations", { list });
  }

  /** Verifies an envelope and returns its contents. It can be opened once per ledger. */
  async open(envelope: string, options: OpenOptions): Promise<Opened> {
    const given = known(options, "to", "topic", "subscriber", "maxAge");
    const reply = await later<Opened>("home.open", { home: this, envelope, ...given });
    return { ...reply.value, payload: reply.bytes ?? Buffer.alloc(0) };
  }

  /** Checks that these receipts, or the ledger's, are complete and signed by pinned keys. */
  async audit(receipts?: readonly string[]): Promise<JsonObject> {
    return this.#ask("audit", { receipts });
  }

  #ask<T>(step: string, input: Record<string, unknown>): Promise<T> {
    return ask(`home.${step}`, { home: this, ...input });
  }
}

/** Decodes any signed object, as `procura inspect --json` does. It verifies nothing. */
export function inspect(text: string): JsonObject {
  return now<JsonObject>("inspect", { text }).value;
}

/** The homes that are in use, so that a scope for each request does not open a ledger for each. */
const open = new Map<string, WeakRef<Home>>();

/** @internal */
export function homeOf({ home, ledger }: StorageOptions): Home {
  if (home instanceof Home) {
    if (ledger === undefined) return home;
    throw new TypeError("ledger cannot be given with a Home; write new Home({ ledger })");
  }
  const fresh = new Home({ path: home, ledger });
  if (fresh.inMemory) return fresh;
  const { HOME, XDG_DATA_HOME, XDG_CONFIG_HOME } = process.env;
  const folders = [process.cwd(), HOME, XDG_DATA_HOME, XDG_CONFIG_HOME];
  const name = JSON.stringify([located(home, ledger), folders]);
  const kept = open.get(name)?.deref();
  if (kept !== undefined) return kept;
  for (const [other, weak] of open) if (weak.deref() === undefined) open.delete(other);
  open.set(name, new WeakRef(fresh));
  return fresh;
}

/** A worker thread or a test runner has a `process.env` of its own, which Rust cannot see. */
function located(path: PathLike | undefined, ledger: string | undefined): HomeOptions {
  if (path !== undefined) return { path, ledger };
  const { PROCURA_HOME, PROCURA_LEDGER } = process.env;
  return { path: PROCURA_HOME || undefined, ledger: ledger ?? (PROCURA_LEDGER || undefined) };
}
