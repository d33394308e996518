import { once } from 'node:events';
import { Agent as HttpAgent } from 'node:http';
import { PassThrough, Readable } from 'node:stream';
import { expect } from 'chai';
import fc from 'fast-check';
import nodeFetch from 'node-fetch';
import * as undici from 'undici';
import { throttledFetch } from 'waitline/http';
import { deferred, expectRejection, range, rejection } from '../../helpers/async.js';
import { runModule, WITH_GC } from '../../helpers/process.js';
import { check } from '../../helpers/property.js';
import { listen } from '../real-servers.js';
import { streamOf } from './read.js';

const MEGABYTE = 2 ** 20;
const JSON_TYPE = { 'Content-Type': 'application/json' };

/** Runs `use` against a server, which is closed afterwards. */
async function against(handler, use) {
  const { url, close } = await listen(handler);
  return use(url).finally(close);
}

// Each form gives a value, and a function with which its owner changes it after the call.
const HEADERS = {
  none: () => [undefined],
  object: (headers = { who: 'ada' }) => [headers, () => (headers.who = 'eve')],
  'object of lists': (headers = { who: ['ada', 'grace'] }) => [headers, () => headers.who.pop()],
  pairs: (
    headers = [
      ['who', 'ada'],
      ['who', 'grace'],
    ],
  ) => [headers, () => (headers[0][1] = 'eve')],
  Map: (headers = new Map([['who', 'ada']])) => [headers, () => headers.set('who', 'eve')],
  iterator: () => [new Map([['who', 'ada']]).entries()],
  Headers: (headers = new Headers({ who: 'ada' })) => [headers, () => headers.set('who', 'eve')],
  "undici's": (headers = new undici.Headers({ who: 'ada' })) => [headers, () => headers.set('who', 'eve')],
};
const BODIES = {
  none: () => [undefined],
  string: () => ['día'],
  Blob: () => [new Blob(['blob'], { type: 'text/x-blob' })],
  Buffer: (body = Buffer.from('a buffer').subarray(2)) => [body, () => body.fill(33)],
  ArrayBuffer: (body = new Uint8Array([65, 66])) => [body.buffer, () => body.fill(33)],
  URLSearchParams: (body = new URLSearchParams('a=1&a=2')) => [body, () => body.set('a', 'eve')],
  FormData(body = new FormData()) {
    body.set('file', new Blob(['text']), 'a.txt');
    return [body, () => body.set('file', 'eve')];
  },
};
const SHAPES = {
  'a string and init': (url, fields) => [[url, fields], () => (fields.method = 'DELETE')],
  'a URL and init': (url, fields, input = new URL(url)) => [[input, fields], () => (input.search = 'eve')],
  'an object that gives the URL': (url, fields) => [[{ toString: () => url }, fields], () => (url += '?eve')],
  'inherited fields': (url, fields) => [[url, Object.create(fields)], () => (fields.method = 'DELETE')],
  getters(url, fields) {
    const getters = Object.keys(fields).map((name) => [name, { get: () => fields[name] }]);
    return [[url, Object.create(Object.create(null, Object.fromEntries(getters)))]];
  },
  ...Object.fromEntries(
    Object.entries({
      'a Request': (url, fields) => [new Request(url, fields)],
      'a subclass of Request': (url, fields) => [
        new (class extends Request {
          constructor() {
            super(url, fields);
          }
        })(),
      ],
      'a Request and an empty init': (url, fields) => [new Request(url, fields), {}],
      'a Request and init': (url, fields) => [
        new Request(url, fields),
        { cache: 'no-store', redirect: undefined },
      ],
      'a Request and a body': (url, { body, ...fields }) => [new Request(url, fields), { body }],
      'a Request with a stream': (url, fields) => [
        new Request(url, { ...fields, body: streamOf(['a ', 'stream']), duplex: 'half' }),
      ],
      'a Request as init': (url, fields) => [url, new Request(url, { ...fields, body: null })],
    }).map(([name, argumentsOf]) => [
      name,
      (url, fields, args = argumentsOf(url, fields)) => [
        args,
        () => args.find((each) => each instanceof Request).headers.set('who', 'eve'),
      ],
    ]),
  ),
};

