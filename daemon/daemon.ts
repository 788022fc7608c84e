/** Puts the daemon together. Signals and the exit are left to cli/run.ts. */
import type { AddressInfo } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import type { Logger } from 'pino';
import type { Config, ListenAddress, Origin } from './config/config';
import { type ConfigSource, LiveConfig } from './config/live-config';
import { ConfigError } from './config/problems';
import { describeAddress } from './config/values';
import { Fleet } from './fleet/fleet';
import { buildFleetApp } from './fleet/http';
import type { Api } from './http/api';
import { buildApp } from './http/app';
import type { Link } from './redis/link';
import { createLogger } from './service/log';
import { Service } from './service/service';
import type { Systemd } from './service/systemd';
import { leaveNote } from './service/whereabouts';
import type { Tiering } from './tiering';
import { webPage } from './web';

interface Running {
  url: string;
  /** Resolves to the reason if the old configuration stays. */
  reload(origin?: Origin): Promise<Error | undefined>;
  /** Leaves the server running, with its keys where they are. */
  stop(): Promise<void>;
}

export interface Daemon extends Running {
  link: Link;
  tiering: Tiering;
}

export interface FleetDaemon extends Running {
  fleet: Fleet;
}

/** One server or several. */
type Served = Pick<Service, 'config' | 'apply' | 'renew' | 'stalledMs' | 'stop'> &
  Partial<Pick<Fleet, 'reloaded'>>;

/** Resolves to the address, with the port that was taken. */
async function listen(api: Api, address: ListenAddress): Promise<ListenAddress> {
  try {
    // A copy, because Fastify writes to it.
    await api.listen({ ...address });
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const cause = code === 'EADDRINUSE' ? 'the address is in use; is another daemon running?' : message;
    throw new Error(`cannot listen on ${describeAddress(address)}: ${cause}`);
  }
  return { ...address, port: (api.server.address() as AddressInfo).port };
}

function reloadOnChange(
  service: Served,
  serve: (next: Config) => void,
  log: Logger,
  systemd?: Systemd,
): void {
  const { config } = service;
  config.start({
    started: () => systemd?.reloading(),
    async apply(next, origin) {
      if (!next.instances !== !config.current.instances) {
        const cause = 'a change between redis_url and instance lines needs a restart';
        throw new ConfigError(config.file ?? 'numa.conf', [{ cause }]);
      }
      await service.apply(next, origin);
      log.level = next.logLevel;
      serve(next);
    },
    renew(next, origin) {
      service.renew(next, origin);
      serve(next);
    },
    finished(origin, error) {
      service.reloaded?.(origin);
      const pending = config.pendingRestart;
      if (error) log.error(origin, `the old configuration stays in force: ${error.message}`);
      else if (pending.length > 0)
        log.warn(origin, `configuration reloaded, but a restart is needed for ${pending.join(', ')}`);
      else log.info(origin, 'configuration reloaded');
      systemd?.ready();
    },
  });
}

/** Serves HTTP and reloads until it is stopped. `start` begins the cycles, and gives what the log says of them. */
async function host(
  service: Served,
  { build, start }: { build(): Promise<Api>; start(): object },
  log: Logger,
  systemd?: Systemd,
): Promise<Running> {
  const { config } = service;
  let api: Api;
  let address: ListenAddress;
  try {
    api = await build();
    address = await listen(api, config.current.listen);
  } catch (error) {
    await service.stop();
    throw error;
  }

  const url = `${config.current.httpTls ? 'https' : 'http'}://${describeAddress(address)}`;
  let removeNote: (() => void) | undefined;
  const serve = ({ httpTls }: Config) => {
    if (httpTls && api.server instanceof TlsServer) api.server.setSecureContext(httpTls);
    try {
      if (config.file) removeNote = leaveNote(config.file, { listen: address, certificate: httpTls?.cert });
    } catch (error) {
      log.info(`commands will find this daemon only by numa.conf's listen: ${(error as Error).message}`);
    }
  };
  serve(config.current);
  reloadOnChange(service, serve, log, systemd);
  log.info({ url, ...start() }, `listening on ${url}`);
  systemd?.ready();
  systemd?.feedWatchdog(() => service.stalledMs);

  return {
    url,
    reload: (origin) => config.reload(origin),
    async stop() {
      systemd?.stopping();
      await Promise.all([config.stop(), service.stop(), api.close()]);
      removeNote?.();
    },
  };
}

async function serveOne(config: LiveConfig, log: Logger, systemd?: Systemd): Promise<Daemon> {
  const service = await Service.create(config, log);
  const { link, tiering } = service;
  const build = async () => {
    const api = await buildApp(service, log);
    await api.register(webPage, { tiering });
    return api;
  };
  const start = () => {
    tiering.onCycle(({ explanation }) => systemd?.status(explanation));
    tiering.start();
    return { id: link.id };
  };
  return { ...(await host(service, { build, start }, log, systemd)), link, tiering };
}

async function serveSeveral(config: LiveConfig, log: Logger, systemd?: Systemd): Promise<FleetDaemon> {
  const fleet = await Fleet.create(config, log);
  const start = () => {
    fleet.start(() => systemd?.status(fleet.explanation));
    return { instances: fleet.instances.map(({ name }) => name) };
  };
  return { ...(await host(fleet, { build: () => buildFleetApp(fleet, log), start }, log, systemd)), fleet };
}

function load(source: ConfigSource, log: Logger): LiveConfig {
  const config = new LiveConfig(source);
  log.level = config.current.logLevel;
  return config;
}

/** Resolves once HTTP is served, whether or not the server answers. Throws a `ConfigError` for a bad file. */
export async function startDaemon(
  source: ConfigSource,
  log = createLogger(),
  systemd?: Systemd,
): Promise<Daemon> {
  return serveOne(load(source, log), log, systemd);
}

/** The same for a file that may name several instances. */
export async function startAnyDaemon(
  source: ConfigSource,
  log = createLogger(),
  systemd?: Systemd,
): Promise<Daemon | FleetDaemon> {
  const config = load(source, log);
  return (config.current.instances ? serveSeveral : serveOne)(config, log, systemd);
}
