import { expect } from 'chai';
import { FetchCall, httpUrlOf } from '../../build/modules/http/fetch-call.js';
import { ORIGIN } from './by-hand.js';

const callWith = (init, input = ORIGIN) => new FetchCall(new URL(ORIGIN), input, init);

describe('FetchCall', () => {
  it('is for http and https alone, wherever else those words stand', () => {
    for (const text of ['blob:https://api.test/a', 'git+https://api.test', 'git+http:a'])
      expect(httpUrlOf(text), text).to.equal(undefined);
    expect(httpUrlOf('/login?next=https://api.test').pathname).to.equal('/login');
  });

  it('knows which methods are idempotent', () => {
    const methods = ['get', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE', 'POST', 'PATCH'];
    expect(methods.filter((method) => !callWith({ method }).isIdempotent)).to.eql(['POST', 'PATCH']);
  });

  it('cannot repeat a body that is any kind of stream', () => {
    for (const method of ['getReader', 'pipe', Symbol.asyncIterator])
      expect(callWith({ body: { [method]() {} } }).isRepeatable).to.equal(false);
  });

  it("keeps 200 characters of a model's name, and nothing of what is no name", () => {
    const modelOf = (model) => callWith({ body: JSON.stringify({ model }) }).model;
    expect(['m'.repeat(201), 5].map(modelOf)).to.eql(['m'.repeat(200), '']);
  });

  it('counts tokens for no quota that only has that word in its name', () => {
    const call = callWith({ body: 'x'.repeat(40) });
    expect(['tokens', 'auth-tokens', 'tokens-issued'].map((name) => call.cost(name))).to.eql([10, 1, 1]);
  });

  it('gives a later attempt the arguments of the first, though the caller has changed them', () => {
    const init = { headers: { page: '1' } };
    const call = callWith(init);
    call.takeArguments(false);
    init.headers.page = '2';
    expect(call.takeArguments(true)).to.eql([ORIGIN, { headers: { page: '1' } }]);
  });

  it('adds no argument, and keeps the form of those that it cannot copy', () => {
    for (const init of [undefined, { headers: [['page', '1']] }, new Request(ORIGIN)]) {
      const call = callWith(init);
      call.copyArguments();
      expect(call.takeArguments(true)).to.eql(init ? [ORIGIN, init] : [ORIGIN]);
    }
  });

  it('clones a Request only if it has a body, and then keeps its signal and the other arguments', () => {
    const [plain, posting] = [new Request(ORIGIN), new Request(ORIGIN, { method: 'POST', body: 'a' })];
    const again = (request) => {
      const call = callWith({ redirect: 'manual' }, request);
      call.takeArguments(false);
      return call.takeArguments(true);
    };
    expect(again(plain)[0]).to.equal(plain);
    const [clone, { signal, redirect }] = again(posting);
    expect(clone).to.not.equal(posting);
    expect(signal).to.equal(posting.signal);
    expect(redirect).to.equal('manual');
  });
});
