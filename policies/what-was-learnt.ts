/** The sentence of cxl-optimised, in an operator's words. */
import { AFTER_PAUSE, countOf, HOT, idleFrom, idleStepOf, IN_A_RUN } from './classes';
import type { Fit } from './fit';
import { sum } from './histogram';
import { type LearntKind, type ScoredHolding } from './learning';
import type { KindSnapshot, Lesson } from './policy';
import { scoreAtSize } from './score';
import { duration, percent, prefixName } from './wording';

/** Kinds with less than this share of the births are not worth a mention. */
const MIN_BIRTH_SHARE = 0.05;
const PLURALS: Record<string, string> = {
  '': 'keys',
  hash: 'hashes',
  zset: 'sorted sets',
  module: 'module values',
};

const nameOf = ({ type, expires }: KindSnapshot) =>
  `${PLURALS[type] ?? `${type}s`}${expires ? ' with a TTL' : ''}`;

const listed = (names: string[]) => [...new Set(names)].join(' and ');

/** Such as "under login:*, ", if each of the kinds has a prefix. */
function under(kinds: readonly KindSnapshot[]): string {
  const names = kinds.flatMap(({ prefix }) => (prefix ? [prefixName(prefix)] : []));
  return names.length === kinds.length ? `under ${listed(names)}, ` : '';
}

function births(learnt: readonly LearntKind[], lessons: readonly Lesson[]): string[] {
  const least = Math.max(1, MIN_BIRTH_SHARE * sum(learnt.map(({ kind }) => kind.birthsPerSecond)));
  const kindsBorn = (near: boolean) =>
    learnt
      .filter(({ kind }) => kind.birthsPerSecond >= least)
      .filter(
        ({ kind, keyBytes }) =>
          (lessons.find((each) => each.kind === kind.id)?.bornNearBytes ?? 0) >= keyBytes === near,
      )
      .map(({ kind }) => kind);
  const [near, far] = [kindsBorn(true), kindsBorn(false)];
  const [nearNames, farNames] = [near.map(nameOf), far.map(nameOf)];
  const farOnes = under(far) || (farNames.some((name) => nearNames.includes(name)) ? 'other ' : '');
  return [
    ...(near.length > 0
      ? [`${under(near)}new ${listed(nearNames)} are used while young, so they start near`]
      : []),
    ...(far.length > 0 ? [`${farOnes}new ${listed(farNames)} are seldom used, so they start far`] : []),
  ];
}

function promotion({ worth, keyBytes, prices }: LearntKind, price: number): string {
  const leastCount = (first: number, end: number) => {
    const at = worth.promotion.findIndex(
      (score, history) => history >= first && history < end && scoreAtSize(score, keyBytes) >= price,
    );
    return at < 0 ? undefined : Math.round(countOf(at));
  };
  // A run has two hits at least.
  const [afterPause, inARun] = [leastCount(AFTER_PAUSE, IN_A_RUN), leastCount(IN_A_RUN + 1, HOT)];
  const cost = `the ${(prices.promotion + prices.demotion).toFixed(1)} far hits that an exchange costs`;
  if (!afterPause && !inARun) return `only a very hot far key would repay ${cost}`;
  const sooner = inARun && inARun < (afterPause ?? Infinity) ? `${inARun} hits in quick succession` : '';
  const counts = [afterPause && `${afterPause} recent hit${afterPause > 1 ? 's' : ''}`, sooner]
    .filter(Boolean)
    .join(' or ');
  return `a far key repays ${cost} after about ${counts}`;
}

function victims(holdings: readonly ScoredHolding[], cut: number, halfLifeSeconds: number): string[] {
  const giving = holdings.filter(({ score }) => score <= cut);
  const meanStep =
    sum(giving.map(({ keyClass, bytes }) => idleStepOf(keyClass) * bytes)) /
    sum(giving.map(({ bytes }) => bytes));
  const seconds = idleFrom(Math.max(1, Math.round(meanStep))) * halfLifeSeconds;
  return Number.isFinite(seconds)
    ? [`keys that have been idle for about ${duration(seconds)} make room`]
    : [];
}

export function whatWasLearnt(
  { snapshot, far }: Fit,
  learnt: readonly LearntKind[],
  lessons: readonly Lesson[],
  { holdings, cut, price }: { holdings: readonly ScoredHolding[]; cut: number; price: number },
): string {
  const isFar = (node: number) => far.some(({ id }) => id === node);
  const hitsOf = ({ kind }: LearntKind) =>
    kind.holdings.some(({ node }) => isFar(node)) ? sum(kind.hitsPerSecond) : 0;
  const busiest = learnt.toSorted((a, b) => hitsOf(b) - hitsOf(a))[0];
  const hits = sum(snapshot.nodes.map((node) => node.hitsPerSecond));
  const clauses = [
    ...births(learnt, lessons),
    ...(busiest ? [under([busiest.kind]) + promotion(busiest, price)] : []),
    ...(hits >= 1 ? victims(holdings, cut, snapshot.halfLifeHits / hits) : []),
  ];
  const nearShare = 1 - sum(far.map((node) => node.hitsPerSecond)) / hits;
  const opening =
    hits >= 1 ? `With ${percent(nearShare)} of hits near, the traffic shows` : 'Earlier traffic showed';
  return `${opening} that ${clauses.join('; ')}.`;
}
