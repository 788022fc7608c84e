import { readdir, readFile } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { packageRoot } from '../server/paths';

const FOLDERS = [join(packageRoot, 'daemon', 'web', 'static'), join(packageRoot, 'dist', 'web')];

const CONTENT_TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

/** A name is looked up among the page's files, and never becomes part of a path. */
async function locate(name: string): Promise<string | undefined> {
  if (name === 'uplot.js') return require.resolve('uplot/dist/uPlot.iife.min.js');
  if (name === 'uplot.css') return require.resolve('uplot/dist/uPlot.min.css');
  for (const folder of FOLDERS) {
    const file = (await readdir(folder)).find((each) => each === name);
    if (file) return join(folder, file);
  }
  return undefined;
}

export async function readAsset(name: string): Promise<{ type: string; body: Buffer } | undefined> {
  const type = CONTENT_TYPES[extname(name)];
  if (!type) return undefined;
  const path = await locate(name);
  return path === undefined ? undefined : { type, body: await readFile(path) };
}
