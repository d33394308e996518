import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { extname, join } from 'node:path';
import { fail, installIn, root } from '../../runner/commands.js';

const TYPES = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css', '.svg': 'image/svg+xml' };

/** Serves the project on loopback, and calls `use(page, origin)` with a page of headless Chromium. */
export async function withPage(use) {
  const found = spawnSync('sh', ['-c', 'command -v chromium || command -v google-chrome'], {
    encoding: 'utf8',
  });
  const executablePath = process.env.CHROMIUM ?? found.stdout.trim();
  if (!executablePath) fail('Chromium is not on the PATH. Install it, or set CHROMIUM to its executable.');

  installIn('test/compat/runtimes');
  const { chromium } = await import('playwright-core');
  const server = createServer((request, response) => {
    const path = join(root, new URL(request.url, 'http://localhost').pathname);
    readFile(path).then(
      (body) => response.writeHead(200, { 'Content-Type': TYPES[extname(path)] ?? 'text/plain' }).end(body),
      () => response.writeHead(404).end(),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
  try {
    await use(await browser.newPage(), `http://127.0.0.1:${server.address().port}`);
  } finally {
    await browser.close();
    server.close();
  }
}
