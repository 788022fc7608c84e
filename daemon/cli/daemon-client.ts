import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { get as getHttp, type IncomingMessage } from 'node:http';
import { get as getHttps, type RequestOptions } from 'node:https';
import { text } from 'node:stream/consumers';
import { DEFAULT_CONFIG_FILE } from '../config/files';
import { loadClientConfig } from '../config/parse';
import { InvalidValue } from '../config/problems';
import { describeAddress } from '../config/values';
import type { Problem } from '../http/shapes';

const TIMEOUT_MS = 5000;
const LOOPBACK_OF: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

export class DaemonUnreachable extends Error {}

/** Asks a running daemon over HTTP. */
export class DaemonClient {
  private constructor(
    private readonly url: string,
    private readonly token = process.env.REDIS_CXL_TOKEN,
    /** The daemon's own certificate, which need not name the address that we dial. */
    private readonly certificate?: string,
  ) {}

  static at(url: string): DaemonClient {
    const whole = url.includes('://') ? url : `http://${url}`;
    if (!/^https?:/.test(whole) || !URL.canParse(whole))
      throw new InvalidValue('--url must be like http://HOST:PORT');
    return new DaemonClient(whole.replace(/\/+$/, ''));
  }

  /** With no file, the default one if it exists. */
  static configuredIn(
    file = existsSync(DEFAULT_CONFIG_FILE) ? DEFAULT_CONFIG_FILE : undefined,
  ): DaemonClient {
    const { listen, token, certificate } = loadClientConfig(file);
    const address = describeAddress({ ...listen, host: LOOPBACK_OF[listen.host] ?? listen.host });
    return new DaemonClient(`${certificate ? 'https' : 'http'}://${address}`, token, certificate);
  }

  async get<Reply>(path: string): Promise<Reply> {
    let status: number | undefined;
    let body: unknown;
    try {
      const response = await this.request(path);
      status = response.statusCode;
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
    const hint = status === 401 ? '; use --config, or set REDIS_CXL_TOKEN' : '';
    throw new DaemonUnreachable(`${this.url} answered ${status}: ${(body as Problem).detail}${hint}`);
  }

  private async request(path: string): Promise<IncomingMessage> {
    const options: RequestOptions = {
      agent: false,
      signal: AbortSignal.timeout(TIMEOUT_MS),
      headers: this.token ? { authorization: `Bearer ${this.token}` } : {},
      ...(this.certificate && {
        ca: this.certificate,
        allowPartialTrustChain: true,
        checkServerIdentity: () => undefined,
      }),
    };
    const request = (this.url.startsWith('https:') ? getHttps : getHttp)(this.url + path, options);
    const [response] = await once(request, 'response');
    return response as IncomingMessage;
  }
}
