import { median } from './report';
import { type Result, shares } from './rivals-results';

const [WIDTH, HEIGHT] = [880, 440];
const PANEL = { lefts: [64, 500], width: 350, top: 72, bottom: 384 };
const TICKS = [0, 0.25, 0.5, 0.75, 1];
/** Both axes reach a little past stock. */
const [MOST_MEMORY, MOST_SPEED] = [1.1, 1.25];
const COLOURS = { compressed: '#c2410c', disk: '#1d4ed8', none: '#111827' };
const LINE_HEIGHT = 14;

/** Each group begins with the stock server that the others are compared with. */
function panel(left: number, title: string, groups: Result[][]) {
  const x = (share: number) => Math.round(left + (share / MOST_MEMORY) * PANEL.width);
  const y = (share: number) => Math.round(PANEL.bottom - (share / MOST_SPEED) * (PANEL.bottom - PANEL.top));
  const grid = TICKS.flatMap((tick) => [
    `<path d="M${x(0)} ${y(tick)}H${x(MOST_MEMORY)}M${x(tick)} ${y(0)}V${y(MOST_SPEED)}" stroke="#e5e7eb"/>`,
    `<text x="${x(tick)}" y="${PANEL.bottom + 20}" text-anchor="middle">${100 * tick}%</text>`,
    `<text x="${left - 8}" y="${y(tick)}" dy="4" text-anchor="end">${100 * tick}%</text>`,
  ]);
  const points = groups.flatMap((group, index) => {
    let lastLabelY = 0;
    return group
      .slice(index > 0 ? 1 : 0)
      .map((result) => ({ ...result, ...shares(result, group[0]) }))
      .sort((a, b) => median(b.pipelined) - median(a.pipelined))
      .flatMap(({ name, medium, memory, pipelined }) => {
        const [cx, cy, colour] = [x(memory), y(median(pipelined)), COLOURS[medium ?? 'none']];
        const labelY = medium ? (lastLabelY = Math.max(cy, lastLabelY + LINE_HEIGHT)) : cy;
        const side = medium === 'disk' ? `x="${cx - 9}" text-anchor="end"` : `x="${cx + 9}"`;
        return [
          `<path d="M${cx} ${y(Math.min(...pipelined))}V${y(Math.max(...pipelined))}" stroke="${colour}"/>`,
          `<circle cx="${cx}" cy="${cy}" r="5" fill="${colour}"/>`,
          `<text ${side} y="${labelY + 4}" fill="${colour}" font-size="12">${name}</text>`,
        ];
      });
  });
  return [
    `<text x="${left}" y="${PANEL.top - 12}">${title}</text>`,
    ...grid,
    ...points,
    `<text x="${x(0.55)}" y="${HEIGHT - 12}" text-anchor="middle">memory, as a share of stock's</text>`,
  ];
}

/** An SVG of speed against memory. Bars span the rounds. */
export function plot(measured: Result[][], emulated: Result[]) {
  const tinted = (text: string, colour: string) => `<tspan fill="${colour}">${text}</tspan>`;
  const media = `${tinted('compressed', COLOURS.compressed)} or ${tinted('on disk', COLOURS.disk)}`;
  return `${[
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" font-family="sans-serif" font-size="13" fill="${COLOURS.none}">`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="#fff"/>`,
    `<text x="${PANEL.lefts[0]}" y="28" font-size="15">Pipelined GETs a second as a share of stock's, with cold values ${media}</text>`,
    ...panel(PANEL.lefts[0], 'Ways of placing keys: measured', measured),
    ...panel(PANEL.lefts[1], "Beside the kernel's swapping: emulated CPU and disk", [emulated]),
    '</svg>',
  ].join('\n')}\n`;
}
