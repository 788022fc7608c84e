/** Finds what breaks the layers of native-fork/src, which docs/architecture.md describes. */
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** Lowest first. The files at the top of src/ come above them all. */
const LAYERS = [
  'machine',
  'memory',
  'store',
  'compression',
  'engine',
  'heat',
  'placement',
  'moving',
  'commands',
];

/** Of the engine's headers, those that know nothing of keys or clients. */
const LIBRARIES = ['monotonic.h', 'mt19937-64.h', 'zmalloc.h'];

const ENGINE_INTERNALS =
  /\b(dict[A-Z]\w*|hashtable[A-Z]\w*|kvstore\w*|redisDb|serverDb|activeDefrag\w*|OBJ_\w+)\b|server\.db\b|\b(o|val|old|value)->(type|encoding|refcount|heat|lru)\b|->(val_)?ptr\b/;

type Uses = Map<string, Map<string, string>>;

function layerOf(file: string): number {
  if (!file.includes('/')) return LAYERS.length;
  const layer = LAYERS.indexOf(file.split('/')[0]);
  if (layer < 0) throw new Error(`${file} is in no layer`);
  return layer;
}

const engineFolderOf = (file: string) => /^engine\/([^/]+)\//.exec(file)?.[1];

function filesIn(folder: string, ending: RegExp): string[] {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((file) => ending.test(file));
}

function circlesIn(uses: Uses): string[] {
  const circles: string[] = [];
  const finished = new Set<string>();
  const visit = (file: string, path: string[]) => {
    if (path.includes(file))
      circles.push(`a circle: ${[...path.slice(path.indexOf(file)), file].join(' > ')}`);
    if (path.includes(file) || finished.has(file)) return;
    for (const next of uses.get(file)?.keys() ?? []) visit(next, [...path, file]);
    finished.add(file);
  };
  for (const file of uses.keys()) visit(file, []);
  return circles;
}

function wrongWays(uses: Uses): string[] {
  const upward = [...uses].flatMap(([file, used]) =>
    [...used]
      .filter(([other]) => layerOf(other) > layerOf(file))
      .map(([, how]) => `${file} ${how}, above it`),
  );
  return [...upward, ...circlesIn(uses)];
}

export function faultsInSources(src: string): string[] {
  const faults: string[] = [];
  const uses: Uses = new Map();
  for (const file of filesIn(src, /\.[ch]$/)) {
    const text = readFileSync(join(src, file), 'utf8').replace(/\/\*.*?\*\//gs, '');
    uses.set(file, new Map());
    for (const [, name] of text.matchAll(/^#include "(.*)"/gm)) {
      const header = [join(dirname(file), name), name].find((path) => existsSync(join(src, path)));
      if (header) uses.get(file).set(header, `includes ${header}`);
      const isForeign = header
        ? engineFolderOf(header) && engineFolderOf(header) !== engineFolderOf(file)
        : layerOf(file) < LAYERS.indexOf('engine') && !LIBRARIES.includes(name);
      if (isForeign) faults.push(`${file} includes ${name}, which is an engine's own`);
    }
    const internal = ENGINE_INTERNALS.exec(text.replace(/"(\\.|[^"\\])*"/g, ''));
    if (internal && !file.startsWith('engine/'))
      faults.push(`${file} knows ${internal[0]}, which is an engine's own`);
  }
  return [...faults, ...wrongWays(uses)];
}

/** By the symbols of the compiled files, since hooks.h declares some of every layer to all that include server.h. */
export function faultsInObjects(folder: string): string[] {
  const objects = filesIn(folder, /\.o$/).filter((file) => existsSync(join(folder, file.replace(/o$/, 'c'))));
  const listing = execFileSync('nm', ['-APg', ...objects], { cwd: folder, encoding: 'utf8' });
  const symbols = [...listing.matchAll(/^(.*)\.o: (\S+) (\S)/gm)].map(([, file, name, kind]) => ({
    file: `${file}.c`,
    name,
    isDefined: kind !== 'U',
  }));
  const homes = new Map(symbols.filter(({ isDefined }) => isDefined).map(({ name, file }) => [name, file]));
  const uses: Uses = new Map(symbols.map(({ file }) => [file, new Map()]));
  for (const { file, name, isDefined } of symbols)
    if (!isDefined && homes.has(name))
      uses.get(file).set(homes.get(name), `uses ${name} of ${homes.get(name)}`);
  return wrongWays(uses);
}
