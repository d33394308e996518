import { EventEmitter, once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { range } from '../helpers/async.js';
import { runExample } from '../helpers/process.js';
import { listen } from '../http/real-servers.js';

const numbered = (count) => range(count).map((index) => `prompt ${index}`);
const lineFor = (prompt) => `${JSON.stringify({ prompt, answer: `re: ${prompt}` })}\n`;
const quota = (limit, remaining) => ({
  'RateLimit-Limit': limit,
  'RateLimit-Remaining': remaining,
  'RateLimit-Reset': 3_600,
});

describe('the resumable-batch example', () => {
  let promptsFile, answersFile, cleanUps;

  beforeEach(() => {
    const folder = mkdtempSync(join(tmpdir(), 'waitline-batch-'));
    [promptsFile, answersFile] = [join(folder, 'prompts.txt'), join(folder, 'answers.jsonl')];
    cleanUps = [() => rmSync(folder, { recursive: true })];
  });
  afterEach(() => cleanUps.reverse().forEach((cleanUp) => cleanUp()));

  const savedLines = () => readFileSync(answersFile, 'utf8').split(/(?<=\n)/);

  /** Runs it against a server that asks `reply(count, prompt)` for the status and headers of each request. */
  async function start(prompts, reply = () => [200]) {
    const [asked, events] = [[], new EventEmitter()];
    const { url, close } = await listen(async (request, response) => {
      const prompt = Buffer.concat(await request.toArray()).toString();
      const replying = reply(asked.push(prompt), prompt);
      events.emit('request');
      response.writeHead(...(await replying)).end(`re: ${prompt}`);
    });
    writeFileSync(promptsFile, Array.isArray(prompts) ? prompts.join('\n') : prompts);
    const options = { env: { TZ: 'UTC' } };
    const program = runExample('resumable-batch/main', [promptsFile, answersFile, url], options);
    cleanUps.push(close, () => program.child.kill('SIGKILL'));
    const hasAsked = async (count) => {
      while (asked.length < count) await once(events, 'request');
    };
    return { ...program, asked, hasAsked };
  }

  it('says until when the batch is paused, and answers a question from the reserve meanwhile', async () => {
    const startedAt = Date.now();
    const { child, printed, exited, asked } = await start(numbered(30), (count) => [
      200,
      quota(10, 10 - count),
    ]);
    await printed(/^8 of 30 done, \d+\.\d a second, paused until /m);
    child.stdin.write('urgent\n');
    await printed(/^Answer: re: urgent$/m);
    child.kill('SIGINT');
    const { code, stdout, stderr } = await exited;
    expect([code, stderr, asked.length]).to.eql([130, '', 9]);
    expect(savedLines()).to.have.members(numbered(8).map(lineFor));

    const seconds = range(Math.ceil((Date.now() - startedAt) / 1_000) + 3);
    const inAnHour = seconds.map((second) =>
      new Date(startedAt + (3_599 + second) * 1_000).toISOString().slice(11, 19),
    );
    expect(/paused until (.*)/.exec(stdout)[1]).to.be.oneOf(inAnHour);
  });

  it('sends a question before the prompts that wait', async () => {
    const refusal = [429, { 'Retry-After': 3 }];
    const { child, exited, asked, hasAsked } = await start(numbered(3), (count) =>
      count === 1 ? refusal : [200],
    );
    await hasAsked(1);
    child.stdin.write('urgent\n');
    const { code, stdout } = await exited;
    expect([code, asked[1]]).to.eql([0, 'urgent']);
    expect(stdout).to.include('Answer: re: urgent');
  });

  it('saves what is in flight at Ctrl-C, and asks only the rest in a second run', async () => {
    let release;
    const released = new Promise((resolve) => (release = resolve));
    const prompts = numbered(150);
    const first = await start(prompts, (count) => (count <= 5 ? [200] : released));
    await first.hasAsked(7);
    first.child.kill('SIGINT');
    await first.printed(/Stopping/);
    release([200]);
    const { code, stdout, stderr } = await first.exited;
    expect([code, stderr]).to.eql([130, '']);
    expect(stdout).to.include(`${first.asked.length} of 150 answers are saved. Run it again for the rest.`);
    expect(first.asked.length).to.be.below(100);
    expect(savedLines()).to.have.members(first.asked.map(lineFor));

    const second = await start(prompts);
    expect(await second.exited).to.include({ code: 0, stderr: '' });
    expect([...first.asked, ...second.asked]).to.have.members(prompts);
    expect(savedLines()).to.have.members(prompts.map(lineFor));
  });

  it('ends at a second Ctrl-C, and keeps what had finished', async () => {
    const { child, printed, exited } = await start(['a', 'b'], (_, prompt) =>
      prompt === 'a' ? [200] : new Promise(() => {}),
    );
    await printed(/^1 of 2 done/m);
    child.kill('SIGINT');
    await printed(/Stopping/);
    child.kill('SIGINT');
    expect([(await exited).signal, savedLines()]).to.eql(['SIGINT', [lineFor('a')]]);
  });

  const TEA = 'thé "vert"';
  for (const [where, length, again] of [
    ['in its first bytes', 3, [TEA]],
    ['inside a character', '{"prompt":"th'.length + 1, [TEA]],
    ['after a backslash', '{"prompt":"thé \\"vert'.length + 2, [TEA]],
    ['in the answer', -4, [TEA]],
    ['just before its line break', -1, []],
  ]) {
    it(`resumes after a last line that was cut ${where}`, async () => {
      const cut = Buffer.from(lineFor(TEA)).subarray(0, length);
      writeFileSync(answersFile, Buffer.concat([Buffer.from(lineFor('café')), cut]));
      const { exited, asked } = await start(['café', TEA, 'eau']);
      expect(await exited).to.include({ code: 0, stderr: '' });
      expect(asked).to.have.members([...again, 'eau']);
      expect(savedLines()).to.have.members(['café', TEA, 'eau'].map(lineFor));
    });
  }

  it('names a prompt that failed, and saves the others', async () => {
    const { exited } = await start(['a', 'b', 'c'], (_, prompt) => [prompt === 'b' ? 500 : 200]);
    expect(await exited).to.include({ code: 1, stderr: 'Failed: b: the API answered 500\n' });
    expect(savedLines()).to.have.members(['a', 'c'].map(lineFor));
  });

  for (const [what, text] of [
    ['notes', 'my notes'],
    ["another program's JSON", '{"prompt":"a","completion":"b"}'],
    ['answers with the wrong line breaks', (lineFor('a') + lineFor('b')).replaceAll('\n', '\r')],
  ]) {
    it(`does not take a file of ${what} for a line that was cut`, async () => {
      writeFileSync(answersFile, text);
      const { exited, asked } = await start(['a']);
      const { code, stderr } = await exited;
      expect([code, asked, savedLines()]).to.eql([2, [], [text]]);
      expect(stderr).to.match(/line 1 of .*answers.jsonl is not a saved answer/);
    });
  }

  it('names the line of prompts that is not UTF-8', async () => {
    const { code, stderr } = await (await start(Buffer.from('tea\ncafé\n', 'latin1'))).exited;
    expect(code).to.equal(2);
    expect(stderr).to.match(/line 2 of .*prompts.txt has unreadable characters/);
  });

  it('starts an API of its own if given none, and reads prompts as Windows saves them', async () => {
    writeFileSync(promptsFile, '\uFEFFthé \r\n\r\nthé\r\neau', 'utf16le');
    const { code, stderr } = await runExample('resumable-batch/main', [promptsFile, answersFile]).exited;
    expect([code, stderr]).to.eql([0, '']);
    expect(savedLines().map((line) => JSON.parse(line).answer)).to.have.members(['THÉ', 'EAU']);
  });
});
