import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, rmSync } from 'node:fs';
import { packageRoot } from '../../daemon/server/paths';
import { freePort } from '../../daemon/server/private-server';
import { startServer, stopServers, waitFor } from '../support/server';
import { isRunning } from '../support/processes';

afterEach(stopServers);

test('a restart keeps the port and the data; a stop leaves nothing, not even a snapshot in progress', async () => {
  const server = await startServer({ settings: { appendonly: 'yes', 'rdb-key-save-delay': 100_000_000 } });
  await server.client.set('key', 'value');
  await server.restart();
  expect(await server.client.get('key')).toBe('value');

  await server.client.bgsave();
  const snapshot = await waitFor(() => /saving started by pid (\d+)/.exec(server.log));
  await server.stop();
  expect(existsSync(server.dir)).toBe(false);
  await waitFor(() => !isRunning(server.pid) && !isRunning(Number(snapshot[1])));
});

test('a free port is not handed out again while its user starts', async () => {
  const ports = new Set();
  for (let i = 0; i < 400; i++) ports.add(await freePort());
  expect(ports.size).toBe(400);
});

test('a server that cannot start says why', async () => {
  await expect(startServer({ args: ['--no-such-setting', '1'] })).rejects.toThrow(/no-such-setting/);
  await expect(startServer({ binary: '/absent' })).rejects.toThrow('/absent has not been built');
});

test('the server dies with a parent that is killed', async () => {
  const script = `
    const { PrivateServer } = require('./dist/daemon/server/private-server');
    new PrivateServer().start().then(({ pid, dir }) => console.log(JSON.stringify({ pid, dir })));`;
  const parent = spawn('node', ['-e', script], { cwd: packageRoot });
  const { pid, dir } = JSON.parse(String(await once(parent.stdout, 'data')));
  expect(isRunning(pid)).toBe(true);
  parent.kill('SIGKILL');
  await waitFor(() => !isRunning(pid));
  rmSync(dir, { recursive: true });
});
