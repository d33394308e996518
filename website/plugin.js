// The TypeDoc plugin that makes the site. typedoc.json lists its pages and entries, and site.css styles it.
import { Converter, IndexEvent, RendererEvent } from 'typedoc';
import { SiteRouter, writeRedirects } from './addresses.js';
import { addSourcePages, indexHeadings, nameAfterHeading, whatIsLeftOut } from './pages.js';
import { bundlePlayground } from './bundle-playground.js';
import { SiteTheme } from './theme.js';

export function load({ converter, renderer, options, logger }) {
  converter.on(Converter.EVENT_CREATE_DOCUMENT, (_, page) => nameAfterHeading(page));
  converter.on(Converter.EVENT_RESOLVE_END, ({ project }) => {
    for (const complaint of whatIsLeftOut(options)) logger.error(complaint);
    addSourcePages(project);
  });
  renderer.defineRouter('waitline', SiteRouter);
  renderer.defineTheme('waitline', SiteTheme);
  renderer.on(IndexEvent.PREPARE_INDEX, indexHeadings);
  renderer.on(RendererEvent.END, ({ outputDirectory }) => {
    writeRedirects(outputDirectory);
    bundlePlayground(outputDirectory);
  });
}
