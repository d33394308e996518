import { type LimitStatus, retry, retryAfter, Throttle, type ThrottlePermit } from 'waitline';
import { typeOf } from './exactly.js';

const api = new Throttle({
  connections: { limit: 8, interval: undefined, perKey: undefined },
  tokens: { limit: 90_000, interval: 60_000, from: 'end' },
});
typeOf(api).is<Throttle<'connections' | 'tokens', string | number>>(true);
typeOf(api.available()).is<Record<'connections' | 'tokens', number>>(true);
typeOf(api.status('acme')).is<Record<'connections' | 'tokens', LimitStatus>>(true);
api.reset();
typeOf(api.do(async (permit) => permit, { key: 7 })).is<Promise<ThrottlePermit<'connections' | 'tokens'>>>(
  true,
);
using permit = await api.acquire({ key: undefined, weights: { tokens: undefined }, maxWaiting: undefined });
api.configure('tokens', { limit: undefined, interval: 1_000 });

// @ts-expect-error: a misspelt weight
await api.do(() => {}, { weights: { tokns: 1 } });
// @ts-expect-error: a misspelt weight
api.tryAcquire({ weights: { tokens: 1, conections: 1 } });
// @ts-expect-error: a misspelt weight
api.timeUntilRoom({ weights: { tokns: 1 } });
// @ts-expect-error: a misspelt weight
permit.adjust({ tokns: 1 });
// @ts-expect-error: a misspelt limit
api.configure('tokns', { limit: 1 });
// @ts-expect-error: the kind cannot change
api.configure('tokens', { from: 'start' });
// @ts-expect-error: weights go by name
await api.acquire({ weight: 5 });
// @ts-expect-error: an unknown field
new Throttle({ calls: { limit: 1, intervall: 5 } });

const byPlan = new Throttle({ calls: { limit: (tenant: { calls: number }) => tenant.calls, perKey: true } });
byPlan.tryAcquire({ key: { calls: 5 } });
// @ts-expect-error: the key's type follows the limit's function
byPlan.tryAcquire({ key: 'acme' });
// @ts-expect-error: and so in reset
byPlan.reset('acme');

typeOf(retry(async ({ attempts }) => attempts, { maxAttempts: undefined })).is<Promise<number>>(true);
typeOf(retryAfter(new Headers())).is<number | undefined>(true);
