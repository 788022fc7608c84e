/** How the commands that visit a server of the user's log in to it. */
import { createSecureContext } from 'node:tls';
import { readSmallFile } from '../config/files';
import { decodeText } from '../config/lines';
import { InvalidSetting } from '../config/problems';
import { PASSWORD_VARIABLE } from '../config/schema';
import { parseNamed, redisUrl } from '../config/values';
import type { Endpoint } from '../redis/endpoint';

export interface AccessOptions {
  user?: string;
  passwordFile?: string;
  tlsCaFile?: string;
  tlsCertFile?: string;
  tlsKeyFile?: string;
}

function contentOf(flag: string, path?: string): string | undefined {
  try {
    return path === undefined ? undefined : decodeText(readSmallFile(path)).replace(/[\r\n]+$/, '');
  } catch (error) {
    throw new InvalidSetting(flag, `${path} ${(error as Error).message}`);
  }
}

function readTls(options: AccessOptions): NonNullable<Endpoint['tls']> {
  const ca = contentOf('--tls-ca-file', options.tlsCaFile);
  const cert = contentOf('--tls-cert-file', options.tlsCertFile);
  const key = contentOf('--tls-key-file', options.tlsKeyFile);
  if (ca !== undefined && !ca.includes('CERTIFICATE-----'))
    throw new InvalidSetting('--tls-ca-file', 'the file holds no PEM certificate');
  if ((cert === undefined) !== (key === undefined))
    throw new InvalidSetting('--tls-cert-file', 'it and --tls-key-file go together');
  try {
    createSecureContext({ cert, key });
  } catch (error) {
    const cause = `it and --tls-key-file are not a PEM pair: ${(error as Error).message}`;
    throw new InvalidSetting('--tls-cert-file', cause);
  }
  return { ca, cert, key };
}

/** Credentials in a URL outrank the options, which serve every URL that has none. */
export function endpointsOf(urls: Record<string, string>, options: AccessOptions): Endpoint[] {
  const parsed = Object.entries(urls).map(([name, url]) => parseNamed(name, redisUrl, url));
  const tls = readTls(options);
  if ((tls.ca ?? tls.cert) !== undefined && !parsed.some((url) => url.tls))
    throw new InvalidSetting(Object.keys(urls).join(' or '), 'TLS files need a rediss:// URL');
  const password =
    contentOf('--password-file', options.passwordFile) ?? (process.env[PASSWORD_VARIABLE] || undefined);
  return parsed.map((url) => ({
    address: url.address,
    username: url.username ?? options.user,
    password: url.password ?? password,
    tls: url.tls && tls,
  }));
}
