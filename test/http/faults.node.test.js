import { expect } from 'chai';
import { runModule, WITH_GC } from '../helpers/process.js';

const FEW_MEGABYTES = 5_000_000;

describe('what stays in memory after one call to each of 50,000', () => {
  const fetching = (headers) => `const reply = new Response(null, { headers: ${JSON.stringify(headers)} });
    const client = http.throttledFetch({ fetch: async () => reply });
    const call = (name) => client('https://' + name + '.test/');`;
  const CLIENTS = {
    'origins that announce nothing': fetching({}),
    "origins that announce an hour's quota": fetching({ RateLimit: '"hour";r=4999;t=3600' }),
    'keys of an AdaptiveThrottle': `const client = new http.AdaptiveThrottle();
      const call = (key) => client.do(() => {}, { key });`,
  };
  for (const [name, makeClient] of Object.entries(CLIENTS)) {
    it(`${name} is a few megabytes`, async () => {
      const { stdout, stderr } = await runModule(
        `import * as http from 'waitline/http';
        ${makeClient}
        const heapUsed = () => (gc(), process.memoryUsage().heapUsed);
        await call('first');
        const before = heapUsed();
        for (let batch = 0; batch < 500; batch++)
          await Promise.all(Array.from({ length: 100 }, (_, index) => call('n' + batch + '-' + index)));
        console.log(heapUsed() - before);
        await call('last');`,
        WITH_GC,
      );
      expect(stderr).to.equal('');
      expect(Number.parseInt(stdout), 'bytes').to.be.below(FEW_MEGABYTES);
    });
  }
});
