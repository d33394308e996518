import { expect } from 'chai';
import { prefixesOf, Routes } from '../../build/modules/http/routes.js';

const FREE = { ids: [], names: '', limit: 0 };
const quota = (names, limit) => ({ ids: [`${names} ${limit}`], names, limit });

/** The route that is expected of `path`, after replies of `[path, route, isSure]`. */
function guess(path, ...replies) {
  const routes = new Routes();
  const prefixes = (pathname) => prefixesOf('', pathname, 'GET');
  for (const [pathname, route, isSure] of replies) routes.learn(prefixes(pathname), route, isSure);
  return routes.find(prefixes(path));
}

describe('Routes', () => {
  const core = quota('core', 100);

  it('looks a request up by its model, the segments of its first 200 characters, and its method', () => {
    expect(prefixesOf('m', '/ab/cd', 'GET')).to.eql(['m/ab/cd/ GET', 'm/ab/cd', 'm/ab', 'm']);
    expect(prefixesOf('', `/${'a'.repeat(300)}`, 'GET')[1]).to.have.length(200);
  });

  it("expects a new path to spend its neighbour's quota if that is larger, or has the same name", () => {
    for (const [other, isExpected] of [
      [quota('search', 101), true],
      [quota('core', 10), true],
      [quota('search', 100), false],
    ])
      expect(guess('/new', ['/a', core], ['/b', other])).to.equal(isExpected ? other : core);
  });

  it('does not count a right guess, or a reply with no quota, as a wrong guess', () => {
    for (const between of [core, FREE])
      expect(guess('/new', ['/a', core], ['/b', between], ['/c', quota('search', 10)])).to.equal(core);
  });

  it('believes at once what a path itself has spent', () => {
    const search = quota('search', 10);
    expect(guess('/a', ['/a', core], ['/a', search])).to.equal(search);
  });

  it('frees only the paths of the quota that has surely gone', () => {
    const replies = [
      ['/a', core],
      ['/b', quota('search', 10)],
      ['/b', FREE, true],
    ];
    expect(['/b', '/new'].map((path) => guess(path, ...replies))).to.eql([FREE, core]);
  });
});
