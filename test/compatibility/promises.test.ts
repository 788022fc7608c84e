/** Whatever a release offered still works, and whatever it stored still opens. */
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { fields } from '../server/support/tiered-server';
import { stopDaemons, temporaryFolder } from '../support/daemon';
import { byEngine } from '../support/engines';
import { startServer, stopServers } from '../support/server';
import {
  commandLineFacts,
  exportFacts,
  httpFacts,
  meaningOfConfig,
  runCli,
  startFromFiles,
} from './daemon-facts';
import { asText, lost } from './facts';
import { fleetFacts } from './fleet-facts';
import { recordedReleases, TODAY } from './releases';
import { numaSettings, serverFacts } from './server-facts';
import { PINNED_KEY, readData } from './stored-data';

afterEach(async () => {
  await stopDaemons();
  await stopServers();
});

/** The records are made on Redis. No release had the look-ahead on Valkey, which has one of its own. */
const ofThisEngine = byEngine<(record: string) => string>({
  redis: (record) => record,
  valkey: (record) =>
    record.replace(/^(setting numa-prefetch|numa-prefetch \w+|INFO numa_prefetched_keys)\n/gm, ''),
});

describe.each(recordedReleases())('of release $version', ({ folder, read }) => {
  function copyOfRecord() {
    const copy = temporaryFolder();
    cpSync(folder, copy, { recursive: true });
    return copy;
  }

  test('the commands, their replies, the settings and the INFO fields remain', async () => {
    expect(lost(ofThisEngine(read('server.txt')), await serverFacts(TODAY))).toEqual([]);
  });

  test("the subcommands, their flags and the package's exports remain", () => {
    expect(lost(read('package.txt'), [...commandLineFacts(TODAY), ...exportFacts(TODAY)])).toEqual([]);
  });

  test('numa.conf means the same, the plug-in runs, and the routes, their fields and the metrics remain', async () => {
    const running = await startFromFiles(TODAY, folder);
    expect(await meaningOfConfig(running)).toMatchObject(JSON.parse(read('numa.conf.json')));
    expect(lost(read('http.txt'), await httpFacts(TODAY, running))).toEqual([]);
  });

  const has = (name: string) => existsSync(join(folder, name));

  if (has('fleet.txt')) {
    test('several instances and the compressed and disk nodes keep their settings, routes, fields and metrics', async () => {
      expect(lost(ofThisEngine(read('fleet.txt')), await fleetFacts(TODAY, folder))).toEqual([]);
    });
  }

  if (has('dump.rdb.numa')) {
    test('the file beside the RDB gives its pins back', async () => {
      const server = await startServer({ dir: copyOfRecord() });
      const where = fields(await server.client.call('NUMA.WHERE', PINNED_KEY));
      expect(where.target_node).toBeGreaterThan(0);
    });
  }

  test('a numa.conf that names secrets and certificates is valid', () => {
    const cwd = copyOfRecord();
    writeFileSync(join(cwd, 'secret'), 'a-secret-for-the-tests\n');
    writeFileSync(join(cwd, 'read-secret'), 'a-secret-that-only-reads\n');
    const request = 'req -x509 -newkey ed25519 -nodes -subj /CN=localhost -keyout tls.key -out tls.crt';
    execFileSync('openssl', request.split(' '), { cwd, stdio: 'pipe' });
    expect(runCli(TODAY, 'check-config', '--offline', join(cwd, 'files.conf'))).toMatchObject({
      status: 0,
      stderr: '',
    });
  });

  test('a policy in TypeScript still compiles', () => {
    const file = join(temporaryFolder(), 'policy.ts');
    writeFileSync(
      file,
      `import type * as Then from '${folder}/policy';
      import type * as Now from '${TODAY.root}/policies/policy';
      export const given = (snapshot: Now.Snapshot, settings: Now.Settings): [Then.Snapshot, Then.Settings] => [snapshot, settings];
      export const taken = (policy: Then.Policy, plan: Then.Plan): [Now.Policy, Now.Plan] => [policy, plan];`,
    );
    const program = ts.createProgram([file], {
      strict: true,
      skipLibCheck: true,
      types: [],
      lib: ['lib.es2023.d.ts'],
    });
    const problems = ts.getPreEmitDiagnostics(program);
    expect(problems.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'))).toEqual([]);
  });

  test('redis.conf means the same', async () => {
    const [configFile, recorded] = [join(temporaryFolder(), 'redis.conf'), ofThisEngine(read('redis.conf'))];
    writeFileSync(configFile, recorded);
    const server = await startServer({ configFile, farNodes: 0 });
    const settings = (await numaSettings(server)).map((setting) => setting.join(' '));
    expect(lost(recorded, settings)).toEqual([]);
  });

  describe.each([
    ['RDB', 'no'],
    ['AOF', 'yes'],
  ])('the %s', (_, appendonly) => {
    test.each([0, '1mb'])('loads whole, with a budget of %s', async (budget) => {
      const server = await startServer({
        dir: copyOfRecord(),
        settings: { appendonly, 'numa-dram-budget': budget },
      });
      expect(asText(await readData(server))).toBe(read('data.txt'));
    });
  });
});
