// The TypeDoc plugin that makes the site. Its pages are the README, those of docs/ and the API reference.
import { Application, Converter, RendererEvent } from 'typedoc';
import { bundleScripts } from './bundle.js';
import { dropEntryFromLinks } from './links.js';
import { addContents, addSourcePages, nameAfterHeading, SiteRouter, whatIsLeftOut } from './pages.js';
import { searchEntries } from './search/entries.js';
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
  renderer.on(RendererEvent.BEGIN, ({ project }) => dropEntryFromLinks(project));
  renderer.on(RendererEvent.END, ({ outputDirectory, project }) =>
    bundleScripts(outputDirectory, searchEntries(project, renderer.router)),
  );
}
