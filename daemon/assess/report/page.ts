/** One file that can be sent to a colleague: it runs no script, and loads nothing. */
import type { Assessment } from './assessment';
import { configurationTitle, introductionOf, type Section, sectionsOf } from './sections';

const STYLE = `
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
body { max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin: 2rem 0 .5rem; font-size: 1.1rem }
table { width: 100%; border-collapse: collapse }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #8884; text-align: left; overflow: hidden }
td:first-child { overflow-wrap: anywhere; white-space: pre-wrap; unicode-bidi: isolate }
.figure { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
.verdict { padding: .1rem 1rem; border-left: 4px solid #2f7ed8; background: #8881 }
svg { display: block; width: 12rem; height: .9rem; background: #8882 }
rect { fill: #2f7ed8 }
line { stroke: currentColor; stroke-width: 2 }`;

const escaped = (text: string) => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
const element = (tag: string, text: string, attributes = '') =>
  `<${tag}${attributes}>${escaped(text)}</${tag}>`;
const paragraphs = (texts: string[]) => texts.map((text) => element('p', text)).join('\n');

function bar({ share, margin }: { share: number; margin: number }): string {
  const at = (position: number) => `${(100 * Math.max(0, Math.min(1, position))).toFixed(1)}%`;
  const whisker = `<line x1="${at(share - margin)}" x2="${at(share + margin)}" y1="50%" y2="50%"/>`;
  return `<td><svg role="img" aria-label="${at(share)}"><rect width="${at(share)}" height="100%"/>${whisker}</svg></td>`;
}

function section({ title, head, rows, figures, charts }: Section): string {
  const cells = (tag: string, texts: string[]) =>
    texts
      .map((text, column) => element(tag, text, figures.includes(column) ? ' class="figure"' : ''))
      .join('');
  const bars = (row: number) =>
    charts
      .flatMap((chart) => chart.bars[row] ?? [])
      .map(bar)
      .join('');
  return [
    element('h2', title),
    '<table>',
    `<tr>${cells('th', head)}${charts.map((chart) => element('th', chart.title)).join('')}</tr>`,
    ...rows.map((row, index) => `<tr>${cells('td', row)}${bars(index)}</tr>`),
    '</table>',
  ].join('\n');
}

export function asPage(assessment: Assessment, now: Date): string {
  const { verdict, notes, server } = assessment;
  const settings =
    paragraphs([configurationTitle(assessment)]) + element('pre', verdict.configuration.join('\n'));
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width">
${element('title', `What tiering would save on ${server.url}`)}
<style>${STYLE}</style>
<h1>What tiering would save</h1>
${paragraphs(introductionOf(assessment))}
<div class="verdict">${paragraphs(verdict.sentences)}${verdict.configuration.length > 0 ? settings : ''}</div>
${paragraphs(notes)}
${sectionsOf(assessment).map(section).join('\n')}
${paragraphs([`A line across a bar is its margin. Made by redis-cxl-tierd assess on ${now.toUTCString()}.`])}
</html>
`;
}
