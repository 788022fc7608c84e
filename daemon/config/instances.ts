/** A numa.conf that names several servers. Each gets a whole configuration, as if it had a daemon to itself. */
import { dirname, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Config } from './config';
import { Entries, type Entry } from './entries';
import type { ReadFile } from './files';
import { type InstanceLine, MIN_BUDGET_BYTES } from './instance-line';
import { decodeText } from './lines';
import { ConfigError } from './problems';

type Parse = (text: string, file: string, read: ReadFile) => Config;

export type InstanceConfig = NonNullable<Config['instances']>[number];

/** These hold also for an instance that has a file of its own. */
const OF_THE_HOST = /^(instance|dram_budget|dry_run|listen|log_level|http_.*)$/;

/** The file for one instance alone. Every line keeps its number, for the sake of errors. */
function textFor(text: string, all: Entry<InstanceLine>[], one?: Entry<InstanceLine>): string {
  const lines = text.split(/\r*\n|\r/);
  for (const { line } of all) lines[line - 1] = '';
  if (one && 'url' in one.value) {
    const { url } = one.value;
    const quote = ['"', "'"].find((each) => !url.includes(each)) ?? '';
    lines[one.line - 1] = `redis_url = ${quote}${url}${quote}`;
  }
  return lines.join('\n');
}

function readOwnFile(path: string, read: ReadFile): string {
  const text = decodeText(read(path));
  const { lines, problems } = new Entries(text);
  if (lines.has('instance')) throw new Error('names instances itself');
  // A file that is half written must not turn the instance to the default server.
  if (!lines.has('redis_url') && problems.length === 0) throw new Error('has no redis_url');
  return text;
}

function checkHostSettings(entries: Entries): void {
  const all = entries.all('instance');
  if (entries.lines.has('redis_url')) {
    const cause =
      'redis_url and instance do not go together; name that server too, as in instance = main URL';
    entries.problems.push({ line: entries.lines.get('redis_url'), cause });
  } else if (all.every(({ value }) => 'file' in value)) {
    for (const name of entries.lines.keys()) {
      if (!OF_THE_HOST.test(name))
        entries.reject([name], `${name} would apply to no instance, as each has its own file; put it there`);
    }
  }
  const bytes = Number(entries.given('dram_budget'));
  if (bytes > 0 && bytes < all.length * MIN_BUDGET_BYTES)
    entries.reject(['dram_budget'], `dram_budget: ${all.length} instances need at least ${all.length}mb`);
}

/** Throws a `ConfigError`. */
export function parseInstances(text: string, file: string, read: ReadFile, parse: Parse): Config {
  const entries = new Entries(text);
  checkHostSettings(entries);
  if (entries.problems.length > 0) throw new ConfigError(file, entries.problems);

  const all = entries.all('instance');
  const firstUrl = all.find(({ value }) => 'url' in value);
  const host = parse(textFor(text, all, firstUrl), file, read);
  const { dramBudget: total = '0' } = host;
  const instances: InstanceConfig[] = [];
  for (const entry of all) {
    const { line, value } = entry;
    const reject = (cause: string) => new ConfigError(file, [{ line, cause: `instance: ${cause}` }]);
    const ownFile = 'file' in value ? resolve(dirname(file), value.file) : undefined;
    let ownText: string;
    try {
      ownText = ownFile ? readOwnFile(ownFile, read) : textFor(text, all, entry);
    } catch (error) {
      throw reject(`${ownFile} ${(error as Error).message}`);
    }
    const config = parse(ownText, ownFile ?? file, read);
    config.dryRun ||= host.dryRun;
    if (total !== '0') {
      config.sharedBudget = { total, instances: all.length };
      // What the server started with is no ceiling: it holds only until the server has a share.
      config.dramBudget = (ownFile && config.dramBudget) || '0';
    }
    for (const other of instances) {
      if (other.name === value.name) throw reject(`the name ${value.name} is given twice`);
      if (isDeepStrictEqual(other.config.redis.address, config.redis.address))
        throw reject(`${value.name} is the same server as ${other.name}`);
    }
    instances.push({ name: value.name, file: ownFile ?? file, config });
  }
  return { ...host, instances, lines: entries.lines };
}
