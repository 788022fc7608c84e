import type { Prefixes } from '../../http/shapes';
import { badge, bar, type Column, element, empty, show, table } from './dom.js';
import { percent, sentence, shortCount, size, UNKNOWN } from './format.js';

type Prefix = Prefixes['prefixes'][number];

/** Declared prefixes, and the keys of none, are shown besides. */
const MOST_FOUND_SHOWN = 12;

const name = ({ prefix }: Prefix) =>
  prefix ? element('code', '', `${prefix}*`) : element('em', 'muted', 'no prefix');

const rules = ({ floor, cap, weight }: Prefix) => [
  floor !== 'none' && badge('plain', `floor ${floor}`),
  cap !== 'none' && badge('plain', `cap ${cap}`),
  weight !== 1 && badge('plain', `weight ${weight}`),
];

export function showPrefixes({ prefixes, cannot_tell }: Prefixes): void {
  if (cannot_tell) return show('prefixes', empty(sentence(cannot_tell)));
  if (prefixes.length === 0) return show('prefixes', empty('There are no keys.'));
  const largest = Math.max(1, ...prefixes.map((each) => each.near_bytes + each.far_bytes));
  const memory = (each: Prefix) => [
    bar(['near', each.near_bytes / largest], ['far', each.far_bytes / largest]),
  ];
  const columns: Column<Prefix>[] = [
    { title: 'Prefix', cell: (each) => [name(each), ...rules(each)] },
    { title: 'Memory', classes: 'memory optional', cell: memory },
    { title: 'Keys', classes: 'number optional', cell: ({ keys }) => [shortCount(keys)] },
    { title: 'Near', classes: 'number', cell: ({ near_bytes }) => [size(near_bytes)] },
    { title: 'Far', classes: 'number', cell: ({ far_bytes }) => [size(far_bytes)] },
    {
      title: 'Near hits',
      classes: 'number',
      cell: ({ near_hit_ratio: ratio }) => [ratio === null ? UNKNOWN : percent(ratio, 0)],
    },
  ];
  const shown = prefixes.filter(({ prefix, declared }, at) => at < MOST_FOUND_SHOWN || declared || !prefix);
  const more = prefixes.length - shown.length;
  const note = `Estimated from samples.${more > 0 ? ` /prefixes lists ${more} more.` : ''}`;
  show('prefixes', table(columns, shown), element('p', 'muted', note));
}
