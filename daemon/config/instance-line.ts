/** The value of an `instance` line. */
import { valueOf } from './lines';
import { InvalidValue } from './problems';
import { type Kind, redisUrl } from './values';

/** The server takes no smaller one. */
export const MIN_BUDGET_BYTES = 2 ** 20;

/** It stands as it is in a route, a label and a page. */
export const INSTANCE_NAME = /^[a-z\d][\w.-]{0,63}$/i;

export type InstanceLine = { name: string } & ({ url: string } | { file: string });

/** No error quotes the line, which may hold a password. */
export const instance: Kind<InstanceLine> = {
  allowed: "a name, then the server's URL or the path of its own numa.conf",
  syntax: 'raw',
  parse(rest) {
    // Some tools quote every value as a whole.
    const [, name = '', after = ''] =
      /^(\S+)\s+(.*)$/.exec(/^["'“‘]/.test(rest) ? valueOf(rest, true) : rest) ?? [];
    const where = valueOf(after, true);
    if (where === '')
      throw new InvalidValue(`expected ${instance.allowed}, as in cache redis://127.0.0.1:6380`);
    if (!INSTANCE_NAME.test(name))
      throw new InvalidValue('a name is a letter or digit, and up to 63 more of them or of . _ -');
    if (!/:\/\/|:\d+$/.test(where)) return { name, file: where };
    redisUrl.parse(where);
    return { name, url: where };
  },
};
