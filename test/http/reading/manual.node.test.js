import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { recipesIn } from '../../docs/recipe.js';
import { root } from '../../helpers/process.js';
import { listen } from '../real-servers.js';
import { PROVIDERS } from './providers.js';

const PAGE = 'docs/apis.md';
const { withRecipe } = recipesIn(PAGE);

/* global fetchShop, openai, signedFetch */

describe('the page on what replies mean', () => {
  async function against(handler, heading, use, before = () => '') {
    const { url, close } = await listen(handler);
    return withRecipe(heading, use, { argument: url, before: before(url) }).finally(close);
  }

  it('lists the APIs of the table of providers', () => {
    const lines = Object.entries(PROVIDERS).map(
      ([kind, rows]) => `- **${kind}:** ${rows.map(([name, basis]) => name + basis).join(', ')}.\n`,
    );
    const page = readFileSync(join(root, PAGE), 'utf8');
    const current = page.replace(/(?<=providers\.js -->\n)[^]*(?=<!-- End)/, `\n${lines.join('')}\n`);
    if (process.env.UPDATE) writeFileSync(join(root, PAGE), current);
    else expect(page, 'run this with UPDATE=1').to.equal(current).and.contain(lines[0]);
  });

  it("keeps within the points of Shopify's GraphQL", async () => {
    const [maximumAvailable, restoreRate] = [1_000, 1_000];
    let [points, at, throttled] = [maximumAvailable, Date.now(), 0];
    const handler = (_, response) => {
      const now = Date.now();
      [points, at] = [Math.min(maximumAvailable, points + ((now - at) * restoreRate) / 1_000), now];
      const hasRoom = points >= 100;
      if (hasRoom) points -= 100;
      else throttled++;
      const throttleStatus = { maximumAvailable, currentlyAvailable: points, restoreRate };
      const answer = hasRoom ? { data: { id: 1 } } : { errors: [{ extensions: { code: 'THROTTLED' } }] };
      response.setHeader('Content-Type', 'application/json');
      response.end(JSON.stringify({ ...answer, extensions: { cost: { throttleStatus } } }));
    };
    const use = (url) => {
      const query = async () =>
        (await (await fetchShop(`${url}/graphql.json`, { method: 'POST' })).json()).data.id;
      return Promise.all(Array.from({ length: 25 }, query));
    };
    expect([await against(handler, 'Read a quota in the body', use), throttled]).to.eql([
      Array(25).fill(1),
      0,
    ]);
  });

  it('signs each sending afresh', async () => {
    const tokens = [];
    const handler = ({ headers }, response) =>
      response.writeHead(tokens.push(headers.authorization) === 1 ? 429 : 200, { 'Retry-After-Ms': 5 }).end();
    const use = async (url) => {
      let count = 0;
      return (await signedFetch(async () => `token-${++count}`)(url, { method: 'POST', body: 'a' })).status;
    };
    const status = await against(handler, 'Sign a request when it is sent', use);
    expect([status, tokens]).to.eql([200, ['Bearer token-1', 'Bearer token-2']]);
  });

  it("gets an error from openai at once for a day's Retry-After", async () => {
    const handler = (_, response) => response.writeHead(429, { 'Retry-After': 86_400 }).end();
    const before = (url) =>
      `Object.assign(process.env, { OPENAI_BASE_URL: '${url}', OPENAI_API_KEY: 'none' });`;
    const use = () => openai.models.list().catch(({ status }) => status);
    expect(await against(handler, 'Stop an SDK from sleeping', use, before)).to.equal(429);
  });
});
