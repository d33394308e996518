// Clients that are told no limit, against real servers in real time and against models on a fake clock.
import { monitorEventLoopDelay } from 'node:perf_hooks';
import OpenAI from 'openai';
import { startHapi, startKoa } from '../../test/http/reading/more-limiters.js';
import {
  callAll,
  countingFetch,
  hasNginx,
  serveModel,
  startExpress,
  startFastify,
  startNginx,
} from '../../test/http/real-servers.js';
import { paceOf, scenarios } from '../../test/http/scenarios.js';
import { clients as scored } from '../../test/http/score/clients.js';
import { api, bucket, dialects } from '../../test/http/servers.js';
import { simulate } from '../../test/http/simulation.js';
import { hasPythonModule, startNest, startWsgi } from './limiters.js';

const [PACE, REFUSED, FAILED] = ['% of the best possible pace', 'refused in a run', 'failed in a run'];
const SEEDS = [1, 2, 3];
/** A process that is held up for this long measures the machine, and not the client. */
const STALL_MILLIS = 500;

const CLIENTS = {
  waitline: (fetch) => scored.fetch({ fetch }),
  '16 workers that retry': (fetch) => scored.retry({ fetch }),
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

/** `best` is the milliseconds until the server can accept the last call. `needs` is a package that may be missing. */
function real(title, start, calls, best, { call = callAll, clients, needs } = {}) {
  const measure = async (makeClient) => {
    const [{ url, close }, fetch] = [await start(), countingFetch()];
    const [startedAt, delays] = [performance.now(), monitorEventLoopDelay()];
    delays.enable();
    const failed = await call(makeClient(fetch), url, calls);
    const pace = best / (performance.now() - startedAt);
    const stall = Math.round(delays.max / 1e6);
    if (stall > STALL_MILLIS) console.error(`The machine is too busy: ${title} stalled for ${stall} ms.`);
    delays.disable();
    await close();
    return [pace, fetch.refused, failed];
  };
  return { ...workload(title, calls, measure, clients), isReal: true, needs };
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

const nginx = (title, limits, calls, best) =>
  real(title, () => startNginx(limits), calls, best, { needs: { name: 'nginx', isThere: () => hasNginx } });

const python = (title, app, module, name) =>
  real(title, () => startWsgi(app, 20), 320, 15_000, {
    needs: { name, isThere: () => hasPythonModule(module) },
  });

export const workloads = {
  sdk: real(
    'the openai SDK, a bucket of 10 a second',
    () => serveModel(api({ requests: bucket(30, 3_000) }, dialects.openai)),
    280,
    25_000,
    {
      call: callOpenAi,
      clients: { ...CLIENTS, 'the SDK alone': (fetch) => fetch },
    },
  ),
  expressLegacy: express('legacy'),
  express6: express('draft-6'),
  express7: express('draft-7'),
  express8: express('draft-8'),
  fastify: real('@fastify/rate-limit', () => startFastify(40, 6_000), 200, 24_000),
  hapi: real('hapi-rate-limit', () => startHapi(60, 3_000), 360, 15_000),
  koa: real('koa-ratelimit', () => startKoa(60, 3_000), 360, 15_000),
  nest: real('@nestjs/throttler', () => startNest(60, 3_000), 360, 15_000),
  django: python('Django REST framework', 'django', 'rest_framework', 'python3-djangorestframework'),
  flask: python('Flask-Limiter', 'flask', 'flask_limiter', 'python3-flask-limiter'),
  limitReq: nginx('nginx limit_req', { rate: 30, burst: 10, millis: 20 }, 750, (739 / 30) * 1_000),
  limitReqNoBurst: nginx('nginx limit_req, no burst', { rate: 20, millis: 20 }, 300, (299 / 20) * 1_000),
  limitConn: nginx('nginx limit_conn', { connections: 4, millis: 100 }, 900, (900 / 4) * 100),
  openai: modelled('model of OpenAI', scenarios.openai),
  anthropic: modelled('model of Anthropic', scenarios.anthropic),
  github: modelled('model of GitHub', scenarios.github),
};
