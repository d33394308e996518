import { expect } from 'chai';
import { retryAfter } from 'waitline';
import { useFakeClock } from '../helpers/async.js';

describe('retryAfter', () => {
  const time = useFakeClock();
  const of = (text, more) => retryAfter(new Headers({ 'Retry-After': text, ...more }));

  it('reads seconds, with a fraction too', () => {
    const texts = ['120', '0', '007', '1.1', '.25', ' 3 ', '5, 5'];
    expect(texts.map((text) => of(text))).to.eql([120_000, 0, 7_000, 1_100, 250, 3_000, 5_000]);
  });

  it('prefers retry-after-ms where that is readable', () => {
    expect(['1500', '0', '20.5', 'soon'].map((text) => of('2', { 'retry-after-ms': text }))).to.eql([
      1_500, 0, 20.5, 2_000,
    ]);
  });

  it('reads the three date forms of RFC 9110, and the zones that servers get wrong', () => {
    time.clock.setSystemTime(Date.UTC(1994, 10, 6, 8, 49, 7));
    const texts = [
      'Sun, 06 Nov 1994 08:49:37 GMT',
      'Sunday, 06-Nov-94 08:49:37 GMT',
      'Sun Nov  6 08:49:37 1994',
      'Sun, 6 Nov 1994 08:49:37 UTC',
      'SUN, 06 NOV 1994 08:49:37 +0000',
    ];
    for (const text of texts) expect(of(text), text).to.equal(30_000);
    expect(of('Sun, 06 Nov 1994 08:49:60 GMT')).to.equal(53_000);
    expect(of('Sun, 06 Nov 1994 08:49:06 GMT')).to.equal(0);
  });

  it("measures a date from the reply's own, whatever the local clock says", () => {
    const date = 'Fri, 31 Dec 1999 23:59:59 GMT';
    expect(of('Sat, 01 Jan 2000 00:00:09 GMT', { Date: date })).to.equal(10_000);
    expect(of('Thu, 01 Jan 1970 00:00:09 GMT', { Date: 'today' })).to.equal(9_000);
  });

  it('reads a number that can only be a point in time as one', () => {
    time.clock.setSystemTime(1_800_000_000_000);
    const texts = ['1800000030', '1800000030.5', '1800000030000', '1799999999', '999999999'];
    expect(texts.map((text) => of(text))).to.eql([30_000, 30_500, 30_000, 0, 999_999_999_000]);
    expect(retryAfter({ 'retry-after-ms': '1800000000250' })).to.equal(250);
    expect(of('1800000330', { Date: new Date(1_800_000_300_000).toUTCString() })).to.equal(30_000);
  });

  it('takes a year of two digits to be at most 50 years ahead', () => {
    const now = { Date: 'Thu, 01 Jan 2026 00:00:00 GMT' };
    expect(of('Wednesday, 01-Jan-76 00:00:00 GMT', now)).to.equal(Date.UTC(2076, 0) - Date.UTC(2026, 0));
    expect(of('Saturday, 01-Jan-77 00:00:00 GMT', now)).to.equal(0);
    expect(of('Fri, 01 Jan 2077 00:00:00 GMT', now)).to.equal(Date.UTC(2077, 0) - Date.UTC(2026, 0));
  });

  it('finds the header in any letter case, in whatever holds it', () => {
    const holders = [
      { 'retry-after': '2' },
      { 'RETRY-AFTER': 2 },
      { 'retry-after': ['2', '9'] },
      Object.assign(Object.create(null), { 'Retry-after': '2', get: 'a header', headers: 'another' }),
      new Map([['Retry-after', '2']]),
      { get: (name) => (name === 'retry-after' ? '2' : null) },
      { get: (name) => (name === 'Retry-After' ? '2' : undefined) },
    ];
    for (const headers of holders) expect(retryAfter(headers)).to.equal(2_000);
  });

  it('gives undefined for what is missing or unreadable', () => {
    const numbers = ['', '-5', '+5', '1e3', '0x10', '1,5', '5, 6', '5s', 'Infinity', '9'.repeat(400)];
    const dates = ['2030-01-01T00:00:00Z', 'Sat, 30 Feb 2030 00:00:00 GMT', 'Tue, 01 Foo 2030 00:00:00 GMT'];
    const times = [
      'Tue, 01 Jan 2030 24:00:00 GMT',
      'Tue, 01 Jan 2030 00:00 GMT',
      'Tue, 01 Jan 2030 00:00:00 PST',
    ];
    for (const text of [...numbers, ...dates, ...times]) expect(of(text), text).to.equal(undefined);
    for (const headers of [undefined, null, {}, new Headers(), { 'retry-after': {} }])
      expect(retryAfter(headers)).to.equal(undefined);
  });

  it('reads no date out of a longer text', () => {
    for (const date of ['Tue, 01 Jan 2030 00:00:00 GMT', 'Tue Jan 15 00:00:00 2030']) {
      expect(of(date), date).to.equal(Date.UTC(2030, 0, date.includes(',') ? 1 : 15));
      const longer = [
        `1 ${date}`,
        `${date} 1`,
        date.replace('00:00:00', '100:00:00'),
        date.replace(':00 ', ':001 '),
      ];
      for (const text of longer) expect(of(text), text).to.equal(undefined);
    }
  });

  it('refuses a whole reply, or the text of a header', () => {
    expect(() => retryAfter(new Response(''))).to.throw(TypeError, /^headers must be .*response\.headers/);
    expect(() => retryAfter('120')).to.throw(TypeError, /^headers .*"120"/);
  });
});
