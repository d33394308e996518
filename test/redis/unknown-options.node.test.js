import { expect } from 'chai';
import { watch } from 'waitline/debug';
import * as library from 'waitline/redis';
import { publicMethods } from '../helpers/public-api.js';
import { describeRedis, useWorld } from './helpers/suite.js';

const WARNING =
  /unknown-options.node.test.js:\d+ passes "(\w+)" to (.+), which ignores it\n.*It knows (.+)\./;
const REQUIRED = { limit: 9, interval: 1 };

describeRedis('an unknown option of a class on Redis, under the watcher', () => {
  const world = useWorld('ioredis');
  const methods = () => publicMethods().filter(({ entry, options }) => entry === 'redis' && options);

  /** Calls a constructor, or a method of a new object, with these options beside those that it needs. */
  function call(name, more) {
    const { parameters, options } = methods().find((method) => method.name === name);
    const samples = {
      ...{ client: world.client, name, limits: { calls: REQUIRED }, fn() {}, key: 'key', item: 1 },
      options: { ...Object.fromEntries(options.map((option) => [option, REQUIRED[option]])), ...more },
    };
    const args = parameters.map((parameter) => samples[parameter]);
    const [owner, member] = name.replace('new ', '').split('.');
    return member === undefined ? new library[owner](...args) : call(`new ${owner}`)[member](...args);
  }

  it('is reported once by every method, which knows just those of its type and goes on', async () => {
    const [watcher, { write }, texts] = [watch(), process.stderr, []];
    world.defer(() => watcher.stop());
    process.stderr.write = (text) => texts.push(text) > 0;
    try {
      for (const { name } of methods()) {
        const result = await call(name, { priority: 1 });
        await (result?.release?.() ?? result?.consume?.());
      }
    } finally {
      process.stderr.write = write;
    }
    const reported = texts.map((text) => WARNING.exec(text).slice(1));
    expect(reported.length).to.be.above(20);
    expect(reported.map(([option, name, known]) => [option, name, known.split(', ').sort()])).to.eql(
      methods().map(({ name, options }) => ['priority', name, options.toSorted()]),
    );
  });
});