describe('throttledFetch, against a real server', () => {
  it('sends what fetch would have at the call: at once, after a wait, and again', async () => {
    let [seen, refusals] = [[], 0];
    const handler = async (request, response) => {
      const { method, url, headers } = request;
      const body = Buffer.concat(await request.toArray()).toString();
      if (url === '/first') return response.end();
      const boundary = /boundary=(.*)/.exec(headers['content-type'])?.[1];
      const shown = JSON.stringify({ method, url, headers, body });
      seen.push(JSON.parse(boundary ? shown.replaceAll(boundary, '') : shown));
      response.writeHead(refusals-- > 0 ? 429 : 200, { 'Retry-After-Ms': 1 }).end();
    };
    const agent = new undici.Agent();
    const dispatcher = {
      dispatch: (options, handler) =>
        agent.dispatch({ ...options, path: `${options.path}?proxied` }, handler),
    };
    const keyOf = (forms) => fc.constantFrom(...Object.keys(forms));
    const extras = fc.record(
      {
        referrer: fc.constantFrom('', 'http://127.0.0.1/from'),
        referrerPolicy: fc.constant('unsafe-url'),
        dispatcher: fc.constant(dispatcher),
      },
      { requiredKeys: [] },
    );
    const property = (url) =>
      fc.asyncProperty(
        keyOf(SHAPES),
        keyOf(HEADERS),
        keyOf(BODIES),
        extras,
        fc.boolean(),
        fc.boolean(),
        fc.nat(2),
        async (shape, headersForm, bodyForm, extras, waits, hasKey, times) => {
          async function seenFrom(send) {
            const [[headers, changeHeaders], [body, changeBody]] = [
              HEADERS[headersForm](),
              BODIES[bodyForm](),
            ];
            const [args, change] = SHAPES[shape](`${url}/a`, { method: 'POST', headers, body, ...extras });
            seen = [];
            const sending = send(...args);
            for (const each of [changeHeaders, changeBody, change]) each?.();
            expect((await sending).status).to.equal(200);
            return seen;
          }
          refusals = 0;
          const [expected] = await seenFrom(fetch);
          const throttled = throttledFetch({ concurrency: 1, key: hasKey ? () => 'a' : undefined });
          const first = waits && throttled(`${url}/first`);
          refusals = times;
          expect(await seenFrom(throttled)).to.eql(range(times + 1).map(() => expected));
          await first;
        },
      );
    await against(handler, (url) => check(property(url), 250)).finally(() => agent.close());
  });

  it('leaves arguments that fetch refuses to its own error, though they waited', async () => {
    await against(
      (_, response) => response.end(),
      async (url) => {
        const used = new Request(url, { method: 'POST', body: 'a' });
        await used.text();
        const throttled = throttledFetch({ concurrency: 1 });
        const cases = [[used], [url, { headers: [['a']] }], [url, { headers: { 'a b': 'c' } }]];
        const first = throttled(url);
        const messagesFrom = (send) =>
          Promise.all(cases.map(async (args) => (await rejection(send(...args))).message));
        expect(await messagesFrom(throttled)).to.eql(await messagesFrom(fetch));
        await first;
      },
    );
  });

  it('places an order once, though the page that it leads to is refused or isRefusal is async', async () => {
    let orders = 0;
    const handler = ({ url }, response) => {
      if (url === '/page') return response.writeHead(429).end();
      orders++;
      response.writeHead(url === '/redirect' ? 303 : 201, { Location: '/page' }).end();
    };
    const statuses = await against(handler, async (url) => [
      (await throttledFetch()(`${url}/redirect`, { method: 'POST' })).status,
      (await throttledFetch({ isRefusal: async () => false })(url, { method: 'POST' })).status,
    ]);
    expect([statuses, orders]).to.eql([[429, 201], 2]);
  });

  it("rejects only the call for which classify throws, and gives a final refusal's body at once", async () => {
    let requests = 0;
    const handler = (_, response) => (
      requests++,
      response.writeHead(429, JSON_TYPE).end('{"error":{"code":"insufficient_quota"}}')
    );
    const classify = async (_, { url }) => (url.search ? Promise.reject(new URIError('own')) : undefined);
    await against(handler, async (url) => {
      const throttled = throttledFetch({ classify });
      const [bad, good] = [throttled(`${url}?bad`), throttled(url)];
      await expectRejection(bad, URIError, /^own$/);
      expect([await (await good).json(), requests]).to.eql([{ error: { code: 'insufficient_quota' } }, 2]);
    });
  });

  it('aborts the body of a reply that was looked at, and of a Request that waited, after a collection too', async () => {
    const { stdout, stderr } = await runModule(
      `import { throttledFetch } from 'waitline/http';
      import { listen } from './test/http/real-servers.js';
      const { url, close } = await listen((request, response) => response.writeHead(400, ${JSON.stringify(JSON_TYPE)})[request.url === '/' ? 'end' : 'write']('[' + ' '.repeat(request.url === '/' ? 0 : 20_000) + ']'));
      const [fetch, controller] = [throttledFetch({ concurrency: 1 }), new AbortController()];
      const request = new Request(url + '/endless', { method: 'POST', body: 'a', signal: controller.signal });
      const [short, endless] = await Promise.all([fetch(url), fetch(request)]);
      for (let round = 0; round < 3; round++) await new Promise((resolve) => setTimeout(resolve, 5, gc()));
      const reading = endless.text().catch(({ name }) => name);
      controller.abort();
      console.log(await short.text(), await reading, request.method);
      close();`,
      WITH_GC,
    );
    expect([stdout, stderr]).to.eql(['[] AbortError POST\n', '']);
  });

  describe('with a Request that streams', () => {
    const upload = (
      url,
      megabytes,
      body = streamOf(range(megabytes).map((index) => new Uint8Array(MEGABYTE).fill(index))),
    ) => new Request(url, { method: 'POST', body, duplex: 'half' });

    it('sends 16 MB again, and gives the caller the refusal of more', async () => {
      for (const [megabytes, status, sendings] of [
        [16, 200, 2],
        [17, 429, 1],
      ]) {
        const sizes = [];
        const handler = async (request, response) => {
          sizes.push(Buffer.concat(await request.toArray()).length / MEGABYTE);
          response.writeHead(sizes.length > 1 ? 200 : 429).end();
        };
        const response = await against(handler, (url) => throttledFetch()(upload(url, megabytes)));
        expect([response.status, sizes]).to.eql([status, range(sendings).map(() => megabytes)]);
      }
    });

    it('sends a longer one again whole if it was refused early, though the first sending reads on', async () => {
      const [sendings, drained] = [[], deferred()];
      const send = async (request) => {
        if (sendings.push(request) === 1)
          return new Response(null, { status: 429, headers: { 'Retry-After-Ms': 1 } });
        await drained.promise;
        return new Response(request.body);
      };
      const answer = throttledFetch({
        fetch: send,
        maxAttempts: 2,
        onWait: () => drained.resolve(rejection(sendings[0].arrayBuffer())),
      })(upload('http://127.0.0.1', 20));
      const bytes = new Uint8Array(await (await answer).arrayBuffer());
      expect([bytes.length, range(20).map((index) => bytes[index * MEGABYTE])]).to.eql([
        20 * MEGABYTE,
        range(20),
      ]);
      expect((await drained.promise).message).to.match(/refused before all of its body was sent/);
    });

    it('cancels the stream when the last sending does', async () => {
      const body = streamOf(['a'], { hangs: true });
      let sendings = 0;
      const send = async (request) => {
        await request.body.cancel();
        expect(body.isCancelled).to.equal(++sendings === 2);
        return new Response(null, { status: 429 });
      };
      await throttledFetch({ fetch: send, maxAttempts: 2 })(upload('http://127.0.0.1', 0, body));
      expect(body.isCancelled).to.equal(true);
    });

    it('keeps memory flat over 200 MB', async () => {
      // Node's own fetch keeps all of a stream in case of a redirect, unless it is told not to.
      const { stdout, stderr } = await runModule(
        `import { throttledFetch } from 'waitline/http';
        import { listen } from './test/http/real-servers.js';
        const { url, close } = await listen((request, response) => request.resume().on('end', () => response.end()));
        let [count, most] = [0, 0];
        const body = new ReadableStream({ pull(controller) {
          if (++count % 50 === 0) most = Math.max(most, (gc(), gc(), process.memoryUsage().arrayBuffers));
          if (count > 200) controller.close();
          else controller.enqueue(new Uint8Array(2 ** 20));
        } });
        await throttledFetch()(new Request(url, { method: 'POST', body, duplex: 'half', redirect: 'error', window: null }));
        console.log(most / 2 ** 20);
        close();`,
        WITH_GC,
      );
      expect(stderr).to.equal('');
      expect(Number(stdout)).to.be.within(0.5, 30);
    });
  });

  describe('over node-fetch', () => {
    it('frees the socket of each refusal, short or long, JSON or not', async () => {
      const refusals = [['x'.repeat(MEGABYTE)], [`[${' '.repeat(MEGABYTE)}]`, JSON_TYPE], ['{}', JSON_TYPE]];
      for (const [body, headers] of refusals) {
        let requests = 0;
        const handler = (_, response) => {
          response
            .writeHead(requests++ % 2 ? 200 : 429, { ...headers, 'Retry-After-Ms': 1 })
            .write(requests % 2 ? body : 'ok');
          response.end();
        };
        // With one socket, a refusal that held it would stop every later request.
        const agent = new HttpAgent({ maxSockets: 1, keepAlive: true });
        await against(handler, async (url) => {
          const throttled = throttledFetch({ fetch: nodeFetch });
          for (let call = 0; call < 3; call++)
            expect(await (await throttled(url, { agent })).text()).to.equal('ok');
        }).finally(() => agent.destroy());
      }
    });

    it('frees a socket that is only piped into the body, as in its version 2', async () => {
      const socket = new Readable({ read() {} });
      const replies = [
        { status: 429, headers: new Headers(), body: socket.pipe(new PassThrough()) },
        new Response(),
      ];
      await Promise.all([
        throttledFetch({ fetch: async () => replies.shift() })('http://127.0.0.1'),
        once(socket, 'close'),
      ]);
      expect(socket.destroyed).to.equal(true);
    });

    it('lets the caller hear the end of an empty body that was looked at', async () => {
      const reply = { status: 404, headers: new Headers(JSON_TYPE), body: new PassThrough().end() };
      const { body } = await throttledFetch({ fetch: async () => reply })('http://127.0.0.1');
      expect(await once(body.resume(), 'end')).to.eql([]);
    });

    it('leaves a body whole that the reading and classify have looked at', async () => {
      for (const text of ['', '{"error":{"code":"insufficient_quota"}}', `[${' '.repeat(MEGABYTE)}]`]) {
        const handler = (_, response) => (
          response.writeHead(text.length < 99 && text ? 429 : 400, JSON_TYPE).write(text),
          response.end()
        );
        for (const reads of [false, true]) {
          const classify = async (view) => void (reads && expect(await view.text()).to.equal(text));
          await against(handler, async (url) =>
            expect(await (await throttledFetch({ fetch: nodeFetch, classify })(url)).text()).to.equal(text),
          );
        }
      }
    });
  });
});
