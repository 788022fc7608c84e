/** "What would another budget give?": the daemon's curve, with a slider to read it by. */
import type { Estimate, FarMemory } from '../../http/shapes';
import type { HistoryPoint } from '../history';
import { createChart, SHARE_AXIS } from './chart.js';
import { byId, show } from './dom.js';
import { percent, size } from './format.js';
import { slowdownAt } from './slowdown.js';

type Curve = Estimate['points'];

const BUDGETS = Array.from({ length: 101 }, (_, percents) => percents / 100);

/** Null below the first point, which is the memory that cannot leave DRAM. */
function figureAt(curve: Curve, share: number, figure: 'hit_ratio' | 'memory_bytes'): number | null {
  const index = curve.findIndex((point) => point.dram_share > share);
  if (index === -1) return curve.at(-1)?.[figure] ?? null;
  const [below, above] = [curve[index - 1], curve[index]];
  if (!below || !above || below[figure] === null || above[figure] === null) return null;
  const way = (share - below.dram_share) / (above.dram_share - below.dram_share);
  return below[figure] + way * (above[figure] - below[figure]);
}

export class BudgetEstimate {
  private curve: Curve = [];
  private cannotTell: string | null = null;
  private now?: HistoryPoint;
  private farMemory?: FarMemory;
  private sliderMoved = false;
  private readonly slider = byId<HTMLInputElement>('trial-budget');
  private readonly chart = createChart(
    'estimate-chart',
    { ...SHARE_AXIS, value: (share) => `at ${percent(share, 0)}`, space: 50 },
    SHARE_AXIS,
    [
      { label: 'Estimate', colour: 'good', style: 'area' },
      { label: 'Tried', colour: 'text', style: 'dot' },
      { label: 'Measured now', colour: 'near', style: 'dot' },
    ],
  );

  constructor() {
    this.slider.addEventListener('input', () => {
      this.sliderMoved = true;
      this.draw();
    });
  }

  show({ points, cannot_tell }: Estimate, now: HistoryPoint | undefined, farMemory: FarMemory): void {
    this.farMemory = farMemory;
    this.curve = points;
    this.cannotTell = cannot_tell;
    this.now = now;
    if (!this.sliderMoved) this.slider.valueAsNumber = Math.round(100 * (now?.budget_share ?? 0.25));
    byId('estimate').hidden = points.length === 0;
    byId('estimate-none').hidden = points.length > 0;
    this.draw();
  }

  private draw(): void {
    const { curve, now } = this;
    const [least, all] = [curve[0], curve.at(-1)];
    if (!least || !all) return;
    const tried = this.slider.valueAsNumber / 100;
    const hitRatio = figureAt(curve, tried, 'hit_ratio');
    const dot = (share = NaN, value: number | null = null) =>
      BUDGETS.map((_, percents) => (percents === Math.round(100 * share) ? value : null));
    this.chart.setData([
      BUDGETS,
      BUDGETS.map((share) => figureAt(curve, share, 'hit_ratio')),
      dot(tried, hitRatio),
      dot(now?.dram_share, now?.hit_ratio),
    ]);

    const [figure, note] =
      hitRatio === null
        ? ['Too small', `${size(least.bytes)} cannot leave DRAM`]
        : [`≈ ${percent(hitRatio, 0)}`, `of hits, at ${percent(tried, 0)} (${size(tried * all.bytes)})`];
    const doubt = this.cannotTell && hitRatio !== null ? `. Cannot tell: ${this.cannotTell}` : '';
    show('estimate-hits', figure);
    show('estimate-note', note + doubt);
    const memory = least.memory_bytes !== all.memory_bytes && figureAt(curve, tried, 'memory_bytes');
    show(
      'estimate-memory',
      !!memory &&
        `The server would take ${size(memory)} in all, ${percent(memory / all.bytes, 0)} of its size unpacked.`,
    );
    show('estimate-slowdown', hitRatio !== null && this.farMemory && slowdownAt(hitRatio, this.farMemory));
    this.slider.ariaValueText = `${figure} ${note}`;
  }
}
