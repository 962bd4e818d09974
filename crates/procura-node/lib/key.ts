import { inspect } from "node:util";

import { attach, now } from "./native.js";
import type { Reply } from "./native.js";

/** A secret key. It stays in native memory, and cannot be printed, serialised or cloned. */
export class Key {
  /** The public key, as a `did:key`. */
  readonly public: string;

  /** Throws. As an own property that is a function, it makes `structuredClone` throw too. */
  readonly toJSON = (): never => {
    throw new TypeError("a secret key has no JSON form; use its `public`");
  };

  private constructor(reply: Reply<string>) {
    this.public = reply.value;
    Object.freeze(attach(this, reply));
  }

  /** A new key, which lives only in this process unless `Home.addKey` stores it. */
  static generate(): Key {
    return new Key(now("key.generate", {}));
  }

  /** The Ed25519 key that has this 32-byte seed. */
  static fromSeed(seed: Uint8Array): Key {
    return new Key(now("key.from_seed", { seed }));
  }

  /** @internal */
  static of(reply: Reply<string>): Key {
    return new Key(reply);
  }

  [inspect.custom](): string {
    return `Key(${this.public})`;
  }
}
