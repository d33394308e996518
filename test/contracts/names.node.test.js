import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { root } from '../helpers/process.js';

const DECLARATION = /^(?:export )?(?:declare )?(?:abstract )?(?:class|interface|type|enum) (\w+)/gm;

describe('the source', () => {
  it('gives no two classes or types one name', () => {
    const filesByName = new Map();
    for (const file of readdirSync(join(root, 'src'), { recursive: true }).filter((path) =>
      path.endsWith('.ts'),
    )) {
      for (const [, name] of readFileSync(join(root, 'src', file), 'utf8').matchAll(DECLARATION))
        filesByName.set(name, new Set(filesByName.get(name)).add(file));
    }
    const shared = [...filesByName].filter(([, files]) => files.size > 1);
    expect(filesByName).to.include.keys('Core', 'Limit', 'Weights');
    expect(shared.map(([name, files]) => `${name}: ${[...files].join(', ')}`)).to.eql([]);
  });
});
