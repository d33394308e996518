// The TypeDoc plugin that makes the site. Its pages are the README, those of docs/ and the API reference.
import { Application, Converter, IndexEvent, RendererEvent } from 'typedoc';
import {
  addContents,
  addSourcePages,
  indexHeadings,
  nameAfterHeading,
  SiteRouter,
  whatIsLeftOut,
} from './pages.js';
import { bundlePlayground } from './bundle-playground.js';
import { keepCodeInHeadings } from './sections.js';
import { SiteTheme } from './theme.js';

export function load(application) {
  const { converter, renderer, options, logger } = application;
  application.on(Application.EVENT_BOOTSTRAP_END, () =>
    options.setValue('markdownItLoader', keepCodeInHeadings),
  );
  converter.on(Converter.EVENT_CREATE_DOCUMENT, (_, page) => nameAfterHeading(page));
  converter.on(Converter.EVENT_RESOLVE_END, ({ project }) => {
    for (const complaint of whatIsLeftOut(options)) logger.error(complaint);
    addSourcePages(project);
    addContents(project);
  });
  renderer.defineRouter('waitline', SiteRouter);
  renderer.defineTheme('waitline', SiteTheme);
  renderer.on(IndexEvent.PREPARE_INDEX, indexHeadings);
  renderer.on(RendererEvent.END, ({ outputDirectory }) => {
    bundlePlayground(outputDirectory);
  });
}
