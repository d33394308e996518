import { expect } from 'chai';
import { listen } from '../../http/real-servers.js';
import { startRecipe } from './recipe.js';

/* global api, askAll */

describe('the recipe that stops a batch on Ctrl-C, under the openai SDK', () => {
  it('finishes the 2 that were sent, never sends the 97 that wait, and lets the program end', async () => {
    const [asked, held] = [[], []];
    let isHolding = true;
    const { url, close } = await listen(async (request, response) => {
      const { input } = JSON.parse(Buffer.concat(await request.toArray()));
      const answer = (remaining) =>
        response
          .writeHead(200, { 'Content-Type': 'application/json', RateLimit: `"a";r=${remaining};t=600` })
          .end(JSON.stringify({ id: input }));
      if (asked.push(input) === 1) answer(2);
      // There is then room for all, so only the stop keeps them from being sent.
      else if (isHolding) held.push(() => answer(1_000));
      else answer(1_000);
    });

    const { child, printed, exited } = startRecipe('Stop a batch on Ctrl-C', url, async () => {
      const looking = setInterval(() => {
        const [{ running, waiting } = {}] = api.status();
        console.log(`${running} sent, ${waiting} waiting`);
      }, 20);
      stop.signal.onabort = () => (clearInterval(looking), console.log('stopping'));
      const outcomes = await askAll(Array.from({ length: 100 }, (_, index) => `prompt ${index}`));
      console.log(JSON.stringify(outcomes.map(({ value, reason }) => value?.id ?? reason.constructor.name)));
    });
    try {
      await printed(/^2 sent, 97 waiting$/m);
      child.kill('SIGINT');
      await printed(/stopping/);
      isHolding = false;
      for (const answer of held) answer();
      // The SDK's retries take 1.5 s. A program that anything else keeps alive is killed.
      const patience = setTimeout(() => child.kill('SIGKILL'), 15_000);
      const { code, stdout, stderr } = await exited;
      clearTimeout(patience);

      expect([code, stderr]).to.eql([0, '']);
      expect(asked).to.have.members(['prompt 0', 'prompt 1', 'prompt 2']);
      expect(JSON.parse(stdout.trimEnd().split('\n').at(-1))).to.eql([
        ...asked.toSorted(),
        ...Array(97).fill('APIConnectionTimeoutError'),
      ]);
    } finally {
      child.kill('SIGKILL');
      close();
    }
  });
});
