import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../../daemon/server/paths';
import { freePort } from '../../daemon/server/private-server';
import { temporaryFolder } from '../support/daemon';
import { waitFor } from '../support/server';

export const RULES_FILE = join(packageRoot, 'config', 'prometheus-rules.yml');

/** Throws, with promtool's complaints, unless it is content. */
export const promtool = (args: string[], input = '') =>
  execFileSync('promtool', args, { input, encoding: 'utf8', stdio: 'pipe' });

/** A real Prometheus on loopback that scrapes one daemon and evaluates our rules. */
export async function startPrometheus(target: string, token: string) {
  const folder = temporaryFolder();
  const address = `127.0.0.1:${await freePort()}`;
  const config = {
    global: { scrape_interval: '1s', evaluation_interval: '1s' },
    rule_files: [RULES_FILE],
    scrape_configs: [
      {
        job_name: 'redis-cxl-tierd',
        authorization: { credentials: token },
        static_configs: [{ targets: [target] }],
      },
    ],
  };
  writeFileSync(join(folder, 'prometheus.yml'), JSON.stringify(config));
  const child = spawn(
    'prometheus',
    [
      '--config.file=prometheus.yml',
      '--storage.tsdb.path=data',
      `--web.listen-address=${address}`,
      '--log.level=error',
    ],
    {
      cwd: folder,
      stdio: ['ignore', 'ignore', 'inherit'],
    },
  );
  await once(child, 'spawn');
  const closed = once(child, 'close');

  async function get(path: string, parameters: Record<string, string> = {}): Promise<any> {
    const response = await waitFor(() =>
      fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(parameters)}`),
    );
    const text = await response.text();
    if (!response.ok) throw new Error(`${path} ${JSON.stringify(parameters)}: ${text}`);
    return JSON.parse(text).data;
  }

  return {
    get,
    async query(query: string): Promise<{ labels: Record<string, string>; value: number }[]> {
      const { result } = await get('query', { query });
      return result.map(({ metric, value }: any) => ({ labels: metric, value: Number(value[1]) }));
    },
    async stop() {
      child.kill('SIGKILL');
      await closed;
    },
  };
}
