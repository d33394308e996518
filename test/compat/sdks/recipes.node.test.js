import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { range } from '../../helpers/async.js';
import { listen, serveModel } from '../../http/real-servers.js';
import { api, bucket, dialects, fixedWindow } from '../../http/servers.js';
import { IDS } from './job.js';
import { runRecipe } from './recipe.js';
import { awsError, serveSlack, serveStripe } from './services.js';

/* global askAi, askLangChain, crawl, getRepo, getText, github, slack, stripe, throttle, writeAll */

describe('the recipes for SDKs', () => {
  /** Resolves to what `use(url)` returns, and to the statuses that the model answered with. */
  async function against(model, reply, heading, use) {
    const statuses = [];
    const { url, close } = await serveModel((...request) => {
      const answer = model(...request);
      statuses.push(answer.status);
      return answer;
    }, reply);
    return [await runRecipe(heading, url, use, url).finally(close), statuses];
  }

  it('time the request and not its wait, under ky', async () => {
    const limiter = fixedWindow(1, 2_000);
    const { url, close } = await listen((request, response) => {
      if (request.url !== '/hung') response.writeHead(200, dialects.ietf(limiter(1, Date.now()))).end('ok');
    });
    const use = async (url) => {
      const { timeout } = AbortSignal;
      AbortSignal.timeout = (millis) => timeout(millis / 10);
      return [await getText(url), await getText(url), await getText(`${url}/hung`).catch(({ name }) => name)];
    };
    const result = await runRecipe("Mind the SDK's timeout", url, use, url).finally(close);
    expect(result).to.eql(['ok', 'ok', 'TimeoutError']);
  });

  it('call GitHub', async () => {
    const model = api({ core: fixedWindow(2, 1_000) }, dialects.github, { refusal: 403 });
    const use = (baseUrl) => {
      github.hook.before('request', (options) => void (options.baseUrl = baseUrl));
      return Promise.all(['a', 'b', 'c'].map(async (repo) => (await getRepo('owner', repo)).data.id));
    };
    expect(await against(model, { id: 1 }, 'Call GitHub', use)).to.eql([
      [1, 1, 1],
      [200, 200, 200],
    ]);
  });

  it('keep `ai` and LangChain within one quota', async () => {
    const model = api({ requests: bucket(5, 1_000) }, dialects.openai);
    const reply = {
      choices: [{ index: 0, message: { role: 'assistant', content: 'Blue.' }, finish_reason: 'stop' }],
    };
    const use = async () => {
      const asking = Array.from({ length: 10 }, () => [askAi('A colour?'), askLangChain('A colour?')]);
      return [await Promise.all(asking.flat()), fetch.status().map(({ accepted }) => accepted)];
    };
    const [result, statuses] = await against(model, reply, 'Use `ai` and LangChain', use);
    expect(result).to.eql([Array(20).fill('Blue.'), [20]]);
    expect(statuses).to.eql(Array(20).fill(200));
  });

  it('send again what Slack and Stripe refuse, each in a line of its own', async () => {
    const ids = IDS.slice(0, 20);
    const done = [[], []];
    const servers = await Promise.all(
      [serveSlack, serveStripe].map((serve, index) => {
        const toRefuse = new Set(['call-3', 'call-12']);
        return serve((id) => (toRefuse.delete(id) ? 'refused' : (done[index].push(id), 'accepted')));
      }),
    );
    const use = async ({ ids, urls: [slackUrl, stripeUrl] }) => {
      // The recipe leaves these options out, and the clients have no public way to set them later.
      slack.slackApiUrl = `${slackUrl}/`;
      Object.assign(stripe._api, { protocol: 'http', host: '127.0.0.1', port: new URL(stripeUrl).port });
      stripe._enableTelemetry = false;
      await Promise.all([
        ...ids.map((text) => slack.chat.postMessage({ channel: 'C1', text })),
        ...ids.map((name) => stripe.customers.create({ name })),
      ]);
      return fetch.status().map(({ accepted, refused }) => ({ accepted, refused }));
    };
    const urls = servers.map(({ url }) => url);
    const lines = await runRecipe('Call Slack and Stripe', urls[0], use, { ids, urls }).finally(() =>
      servers.forEach(({ close }) => close()),
    );
    expect(lines).to.eql(Array(2).fill({ accepted: 20, refused: 2 }));
    for (const each of done) expect(each).to.have.members(ids);
  });

  it('write each item to DynamoDB once, and count a batch that is done in part as a refusal', async () => {
    const [take, written, batches] = [bucket(110, 1_000), [], { whole: 0, part: 0, none: 0 }];
    const { url, close } = await listen(async (request, response) => {
      const { items } = JSON.parse(Buffer.concat(await request.toArray())).RequestItems;
      const now = performance.now();
      const left = items.filter(
        ({ PutRequest }) => !(take(1, now).accepted && written.push(PutRequest.Item.id.N)),
      );
      const done = left.length === 0 ? 'whole' : left.length < items.length ? 'part' : 'none';
      batches[done]++;
      const [status, body] = {
        whole: [200, { UnprocessedItems: {} }],
        part: [200, { UnprocessedItems: { items: left } }],
        none: [400, awsError('ProvisionedThroughputExceededException')],
      }[done];
      response.writeHead(status).end(JSON.stringify(body));
    });
    const ids = range(610).map(String);
    const use = async (ids) => {
      await writeAll(
        'items',
        ids.map((N) => ({ PutRequest: { Item: { id: { N } } } })),
      );
      return throttle.status()[0];
    };
    const status = await runRecipe('Write to DynamoDB in batches', url, use, ids).finally(close);
    expect(written).to.have.members(ids);
    expect(batches.part).to.be.above(0);
    expect(status).to.include({ accepted: batches.whole, refused: batches.part + batches.none });
  });

  it('rest after each download from a host, and hold a slot until the body has come', async () => {
    const rests = [];
    let [open, mostOpen] = [0, 0];
    let allowBodies;
    const bodiesAllowed = new Promise((resolve) => (allowBodies = resolve));
    const hosts = await Promise.all(
      range(10).map(() => {
        let endedAt;
        return listen(async (_, response) => {
          if (endedAt !== undefined) rests.push(performance.now() - endedAt);
          endedAt = Infinity;
          mostOpen = Math.max(mostOpen, ++open);
          response.write('head, ');
          // A ninth download would have time to start.
          if (open === 8) sleep(200).then(allowBodies);
          await bodiesAllowed;
          [open, endedAt] = [open - 1, performance.now()];
          response.end('tail');
        });
      }),
    );
    const pages = hosts.flatMap(({ url }) => [`${url}/1`, `${url}/2`]);
    const use = (pages) => Promise.all(pages.map(async (page) => `${Buffer.from((await crawl(page)).body)}`));
    const bodies = await runRecipe('Crawl with a delay for each host', hosts[0].url, use, pages).finally(() =>
      hosts.forEach(({ close }) => close()),
    );
    expect([bodies, mostOpen, rests.length]).to.eql([Array(20).fill('head, tail'), 8, 10]);
    expect(Math.min(...rests)).to.be.at.least(1_000);
  });
});
