const [WIDTH, HEIGHT] = [720, 440];
const AREA = { left: 64, right: 696, top: 48, bottom: 384 };
const TICKS = [0, 0.25, 0.5, 0.75, 1];
const MEASURED = '#c2410c';
const LINES = [
  'stroke="#1d4ed8"',
  'stroke="#047857" stroke-dasharray="8 4"',
  'stroke="#6b7280" stroke-dasharray="2 4"',
];

const x = (share: number) => (AREA.left + share * (AREA.right - AREA.left)).toFixed(1);
const y = (share: number) => (AREA.bottom - share * (AREA.bottom - AREA.top)).toFixed(1);

/** An SVG of hit ratio against DRAM share: points that were measured, and curves that were computed. */
export function plot(measured: [number, number][], computed: Record<string, (share: number) => number>) {
  const grid = TICKS.flatMap((tick) => [
    `<path d="M${x(0)} ${y(tick)}H${x(1)}M${x(tick)} ${y(0)}V${y(1)}" stroke="#e5e7eb"/>`,
    `<text x="${x(tick)}" y="${AREA.bottom + 20}" text-anchor="middle">${100 * tick}%</text>`,
    `<text x="${AREA.left - 8}" y="${y(tick)}" dy="4" text-anchor="end">${100 * tick}%</text>`,
  ]);
  const legendY = (row: number) => 296 + 22 * row;
  const label = (row: number, text: string) => `<text x="488" y="${legendY(row) + 4}">${text}</text>`;
  const curves = Object.entries(computed).flatMap(([name, at], i) => {
    const points = Array.from({ length: 201 }, (_, step) => `${x(step / 200)} ${y(at(step / 200))}`);
    return [
      `<path d="M${points.join('L')}M448 ${legendY(i + 1)}h32" fill="none" stroke-width="2" ${LINES[i]}/>`,
      label(i + 1, `${name}, computed`),
    ];
  });
  const dot = (cx: string | number, cy: string | number) =>
    `<circle cx="${cx}" cy="${cy}" r="5" fill="${MEASURED}"/>`;
  return `${[
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" font-family="sans-serif" font-size="13" fill="#111827">`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="#fff"/>`,
    `<text x="${AREA.left}" y="28" font-size="15">Requests served from DRAM: standard workload, emulated far node</text>`,
    ...grid,
    `<rect x="438" y="${legendY(0) - 14}" width="250" height="94" fill="#fff"/>`,
    ...curves,
    ...measured.map(([share, hits]) => dot(x(share), y(hits))),
    dot(464, legendY(0)),
    label(0, 'cxl-optimised, measured'),
    `<text x="${x(0.5)}" y="${HEIGHT - 12}" text-anchor="middle">share of the server's memory in DRAM</text>`,
    '</svg>',
  ].join('\n')}\n`;
}
