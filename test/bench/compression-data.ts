/** What the compressed node is measured on. */
import { randomFillSync } from 'node:crypto';
import { names, word } from '../../daemon/workload/load';
import { commandHead, type Pace, Pipeline } from '../../daemon/workload/pipeline';
import { aptRecords, asJson, type Fields, sourcePieces } from '../../daemon/workload/real-text';
import { sum } from '../../policies/histogram';
import { decimal } from './report';

export const key = names('record:');

export interface Data {
  keys: number;
  write(pipeline: Pipeline, index: number): void;
  read(pipeline: Pipeline, index: number): void;
}

export interface Strings extends Data {
  value(index: number): Buffer;
}

const strings = (keys: number, value: Strings['value']): Strings => ({
  keys,
  value,
  write: (pipeline, index) => pipeline.set(key(index), value(index)),
  read: (pipeline, index) => pipeline.get(key(index)),
});

export function fill(port: number, { keys, write }: Data, pace: Pace = {}) {
  return Pipeline.run(port, { ...pace, requests: keys }, write);
}

const cycle =
  <T>(items: T[]) =>
  (index: number) =>
    items[index % items.length];

export class Corpus {
  readonly records: Fields[] = aptRecords();
  private readonly json = this.records.map(asJson);
  readonly meanBytes = Math.round(sum(this.json.map(({ length }) => length)) / this.json.length);

  constructor() {
    if (this.records.length === 0) throw new Error("this needs apt's lists of packages: run apt-get update");
  }

  get description() {
    return `The text is apt's ${decimal(this.records.length)} records, of ${this.meanBytes} bytes on average as JSON.`;
  }

  strings(keys: number) {
    return strings(keys, cycle(this.json));
  }

  hashes(keys: number): Data {
    const fields = cycle(this.records.map((record) => Object.entries(record).flat().map(word)));
    const [HGET, field] = [commandHead('HGET', 2), word('Version')];
    return {
      keys,
      write: (pipeline, index) =>
        pipeline.send(commandHead('HSET', 1 + fields(index).length), key(index), ...fields(index)),
      read: (pipeline, index) => pipeline.send(HGET, key(index), field),
    };
  }

  /** The start of each record. */
  short(keys: number, bytes: number) {
    return strings(keys, cycle(this.json.map((record) => record.subarray(0, bytes))));
  }

  /** The records end to end, cut into values. */
  long(keys: number, bytes: number) {
    const text = Buffer.concat(this.json);
    const length = Math.floor(text.length / bytes);
    return strings(keys, cycle(Array.from({ length }, (_, i) => text.subarray(i * bytes, (i + 1) * bytes))));
  }

  /** Records, and then source code under the same prefix. */
  changing(keys: number) {
    const [first, second] = [cycle(this.json), cycle(sourcePieces().map(word))];
    return strings(keys, (index) => (index < keys / 2 ? first : second)(index));
  }

  random(keys: number) {
    const buffer = Buffer.alloc(this.meanBytes);
    return strings(keys, () => randomFillSync(buffer));
  }
}
