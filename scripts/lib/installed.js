// Runs inside a project that has installed waitline and nothing else.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { AsyncQueue, CriticalSection } from 'waitline';

const require = createRequire(import.meta.url);

for (const entry of ['waitline', 'waitline/redis']) {
  const [imported, required] = [await import(entry), require(entry)];
  assert.ok(Object.keys(required).length > 0);
  for (const name of Object.keys(required))
    assert.equal(imported[name], required[name], `two copies of ${name}`);
}
assert.deepEqual(Object.keys(require('waitline/package.json').dependencies ?? {}), []);

const queue = new AsyncQueue();
await CriticalSection.for(queue).do(() => queue.queue('works'));
assert.equal(await queue.dequeue(), 'works');
console.log('import and require give one working copy');
