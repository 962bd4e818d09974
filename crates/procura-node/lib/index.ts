export { Agent } from "./agent.js";
export type { SealOptions } from "./agent.js";
export { Denied, NeedsApproval, ProcuraError, ScopeError } from "./errors.js";
export type { Pending } from "./errors.js";
export type { DecideOptions, Gate, Profile } from "./gate.js";
export { Home, inspect } from "./home.js";
export type { HomeOptions, OpenOptions, PinOptions, SecretKey, StorageOptions } from "./home.js";
export { Key } from "./key.js";
export type * from "./results.js";
export { command, current, delegate, enter, issue, reserve } from "./scope.js";
export type {
  Body,
  Command,
  CommandOptions,
  Cost,
  EnterOptions,
  IssueOptions,
  Reservation,
  Scope,
} from "./scope.js";
export type {
  ApprovalRule,
  Autonomy,
  Facts,
  PathLike,
  PublicKey,
  Rule,
  Source,
  Terms,
  ToolLike,
  ToolName,
  ToolRules,
} from "./terms.js";
export { Tool, tool, toolSync } from "./tool.js";
export type { Guarded, ToolFacts, ToolOptions } from "./tool.js";
