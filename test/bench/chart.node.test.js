import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { drawChart } from '../../bench/lib/chart.js';
import { drawPictures } from '../../bench/lib/pictures.js';
import { drawQuotaChart } from '../../bench/lib/quota-chart.js';
import { readResults, toFigures, withResult } from '../../bench/lib/results.js';
import { quotaTable, tableRows } from '../../bench/lib/table.js';

/** What `compare` gives for one figure of each contender. */
const compared = (unit, values) =>
  Object.fromEntries(
    Object.entries(values).map(([name, value]) => [
      name,
      { [unit]: { value, ratio: value / values.waitline } },
    ]),
  );

function labels(unit, values, workload = {}) {
  const figures = toFigures(workload, compared(unit, values));
  const chart = drawChart({ suite: { key: { title: 'a race', figures } } });
  return [...chart.matchAll(/class="lead (\w+)">(.+?)<\/tspan>(.+?)</g)].map(
    ([, outcome, lead, peer]) => `${outcome} ${lead}${peer}`,
  );
}

describe('the benchmark chart', () => {
  it('is drawn from the stored results', () => {
    for (const { file, svg } of drawPictures(readResults()))
      expect(readFileSync(file, 'utf8') === svg, `${file} is out of date: run node bench/report.js`).to.equal(
        true,
      );
  });

  it('compares with the strongest peer, win or lose, and never with the floor', () => {
    expect(labels('ns', { waitline: 10, slow: 90, fast: 5, floor: 1 })).to.eql(['loss 0.50× vs fast']);
    expect(labels('ns', { waitline: 10, slow: 90, 'a<b': 20 })).to.eql(['win 2.00× vs a&#60;b']);
    expect(labels('ns', { waitline: 100, close: 102 })).to.eql(['tie 1.02× vs close']);
  });

  it('knows when a higher figure is the better one', () => {
    const values = { waitline: 10, peer: 5 };
    expect(labels('per second', values)).to.eql(['win 2.00× vs peer']);
    expect(labels('median, ms', values)).to.eql(['loss 0.50× vs peer']);
    expect(labels('% used', values, { better: 'higher' })).to.eql(['win 2.00× vs peer']);
    expect(labels('trips', values, { better: { trips: 'lower' } })).to.eql(['loss 0.50× vs peer']);
  });

  it('names no winner where it cannot tell', () => {
    expect(labels('turns', { waitline: 10, peer: 5 })).to.eql([]);
    expect(labels('refused', { waitline: 0, peer: 5 }, { better: 'lower' })).to.eql([]);
  });

  it('has the same lead as the table', () => {
    const figures = toFigures({}, compared('per second', { waitline: 3_000, peer: 1_000 }));
    expect(tableRows({ title: 'a race', figures }).split('\n')).to.eql([
      '| a race | **waitline** | 3,000 | per second |  |',
      '|  | peer | 1,000 |  | 3.00 |',
    ]);
  });

  it('keeps the other rows after a partial run, in order, and drops those of workloads that are gone', () => {
    const before = { here: { c: 'old', gone: 'old', a: 'old' }, there: { a: 'old' } };
    const after = withResult(before, 'here', ['a', 'b', 'c', 'never'], 'b', 'new');
    expect(JSON.stringify(after)).to.equal('{"here":{"a":"old","b":"new","c":"old"},"there":{"a":"old"}}');
  });
});

/** A stored workload, from each contender's pace, refused and perhaps failed calls. */
function quota(title, calls, contenders) {
  const units = ['% of the best possible pace', 'refused in a run', 'failed in a run'];
  const figures = contenders.waitline.map((_, index) => ({
    unit: units[index],
    better: index === 0 ? 'higher' : 'lower',
    rows: Object.entries(contenders).map(([name, values]) => ({ name, value: values[index], ratio: 2 })),
  }));
  return { title, calls, figures };
}

const texts = (svg) => [...svg.matchAll(/<text.*?>(.*?)<\/text>/g)].map(([, text]) => text).join(' | ');

describe('the quota chart', () => {
  const silent = quota('silent', 3_000, { waitline: [91.4, 21, 0], retry: [4_000, 27_300, 2_650] });
  const stated = quota('stated', undefined, { waitline: [88, 0], 'a<b': [36, 20.8] });

  it('has the quota workloads, and the other chart has the rest', () => {
    const race = { title: 'a race', figures: toFigures({}, compared('ns', { waitline: 1, peer: 2 })) };
    const results = { Mixed: { race, stated }, Quotas: { silent }, Races: { race } };
    const named = (svg) => texts(svg).match(/Mixed|Quotas|Races|a race|stated|silent/g);
    expect(named(drawChart(results))).to.eql(['Mixed', 'a race', 'Races', 'a race']);
    expect(named(drawQuotaChart(results))).to.eql(['Mixed', 'stated', 'Quotas', 'silent']);
  });

  it('has refused and failed calls beside the pace, and discredits a pace that failures bought', () => {
    const chart = drawQuotaChart({ suite: { silent } });
    expect(texts(chart)).to.include(
      '3,000 calls | pace | refused | failed | waitline | 91% | 21 | 0 | retry | (&#62;999%) | 27,300 | 2,650',
    );
    const bars = [...chart.matchAll(/width="([\d.]+)"[^>]*class="(ours|peer|void)"/g)];
    expect(bars.map(([, , kind]) => kind)).to.eql(['ours', 'void']);
    expect(bars[0][1] / bars[1][1]).to.be.closeTo(0.914, 0.001);
  });

  it('shows no figure that was not measured', () => {
    expect(texts(drawQuotaChart({ suite: { stated } }))).to.match(
      /stated \| pace \| refused \| waitline \| 88% \| 0 \| a&#60;b \| 36% \| 20.8$/,
    );
  });

  it('has a table with a row for each workload, where a rare contender is named in its cell', () => {
    const sdk = quota('an SDK', 60, { waitline: [99, 0, 0], 'the SDK': [80, 5, 0] });
    const alone = quota('alone', 5, { waitline: [100, 0, 0] });
    expect(quotaTable([sdk, silent, silent, alone]).split('\n')).to.eql([
      '| workload | calls | waitline | retry |',
      '| --- | --: | --- | --- |',
      '| an SDK | 60 | 99%, 0 refused | the SDK: 80%, 5 refused |',
      ...Array(2).fill('| silent | 3,000 | 91%, 21 refused | (>999%), 27,300 refused, **2,650 failed** |'),
      '| alone | 5 | 100%, 0 refused |  |',
    ]);
    expect(quotaTable([stated])).to.include('| stated | 88%, 0 refused | 36%, 20.8 refused |');
  });
});
