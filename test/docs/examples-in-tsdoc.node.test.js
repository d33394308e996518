import { expect } from 'chai';
import { publicMethods } from '../helpers/public-api.js';

describe('the TSDoc', () => {
  it('has an example for every public method that waits or has options', () => {
    const methods = publicMethods().filter(({ waits, options }) => waits || options);
    expect(methods.length).to.be.above(50);
    expect(methods.filter(({ hasExample }) => !hasExample).map(({ name }) => name)).to.eql([]);
  });
});
