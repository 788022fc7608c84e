/**
 * A server that makes keys with a TTL already holds a TTL's worth of them when a recording begins, most of them
 * cold and never named. Without those a budget in percent would be far too small. So where such keys are born
 * steadily and left to expire, the time before the recording is taken to have been like the recording.
 */
import { count } from '../terminal/format';
import { CUT_OR_RENEWED, type Keyspace, RUNS_OUT } from './keyspace';
import { BYTES_PER_KEY, MAX_KEYS, type Trace } from './trace';

/** A recording says little about a time that is many times as long. */
const MAX_PERIODS = 10;
const MIN_BIRTHS = 100;
const MAX_SHARE_DISTURBED = 0.1;
/** First writes of keys that were there all along grow rarer as a recording goes on; true births do not. */
const MAX_IMBALANCE_OF_HALVES = 0.2;
const SHARE_WORTH_A_NOTE = 0.1;

/** Keys whose names differ only in their identifiers. */
interface Kind {
  births: number;
  earlyBirths: number;
  disturbed: number;
  /** Born in the recording, and due to expire after it. */
  outliving: number[];
  /** From before the recording, and of unknown TTL. */
  inherited: number[];
}

const shapeOf = (name: string) =>
  name.replace(/[^:/.]+/g, (part) => (part.length >= 16 || /\d/.test(part) ? '#' : part));

function kindsOf(keyspace: Keyspace): Kind[] {
  const { trace, clock, birthTtls, births, expiries } = keyspace;
  const middle = clock.requestAt((clock.start + clock.now) / 2);
  const kinds = new Map<string, Kind>();
  trace.names.forEach((name, key) => {
    if (trace.preexisting[key] || ![RUNS_OUT, CUT_OR_RENEWED].includes(birthTtls.at(key))) return;
    const shape = shapeOf(name);
    const kind = kinds.get(shape) ?? {
      births: 0,
      earlyBirths: 0,
      disturbed: 0,
      outliving: [],
      inherited: [],
    };
    kinds.set(shape, kind);
    kind.births++;
    if (births.at(key) < middle) kind.earlyBirths++;
    if (birthTtls.at(key) === CUT_OR_RENEWED) kind.disturbed++;
    if (expiries.at(key) > 0) kind.outliving.push(key);
  });
  if (kinds.size === 0) return [];
  trace.names.forEach((name, key) => {
    const untouched = trace.preexisting[key] && keyspace.exists(key) && expiries.at(key) === 0;
    if (untouched) kinds.get(shapeOf(name))?.inherited.push(key);
  });
  return [...kinds.values()];
}

const isSteady = ({ births, earlyBirths, disturbed }: Kind) =>
  births >= MIN_BIRTHS &&
  disturbed <= MAX_SHARE_DISTURBED * births &&
  Math.abs(2 * earlyBirths - births) <= MAX_IMBALANCE_OF_HALVES * births;

function addKeyLike(trace: Trace, model: number): number {
  let name = `earlier:${trace.earlierKeys++}`.padEnd(trace.names[model]?.length ?? 0, '.');
  while (trace.numberOf(name) !== undefined) name += '.';
  return trace.addKey(name);
}

/** Adds the keys of that earlier time which were still alive, up to `maxBytes` of them. */
export function addEarlierKeys(keyspace: Keyspace, valueBytes: number, maxBytes: number): void {
  const { trace, clock, expiries, lastUses } = keyspace;
  const period = trace.seconds;
  if (!period) return;
  const kinds = kindsOf(keyspace);
  const steady = kinds.filter(isSteady);
  /** The keys whose twins, born so many periods before them, lived to see the recording begin. */
  const withTwins = ({ outliving }: Kind, periods: number) =>
    outliving.filter((key) => expiries.at(key) - periods * period > clock.start);
  const bytesOf = (key: number) =>
    (trace.names[key]?.length ?? 0) + trace.valueBytes(key, valueBytes) + BYTES_PER_KEY;

  let [periods, bytes, keys] = [0, 0, trace.names.length];
  for (; periods < MAX_PERIODS; periods++) {
    const models = steady.flatMap((kind) => withTwins(kind, periods + 1));
    bytes += models.reduce((sum, key) => sum + bytesOf(key), 0);
    if (bytes > maxBytes || (keys += models.length) > MAX_KEYS) break;
  }

  for (const kind of steady) {
    const twins = Array.from({ length: periods }, (_, i) => periods - i).flatMap((back) =>
      withTwins(kind, back).map((model) => ({ model, expiry: expiries.at(model) - back * period })),
    );
    // Those that the recording names were still in use, so they are the youngest.
    const named = kind.inherited.sort((a, b) => lastUses.at(a) - lastUses.at(b));
    twins.forEach(({ model, expiry }, index) => {
      const key = named[index - twins.length + named.length] ?? addKeyLike(trace, model);
      trace.preexisting[key] = true;
      trace.hadTtl.set(key, 1);
      trace.sizes[key] ??= trace.sizes[model];
      trace.leastSizes.set(key, Math.max(trace.leastSizes.at(key), trace.leastSizes.at(model)));
      if (expiry > clock.now) return;
      trace.counts.expired++;
      trace.addDeath(key, Math.min(trace.length, Math.max(lastUses.at(key) + 1, clock.requestAt(expiry))));
    });
  }

  if (trace.earlierKeys > 0) {
    trace.notes.push(
      `${count(trace.earlierKeys)} keys were added for those created before the recording and not yet expired; --no-earlier-keys leaves them out.`,
    );
  }
  const unmatched = kinds.flatMap((kind) => withTwins(kind, isSteady(kind) ? periods + 1 : 2));
  if (unmatched.length > SHARE_WORTH_A_NOTE * trace.namedKeys) {
    trace.notes.push(
      'TTLs last much longer than the recording, so the server holds more keys than were played: record for longer, or give budgets as sizes.',
    );
  }
}
