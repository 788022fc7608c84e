import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { buildDirectory } from '../../daemon/server/paths';
import { keyOf, valueOf } from '../../daemon/workload/standard';
import { onCpu } from './processes';
import { MILLION } from './servers';

/** redis-benchmark puts twelve random digits in place of this, as many as end a standard key. */
const RANDOM = '__rand_int__';
const KEY = keyOf(0).slice(0, -RANDOM.length) + RANDOM;

export interface Load {
  command: string[];
  /** How many different keys are used. Those of strings are loaded beforehand. */
  keys: number;
  onStrings?: boolean;
}

export const LOADS: Record<string, Load> = {
  SET: { command: ['SET', KEY, valueOf(0)], keys: MILLION, onStrings: true },
  GET: { command: ['GET', KEY], keys: MILLION, onStrings: true },
  HSET: { command: ['HSET', KEY, `field:${RANDOM}`, valueOf(0)], keys: 1000 },
  LPUSH: { command: ['LPUSH', KEY, valueOf(0)], keys: 1000 },
  ZADD: { command: ['ZADD', KEY, RANDOM, `member:${RANDOM}`], keys: 1000 },
};

export async function redisBenchmark(
  port: number,
  { command, keys }: Load,
  { requests, pipeline = 1, clients = 50 },
) {
  const [program, ...args] = [
    ...onCpu('client'),
    join(buildDirectory(), 'redis-benchmark'),
    ...['-h', '127.0.0.1', '-p', port, '-n', requests, '-P', pipeline, '-c', clients, '-r', keys, '--csv'],
    ...command,
  ].map(String);
  const { stdout } = await promisify(execFile)(program, args);
  const [perSecond, , , p50, , p99, max] = JSON.parse(`[${stdout.trim().split('\n').at(-1)}]`)
    .slice(1)
    .map(Number);
  return { perSecond, p50, p99, max };
}
