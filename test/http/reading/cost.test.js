import { expect } from 'chai';
import { FetchCall } from '../../../build/modules/http/fetch-call.js';
import { ORIGIN } from './read.js';

const callOf = (fields, path = '/v1/responses') =>
  new FetchCall(new URL(ORIGIN + path), ORIGIN, { body: JSON.stringify(fields) });
const input = 'word '.repeat(8_000);

describe("the estimate of a request's tokens", () => {
  it('is the larger of the prompt and the most output, as OpenAI charges', () => {
    expect(callOf({ input, max_output_tokens: 9_000 }).cost('tokens')).to.be.within(10_000, 10_020);
    expect(callOf({ input, max_output_tokens: 30_000 }).cost('tokens-minute')).to.equal(30_000);
  });

  it('does not grow with a large max_tokens, which Anthropic does not charge', () => {
    const costs = (most) =>
      ['input-tokens', 'output-tokens', 'tokens'].map((name) =>
        callOf({ input, max_tokens: most }, '/v1/messages').cost(name),
      );
    expect(costs(64_000)).to.eql(costs(10_000));
    expect(costs(64_000)[1]).to.be.within(1, 1_000);
    expect(costs(20)[1]).to.equal(20);
  });

  it('counts an inline image as a few pages of text, however large it is', () => {
    const base64 = 'iVB+/w0K'.repeat(250_000);
    for (const image of [
      { image_url: `data:image/png;base64,${base64}` },
      { source: { type: 'base64', data: base64 } },
    ])
      expect(callOf({ input, content: [image, image] }).cost('input-tokens')).to.be.within(11_000, 15_000);
    expect(callOf({ data: input }).cost('input-tokens')).to.be.within(10_000, 10_020);
  });

  it('is no estimate where weights give the cost', () => {
    const call = callOf({ input });
    call.setWeights({ tokens: 5 });
    expect(['tokens', 'input-tokens', 'requests'].map((name) => call.isEstimated(name))).to.eql([
      false,
      true,
      false,
    ]);
  });
});
