import { closest } from 'fastest-levenshtein';

/** The valid name that a mistyped one most likely meant. A name that holds the whole word is preferred. */
export function nearest(typed: string, names: readonly string[]): string {
  const holding = typed.length < 4 ? [] : names.filter((name) => name.includes(typed));
  return closest(typed.slice(0, 64), holding.length > 0 ? holding : names);
}
