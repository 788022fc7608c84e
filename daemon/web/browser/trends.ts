/** The three figures at the top of the page, each with its chart over time. */
import type { Status } from '../../http/shapes';
import type { HistoryPoint, HistoryReply } from '../history';
import { type Axis, createChart, SHARE_AXIS } from './chart.js';
import { show } from './dom.js';
import { clock, count, percent, shortCount, size, UNKNOWN } from './format.js';
import { budgetInForce } from './in-force.js';
import { plainBytes } from './savings.js';

const MIN_SPAN_MS = 60_000;
/** Points further apart than this are not joined: the server or the daemon was away. */
const GAP_MS = 3500;

const TIME_AXIS: Axis = {
  scale: {
    range: (_plot, first: number | null, last: number | null) => {
      const end = last ?? Date.now();
      return [Math.min(first ?? end, end - MIN_SPAN_MS), end];
    },
  },
  tick: clock,
  value: clock,
  space: 70,
};

const RATE_AXIS: Axis = {
  scale: { range: (_plot, _least, most) => [0, Math.max(10, most * 1.1)] },
  tick: shortCount,
  value: count,
  space: 28,
};

export class Trends {
  private points: HistoryPoint[] = [];
  private readonly share = createChart('share-chart', TIME_AXIS, SHARE_AXIS, [
    { label: 'Near', colour: 'near', style: 'area' },
    { label: 'Budget', colour: 'text', style: 'dashed' },
  ]);
  private readonly hits = createChart('hits-chart', TIME_AXIS, SHARE_AXIS, [
    { label: 'Near hits', colour: 'good', style: 'area' },
  ]);
  private readonly moves = createChart('moves-chart', TIME_AXIS, RATE_AXIS, [
    { label: 'Promoted', colour: 'near', style: 'line' },
    { label: 'Demoted', colour: 'far', style: 'line' },
  ]);

  get latest(): HistoryPoint | undefined {
    return this.points.at(-1);
  }

  add({ points, kept_ms }: HistoryReply): void {
    this.points.push(...points);
    const oldest = (this.latest?.time ?? 0) - kept_ms;
    this.points = this.points.filter(({ time }) => time >= oldest);

    const rows = this.points.flatMap((point, index): Partial<HistoryPoint>[] => {
      const before = this.points[index - 1]?.time ?? point.time;
      return point.time - before > GAP_MS ? [{ time: before + 1 }, point] : [point];
    });
    const times = rows.map(({ time = 0 }) => time);
    const column = (name: keyof HistoryPoint) => rows.map((row) => row[name] ?? null);
    this.share.setData([times, column('dram_share'), column('budget_share')]);
    this.hits.setData([times, column('hit_ratio')]);
    this.moves.setData([times, column('promotions_per_second'), column('demotions_per_second')]);
  }

  showFigures(status: Status): void {
    const { server } = status;
    if (!server) {
      for (const id of ['saved', 'cost', 'share', 'hits', 'moves']) {
        show(id, UNKNOWN);
        show(`${id}-note`, 'no server');
      }
      return;
    }
    const resident = plainBytes(server);
    // Packed keys may be in DRAM too.
    const tier = server.compression?.enabled && server.compression.in_dram ? 'Near' : 'DRAM';
    show('share-title', `${tier} share`);
    show('hits-title', `${tier} hit ratio`);
    show('share', percent(server.dram_share));
    show('share-note', `${size(server.near_resident_bytes)} of ${size(resident)}, ${budgetInForce(status)}`);

    const hitRatio = this.latest?.hit_ratio ?? null;
    show('hits', hitRatio === null ? UNKNOWN : percent(hitRatio));
    show(
      'hits-note',
      hitRatio === null ? 'no traffic' : `of ${count(this.latest?.hits_per_second ?? 0)} hits a second`,
    );

    const promotions = Math.round(this.latest?.promotions_per_second ?? 0);
    const demotions = Math.round(this.latest?.demotions_per_second ?? 0);
    show('moves', count(promotions + demotions));
    show('moves-note', `${count(promotions)} promoted, ${count(demotions)} demoted`);
  }
}
