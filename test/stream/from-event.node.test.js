import { createInterface } from 'node:readline';
import { Readable, Writable } from 'node:stream';
import { expect } from 'chai';
import { fromEvent } from 'waitline';
import { collect, range, settle } from '../helpers/async.js';

describe("fromEvent with overflow: 'pause', on a stream that is also piped", () => {
  const LINES = range(500).map(String);
  const readers = {
    itself: (stream, options) => fromEvent(stream, 'data', { end: 'end', ...options }),
    'a readline': (input, options) =>
      fromEvent(createInterface({ input }), 'line', { end: 'close', ...options }),
  };

  for (const [name, read] of Object.entries(readers)) {
    it(`keeps to its limit when it reads ${name}, and loses nothing on either side`, async () => {
      const written = [];
      const stream = Readable.from(LINES.map((line) => `${line}\n`));
      // Each write fills it, so the pipe resumes the stream after every chunk.
      const write = (chunk, encoding, done) => (written.push(chunk), process.nextTick(done));
      const values = read(stream, { limit: 10, overflow: 'pause' });
      stream.pipe(new Writable({ highWaterMark: 1, write }));
      await settle();
      await settle();
      expect(written.length).to.be.within(10, 11);
      expect((await collect(values)).map((line) => line.trim())).to.eql(LINES);
      await settle();
      expect([written.length, stream.listenerCount('resume')]).to.eql([500, 0]);
    });
  }
});
