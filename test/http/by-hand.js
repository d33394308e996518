import { throttledFetch } from 'waitline/http';
import { range, settle, track } from '../helpers/async.js';

export const ORIGIN = 'https://api.test';

/** The headers of a window with that much left, and that many seconds to its reset. */
export const left = (remaining, reset = 60, { name = 'default', limit = 100 } = {}) => ({
  RateLimit: `"${name}";r=${remaining}${reset === null ? '' : `;t=${reset}`}`,
  'RateLimit-Policy': `"${name}";q=${limit}`,
});

/** OpenAI's headers for one quota. */
export const refilling = (name, limit, remaining, reset) => ({
  [`x-ratelimit-limit-${name}`]: limit,
  [`x-ratelimit-remaining-${name}`]: remaining,
  [`x-ratelimit-reset-${name}`]: reset,
});

/** A throttled fetch to a server that the test answers by hand, or that `serve(request)` answers at once. */
export function byHand(options = {}, serve) {
  const [sent, waits] = [[], []];
  const send = (input, init) =>
    new Promise((resolve, reject) => {
      const end = (how) => (outcome) => {
        request.isOpen = false;
        how(outcome);
        return settle();
      };
      const respond = end(resolve);
      const request = {
        input,
        init,
        path: String(input.url ?? input).replace(ORIGIN, ''),
        at: performance.now(),
        isOpen: true,
        respond,
        answer: (headers, status = 200) => respond(new Response(null, { status, headers })),
        refuse: (headers) => request.answer(headers, 429),
        fail: end(reject),
      };
      sent.push(request);
      serve?.(request);
    });
  const fetch = throttledFetch({ fetch: send, onWait: (wait) => waits.push(wait), ...options });
  const call = (path = '/', init) => track(fetch(ORIGIN + path, init));
  const open = () => sent.filter(({ isOpen }) => isOpen);
  return {
    fetch,
    sent,
    waits,
    call,
    open,
    paths: () => open().map(({ path }) => path),
    calls: (count, path = '/', init) => range(count).map((index) => call(path + index, init)),
    /** One call, answered with these headers. */
    async learn(headers, path = '/', init) {
      call(path, init);
      await settle();
      await sent.at(-1).answer(headers);
    },
    async answerAll(headers) {
      for (const request of open()) await request.answer(headers);
    },
  };
}
