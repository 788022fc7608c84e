import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { packageRoot } from '../../daemon/server/paths';

const read = (file: string) => readFileSync(join(packageRoot, file), 'utf8');
const prose = (page: string) => read(page).replace(/^```[^]*?^```/gm, '');

function filesIn(folder: string): string[] {
  return readdirSync(join(packageRoot, folder), { recursive: true, encoding: 'utf8' })
    .map((name) => join(folder, name))
    .filter((file) => statSync(join(packageRoot, file)).isFile());
}

function anchorsOf(page: string): string[] {
  return [...prose(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function resolves(target: string): boolean {
  const [file, anchor] = target.split('#');
  return existsSync(join(packageRoot, file)) && (!anchor || anchorsOf(file).includes(anchor));
}

function expectAllToResolve(links: { from: string; to: string }[]) {
  expect(links.length).toBeGreaterThan(20);
  expect(links.filter(({ to }) => !resolves(to))).toEqual([]);
}

test('every relative link in the manual leads to a file and a heading', () => {
  const pages = ['README.md', 'CHANGELOG.md', ...filesIn('docs').filter((file) => file.endsWith('.md'))];
  expectAllToResolve(
    pages.flatMap((from) =>
      [...prose(from).matchAll(/\]\((?!https?:)([^)]+)\)/g)].map(([, link]) => ({
        from,
        to: link.startsWith('#') ? from + link : join(dirname(from), link),
      })),
    ),
  );
});

test('so does every mention of a page in the source', () => {
  const folders = ['config', 'daemon', 'native-fork/src', 'policies', 'scripts', 'systemd', 'test'];
  // A release's record names the pages that it had.
  const files = folders.flatMap(filesIn).filter((file) => !file.startsWith('test/compatibility/releases/'));
  expectAllToResolve(
    files.flatMap((from) =>
      [...read(from).matchAll(/\b(?:docs|manual)\/([\w-]+\.md(?:#[\w-]+)?)/g)].map(([, page]) => ({
        from,
        to: `docs/${page}`,
      })),
    ),
  );
});
