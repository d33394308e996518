// Numbers the lines of standard input, which reach the loop through an AsyncQueue.
import { createInterface } from 'node:readline';
import { AsyncQueue } from 'waitline';

const lines = new AsyncQueue<string>();
createInterface({ input: process.stdin, crlfDelay: Infinity })
  .on('line', (line) => lines.queue(line))
  .on('error', (error) => lines.fail(error))
  .on('close', () => lines.close());

let count = 0;
for await (const line of lines) {
  // Windows editors begin a file with a byte order mark, which is no part of the text.
  console.log(`${++count}: ${count === 1 ? line.replace(/^\uFEFF/, '') : line}`);
  if (line.includes('\uFFFD')) {
    console.error(`Line ${count} has unreadable characters. Save the input as UTF-8.`);
    process.exitCode = 1;
  }
}
