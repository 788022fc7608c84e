import { table } from '../../terminal/format';
import type { Assessment } from './assessment';
import { configurationTitle, introductionOf, sectionsOf } from './sections';

export function asText(assessment: Assessment): string {
  const { notes, verdict } = assessment;
  const paragraphs = [
    introductionOf(assessment),
    ...sectionsOf(assessment).map(({ title, head, rows, figures }) => [
      title,
      table([head, ...rows], figures),
    ]),
    notes,
    verdict.sentences,
    verdict.configuration.length > 0
      ? [configurationTitle(assessment), ...verdict.configuration.map((line) => `    ${line}`)]
      : [],
  ];
  return paragraphs
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join('\n'))
    .join('\n\n');
}
