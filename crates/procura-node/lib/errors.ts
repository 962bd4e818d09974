import type { Key } from "./key.js";
import type { Decision, JsonObject, Reason, Waiting } from "./results.js";

/** The base class of Procura's errors. Bad input throws `TypeError` or `RangeError` instead. */
export class ProcuraError extends Error {
  override name = "ProcuraError";
}

/** `issue` or `enter` was called inside a scope. Use `delegate` there. */
export class ScopeError extends ProcuraError {
  override name = "ScopeError";
}

/** A call was denied, or a credential or a message was refused. */
export class Denied extends ProcuraError {
  override name = "Denied";
  readonly reasons: readonly Reason[];
  /** The narrowest terms that would have allowed the call, if wider terms would help. */
  readonly suggestion: JsonObject | undefined;
  /** The seconds to wait, if only rate limits deny the call. */
  readonly retryAfter: number | undefined;
  /** The decision, as the command's `--json` prints it. */
  declare readonly decision: Decision;
  /** Text to give a model: what was denied and why, what is allowed, and what to do next. */
  declare readonly forModel: string;

  constructor(message: string, decision: Decision, forModel: string = message) {
    super(message);
    this.reasons = decision.reasons;
    this.suggestion = decision.suggestion ?? undefined;
    this.retryAfter = decision.retry_after;
    // These repeat the rest, so a printed error leaves them out.
    Object.defineProperties(this, { decision: { value: decision }, forModel: { value: forModel } });
  }
}

/** The call needs approval. Once approved, the same call in the same scope is allowed once. */
export class NeedsApproval extends Denied {
  override name = "NeedsApproval";
  /** The waiting call. There is none after a dry run, or if the ledger's list of them is full. */
  declare readonly call: Pending | undefined;

  constructor(message: string, decision: Decision, forModel?: string, call?: Pending) {
    super(message, decision, forModel);
    Object.defineProperty(this, "call", { value: call });
  }

  /** Approves the call. Returns whether it now has all the approvals that it needs. */
  async approve(key: Key | string): Promise<boolean> {
    return this.#pending().approve(key);
  }

  /** Rejects the call. Returns whether it was still waiting. */
  async dismiss(): Promise<boolean> {
    return this.#pending().dismiss();
  }

  #pending(): Pending {
    if (this.call !== undefined) return this.call;
    throw new ProcuraError("this error has no waiting call; look for it in `home.waiting()`");
  }
}

/** A call that waits for approval. */
export interface Pending {
  /** Show this to the approver. An approval covers only what it shows. */
  readonly view: Waiting;
  /** Approves the call. Returns whether it now has all the approvals that it needs. */
  approve(key: Key | string): Promise<boolean>;
  /** Rejects the call. Returns whether it was still waiting. */
  dismiss(): Promise<boolean>;
}
