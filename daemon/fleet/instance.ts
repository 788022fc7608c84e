/** One of the servers, with all that a daemon of its own would have but the listening socket. */
import type { Logger } from 'pino';
import type { Registry } from 'prom-client';
import type { Config, Origin } from '../config/config';
import type { InstanceConfig } from '../config/instances';
import { LiveConfig } from '../config/live-config';
import { changedSecrets, sameSettings } from '../config/secrets';
import type { Api } from '../http/api';
import { buildApp } from '../http/app';
import { createMetrics } from '../metrics';
import { Service } from '../service/service';
import { webPage } from '../web';
import { Stake } from './stake';

/** There is one socket and one log, so these are the host's whatever an instance's own file says. */
function under(host: Config, config: Config): Config {
  const { listen, httpToken, httpReadToken, httpTls, httpAllowedHosts, logLevel } = host;
  return { ...config, listen, httpToken, httpReadToken, httpTls, httpAllowedHosts, logLevel };
}

/** It watches nothing: the host's configuration reads all the files, and is reloaded as a whole. */
class PartOfConfig extends LiveConfig {
  constructor(
    private readonly whole: LiveConfig,
    public override file: string,
    config: Config,
  ) {
    super({ config });
  }

  override reload(origin?: Origin): Promise<Error | undefined> {
    return this.whole.reload(origin);
  }

  /** So that the instance's own status tells how the last reload went. */
  follow(): void {
    ({ error: this.error, loadedAt: this.loadedAt, pendingRestart: this.pendingRestart } = this.whole);
  }
}

export class Instance {
  readonly stake: Stake;
  readonly metrics: Registry;
  private isCycling = false;

  private constructor(
    readonly name: string,
    private readonly config: PartOfConfig,
    readonly service: Service,
    readonly api: Api,
    readonly log: Logger,
  ) {
    this.stake = new Stake(service);
    this.metrics = createMetrics(service);
    service.tiering.target.isShared = config.current.sharedBudget !== undefined;
  }

  /** Throws a `ConfigError`. Changes nothing on the server until its first tick. */
  static async create(
    { name, file, config }: InstanceConfig,
    whole: LiveConfig,
    hostLog: Logger,
  ): Promise<Instance> {
    const log = hostLog.child({ instance: name });
    const part = new PartOfConfig(whole, file, under(whole.current, config));
    const service = await Service.create(part, log);
    const api = await buildApp(service, log);
    await api.register(webPage, { tiering: service.tiering });
    api.addHook('onSend', async (_request, reply) => {
      const location = reply.getHeader('location');
      if (location) void reply.header('location', `/instances/${name}${String(location)}`);
    });
    await api.ready();
    return new Instance(name, part, service, api, log);
  }

  /** Starts a cycle and does not wait for it, so that a slow server holds up no other. */
  tick(lostTicks: number): void {
    const { tiering } = this.service;
    this.config.follow();
    tiering.cycles.missed += lostTicks + (this.isCycling ? 1 : 0);
    if (this.isCycling) return;
    this.isCycling = true;
    void tiering.runCycle().finally(() => (this.isCycling = false));
  }

  /** Whether it would take more than new secrets to put this in force. */
  differsFrom({ config }: InstanceConfig): boolean {
    return !sameSettings(under(this.config.current, config), this.config.current);
  }

  /** Drops its run-time changes. Throws a `ConfigError`. */
  async apply({ file, config }: InstanceConfig, origin: Origin): Promise<void> {
    const { target } = this.service.tiering;
    const next = under(this.config.current, config);
    // At no moment may it have neither a share nor a budget of its own.
    target.isShared ||= next.sharedBudget !== undefined;
    this.config.file = file;
    await this.service.apply(next, origin);
    this.config.current = under(this.config.current, next);
    target.isShared = next.sharedBudget !== undefined;
  }

  /** Takes over the secrets and the host's settings, and leaves the tiering as it is. */
  renew(host: Config, { config }: InstanceConfig, origin: Origin): void {
    const current = (this.config.current = under(host, this.config.current));
    this.config.follow();
    this.log.level = host.logLevel;
    const next = { ...current, redis: config.redis };
    if (changedSecrets(current, next).length > 0) this.service.renew(next, origin);
    this.config.current = next;
  }

  async stop(): Promise<void> {
    await Promise.all([this.service.stop(), this.api.close()]);
  }
}
