/** npm run record-release: writes what a commit offers and stores to releases/VERSION. */
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { stopDaemons } from '../support/daemon';
import { startServer, stopServers, waitFor } from '../support/server';
import { commandLineFacts, exportFacts, httpFacts, meaningOfConfig, startFromFiles } from './daemon-facts';
import { asText } from './facts';
import { fleetFacts } from './fleet-facts';
import { buildRelease, DAEMON_ENVIRONMENT, type Programs, RECORDS } from './releases';
import { nodesOf, numaSettings, serverFacts } from './server-facts';
import { PINNED_KEY, readData, writeData } from './stored-data';

const INPUTS = join(__dirname, 'inputs');

function requireEverySetting({ root }: Programs): void {
  const script = "Object.keys(require('./dist/daemon/config/schema').SETTINGS).join(' ')";
  const env = { ...process.env, ...DAEMON_ENVIRONMENT };
  const names = execFileSync('node', ['-p', script], { cwd: root, env, encoding: 'utf8' }).trim().split(' ');
  const text = ['numa.conf', 'files.conf', 'instances.conf']
    .map((name) => readFileSync(join(INPUTS, name), 'utf8'))
    .join('');
  const pattern = (name: string) => name.replace('NAME', '\\w+').replace('N', '\\d+').replaceAll('_', '[-_]');
  const missing = names.filter((name) => !new RegExp(`^${pattern(name)} `, 'im').test(text));
  if (missing.length > 0) throw new Error(`add these settings to ${INPUTS}/numa.conf: ${missing.join(', ')}`);
}

/** Half of the keys are in the AOF's base and half in its log. Both are written while the keys are far. */
async function recordData(programs: Programs, folder: string): Promise<void> {
  const server = await startServer({ binary: programs.server, settings: { appendonly: 'yes' } });
  const { far } = await nodesOf(server);
  await writeData(server, 'base:');
  await server.client.call('NUMA.MIGRATE', 'DB', far);
  await server.client.bgrewriteaof();
  await waitFor(async () => (await server.info('persistence')).aof_rewrites === '1');
  await waitFor(async () => (await server.info('persistence')).aof_rewrite_in_progress === '0');
  await writeData(server, 'log:');
  await server.client.call('NUMA.MIGRATE', 'DB', far);
  await server.client.call('NUMA.BIND', PINNED_KEY, far);
  await server.client.save();
  writeFileSync(join(folder, 'data.txt'), asText(await readData(server)));
  await server.kill('SIGTERM');
  for (const name of ['dump.rdb', 'dump.rdb.numa', 'appendonlydir'])
    cpSync(join(server.dir, name), join(folder, name), { recursive: true });
}

async function recordServerConfig(programs: Programs, folder: string): Promise<void> {
  const server = await startServer({
    binary: programs.server,
    farNodes: 2,
    settings: {
      'numa-strategy': 'weighted',
      'numa-dram-budget': '25%',
      'numa-huge-pages': 'yes',
      'numa-emulated-far-size': '2gb',
      'numa-emulated-near-size': '1gb',
    },
  });
  const lines = (await numaSettings(server)).map((setting) => setting.join(' '));
  writeFileSync(join(folder, 'redis.conf'), asText(lines));
}

async function record(revision: string): Promise<void> {
  const commit = execFileSync('git', ['rev-parse', '--verify', `${revision}^{commit}`], {
    encoding: 'utf8',
  }).trim();
  const programs = buildRelease(commit);
  requireEverySetting(programs);
  const folder = join(RECORDS, JSON.parse(readFileSync(join(programs.root, 'package.json'), 'utf8')).version);
  const write = (name: string, text: string) => writeFileSync(join(folder, name), text);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  try {
    write('commit', `${commit}\n`);
    cpSync(INPUTS, folder, { recursive: true });
    cpSync(join(programs.root, 'dist/policies/policy.d.ts'), join(folder, 'policy.d.ts'));
    write('server.txt', asText(await serverFacts(programs)));
    write('package.txt', asText([...commandLineFacts(programs), ...exportFacts(programs)]));
    const running = await startFromFiles(programs, folder);
    write('numa.conf.json', `${JSON.stringify(await meaningOfConfig(running), null, 2)}\n`);
    write('http.txt', asText(await httpFacts(programs, running)));
    write('fleet.txt', asText(await fleetFacts(programs, folder)));
    await recordData(programs, folder);
    await recordServerConfig(programs, folder);
    console.log(`recorded ${folder}`);
  } finally {
    await stopDaemons();
    await stopServers();
  }
}

void new Command('npm run record-release --')
  .argument('[commit]', 'the commit that is released', 'HEAD')
  .action(record)
  .parseAsync();
