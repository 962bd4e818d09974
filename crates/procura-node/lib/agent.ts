import { homeOf } from "./home.js";
import type { StorageOptions } from "./home.js";
import type { Key } from "./key.js";
import { ask, attach, now } from "./native.js";
import type { Reply } from "./native.js";
import { table } from "./terms.js";
import type { PublicKey, Terms } from "./terms.js";
import { expectPlain, known } from "./values.js";

export interface SealOptions {
  /** The recipient's key. Give this or `topic`. */
  to?: PublicKey | undefined;
  topic?: string | undefined;
  /** A number with which the sender orders its messages. It is signed. */
  sequence?: number | bigint | undefined;
}

/** @internal The agent of a scope, whose key JavaScript never has. */
export class Scoped {
  constructor(readonly reply: Reply<string>) {}
}

/** A credential together with its holder's key. It signs calls and messages for other processes. */
export class Agent {
  /** The text of the credential. */
  readonly credential: string;

  /** `storage` says where the names of stored keys are looked up. */
  constructor(credential: string, key: Key, storage?: StorageOptions);
  /** @internal */
  constructor(scope: Scoped);
  constructor(credential: string | Scoped, key?: Key, storage: StorageOptions = {}) {
    const reply =
      credential instanceof Scoped
        ? credential.reply
        : now<string>("agent.new", {
            home: homeOf(known(storage, "home", "ledger")),
            credential,
            key,
          });
    this.credential = reply.value;
    attach(this, reply);
  }

  /** Returns a narrower credential for the key `to`. It inherits what the terms omit. */
  async delegate(to: PublicKey, terms: Terms): Promise<string> {
    return ask("agent.delegate", { agent: this, to, terms: table("terms", terms) });
  }

  /** Signs a call to the service `audience`. Its gate accepts it once, within a minute. */
  async call(audience: string, tool: string, args: object = {}): Promise<string> {
    expectPlain("arguments", args);
    return ask("agent.call", { agent: this, audience, tool, arguments: args });
  }

  /** Signs a message for `home.open`. It is not encrypted. Text is encoded as UTF-8. */
  async seal(payload: Uint8Array | string, options: SealOptions): Promise<string> {
    const bytes = typeof payload === "string" ? Buffer.from(payload) : payload;
    const given = known(options, "to", "topic", "sequence");
    return ask("agent.seal", { agent: this, payload: bytes, ...given });
  }
}
