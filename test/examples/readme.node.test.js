import { expect } from 'chai';
import { recipesIn } from '../docs/recipe.js';
import { runModule } from '../helpers/process.js';

const MINUTE = 60_000;

/** Puts a model of OpenAI's API in place of the global fetch, runs `job` on a fake clock, and prints how it went. */
async function simulate(job) {
  const { install } = await import('@sinonjs/fake-timers');
  const clock = install({ now: 0, toFake: ['setTimeout', 'clearTimeout', 'performance', 'Date'] });
  const [LIMIT, REFILL] = [10, 6_000];
  const answered = [];
  let fullAt = 0;

  globalThis.fetch = async (...args) => {
    const { input } = await new Request(...args).json();
    const debt = Math.max(fullAt - Date.now(), 0);
    const isAccepted = debt + REFILL <= LIMIT * REFILL;
    const reset = isAccepted ? debt + REFILL : debt;
    fullAt = Date.now() + reset;
    const headers = {
      'x-ratelimit-limit-requests': LIMIT,
      'x-ratelimit-remaining-requests': Math.floor(LIMIT - reset / REFILL),
      'x-ratelimit-reset-requests': `${reset}ms`,
    };
    if (!isAccepted)
      return Response.json({ error: { code: 'rate_limit_exceeded' } }, { status: 429, headers });
    answered.push(input);
    await new Promise((resolve) => setTimeout(resolve, 2_000));
    return Response.json({ object: 'response', output: [] }, { headers });
  };
  Object.assign(process.env, { OPENAI_API_KEY: 'unused', OPENAI_BASE_URL: 'http://127.0.0.1/v1' });

  let outcome;
  job().then(
    () => (outcome = 'finished'),
    (error) => (outcome = error.message),
  );
  while (outcome === undefined) {
    await new Promise(setImmediate);
    clock.tick(100);
  }
  console.log(JSON.stringify({ outcome, answered, took: Date.now() }));
}

describe("the README's first snippet, under the openai SDK with 500 prompts at 10 a minute", () => {
  const prompts = Array.from({ length: 500 }, (_, index) => `Prompt ${index}`);
  const snippet = recipesIn('README.md').codeOf('Use');

  async function run(code) {
    const imports = /^import .*\n/gm;
    const job = code.replace(imports, '').replace(/(?<=const prompts = )\[.*\]/, JSON.stringify(prompts));
    const program = `${code.match(imports).join('')} await (${simulate})(async () => {\n${job}});`;
    const { stdout, stderr } = await runModule(program);
    expect(stderr).to.equal('');
    return JSON.parse(stdout);
  }

  it("has each answered once, in a job that outlasts the SDK's default timeout and retries", async () => {
    const { outcome, answered, took } = await run(snippet);
    expect(outcome).to.equal('finished');
    expect(answered).to.have.members(prompts);
    expect(took).to.be.within(49 * MINUTE, 60 * MINUTE);
  });

  it('times out without its timeout option', async () => {
    const { outcome } = await run(snippet.replace(/^ *timeout: .*\n/m, ''));
    expect(outcome).to.equal('Request timed out.');
  });
});
