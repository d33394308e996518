// Throttled file processing: prints the SHA-256 of every file under a folder, as sha256sum would.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { AsyncLimitedQueue, mapConcurrent } from 'waitline';
import { readArguments } from './arguments.js';
import { checksumLine, Report } from './report.js';
import { walk } from './walk.js';

const { root, concurrency } = readArguments();
const report = new Report();

const stop = new AbortController();
process.once('SIGINT', () => stop.abort(130));
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // A reader such as `head` may close the pipe, which is no failure.
  if (error.code !== 'EPIPE') report.failed('standard output', error);
  stop.abort(error.code === 'EPIPE' ? 141 : 1);
});

async function hashFile(path: Buffer, { signal }: { signal: AbortSignal }): Promise<Buffer | undefined> {
  try {
    const hash = createHash('sha256');
    for await (const chunk of createReadStream(path, { signal })) hash.update(chunk as Buffer);
    return checksumLine(hash.digest('hex'), path);
  } catch (error) {
    if (!signal.aborted) report.failed(path, error);
    return undefined;
  }
}

// The limit makes the walker wait for the hashers, so that paths do not pile up.
const paths = new AsyncLimitedQueue<Buffer>(256);
paths.queueAllAsync(walk(root, report.failed), { signal: stop.signal }).then(
  () => paths.close(),
  (error: unknown) => paths.fail(error),
);

try {
  for await (const line of mapConcurrent(paths, hashFile, {
    concurrency,
    ordered: false,
    signal: stop.signal,
  })) {
    if (line === undefined) continue;
    report.hashed();
    if (!process.stdout.write(line)) await once(process.stdout, 'drain', { signal: stop.signal });
  }
} catch (error) {
  if (!stop.signal.aborted) throw error;
}

report.summarise(stop.signal.aborted);
process.exitCode = (stop.signal.reason as number | undefined) ?? (report.failures > 0 ? 1 : 0);
// Lines that a stalled reader has not taken would keep the process alive.
if (stop.signal.aborted && process.stdout.writableLength > 0) process.exit();
