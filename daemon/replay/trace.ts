import { InvalidValue } from '../config/problems';

export const [READ, WRITE, DELETE] = [0, 1, 2] as const;
export type Operation = typeof READ | typeof WRITE | typeof DELETE;

/** A JavaScript Map holds no more keys, and a request takes four bytes. */
const MAX_KEYS = 16_000_000;
const MAX_REQUESTS = 500_000_000;
export const MAX_VALUE_BYTES = 512 * 1024 * 1024;

export class BadLine extends InvalidValue {
  constructor(line: number, cause: string) {
    super(`line ${line}: ${cause}`);
  }
}

export function quoted(bytes: string): string {
  const text = Buffer.from(bytes.slice(0, 40), 'latin1').toString();
  return JSON.stringify(bytes.length > 40 ? `${text}...` : text);
}

/** Requests in order. Keys are numbered as they first appear. */
export class Trace {
  /** One character for each byte, as keys need not be UTF-8. */
  readonly names: string[] = [];
  /** The largest value seen for each key, if the trace has sizes. */
  readonly sizes: (number | undefined)[] = [];
  /** Whether the key must have existed before the trace began. */
  readonly preexisting: boolean[] = [];
  length = 0;
  private readonly numbers = new Map<string, number>();
  private requests = new Uint32Array(1024);

  add(name: string, operation: Operation, size?: number): void {
    let key = this.numbers.get(name);
    if (key === undefined) {
      if (this.names.length === MAX_KEYS) throw new InvalidValue(`has more than ${MAX_KEYS} keys`);
      // A copy, or the name would keep alive the whole chunk of the file that it was cut from.
      const copy = Buffer.from(name, 'latin1').toString('latin1');
      this.numbers.set(copy, (key = this.names.push(copy) - 1));
      this.preexisting.push(operation !== WRITE);
      this.sizes.push(size);
    } else if (size !== undefined) this.sizes[key] = Math.max(size, this.sizes[key] ?? 0);

    if (this.length === MAX_REQUESTS) throw new InvalidValue(`has more than ${MAX_REQUESTS} requests`);
    if (this.length === this.requests.length) {
      const grown = new Uint32Array(2 * this.length);
      grown.set(this.requests);
      this.requests = grown;
    }
    this.requests[this.length++] = (key << 2) | operation;
  }

  keyAt(request: number): number {
    return (this.requests[request] ?? 0) >>> 2;
  }

  operationAt(request: number): Operation {
    return ((this.requests[request] ?? 0) & 3) as Operation;
  }
}
