/** Checks each line against the schema, and holds the typed values. */
import { type Line, splitLines, valueOf } from './lines';
import { nearest } from './nearest';
import { InvalidValue, type ConfigProblem } from './problems';
import { type DefaultedName, type Setting, type SettingName, SETTINGS, type ValueOf } from './schema';

export interface Entry<T = unknown> {
  setting: SettingName;
  /** The name with its number and option filled in, such as `weight_2`. */
  name: string;
  line: number;
  /** What `N` and `NAME` stand for. */
  number: number;
  option: string;
  value: T;
}

type Name = Pick<Entry, 'setting' | 'name' | 'number' | 'option'>;

const MAX_NAME_LENGTH = 64;

function unknownName(typed: string, number: number): InvalidValue {
  const names = Object.keys(SETTINGS).map((name) => name.replace('_N', `_${number}`));
  return new InvalidValue(`unknown setting ${typed}; did you mean ${nearest(typed, names)}?`);
}

function resolveName({ name: typed, rest }: Line): Name {
  if (rest.includes('\0')) throw new InvalidValue('holds zero bytes: is the file half written, or not text?');
  const lowerCase = typed.toLowerCase().replace(/[-.]/g, '_');
  // A line that is not a setting is never quoted: it may be a password that was pasted astray.
  if (typed === '' || typed.length > MAX_NAME_LENGTH || (rest === '' && !/^[a-z]+(_\w+)*$/.test(lowerCase))) {
    throw new InvalidValue('expected name = value');
  }
  const [, head, digits, tail = ''] = /^([a-z]+)_(\d+)(_.*)?$/.exec(lowerCase) ?? [];
  const number = Number(digits ?? 0);
  const option = tail.startsWith('_option_')
    ? typed.slice(typed.length - tail.length + '_option_'.length)
    : '';
  const template = head ? `${head}_N${option ? '_option_NAME' : tail}` : lowerCase;
  if (!Object.hasOwn(SETTINGS, template)) throw unknownName(lowerCase, number);

  const setting = template as SettingName;
  const name = head ? `${head}_${number}${tail}` : lowerCase;
  const [min, max] = (SETTINGS[setting] as Setting).numbers ?? [0, 0];
  if (number < min || number > max)
    throw new InvalidValue(`${name}: N in ${setting} is from ${min} to ${max}`);
  return { setting, name, number, option };
}

function readValue({ setting, name }: Name, rest: string): unknown {
  const { kind }: Setting = SETTINGS[setting];
  try {
    const text = kind.syntax === 'raw' ? rest : valueOf(rest, kind.syntax === 'text');
    if (text === '') throw new InvalidValue(`has no value; expected ${kind.allowed}`);
    if (kind.syntax === 'text' && text.includes('\ufffd')) throw new InvalidValue('the value is not UTF-8');
    return kind.parse(text);
  } catch (error) {
    throw error instanceof InvalidValue ? new InvalidValue(`${name}: ${error.message}`) : error;
  }
}

export class Entries {
  readonly problems: ConfigProblem[] = [];
  /** The first line that gives each name. */
  readonly lines = new Map<string, number>();
  private readonly entries: Entry[] = [];

  constructor(text: string) {
    for (const line of splitLines(text)) {
      try {
        this.add(line);
      } catch (error) {
        if (!(error instanceof InvalidValue)) throw error;
        this.problems.push({ line: line.number, cause: error.message });
      }
    }
  }

  all<N extends SettingName>(setting: N): Entry<ValueOf<N>>[] {
    return this.entries.filter((entry) => entry.setting === setting) as Entry<ValueOf<N>>[];
  }

  given<N extends SettingName>(setting: N): ValueOf<N> | undefined {
    return this.all(setting)[0]?.value;
  }

  value<N extends DefaultedName>(setting: N): ValueOf<N> {
    return this.given(setting) ?? (SETTINGS[setting].kind.parse(SETTINGS[setting].default) as ValueOf<N>);
  }

  /** Records a problem at the last line that gives one of `names`. */
  reject(names: string[], cause: string): void {
    const lines = names.flatMap((name) => this.lines.get(name) ?? []);
    this.problems.push({ line: lines.length > 0 ? Math.max(...lines) : undefined, cause });
  }

  private add(line: Line): void {
    const name = resolveName(line);
    const earlier = this.lines.get(name.name);
    if (earlier === undefined) this.lines.set(name.name, line.number);
    else if (!(SETTINGS[name.setting] as Setting).repeats) {
      throw new InvalidValue(`${name.name} is given twice, here and on line ${earlier}; keep one`);
    }
    this.entries.push({ ...name, line: line.number, value: readValue(name, line.rest) });
  }
}
