import { isLoopback } from './access';
import type { Config } from './config';
import { readSmallFile } from './files';
import { loadConfig } from './parse';
import { ConfigError } from './problems';
import { FileWatch } from './watch';

export type ConfigSource = { configFile: string } | { config: Config };

export interface ReloadHooks {
  /** Puts the new configuration in force, or throws and changes nothing. */
  apply(next: Config): Promise<void>;
  started(): void;
  finished(error?: Error): void;
}

/** The configuration in force. A save, SIGHUP and POST /reload all come through `reload`. */
export class LiveConfig {
  readonly file?: string;
  current: Config;
  loadedAt = new Date();
  /** Why the last reload was refused. */
  error?: string;
  /** Settings whose new value is not in force. */
  pendingRestart: string[] = [];
  private readonly watch = new FileWatch();
  private hooks?: ReloadHooks;
  private lastReload: Promise<unknown> = Promise.resolve();

  /** Throws a `ConfigError`. */
  constructor(source: ConfigSource) {
    if ('configFile' in source) this.file = source.configFile;
    this.current = 'config' in source ? source.config : this.load(source.configFile);
  }

  start(hooks: ReloadHooks): void {
    this.hooks = hooks;
    if (this.file) this.watch.start(() => void this.reload());
  }

  async stop(): Promise<void> {
    this.watch.stop();
    this.hooks = undefined;
    await this.lastReload;
  }

  /** Resolves to the reason if the old configuration stays. Reloads run one at a time. */
  reload(): Promise<Error | undefined> {
    const reload = this.lastReload.then(() => this.hooks && this.attempt(this.hooks));
    this.lastReload = reload;
    return reload;
  }

  private async attempt(hooks: ReloadHooks): Promise<Error | undefined> {
    let failure: Error | undefined;
    hooks.started();
    try {
      const { config, pending } = this.withoutRestart(this.file ? this.reread(this.file) : this.current);
      await hooks.apply(config);
      this.current = config;
      this.pendingRestart = pending;
      this.loadedAt = new Date();
    } catch (error) {
      failure = error as Error;
    }
    this.error = failure?.message;
    // Gone if a stop has begun meanwhile.
    this.hooks?.finished(failure);
    return failure;
  }

  private load(file: string): Config {
    this.watch.clear();
    return loadConfig(file, (path) => {
      this.watch.add(path);
      return readSmallFile(path);
    });
  }

  private reread(file: string): Config {
    const config = this.load(file);
    if (config.lines.size === 0 && this.current.lines.size > 0) {
      throw new ConfigError(file, [{ cause: 'holds no settings, so it is taken to be half written' }]);
    }
    return config;
  }

  /** The listening socket lasts as long as the process, and so do the guards that its address needs. */
  private withoutRestart(next: Config): { config: Config; pending: string[] } {
    const { listen, httpTls, httpToken } = this.current;
    const config = { ...next, listen };
    const pending: string[] = [];
    if (next.listen.host !== listen.host || next.listen.port !== listen.port) pending.push('listen');
    if (!next.httpTls !== !httpTls) {
      config.httpTls = httpTls;
      pending.push('http_tls_cert_file');
    }
    if (next.httpToken === undefined && !isLoopback(listen.host)) {
      config.httpToken = httpToken;
      pending.push('http_token');
    }
    return { config, pending };
  }
}
