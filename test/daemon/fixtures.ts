import { execFile, execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, stopDaemons, temporaryFolder } from '../support/daemon';
import { stopServers, type TestServer, waitFor } from '../support/server';

export const TOKEN = 'a-token-for-these-tests';

export async function stopAll(): Promise<void> {
  await stopDaemons();
  await stopServers();
}

/** About 20 MB of keys: enough for a budget to bite. */
export async function fill(server: TestServer): Promise<void> {
  await server.client.call('DEBUG', 'POPULATE', 20_000, 'key', 1000);
}

export async function waitForDemotions(server: TestServer): Promise<void> {
  await waitFor(async () => Number((await server.info('numa')).numa_keys_migrated) > 1000);
}

/** Runs cycles now, to spare the test the wait for ticks. */
export async function runCycles({ daemon }, count: number): Promise<void> {
  for (let i = 0; i < count; i++) await daemon.tiering.runCycle();
}

/** A self-signed certificate for 127.0.0.1, as paths and as text. */
export function makeCertificate() {
  const folder = temporaryFolder();
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test';
  const files = ['-addext', 'subjectAltName=IP:127.0.0.1', '-keyout', key, '-out', cert];
  execFileSync('openssl', [...request.split(' '), ...files], { stdio: 'ignore' });
  return { cert, key, pem: readFileSync(cert, 'utf8') };
}

export function runCli(args: string[], environment = {}): Promise<{ code; stdout: string; stderr: string }> {
  return new Promise((resolve) => {
    execFile(
      process.execPath,
      [CLI, ...args],
      { env: { ...process.env, ...environment } },
      (error, stdout, stderr) => resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
  });
}
