import { Zipf } from '../../daemon/workload/popularity';
import { runWorkload } from '../../daemon/workload/standard';
import { type FleetDaemon, startAnyDaemon } from '../../daemon/daemon';
import { createLogger } from '../../daemon/service/log';
import { stopAll } from '../daemon/fixtures';
import { DaemonProcess, TestDaemon } from '../support/daemon';
import { type TestServer, waitFor } from '../support/server';

export const MB = 2 ** 20;

const cleanUps: (() => unknown)[] = [];

export async function stopEverything() {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
  await stopAll();
}

export const instanceLines = (servers: Record<string, { url: string }>) =>
  Object.entries(servers)
    .map(([name, { url }]) => `instance = ${name} ${url}\n`)
    .join('');

const withFreePort = (settings: string) => `${settings}\nlisten = 127.0.0.1:0\n`;

/** Runs in the test's own process, from the source. */
export class TestFleet extends TestDaemon {
  running!: FleetDaemon;

  constructor(settings: string) {
    super({ url: '' }, settings);
  }

  override configText(settings: string) {
    return withFreePort(settings);
  }

  override async start() {
    const log = createLogger({ write: (line) => (this.log += line) });
    this.running = (await startAnyDaemon({ configFile: this.configFile }, log)) as FleetDaemon;
    this.url = this.running.url;
    cleanUps.push(() => this.running.stop());
    return this;
  }

  /** By name. */
  async instances(): Promise<Record<string, any>> {
    return Object.fromEntries((await this.get('/status')).instances.map((each) => [each.name, each]));
  }

  waitForStandings(standings: Record<string, string>) {
    return waitFor(async () => {
      const instances = await this.instances();
      for (const [name, standing] of Object.entries(standings)) {
        expect(instances[name]).toMatchObject({ name, standing });
        if (standing === 'sharing') expect(instances[name].share_bytes).not.toBeNull();
      }
      return instances;
    });
  }
}

/** Runs from dist/. */
export class FleetProcess extends DaemonProcess {
  constructor(settings: string) {
    super({ url: '' }, settings);
  }

  override configText(settings: string) {
    return withFreePort(settings);
  }
}

/** The standard workload on keys that are loaded, until the function that it returns is called. */
export function keepBusy({ port }: TestServer, keys: number, rate: number, seed = 1) {
  const stop = new AbortController();
  const running = runWorkload(port, new Zipf(keys, seed), { rate, signal: stop.signal });
  const end = () => (stop.abort(), running);
  cleanUps.push(end);
  return end;
}

/** As the server itself has it. */
export async function budgetOf(server: TestServer) {
  return Number((await server.info('numa')).numa_dram_budget_bytes);
}
