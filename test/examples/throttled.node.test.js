import { expect } from 'chai';
import { runExample } from '../helpers/process.js';

describe('throttled examples', () => {
  it('polite-crawler reads each page once within every limit, and waits for no slow host', async () => {
    const { code, stdout, stderr } = await runExample('polite-crawler/main').exited;
    expect([code, stderr]).to.eql([0, '']);
    for (const site of ['archive', 'blog', 'shop', 'wiki'])
      expect(stdout).to.match(new RegExp(`^${site}: 16 pages, at most [12] at once, 0 refused$`, 'm'));
    expect(stdout).to.match(/^in all: 64 pages, at most [3-6] at once$/m);
    expect(Number(/the archive had (\d+) pages to go/.exec(stdout)[1])).to.be.at.least(8);
  });
});
