// With two installed versions, or a framework that duplicates modules, errors cross from one copy to the other.
import { expect } from 'chai';
import { buildSync } from 'esbuild';
import * as main from 'waitline';
import * as onRedis from 'waitline/redis';
import { root } from '../helpers/process.js';

const ours = { ...main, ...onRedis };
const names = Object.keys(ours).filter((name) => name.endsWith('Error'));

describe('instanceof', () => {
  let theirs;
  before(async () => {
    const contents = "export * from 'waitline'; export * from 'waitline/redis';";
    const options = { bundle: true, minify: true, format: 'esm', platform: 'node', write: false };
    const [{ text }] = buildSync({ stdin: { contents, resolveDir: root }, ...options }).outputFiles;
    theirs = await import(`data:text/javascript,${encodeURIComponent(text)}`);
  });

  for (const name of names) {
    it(`knows a ${name} of another copy, and takes it for no other class`, () => {
      expect(theirs[name]).not.to.equal(ours[name]);
      expect(names.filter((each) => new theirs[name]() instanceof ours[each])).to.eql([name]);
      expect(names.filter((each) => new ours[name]() instanceof theirs[each])).to.eql([name]);
    });

    it(`takes nothing else for a ${name}, whatever its name and code`, () => {
      const lookalike = Object.assign(new Error(), { ...new ours[name](), name });
      for (const value of [lookalike, ours[name].prototype, Object.create(null), null, undefined, name])
        expect(value instanceof ours[name]).to.equal(false);
    });

    it(`matches a subclass of ${name} only with its own errors`, () => {
      class Mine extends ours[name] {}
      const errors = [new Mine(), new ours[name](), new theirs[name]()];
      expect(errors.map((error) => error instanceof Mine)).to.eql([true, false, false]);
      expect(errors.map((error) => error instanceof theirs[name])).to.eql([true, true, true]);
    });
  }
});
