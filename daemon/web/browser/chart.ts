import { byId } from './dom.js';
import { percent, UNKNOWN } from './format.js';

const HEIGHT = 170;

export interface Line {
  label: string;
  /** The name of a colour in page.css. */
  colour: 'near' | 'far' | 'muted' | 'text' | 'good';
  style: 'area' | 'line' | 'dashed' | 'dot';
}

export interface Axis {
  scale: uPlot.Scale;
  tick: (value: number) => string;
  /** How the legend gives the value under the pointer. */
  value: (value: number) => string;
  /** The least distance between ticks, in pixels. */
  space: number;
}

export const SHARE_AXIS: Axis = {
  scale: { time: false, range: [0, 1] },
  tick: (share) => percent(share, 0),
  value: percent,
  space: 32,
};

const themed = (colour: string) => () => getComputedStyle(document.body).getPropertyValue(`--${colour}`);

function toAxis({ tick, space }: Axis, size: number): uPlot.Axis {
  return {
    size,
    space,
    font: '11px system-ui, sans-serif',
    stroke: themed('muted'),
    grid: { stroke: themed('line'), width: 1 },
    ticks: { show: false },
    values: (_plot, ticks) => ticks.map(tick),
  };
}

function toSeries({ label, colour, style }: Line, y: Axis): uPlot.Series {
  const stroke = themed(colour);
  return {
    label,
    stroke,
    width: style === 'dashed' ? 1.5 : 2,
    dash: style === 'dashed' ? [5, 4] : undefined,
    fill: style === 'area' ? () => `${stroke()}22` : undefined,
    points: { show: style === 'dot', size: 9, fill: stroke },
    value: (_plot, value: number | null, _series, index) =>
      index === null ? '' : value === null ? UNKNOWN : y.value(value),
  };
}

/** A chart that fills the width of the element `id` and follows the colour scheme. */
export function createChart(id: string, x: Axis, y: Axis, lines: Line[]): uPlot {
  const container = byId(id);
  const options: uPlot.Options = {
    width: container.clientWidth,
    height: HEIGHT,
    ms: 1,
    pxAlign: false,
    legend: { markers: { width: 0, fill: (_plot, series) => `var(--${lines[series - 1]?.colour})` } },
    padding: [8, 26, 0, 0],
    cursor: { y: false, drag: { x: false } },
    scales: { x: x.scale, y: y.scale },
    axes: [toAxis(x, 24), toAxis(y, 44)],
    series: [
      {
        label: ' ',
        class: 'position',
        value: (_plot, value: number | null) => (value === null ? '' : x.value(value)),
      },
      ...lines.map((line) => toSeries(line, y)),
    ],
  };
  const plot = new uPlot(options, [[], ...lines.map(() => [])], container);
  new ResizeObserver(() => {
    if (container.clientWidth > 0) plot.setSize({ width: container.clientWidth, height: HEIGHT });
  }).observe(container);
  matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => plot.redraw(true, true));
  return plot;
}
