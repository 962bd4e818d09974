// The AI SDK's middleware for models: each call is reserved, and then settled.

import type { LanguageModelMiddleware } from "ai";

import { reserve } from "./scope.js";
import type { Cost, Reservation } from "./scope.js";
import { expectFunction, known } from "./values.js";

type Generate = Parameters<NonNullable<LanguageModelMiddleware["wrapGenerate"]>>[0];
type Usage = Awaited<ReturnType<Generate["doGenerate"]>>["usage"];

/** The tokens that a model call has used. */
export interface Tokens {
  /** All input tokens, the cached ones included. */
  input: number;
  cacheRead: number;
  cacheWrite: number;
  /** All output tokens, reasoning tokens included. */
  output: number;
}

interface Reserving {
  /**
   * The most that one call can cost, with its unit, such as `0.50 USD`. It is reserved before each
   * call. A function gets the call's prompt and settings.
   */
  most: string | ((params: Generate["params"]) => string);
  /** The tool name that model calls have in terms and receipts. By default it is `model`. */
  tool?: string | undefined;
}

interface PerToken {
  /** The price of a million input tokens, in the unit of `most`. */
  input: number;
  /** The price of a million output tokens, in the unit of `most`. */
  output: number;
  price?: undefined;
}

interface PerCall {
  /** Computes a call's cost, as with a discount for cached tokens. A number is in `most`'s unit. */
  price: (tokens: Tokens) => Cost;
  input?: undefined;
  output?: undefined;
}

/** Give `most`, and either `input` and `output` or `price`. */
export type ModelCostOptions = Reserving & (PerToken | PerCall);

/**
 * Middleware for `wrapLanguageModel` that charges each model call to the current scope. If the
 * budget cannot cover `most`, the model is not called and the run fails with `Denied`.
 */
export function modelCost(options: ModelCostOptions): LanguageModelMiddleware {
  const { most, tool } = known(options, "most", "input", "output", "price", "tool");
  if (typeof most !== "function" && (typeof most !== "string" || !/^\s*\d\S* +\S/.test(most))) {
    throw new TypeError('most must be a cost with its unit, such as "0.50 USD", or a function');
  }
  const price = pricing(options);

  async function run<T>(params: Generate["params"], call: () => PromiseLike<T>) {
    const reservation = await reserve(typeof most === "string" ? most : most(params), { tool });
    try {
      return { reservation, result: await call() };
    } catch (error) {
      if (wasRefused(error)) await settle(reservation, () => 0);
      throw error;
    }
  }

  async function charge(reservation: Reservation, { inputTokens, outputTokens }: Usage) {
    const { total: input, cacheRead = 0, cacheWrite = 0 } = inputTokens;
    const output = outputTokens.total;
    if (input === undefined || output === undefined) return;
    await settle(reservation, () => price({ input, cacheRead, cacheWrite, output }));
  }

  return {
    specificationVersion: "v3",
    async wrapGenerate({ doGenerate, params }) {
      const { reservation, result } = await run(params, doGenerate);
      await charge(reservation, result.usage);
      return result;
    },
    async wrapStream({ doStream, params }) {
      const { reservation, result } = await run(params, doStream);
      type Part = typeof result.stream extends ReadableStream<infer Each> ? Each : never;
      const watch = new TransformStream<Part, Part>({
        async transform(part, onward) {
          if (part.type === "finish") await charge(reservation, part.usage);
          onward.enqueue(part);
        },
      });
      return { ...result, stream: result.stream.pipeThrough(watch) };
    },
  };
}

function pricing({ input, output, price }: ModelCostOptions): (tokens: Tokens) => Cost {
  if (price !== undefined) {
    expectFunction("price", price);
    if (input === undefined && output === undefined) return price;
    throw new TypeError("price cannot be given together with input or output");
  }
  for (const [name, value] of Object.entries({ input, output })) {
    if (Number.isFinite(value) && value >= 0) continue;
    throw new TypeError(`${name} must be the price of a million tokens, as a number of 0 or more`);
  }
  // Costs are rounded up, so floating-point noise such as 0.30000000000000004 must go first.
  return (used) => Number(((input * used.input + output * used.output) / 1e6).toPrecision(15));
}

/** The answer has been paid for, so a failure to settle only warns. */
async function settle(reservation: Reservation, cost: () => Cost): Promise<void> {
  try {
    await reservation.settle(cost());
  } catch (error) {
    const cause = error instanceof Error ? error.message : String(error);
    process.emitWarning(
      `the reserved ${reservation.cost} stays charged: ${cause}`,
      "ProcuraWarning",
    );
  }
}

/** A provider charges nothing for a request that it rejects, as at its rate limit. */
function wasRefused(error: unknown): boolean {
  const status = (error as { statusCode?: unknown } | null | undefined)?.statusCode;
  return typeof status === "number" && status >= 400 && status < 500 && status !== 408;
}
