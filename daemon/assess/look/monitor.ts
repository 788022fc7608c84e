/** Counts the keys in a short `MONITOR`. Values pass through, and none is kept. */
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { connect as connectTls } from 'node:tls';
import { exists, getKeyIndexes } from '@ioredis/commands';
import type { Endpoint } from '../../redis/endpoint';
import { idOf, type KeyName } from './keys';
import { type Command, logIn, tlsOptions } from './session';

/** It ends early at either, so that a busy server's output does not pile up. */
const MOST = { commands: 300_000, bytes: 128 * 2 ** 20 };
const LINE_BYTES_READ = 16 * 1024;
/** A script's own commands follow on lines of their own. The others name a key without using it. */
const NO_USE = /^((eval|evalsha|fcall)(_ro)?|watch|object|memory|debug|type|del|unlink)$/;

export interface Monitored {
  counts: Map<string, KeyName & { hits: number }>;
  hits: number;
  seconds: number;
}

const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', a: '\x07', b: '\b' };

const unescape = (word: string) =>
  word.replace(/\\(x..|.)/g, (_, code: string) =>
    code.length > 1 ? String.fromCharCode(Number.parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? code),
  );

function keysOn(line: string): KeyName[] {
  const [head = '', database] = /^\+[\d.]+ \[(\d+) .*?\] (?=")/.exec(line) ?? [];
  const words = [...line.slice(head.length, LINE_BYTES_READ).matchAll(/"((?:[^"\\]|\\.)*)"/g)];
  const [name = '', ...args] = words.map(([, word = '']) => word);
  const command = name.toLowerCase();
  if (!head || NO_USE.test(command) || command in Object.prototype) return [];
  const places = exists(command) ? getKeyIndexes(command, args) : command.includes('.') ? [0] : [];
  return places
    .flatMap((at) => args[at] ?? [])
    .map((key) => ({ database: Number(database), name: unescape(key) }));
}

const encode = (command: Command) =>
  `*${command.length}\r\n${command.map((word) => `$${Buffer.byteLength(String(word))}\r\n${word}\r\n`).join('')}`;

/** Undefined if the server refuses. */
export function monitor(endpoint: Endpoint, seconds: number): Promise<Monitored | undefined> {
  const tls = tlsOptions(endpoint);
  const socket = tls ? connectTls({ ...endpoint.address, ...tls }) : connect(endpoint.address);
  const commands: Command[] = [...logIn(endpoint), ['MONITOR']];
  socket.write(commands.map(encode).join(''));
  const counts: Monitored['counts'] = new Map();
  const began = performance.now();
  let [lines, hits, isRefused] = [0, 0, false];
  const timer = setTimeout(() => socket.destroy(), 1000 * seconds);
  createInterface({ input: socket.setEncoding('latin1'), crlfDelay: Infinity })
    .on('error', () => socket.destroy())
    .on('line', (line) => {
      isRefused ||= line.startsWith('-');
      if (isRefused || ++lines > MOST.commands || socket.bytesRead > MOST.bytes) socket.destroy();
      for (const key of keysOn(line)) {
        const count = counts.get(idOf(key)) ?? { ...key, hits: 0 };
        counts.set(idOf(key), count);
        count.hits++;
        hits++;
      }
    });
  return new Promise((resolve) =>
    socket.once('close', () => {
      clearTimeout(timer);
      resolve(
        isRefused || lines === 0 ? undefined : { counts, hits, seconds: (performance.now() - began) / 1000 },
      );
    }),
  );
}
