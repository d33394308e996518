import Anthropic from '@anthropic-ai/sdk';
import { Octokit } from '@octokit/core';
import axios from 'axios';
import ky from 'ky';
import OpenAI from 'openai';
import { Throttle } from 'waitline';
import {
  AdaptiveThrottle,
  type CallOptions,
  type LineStatus,
  type Outgoing,
  type Quota,
  quotaHeaders,
  type QuotaWait,
  readQuotas,
  type ThrottledFetch,
  throttledFetch,
  type Verdict,
} from 'waitline/http';
import { typeOf } from './exactly.js';

const throttled = throttledFetch({
  fetch: undefined,
  key: (request) => (typeOf(request).is<Outgoing>(true), request.url.host),
  onWait: (wait) => typeOf(wait).is<QuotaWait>(true),
  readQuotas,
});
typeOf(await throttled('')).is<Response>(true);
typeOf(throttled.status()).is<LineStatus[]>(true);
typeOf(readQuotas(undefined)).is<Quota[]>(true);
typeOf(quotaHeaders(new Throttle({ a: { limit: 1 } }).status())).is<Record<string, string>>(true);

// Each takes it with no cast.
globalThis.fetch = throttled;
new OpenAI({ fetch: throttled });
new Anthropic({ fetch: throttled });
new Octokit({ request: { fetch: throttled } });
ky.create({ fetch: throttled });
axios.create({ adapter: 'fetch', env: { fetch: throttled } });

// @ts-expect-error A key is a string.
throttledFetch({ key: () => 1 });

const unset: CallOptions = { priority: undefined, reserve: undefined, timeout: undefined, signal: undefined };
typeOf(throttled.with(unset).with({ priority: 1 })).is<ThrottledFetch>(true);
new OpenAI({ fetch: throttled.with({ reserve: 0.2, signal: AbortSignal.abort() }) });
typeOf(throttled.status().map(({ rate }) => rate)).is<(number | undefined)[]>(true);
typeOf(throttled.status().flatMap((line) => [line.pausedFor, line.accepted, line.refused])).is<number[]>(
  true,
);
// @ts-expect-error The key of a request comes from the option of throttledFetch.
throttled.with({ key: 'a' });

const adaptive = new AdaptiveThrottle({
  concurrency: undefined,
  maxAttempts: undefined,
  maxWait: undefined,
  classify: async (outcome): Promise<Verdict | undefined> => {
    typeOf(outcome).is<PromiseSettledResult<unknown>>(true);
    return outcome.status === 'rejected' ? { refused: true, retryAfter: undefined } : undefined;
  },
  onWait: (wait) => typeOf(wait).is<Omit<QuotaWait, 'origin'> & { key: string | undefined }>(true),
});
typeOf(adaptive.do(() => 1)).is<Promise<number>>(true);
typeOf(adaptive.do(async () => 'a', { ...unset, key: undefined, weights: undefined })).is<Promise<string>>(
  true,
);
typeOf(adaptive.do(() => throttled(''), { key: 'a', weights: { tokens: 5 } })).is<Promise<Response>>(true);
typeOf(adaptive.status()).is<Omit<LineStatus, 'origin'>[]>(true);
typeOf([adaptive.running, adaptive.waiting]).is<number[]>(true);
typeOf(adaptive.idle({ timeout: 1 })).is<Promise<void>>(true);
adaptive.close(new Error('done'));

// @ts-expect-error It learns its limits.
new AdaptiveThrottle({ limit: 5 });
// @ts-expect-error A verdict is an object.
new AdaptiveThrottle({ classify: () => true });
// @ts-expect-error The option is `weights`.
void adaptive.do(() => 1, { weight: 2 });
// @ts-expect-error A promise cannot be called again.
void adaptive.do(Promise.resolve());
// @ts-expect-error It is only read.
adaptive.waiting = 0;
