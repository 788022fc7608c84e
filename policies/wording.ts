import type { Move, NodeSnapshot } from './policy';
import { sum } from './histogram';

const UNITS = ['bytes', 'KiB', 'MiB', 'GiB', 'TiB'];

export function size(bytes: number): string {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  const amount = bytes / 1024 ** power;
  return `${amount.toFixed(power > 0 && amount < 10 ? 1 : 0)} ${UNITS[power]}`;
}

export const percent = (share: number) => `${Math.round(share * 100)}%`;

export const nodeName = ({ id, emulated, compression, disk }: NodeSnapshot) =>
  `${emulated ? 'emulated ' : compression ? 'compressed ' : disk ? 'disk ' : ''}node ${id}`;

const MAX_PREFIX_SHOWN = 40;

export const prefixName = (prefix: string) => `${[...prefix].slice(0, MAX_PREFIX_SHOWN).join('')}*`;

/** Such as "12 MiB from node 0 to node 1 and node 2". */
export function route(moves: readonly Move[], nodes: readonly NodeSnapshot[]): string {
  const named = (end: 'from' | 'to') =>
    nodes
      .filter(({ id }) => moves.some((move) => move[end] === id))
      .map(nodeName)
      .join(' and ');
  return `${size(sum(moves.map((move) => move.maxBytes)))} from ${named('from')} to ${named('to')}`;
}

export function duration(seconds: number): string {
  if (seconds < 1) return `${Math.max(1, Math.round(1000 * seconds))} ms`;
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}
