import { expect } from 'chai';
import { recipesIn } from '../docs/recipe.js';
import { serveModel } from './real-servers.js';
import { api, bucket, dialects, slidingWindow } from './servers.js';

const { withRecipe } = recipesIn('docs/http.md');

/* global fetchApi, getText, prompts, replies */

describe('the recipes for throttledFetch', () => {
  /** Resolves to what `use` returns, and to the statuses that the model answered with. */
  async function against(model, heading, use, { before = () => '' } = {}) {
    const statuses = [];
    const logged = (...request) => {
      const answer = model(...request);
      statuses.push(answer.status);
      return answer;
    };
    const { url, close } = await serveModel(logged);
    const result = await withRecipe(heading, use, { argument: url, before: before(url) }).finally(close);
    return [result, statuses];
  }

  it('ask an LLM within its quota', async () => {
    const model = api({ requests: bucket(1, 200) }, dialects.openai);
    const before = (url) =>
      `Object.assign(process.env, { OPENAI_BASE_URL: '${url}', OPENAI_API_KEY: 'none' });`;
    const use = () => [prompts.length, replies.length];
    expect(await against(model, 'Call a rate-limited API', use, { before })).to.eql([
      [2, 2],
      [200, 200],
    ]);
  });

  it('give each account a line, by its name', async () => {
    const spent = () => ({ status: 200, headers: { RateLimit: '"a";r=0;t=600' } });
    const use = async (url) => {
      for (const Authorization of ['Bearer token-1', 'Bearer token-2', 'other'])
        await fetchApi(url, { headers: { Authorization } });
      return fetchApi
        .status()
        .map(({ key }) => key)
        .sort();
    };
    expect((await against(spent, 'Use several accounts', use))[0]).to.eql(['ada', 'anonymous', 'grace']);
  });

  it('log a wait for a quota and one for a refusal', async () => {
    const answers = [
      { status: 429, headers: { 'Retry-After-Ms': 10 } },
      { status: 200, headers: { RateLimit: '"day";r=0;t=600' } },
    ];
    const use = async (url) => {
      const [{ log }, lines] = [console, []];
      console.log = (line) => lines.push(line.replace(url, 'api'));
      await fetchApi(url);
      await fetchApi(url, { signal: AbortSignal.timeout(10) }).catch(() => (console.log = log));
      return lines;
    };
    const [lines] = await against(() => answers.shift(), 'Log the waits', use);
    expect(lines.join('\n')).to.match(/^api: refused, waiting 10 ms\napi: day is spent, waiting \d{6} ms$/);
  });

  it('retry a 500, and not a 404', async () => {
    const statuses = [500, 429, 404];
    const [result] = await against(
      () => ({ status: statuses.shift() }),
      'Retry server errors',
      (url) => getText(url),
    );
    expect([result, statuses]).to.eql([{ status: 404, text: '{}' }, []]);
  });

  it('keep a known limit that the server does not announce', async () => {
    const model = api({ default: slidingWindow(10, 999) }, dialects.silent);
    const use = async (url) => (await Promise.all(Array.from({ length: 15 }, () => fetchApi(url)))).length;
    expect((await against(model, 'State the limits that you know', use))[1]).to.eql(Array(15).fill(200));
  });
});
