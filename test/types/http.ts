import Anthropic from '@anthropic-ai/sdk';
import { Octokit } from '@octokit/core';
import axios from 'axios';
import ky from 'ky';
import OpenAI from 'openai';
import { Throttle } from 'waitline';
import {
  type LineStatus,
  type Outgoing,
  type Quota,
  quotaHeaders,
  type QuotaWait,
  readQuotas,
  throttledFetch,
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
