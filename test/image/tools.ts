/** Helm and Compose, which Debian 12 does not carry. */
import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { packageRoot } from '../../daemon/server/paths';

export const CHART = join(packageRoot, 'config/chart');
export const COMPOSE_FILE = join(packageRoot, 'config/compose.yaml');

export function describeWith(program: 'helm' | 'docker-compose', name: string, tests: () => void): void {
  const isThere = spawnSync(program, ['version']).status === 0;
  if (!isThere) console.warn(`SKIPPED: "${name}" needs ${program} on the PATH`);
  (isThere ? describe : describe.skip)(name, tests);
}

/** The objects of a release, by their kind. */
export function render(values: object = {}, release = 'shop'): Record<string, any> {
  const text = execFileSync('helm', ['template', release, CHART, '--values', '-'], {
    input: JSON.stringify({ image: { repository: 'redis-cxl-redis' }, ...values }),
    encoding: 'utf8',
    stdio: 'pipe',
  });
  const objects = parseAllDocuments(text).map((document) => document.toJS());
  return Object.fromEntries(objects.map((object) => [object.kind, object]));
}

export const secretOf = ({ Secret }: Record<string, any>, key: string) =>
  Buffer.from(Secret.data[key], 'base64').toString();

/** The files that a volume of settings and secrets shows, by their names. Other volumes start empty. */
export function filesOf(objects: Record<string, any>, volume: any = {}): Record<string, string> {
  const sources = volume.projected?.sources ?? [volume];
  return Object.fromEntries(
    sources.flatMap(({ configMap, secret }) => [
      ...(configMap?.items ?? []).map(({ key, path }) => [path, objects.ConfigMap.data[key]]),
      ...(secret?.items ?? []).map(({ key, path }) => [path, secretOf(objects, key)]),
    ]),
  );
}
