/** The preview of a plan. Amounts are summed by route, as in its sentence; a standing exchange has none. */
import type { Nodes, Plan } from '../../http/shapes';
import { element } from './dom.js';
import { size } from './format.js';

type Move = Plan['slots'][number]['moves'][number];

const TOP_SCORE = 127;

function whichKeys(move: Move): string {
  const isLearned = move.min_learned_score > 0 || move.max_learned_score < TOP_SCORE;
  const [least, most] = isLearned
    ? [move.min_learned_score, move.max_learned_score]
    : [move.min_score, move.max_score];
  const range = most >= TOP_SCORE ? `${least} or more` : least === most ? least : `${least} to ${most}`;
  const score = least === 0 && most >= TOP_SCORE ? 'of any score' : `that score ${range}`;
  if (move.middles) return `the middles of long lists and streams ${score}`;
  if (move.elements) return `elements of large hashes, sets and sorted sets ${score}`;
  if (move.by_birth) return `new keys ${score}, oldest first`;
  return `keys ${score}${move.on_hit ? ', as they are hit' : ''}`;
}

function groupBy(moves: Move[], nameOf: (move: Move) => string): [string, Move[]][] {
  return [...new Set(moves.map(nameOf))].map((name) => [name, moves.filter((move) => nameOf(move) === name)]);
}

const amount = (moves: Move[]) => size(moves.reduce((total, { max_bytes }) => total + max_bytes, 0));

export function describePlan({ slots }: Plan, { nodes }: Nodes): HTMLElement[] {
  const name = (id: number) =>
    `${nodes.some((node) => node.id === id && node.emulated) ? 'emulated ' : ''}node ${id}`;
  const isStanding = ({ steady, middles }: Move) => steady || middles;
  const route = (move: Move) =>
    `${isStanding(move) ? 'As needed, ' : ''}from ${name(move.from)} to ${name(move.to)}`;
  const rowsOf = ([title, moves]: [string, Move[]]) => {
    const standing = moves.some(isStanding);
    return [
      element('p', 'route', standing ? `${title}:` : `Up to ${amount(moves)} ${title}:`),
      ...groupBy(moves, whichKeys).map(([keys, some]) =>
        element('p', 'part muted', standing ? keys : `${amount(some)} of ${keys}`),
      ),
    ];
  };
  return slots.map(({ policy, explanation, vetoes, moves }) =>
    element(
      'li',
      '',
      element('p', '', element('strong', '', policy), ' ', [explanation, ...vetoes].join(' ')),
      ...groupBy(moves, route).flatMap(rowsOf),
    ),
  );
}
