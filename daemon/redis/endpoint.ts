/** Where a server is, and how to log in to it. */
export interface Endpoint {
  address: { host: string; port: number } | { path: string };
  username?: string;
  password?: string;
  /** Present for `rediss://`. The values are PEM text. */
  tls?: { ca?: string; cert?: string; key?: string };
}

export const URL_FORMS = 'redis://HOST:PORT, rediss://HOST:PORT or unix:///PATH';

/** People paste passwords both raw and escaped; a `%` that starts no escape can only be raw. */
function unescaped(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

function parseAddress(scheme: string, rest: string): Endpoint['address'] {
  if (scheme === 'unix') {
    if (!rest.startsWith('/'))
      throw new Error('a socket needs an absolute path, as in unix:///run/redis.sock');
    return { path: rest };
  }
  const [, ipv6, name, port = '6379'] =
    /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d+))?(?:\/\d*)?$/i.exec(rest) ?? [];
  const host = ipv6 ?? name;
  if (!host) throw new Error(`expected ${URL_FORMS}`);
  if (Number(port) < 1 || Number(port) > 65535) throw new Error('the port must be from 1 to 65535');
  return { host, port: Number(port) };
}

/**
 * Split by hand, because `new URL` misreads a password that holds `/`, `#` or `?`.
 * No error quotes the URL, which may hold a password.
 */
export function parseRedisUrl(url: string): Endpoint {
  const [, anyCaseScheme, rest] = /^(rediss?|unix):\/\/(.+)$/is.exec(url) ?? [];
  if (!anyCaseScheme || !rest) throw new Error(`expected ${URL_FORMS}`);
  const scheme = anyCaseScheme.toLowerCase();
  // The path of a socket may hold an @ of its own, as those of template units do.
  const at = scheme !== 'unix' ? rest.lastIndexOf('@') : rest.startsWith('/') ? -1 : rest.lastIndexOf('@/');
  const endpoint: Endpoint = { address: parseAddress(scheme, rest.slice(at + 1)) };
  if (scheme === 'rediss') endpoint.tls = {};
  if (at > 0) {
    // As in redis-cli, credentials without a colon are a password.
    const colon = rest.slice(0, at).indexOf(':');
    if (colon > 0) endpoint.username = unescaped(rest.slice(0, colon));
    if (at > colon + 1) endpoint.password = unescaped(rest.slice(colon + 1, at));
  }
  return endpoint;
}

/** The URL without credentials: the only form that is logged or served. */
export function describeEndpoint({ address, tls }: Endpoint): string {
  if ('path' in address) return `unix://${address.path}`;
  const host = address.host.includes(':') ? `[${address.host}]` : address.host;
  return `${tls ? 'rediss' : 'redis'}://${host}:${address.port}`;
}
