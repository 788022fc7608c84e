import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest, type RequestOptions } from 'node:https';
import { text } from 'node:stream/consumers';
import { DEFAULT_CONFIG_FILE } from '../config/files';
import { INSTANCE_NAME } from '../config/instance-line';
import { loadClientConfig } from '../config/parse';
import { InvalidValue } from '../config/problems';
import { describeAddress } from '../config/values';
import type { Problem } from '../http/shapes';
import { findDaemon } from '../service/whereabouts';
import { DaemonUnreachable } from '../terminal/exit-codes';

/** A change waits its turn between cycles, and a reload for plug-ins to load. */
const TIMEOUT_MS = { GET: 5000, POST: 80_000 };
type Method = keyof typeof TIMEOUT_MS;

const LOOPBACK_OF: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

export interface ClientOptions {
  config?: string;
  url?: string;
  instance?: string;
}

export class DaemonRefused extends DaemonUnreachable {
  constructor(
    url: string,
    readonly status: number,
    readonly detail: string,
  ) {
    super(
      `${url} answered ${status}: ${detail}${status === 401 ? '; use --config, or set REDIS_CXL_TOKEN' : ''}`,
    );
  }
}

/** Asks a running daemon over HTTP. */
export class DaemonClient {
  private constructor(
    private readonly url: string,
    private readonly token = process.env.REDIS_CXL_TOKEN,
    /** The daemon's own certificate, which need not name the address that we dial. */
    private readonly certificate?: string,
  ) {}

  static from({ url, config, instance }: ClientOptions): DaemonClient {
    const client = url ? DaemonClient.at(url) : DaemonClient.configuredIn(config);
    if (instance === undefined) return client;
    if (!INSTANCE_NAME.test(instance))
      throw new InvalidValue('--instance must be the name on an instance line');
    return new DaemonClient(`${client.url}/instances/${instance}`, client.token, client.certificate);
  }

  private static at(url: string): DaemonClient {
    const whole = url.includes('://') ? url : `http://${url}`;
    if (!/^https?:/.test(whole) || !URL.canParse(whole))
      throw new InvalidValue('--url must be like http://HOST:PORT');
    return new DaemonClient(whole.replace(/\/+$/, ''));
  }

  /** With no file, the default one if it exists. */
  private static configuredIn(
    file = existsSync(DEFAULT_CONFIG_FILE) ? DEFAULT_CONFIG_FILE : undefined,
  ): DaemonClient {
    const { token, ...configured } = loadClientConfig(file);
    const { listen, certificate } = (file === undefined ? undefined : findDaemon(file)) ?? configured;
    const address = describeAddress({ ...listen, host: LOOPBACK_OF[listen.host] ?? listen.host });
    return new DaemonClient(`${certificate ? 'https' : 'http'}://${address}`, token, certificate);
  }

  get<Reply>(path: string): Promise<Reply> {
    return this.ask('GET', path);
  }

  post<Reply>(path: string): Promise<Reply> {
    return this.ask('POST', path);
  }

  private async ask<Reply>(method: Method, path: string): Promise<Reply> {
    let status: number;
    let body: unknown;
    try {
      const response = await this.request(method, path);
      status = response.statusCode ?? 0;
      body = JSON.parse(await text(response));
    } catch (error) {
      const { name, message, code } = error as NodeJS.ErrnoException;
      const causes: Record<string, string> = {
        AbortError: 'no reply in time',
        SyntaxError: 'the reply is not JSON',
      };
      throw new DaemonUnreachable(
        `no daemon answers at ${this.url}: ${causes[name] ?? (message.trim() || code)}`,
      );
    }
    if (status === 200) return body as Reply;
    const { detail } = body as Problem;
    if (status === 404 && this.url.includes('/instances/'))
      throw new InvalidValue(
        detail.includes('instance') ? detail : '--instance: this daemon serves a single server',
      );
    throw new DaemonRefused(this.url, status, detail);
  }

  private async request(method: Method, path: string): Promise<IncomingMessage> {
    const options: RequestOptions = {
      method,
      agent: false,
      signal: AbortSignal.timeout(TIMEOUT_MS[method]),
      headers: this.token ? { authorization: `Bearer ${this.token}` } : {},
      ...(this.certificate && {
        ca: this.certificate,
        allowPartialTrustChain: true,
        checkServerIdentity: () => undefined,
      }),
    };
    const request = (this.url.startsWith('https:') ? httpsRequest : httpRequest)(
      this.url + path,
      options,
    ).end();
    const [response] = await once(request, 'response');
    return response as IncomingMessage;
  }
}
