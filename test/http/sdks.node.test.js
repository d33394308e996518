import Anthropic from '@anthropic-ai/sdk';
import { Octokit } from '@octokit/core';
import axios from 'axios';
import { expect } from 'chai';
import ky from 'ky';
import OpenAI from 'openai';
import { throttledFetch } from 'waitline/http';
import { range } from '../helpers/async.js';
import { countingFetch, serveModel } from './real-servers.js';
import { api, bucket, dialects, fixedWindow } from './servers.js';

describe('throttledFetch under an SDK', () => {
  const chat = { model: 'm', max_tokens: 10, messages: [{ role: 'user', content: 'hello' }] };
  const ietf = () => api({ default: fixedWindow(8, 1_000) }, dialects.ietf);

  // A model of the provider, and a function that makes one call. The SDKs' own retries are off, so as to hide nothing.
  const SDKS = {
    openai: [
      () => api({ requests: bucket(8, 1_000), tokens: bucket(200, 1_000) }, dialects.openai),
      (fetch, baseURL) => {
        const client = new OpenAI({ fetch, baseURL, apiKey: 'none', maxRetries: 0 });
        return () => client.chat.completions.create(chat);
      },
    ],
    '@anthropic-ai/sdk': [
      () => api({ requests: bucket(8, 1_000) }, dialects.anthropic),
      (fetch, baseURL) => {
        const client = new Anthropic({ fetch, baseURL, apiKey: 'none', maxRetries: 0 });
        return () => client.messages.create(chat);
      },
    ],
    '@octokit/core': [
      () => api({ core: fixedWindow(8, 1_000) }, dialects.github, { refusal: 403 }),
      (fetch, baseUrl) => {
        const client = new Octokit({ baseUrl, request: { fetch } });
        return () => client.request('GET /user');
      },
    ],
    ky: [ietf, (fetch, url) => () => ky.post(url, { fetch, json: chat, retry: 0, timeout: false }).json()],
    axios: [
      ietf,
      (fetch, baseURL) => {
        const client = axios.create({ baseURL, adapter: 'fetch', env: { fetch } });
        return () => client.post('/', chat);
      },
    ],
  };

  for (const [name, [makeModel, connect]] of Object.entries(SDKS)) {
    it(`${name} is never refused under a quota, and never sees a refusal`, async () => {
      let requests = 0;
      const refusingOnce = () => ({ status: requests++ === 0 ? 429 : 200, headers: { 'Retry-After-Ms': 5 } });
      for (const [model, calls, refused] of [
        [makeModel(), 20, 0],
        [refusingOnce, 1, 1],
      ]) {
        const [{ url, close, bodies }, fetch] = [await serveModel(model), countingFetch()];
        await Promise.all(range(calls).map(connect(throttledFetch({ fetch }), url))).finally(close);
        expect([fetch.refused, bodies.length, new Set(bodies).size]).to.eql([refused, calls + refused, 1]);
      }
    });
  }
});
