// What comes back. The members are those of the command's JSON.

/** A value that JSON can hold. An integer that a `number` would round is a `bigint`. */
export type Json = null | boolean | number | bigint | string | Json[] | JsonObject;

export interface JsonObject {
  [name: string]: Json;
}

/** One cause of a denial. */
export interface Reason {
  /** Such as `not_granted` or `limit_reached`. */
  code: string;
  message: string;
  dimension: string | null;
  /** The certificate's position, where the root is 0. */
  certificate: number | "ceiling" | null;
  /** For a rate limit, the seconds until it allows another call. */
  retry_after?: number;
}

export interface Decision {
  decision: "allow" | "deny" | "needs_approval";
  reasons: Reason[];
  /** The narrowest terms that would have allowed the call, with the keys of a terms file. */
  suggestion?: JsonObject | null;
  remedy?: string;
  retry_after?: number;
  /** The limits that a check without a ledger could not count. */
  uncounted?: Json[];
}

/** A signed call that a gate has allowed. */
export interface Allowed extends Decision {
  holder: string;
  tool: string;
  /** The call's id. */
  call: string;
  /** The arguments as they were checked, with their paths resolved. Act on these. */
  arguments: JsonObject;
  receipt: string | null;
}

/** A credential that is valid here. */
export interface Verified extends Decision {
  id: string;
  root: string;
  holder: string;
  /** What it grants, with the keys of a terms file. */
  effective: JsonObject;
  ceiling: JsonObject | null;
}

/** What a credential has spent and has left. */
export interface Status {
  valid: boolean;
  reasons: Reason[];
  certificates: JsonObject[];
  limits: {
    dimension: string;
    certificate: number | "ceiling";
    limit: Json;
    spent: Json;
    left: Json;
  }[];
}

/** What an approver must see of a call. */
export interface Waiting {
  id: string;
  call: string;
  holder: string;
  audience: string;
  tool: string;
  arguments: JsonObject;
  /** The call's facts, such as its resolved paths, commands and URLs. */
  facts: Record<string, string[]>;
  cost: string | null;
  /** Those who have approved it so far. */
  approvers: string[];
  since: string;
}

/** An envelope that has been opened. */
export interface Opened {
  payload: Buffer;
  id: string;
  sender: string;
  root: string;
  /** The id of the sender's credential. */
  credential: string;
  sequence: number | bigint;
  time: string;
}
