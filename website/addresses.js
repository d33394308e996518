// Where each page is, and the redirects from where it has been.
import { mkdirSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { KindRouter } from 'typedoc';
import { isSourcePage } from './pages.js';

/** The guides' addresses in documents/, which links from elsewhere may still use. */
const MOVED = {
  'Across_machines,_on_Redis': 'redis',
  Coming_from_other_libraries: 'migrating',
  Contributing: 'contributing',
  Guarantees: 'guarantees',
  Locks: 'locks',
  One_quota_for_many_processes: 'redis-throttle',
  Performance: 'performance',
  Queues: 'queues',
  Rate_limits: 'throttle',
  Recipes: 'recipes',
  Semaphores: 'locks',
  Stored_layout_on_Redis: 'redis-layout',
  Streams: 'streams',
  Throttle: 'throttle',
  Traps: 'traps',
  Why_is_it_stuck_: 'stuck',
  Work_queues: 'queues',
};

/** A guide's address is its file's name, so that it outlasts a change of title. */
export class SiteRouter extends KindRouter {
  getIdealBaseName(page) {
    if (!page.isDocument() || isSourcePage(page)) return super.getIdealBaseName(page);
    return basename(page.project.files.getReflectionPath(page), '.md').toLowerCase();
  }
}

// The script keeps the anchor, which the refresh would lose.
const redirectTo = (address) => `<!doctype html>
<title>Moved</title>
<script>location.replace('${address}' + location.hash)</script>
<noscript><meta http-equiv="refresh" content="0; url=${address}"></noscript>
<link rel="canonical" href="${address}">
`;

export function writeRedirects(site) {
  mkdirSync(join(site, 'documents'), { recursive: true });
  for (const [from, to] of Object.entries(MOVED))
    writeFileSync(join(site, 'documents', `${from}.html`), redirectTo(`../${to}.html`));
}
