// A TypeDoc plugin that names each guide after its first heading, so that the pages need no front matter.
import { Converter } from 'typedoc';

export function load(application) {
  application.converter.on(Converter.EVENT_CREATE_DOCUMENT, (_, page) => {
    page.name = /^# (.+)/.exec(page.content[0].text)[1];
  });
}
