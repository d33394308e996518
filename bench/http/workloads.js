// Clients that are told no limit, against real servers in real time and against models on a fake clock.
import OpenAI from 'openai';
import { throttledFetch } from '../../dist/esm/http/index.js';
import { retry, retryAfter, Throttle } from '../../dist/esm/index.js';
import {
  callAll,
  countingFetch,
  serveModel,
  startExpress,
  startFastify,
  startNginx,
} from '../../test/http/real-servers.js';
import { paceOf, scenarios } from '../../test/http/scenarios.js';
import { api, bucket, dialects } from '../../test/http/servers.js';
import { simulate } from '../../test/http/simulation.js';

const [PACE, REFUSED, FAILED] = ['% of the best possible pace', 'refused in a run', 'failed in a run'];
const SEEDS = [1, 2, 3];

async function unlessRefused(sending, onRefusal) {
  const response = await sending;
  if (response.ok) return response;
  await response.body?.cancel();
  onRefusal?.(response);
  throw response;
}

const CLIENTS = {
  waitline: (fetch) => throttledFetch({ fetch }),
  'retry alone':
    (fetch) =>
    (...args) =>
      retry(() => unlessRefused(fetch(...args)), { retryDelay: (_, { headers }) => retryAfter(headers) }),
  'Throttle and retry': (fetch) => {
    const throttle = new Throttle({ connections: { limit: 16 } });
    const pause = ({ headers }) => throttle.pauseFor(retryAfter(headers) ?? 1_000);
    return (...args) =>
      retry(() => throttle.do(() => unlessRefused(fetch(...args), pause)), { maxAttempts: Infinity });
  },
};

function workload(title, calls, measure, clients = CLIENTS) {
  const contender = (makeClient) => async () => {
    const [pace, refused, failed] = await measure(makeClient);
    return { [PACE]: 100 * pace, [REFUSED]: refused, [FAILED]: failed };
  };
  const contenders = Object.fromEntries(
    Object.entries(clients).map(([name, make]) => [name, contender(make)]),
  );
  return {
    title,
    calls,
    sideBySide: true,
    better: { [PACE]: 'higher', [REFUSED]: 'lower', [FAILED]: 'lower' },
    contenders,
  };
}

/** `best` is the milliseconds until the server can accept the last call. */
function real(title, start, calls, best, { call = callAll, clients } = {}) {
  const measure = async (makeClient) => {
    const [{ url, close }, fetch] = [await start(), countingFetch()];
    const startedAt = performance.now();
    const failed = await call(makeClient(fetch), url, calls);
    const pace = best / (performance.now() - startedAt);
    await close();
    return [pace, fetch.refused, failed];
  };
  return workload(title, calls, measure, clients);
}

function modelled(title, makeScenario) {
  return workload(title, makeScenario().calls, async (makeClient) => {
    const sums = [0, 0, 0];
    for (const seed of SEEDS) {
      const scenario = makeScenario({ seed });
      const run = await simulate(makeClient, scenario);
      [paceOf(scenario, run), run.refused, run.failed].forEach((figure, index) => (sums[index] += figure));
    }
    return sums.map((sum) => sum / SEEDS.length);
  });
}

async function callOpenAi(fetch, baseURL, calls) {
  const client = new OpenAI({ fetch, baseURL, apiKey: 'none' });
  const ask = () => client.chat.completions.create({ model: 'm', max_tokens: 1, messages: [] });
  const outcomes = await Promise.allSettled(Array.from({ length: calls }, ask));
  return outcomes.filter(({ status }) => status === 'rejected').length;
}

const express = (form) =>
  real(`express-rate-limit, ${form} headers`, () => startExpress(form, 40, 6_000), 200, 24_000);

export const workloads = {
  sdk: real(
    'the openai SDK, a bucket of 10 a second',
    () => serveModel(api({ requests: bucket(30, 3_000) }, dialects.openai)),
    280,
    25_000,
    {
      call: callOpenAi,
      clients: {
        waitline: CLIENTS.waitline,
        'the SDK alone': (fetch) => fetch,
        'Throttle and retry': CLIENTS['Throttle and retry'],
      },
    },
  ),
  expressLegacy: express('legacy'),
  express6: express('draft-6'),
  express7: express('draft-7'),
  express8: express('draft-8'),
  fastify: real('@fastify/rate-limit', () => startFastify(40, 6_000), 200, 24_000),
  openai: modelled('model of OpenAI', scenarios.openai),
  anthropic: modelled('model of Anthropic', scenarios.anthropic),
  github: modelled('model of GitHub', scenarios.github),
  fixed: modelled('IETF headers, fixed window', scenarios.fixed),
  sliding: modelled('IETF headers, sliding window', scenarios.sliding),
  sharedFixed: modelled('IETF headers, fixed window, four clients', scenarios.sharedFixed),
  sharedSliding: modelled('IETF headers, sliding window, four clients', scenarios.sharedSliding),
  retryAfter: modelled('only Retry-After', scenarios.retryAfter),
  silentBucket: modelled('bare 429, a bucket', scenarios.silentBucket),
  silentWindow: modelled('bare 429, a fixed window', scenarios.silentWindow),
  limitReq: real(
    'nginx limit_req',
    () => startNginx({ rate: 30, burst: 10, millis: 20 }),
    750,
    (739 / 30) * 1_000,
  ),
  limitConn: real(
    'nginx limit_conn',
    () => startNginx({ connections: 4, millis: 100 }),
    900,
    (900 / 4) * 100,
  ),
};
