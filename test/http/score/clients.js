// The clients that are scored. Each takes { fetch, concurrency }, and gives a function like `fetch`.
import { Semaphore } from 'waitline';
import { AdaptiveThrottle, throttledFetch } from 'waitline/http';

const WORKERS = 16;

const sleep = (millis) => new Promise((resolve) => setTimeout(resolve, millis));

function adaptive({ fetch, concurrency }) {
  const throttle = new AdaptiveThrottle({ concurrency, classify: refusingOn503 });
  return (...args) => throttle.do(() => fetch(...args));
}

// By itself it does not call again after a 503, since it cannot know that the call is safe to repeat.
const refusingOn503 = ({ value }) => (value?.status === 503 ? { refused: true } : undefined);

/** What a user would write instead: sixteen at once, and each refused call sleeps and is sent again, with no end. */
function retry({ fetch }) {
  const slots = new Semaphore(WORKERS);
  const backOff = (attempt) => Math.min(8_000, 500 * 2 ** attempt) * (1 - Math.random() / 4);
  return (...args) =>
    slots.do(async () => {
      for (let attempt = 0; ; attempt++) {
        const response = await fetch(...args);
        if (response.ok) return response;
        void response.body?.cancel();
        await sleep(1_000 * response.headers.get('retry-after') || backOff(attempt));
      }
    });
}

export const clients = { fetch: throttledFetch, adaptive, retry };
