import assert from 'node:assert';
import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { freePort } from '../../daemon/server/private-server';
import { DaemonProcess } from '../support/daemon';
import { startServer, waitFor } from '../support/server';
import { shapeOf } from './facts';
import { cliOf, DAEMON_ENVIRONMENT, type Programs } from './releases';
import { nodesOf } from './server-facts';

const TOKEN = 'a-token-for-the-tests';

/** A request to each route that changes something, in an order in which each succeeds. */
const changes = (far: number): [method: string, path: string, body?: object][] => [
  ['PUT', '/pins', { key: 'key', db: 0, node: far }],
  ['GET', '/keys/where?key=key&db=0'],
  ['DELETE', '/pins?key_base64=a2V5'],
  ['PUT', '/prefixes', { prefix: 'key', floor: 'none', cap: '1gb', weight: 2 }],
  ['GET', '/prefixes'],
  ['DELETE', '/prefixes?prefix=key'],
  ['POST', '/migrations', { pattern: 'k*', node: far }],
  ['GET', '/migrations/1'],
  ['PUT', '/slots/5', { policy: 'pressure-aware', priority: 'low', interval: '1m', enabled: true }],
  ['POST', '/slots/5/run'],
  ['DELETE', '/slots/5'],
  ['PUT', '/policy', { strategy: 'cxl-optimised', dram_budget: '50%', weights: { [far]: 50 } }],
  ['POST', '/rebalance'],
  ['POST', '/pause'],
  ['POST', '/resume'],
  ['POST', '/reload'],
  ['PUT', '/policy', { strategy: 'unknown' }],
  ['GET', '/keys/where?key=absent'],
];

export function runCli(programs: Programs, ...args: string[]) {
  return spawnSync('node', [cliOf(programs), ...args], {
    encoding: 'utf8',
    env: { ...process.env, ...DAEMON_ENVIRONMENT },
  });
}

export function commandLineFacts(programs: Programs): string[] {
  const flags = (command: string, help: string) =>
    [...help.matchAll(/^ {2}(?:(-\w), )?(--[\w-]+)( <)?/gm)].flatMap(([, short, long, takesValue]) =>
      [long, short].filter(Boolean).map((flag) => `${command} ${flag}${takesValue ? ' VALUE' : ''}`),
    );
  const help = runCli(programs, '--help').stdout;
  const commands = /^Commands:\n(.*?)(\n\n|$(?!\n))/ms.exec(help)[1].match(/(?<=^ {2})(?!help)[a-z-]+/gm);
  return [
    ...flags('redis-cxl-tierd', help),
    ...commands.flatMap((name) => flags(`redis-cxl-tierd ${name}`, runCli(programs, name, '--help').stdout)),
  ];
}

/** The constants that a plug-in can import. */
export function exportFacts({ root }: Programs): string[] {
  const exported = createRequire(__filename)(join(root, 'dist/policies/policy.js'));
  return Object.entries(exported).flatMap(([name, value]) =>
    [value].flat().map((each) => `export ${name} ${each}`),
  );
}

function schemaFacts(path: string, schema): string[] {
  if (!schema) return [];
  return [
    path,
    ...[schema.type ?? []].flat().flatMap((type) => (type === 'null' ? [] : `${path}: ${type}`)),
    ...(schema.enum ?? []).map((value) => `${path} may be ${value}`),
    ...(schema.anyOf ?? schema.allOf ?? []).flatMap((choice) => schemaFacts(path, choice)),
    ...schemaFacts(`${path}[]`, schema.items),
    ...Object.entries(schema.properties ?? {}).flatMap(([name, field]) =>
      schemaFacts(`${path}.${name}`, field),
    ),
  ];
}

export function routeFacts({ paths }): string[] {
  const json = (message) => message?.content?.['application/json']?.schema;
  return Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries<any>(methods).flatMap(([method, { parameters = [], requestBody, responses }]) => {
      const route = `${method.toUpperCase()} ${path}`;
      return [
        route,
        ...parameters.flatMap(({ name, schema }) => schemaFacts(`${route} parameter ${name}`, schema)),
        ...schemaFacts(`${route} body`, json(requestBody)),
        ...Object.entries(responses).flatMap(([status, reply]) =>
          schemaFacts(`${route} ${status}`, json(reply)),
        ),
      ];
    }),
  );
}

