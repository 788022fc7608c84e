import type { Metric, Registry } from 'prom-client';

export const PREFIX = 'redis_cxl_';

export type Labels = Record<string, string | number>;

/** One series: its value, and its labels if it has any. */
export type Series = [value: number | boolean, labels?: Labels];

export interface Distribution {
  /** Upper bound and count of each bucket but the last, in rising order and not cumulative. */
  buckets: [bound: number, count: number][];
  count: number;
  sum: number;
}

/**
 * Declares metrics that are read from `source` at each scrape. While it gives nothing they have no series,
 * so that a lost server leaves a gap rather than a flat line.
 */
export class Families<T> {
  constructor(
    private readonly registry: Registry,
    private readonly source: () => T | undefined,
  ) {}

  gauge(name: string, help: string, read: (from: T) => Series[]): void {
    this.declare('gauge', name, help, (from) => read(from).map(toValue));
  }

  counter(name: string, help: string, read: (from: T) => Series[]): void {
    this.declare('counter', name, help, (from) => read(from).map(toValue));
  }

  histogram(name: string, help: string, read: (from: T) => Distribution): void {
    this.declare('histogram', name, help, (from) => {
      const { buckets, count, sum } = read(from);
      const part = (suffix: string, series: Series) => ({
        ...toValue(series),
        metricName: PREFIX + name + suffix,
      });
      let below = 0;
      return [
        ...buckets.map(([le, inBucket]) => part('_bucket', [(below += inBucket), { le }])),
        part('_bucket', [count, { le: '+Inf' }]),
        part('_sum', [sum]),
        part('_count', [count]),
      ];
    });
  }

  // prom-client's own classes count events. These totals are kept elsewhere, so the registry is handed them whole.
  private declare(type: string, shortName: string, help: string, read: (from: T) => object[]): void {
    const name = PREFIX + shortName;
    const get = () => {
      const from = this.source();
      return Promise.resolve({ name, help, type, values: from === undefined ? [] : read(from) });
    };
    this.registry.registerMetric({ name, get } as unknown as Metric);
  }
}

function toValue([value, labels = {}]: Series) {
  return { value: Number(value), labels };
}
