/** Puts the servers' claims to the division, and hands out what it gives. */
import { sum } from '../../policies/histogram';
import { MIN_BUDGET_BYTES } from '../config/instance-line';
import { divide, heldBytes } from './division';
import type { Stake } from './stake';

function inBytes(budget: string, stakes: Stake[]): number {
  if (!budget.endsWith('%')) return Number(budget);
  const bytes = (sum(stakes.map(({ totalBytes }) => totalBytes)) * Number.parseFloat(budget)) / 100;
  return Math.max(stakes.length * MIN_BUDGET_BYTES, Math.round(bytes));
}

/** A server that runs and has never answered may hold whatever the others do not, as after a restart of the daemon. */
function presumeUnknown(budgetBytes: number, stakes: Stake[]): void {
  const equalPart = budgetBytes / stakes.length;
  const unknown = stakes.filter(({ isUnknown }) => isUnknown);
  if (unknown.length === 0) return;
  const known = stakes.filter((stake) => !unknown.includes(stake));
  const unclaimed = budgetBytes - sum(known.map((stake) => heldBytes(stake.claim(equalPart))));
  for (const stake of unknown) stake.heldBytes = Math.floor(Math.max(equalPart, unclaimed / unknown.length));
}

/** `budget` is in the server's spelling. Returns it in bytes. */
export function shareOut(budget: string, all: Stake[]): number {
  const stakes = all.filter(({ isCounted }) => isCounted && budget !== '0');
  for (const stake of all) if (!stakes.includes(stake)) stake.withdraw();
  const budgetBytes = inBytes(budget, stakes);
  const equalPart = Math.floor(budgetBytes / stakes.length);
  if (!stakes.every(({ hasBeenAsked }) => hasBeenAsked)) return budgetBytes;
  presumeUnknown(budgetBytes, stakes);

  const claims = stakes.map((stake) => stake.claim(equalPart));
  // A newcomer may be far over what it will be given. The others must not make way for that.
  const waits =
    stakes.some(({ standing }) => standing === 'measuring') && sum(claims.map(heldBytes)) > budgetBytes;
  if (waits) return budgetBytes;
  const shares = divide(budgetBytes, claims);
  claims.forEach((claim, index) => stakes[index]?.settle(claim, shares[index] ?? 0));
  return budgetBytes;
}
