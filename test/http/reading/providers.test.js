import { expect } from 'chai';
import { useFakeClock } from '../../helpers/async.js';
import { PROVIDERS } from './providers.js';
import { meaningOf, NOW, quotasOf, read } from './read.js';

describe('the built-in reading of', () => {
  const time = useFakeClock();

  for (const [name, , ...replies] of Object.values(PROVIDERS).flat()) {
    it(name, async () => {
      time.clock.setSystemTime(NOW);
      for (const { is = 'passed', quotas = [], global = false, ...reply } of replies) {
        const reading = await read(reply);
        expect([meaningOf(reading), quotasOf(reading), reading.global]).to.eql([is, quotas, global]);
      }
    });
  }
});
