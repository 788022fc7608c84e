import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SECTIONS } from '../../daemon/config/schema';

const PAGE = join(__dirname, '../../docs/numa-conf.md');
const GENERATED = /(?<=<!-- prettier-ignore-start -->\n)[^]*(?=<!-- prettier-ignore-end -->)/;

function referenceTables(): string {
  const tables = Object.entries(SECTIONS).map(([title, settings]) => {
    const rows = Object.entries(settings).map(([name, { kind, default: value, about }]) =>
      ['', `\`${name}\``, kind.allowed.replaceAll('*', '\\*'), value ? `\`${value}\`` : '', about, '']
        .join(' | ')
        .trim(),
    );
    return `### ${title}\n\n| setting | takes | default | meaning |\n| --- | --- | --- | --- |\n${rows.join('\n')}\n\n`;
  });
  return tables.join('');
}

test('docs/numa-conf.md has the settings of the schema (UPDATE_DOCS=1 rewrites them)', () => {
  if (process.env.UPDATE_DOCS)
    writeFileSync(PAGE, readFileSync(PAGE, 'utf8').replace(GENERATED, referenceTables));
  expect(GENERATED.exec(readFileSync(PAGE, 'utf8'))?.[0]).toBe(referenceTables());
});
