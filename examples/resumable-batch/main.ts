// Asks a rate-limited API each line of a file, and saves the answers. A line that you type meanwhile goes first.
// Ctrl-C loses no answer, and the next run asks only what is left.
import { mapAllSettled } from 'waitline';
import { throttledFetch } from 'waitline/http';
import { Answers } from './answers.js';
import { readPrompts } from './prompts.js';
import { Screen } from './screen.js';
import { startApi } from './server.js';

function readArguments(): { prompts: string[]; answers: Answers; url: string | undefined } {
  try {
    const [from, to, url, ...others] = process.argv.slice(2);
    if (from === undefined || to === undefined || others.length > 0)
      throw new Error('usage: node main.js PROMPTS.txt ANSWERS.jsonl [URL]');
    if (url !== undefined && !(/^https?:/i.test(url) && URL.canParse(url)))
      throw new Error(`expected a URL that begins with http:// or https://, got ${JSON.stringify(url)}`);
    return { prompts: readPrompts(from), answers: new Answers(to), url };
  } catch (error) {
    console.error(`resumable-batch: ${(error as Error).message}`);
    process.exit(2);
  }
}

const { prompts, answers, url: givenUrl } = readArguments();
const url = givenUrl ?? (await startApi());

const stop = new AbortController();
const api = throttledFetch().with({ signal: stop.signal });
// The batch leaves a fifth of the quota, so that a question need not wait for the reset.
const batch = api.with({ reserve: 0.2 });
const interactive = api.with({ priority: 1, timeout: 10_000 });

async function ask(send: typeof fetch, prompt: string): Promise<string> {
  const response = await send(url, { method: 'POST', body: prompt });
  const text = await response.text();
  if (!response.ok) throw new Error(`the API answered ${response.status}`);
  return text;
}

async function askAndSave(prompt: string): Promise<void> {
  const answer = await ask(batch, prompt);
  try {
    answers.save(prompt, answer);
  } catch (error) {
    // On a full disk, every further answer would be paid for and lost.
    stop.abort();
    throw error;
  }
}

const left = prompts.filter((prompt) => !answers.has(prompt));
const doneBefore = prompts.length - left.length;
const startedAt = performance.now();

function progress(): string {
  const rate = (1_000 * answers.added) / (performance.now() - startedAt);
  const pausedFor = api.status()[0]?.pausedFor ?? 0;
  const until = new Date(Date.now() + pausedFor).toTimeString().slice(0, 8);
  const pause = pausedFor >= 1_000 ? `, paused until ${until}` : '';
  return `${doneBefore + answers.added} of ${prompts.length} done, ${rate.toFixed(1)} a second${pause}`;
}

const describe = (error: Error): string =>
  error.cause instanceof Error ? `${error.message}: ${error.cause.message}` : error.message;

const screen = new Screen(progress, (question) => {
  ask(interactive, question).then(
    (answer) => screen.print(`Answer: ${answer}`),
    (error: Error) => screen.print(`No answer: ${describe(error)}`),
  );
});

// Once, so that a second Ctrl-C ends the process.
process.once('SIGINT', () => {
  process.exitCode = 130;
  stop.abort();
  screen.close();
  screen.print('Stopping when the requests in flight have finished. Press Ctrl-C again to drop them.');
});

const outcomes = await mapAllSettled(left, askAndSave, { concurrency: 100, stop: stop.signal });
screen.close();

for (const outcome of outcomes) {
  if (outcome.status === 'fulfilled' || outcome.reason === stop.signal.reason) continue;
  console.error(`Failed: ${outcome.item}: ${describe(outcome.reason as Error)}`);
  process.exitCode ??= 1;
}
const rest = answers.added < left.length ? ' Run it again for the rest.' : '';
screen.print(`${doneBefore + answers.added} of ${prompts.length} answers are saved.${rest}`);