export function metricFacts(text: string): string[] {
  const types = [...text.matchAll(/^# TYPE (\S+) (\w+)/gm)].map(
    ([, name, type]) => `metric ${name}: ${type}`,
  );
  const labels = [...text.matchAll(/^(\w+)\{(.*)\}/gm)].flatMap(([, name, list]) =>
    [...list.matchAll(/(\w+)="/g)].map(([, label]) => `metric ${name} label ${label}`),
  );
  // What Node.js says of itself depends on its version.
  return [...types, ...labels].filter((fact) => !fact.startsWith('metric nodejs_'));
}

/** Runs the numa.conf and the plug-in of `folder`, with only the addresses and the nodes' numbers changed. */
export async function startFromFiles(programs: Programs, folder: string) {
  const server = await startServer({ binary: programs.server, farNodes: 3 });
  await server.client.call('ACL', 'SETUSER', 'tierd', 'on', '>pass word', '~*', '+@all');
  await server.client.set('key', 'v'.repeat(200));
  const { near, far: last } = await nodesOf(server);
  const real = (node: string) => String(node === '0' ? near : last - 3 + Number(node));
  const config = readFileSync(join(folder, 'numa.conf'), 'utf8')
    .replace(':6379', `:${server.port}`)
    .replace(':9480', `:${await freePort()}`)
    .replace(/(?<=^weight_|_nodes = |^pin = \S+ )\d/gm, real);

  const daemon = new DaemonProcess(server, '');
  Object.assign(daemon, { cli: cliOf(programs), token: TOKEN });
  cpSync(join(folder, 'plugin.cjs'), join(daemon.folder, 'plugin.cjs'));
  writeFileSync(daemon.configFile, config);
  await daemon.spawn(DAEMON_ENVIRONMENT).listening();
  await daemon.waitForLink();
  // The second run is the first to be told what became of the moves.
  await waitFor(async () =>
    assert.match(JSON.stringify(await daemon.get('/slots/4')), /after 1 earlier move/),
  );
  return { daemon, far: Number(real('1')), recordedNode: (id: number) => (id === near ? 0 : id - last + 3) };
}

type Running = Awaited<ReturnType<typeof startFromFiles>>;

/** What the daemon took numa.conf to mean. */
export async function meaningOfConfig({ daemon, recordedNode }: Running) {
  const { sources: _sources, weights, ...policy } = await daemon.get('/policy');
  const byNode = (pairs) => Object.fromEntries(pairs.map(([id, value]) => [recordedNode(Number(id)), value]));
  const { nodes } = await daemon.get('/nodes');
  const { policy: name, priority, interval, enabled, options } = await daemon.get('/slots/4');
  return {
    policy: { ...policy, weights: byNode(Object.entries(weights)) },
    tiers: byNode(nodes.map(({ id, tier }) => [id, tier])),
    pins: (await daemon.get('/pins')).patterns.map(({ pattern, node }) => [pattern, recordedNode(node)]),
    slot: { policy: name, priority, interval, enabled, options },
  };
}

export async function httpFacts(programs: Programs, { daemon, far }: Running): Promise<string[]> {
  const description = await daemon.get('/openapi.json');
  // This series is absent while the server's random sample of pages is empty.
  const metrics = await waitFor(async () => {
    const text = await daemon.get('/metrics');
    assert.match(text, /^redis_cxl_node_misplaced_ratio\{/m);
    return text;
  });
  const facts = [...routeFacts(description), ...metricFacts(metrics)];
  for (const command of ['status', 'doctor']) {
    const { stdout } = runCli(programs, command, '--config', daemon.configFile, '--json');
    facts.push(
      ...Object.keys(JSON.parse(stdout)).map((field) => `redis-cxl-tierd ${command} --json .${field}`),
    );
  }
  const reads = Object.keys(description.paths).filter(
    (path) => description.paths[path].get && !/\{|where/.test(path),
  );
  for (const [method, path, body] of [...reads.map((each) => ['GET', each] as const), ...changes(far)]) {
    const reply = await daemon.request(method, path, body);
    // On a busy machine a migration may be answered before it ends.
    const status = reply.status === 202 && path === '/migrations' ? 200 : reply.status;
    facts.push(`${method} ${path} answers ${status}`);
    if (status >= 400) facts.push(...shapeOf(`${method} ${path} ${status}`, reply.body));
  }
  return facts;
}
