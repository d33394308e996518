// What the published figures claim. How a chart or a table is laid out is not tested.
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { drawChart } from '../../bench/lib/chart.js';
import { drawPictures } from '../../bench/lib/pictures.js';
import { leadOver, paceInWords, readResults, toFigures, withResult } from '../../bench/lib/results.js';

function figuresOf(unit, values, workload = {}) {
  const compared = Object.entries(values).map(([name, value]) => [
    name,
    { [unit]: { value, ratio: value / values.waitline } },
  ]);
  return toFigures(workload, Object.fromEntries(compared));
}

function leadOf(unit, values, workload) {
  const [{ rows, better }] = figuresOf(unit, values, workload);
  return leadOver(rows[1], better);
}

describe("the benchmark's results", () => {
  it('are what the published charts show', () => {
    const stale = drawPictures(readResults()).filter(({ file, svg }) => readFileSync(file, 'utf8') !== svg);
    expect(
      stale.map(({ file }) => String(file)),
      'run node bench/report.js',
    ).to.eql([]);
  });

  it('are charted against the strongest peer, even one that wins, and never against the floor', () => {
    const figures = figuresOf('ns', { waitline: 10, tortoise: 90, hare: 5, floor: 1 });
    const chart = drawChart({ suite: { race: { title: 'a race', figures } } });
    expect(chart.match(/tortoise|hare|floor/g)).to.eql(['hare']);
  });

  it('give a lead by whether a higher figure is the better one', () => {
    const values = { waitline: 10, peer: 5 };
    expect(leadOf('per second', values)).to.equal(2);
    expect(leadOf('median, ms', values)).to.equal(0.5);
    expect(leadOf('% used', values, { better: 'higher' })).to.equal(2);
    expect(leadOf('trips', values, { better: { trips: 'lower' } })).to.equal(0.5);
  });

  it('give no lead where they cannot tell', () => {
    expect(leadOf('turns', { waitline: 10, peer: 5 })).to.equal(undefined);
    expect(leadOf('refused', { waitline: 0, peer: 5 }, { better: 'lower' })).to.equal(undefined);
  });

  it('discredit a pace that failed calls bought', () => {
    expect([0, 1].map((failed) => paceInWords({ pace: 91, failed }))).to.eql(['91%', '(91%)']);
  });

  it('keep the other rows after a partial run, in order, and drop those of workloads that are gone', () => {
    const before = { here: { c: 'old', gone: 'old', a: 'old' }, there: { a: 'old' } };
    const after = withResult(before, 'here', ['a', 'b', 'c', 'never'], 'b', 'new');
    expect(JSON.stringify(after)).to.equal('{"here":{"a":"old","b":"new","c":"old"},"there":{"a":"old"}}');
  });
});
