/** `redis-cxl-tierd check-copy`: names the keys that cannot be carried to another engine, or that were not. */
import { type AccessOptions, endpointsOf } from '../assess/access';
import { type Database, Info } from '../assess/look/info';
import { Session } from '../assess/look/session';
import { printable } from '../assess/report/assessment';
import { InvalidValue } from '../config/problems';
import { EXIT } from '../terminal/exit-codes';
import { count } from '../terminal/format';
import { contentsOf, differenceBetween, type Terms } from './contents';
import { gapsBetween, obstacleIn } from './obstacles';
import { allNames, fieldsOf, hasCommand, listOf, readEach, UNREADABLE, wordOf } from './reading';

const EXPIRY_HORIZON_MS = 10_000;
const CANNOT_READ = 'could not be read';

interface Side {
  session: Session;
  info: Info;
  hasFieldTtls: boolean;
}

/** Prints each problem as it is found. */
class Findings {
  keys = 0;
  problems = 0;

  add(problem: string): void {
    this.problems++;
    console.log(problem);
  }

  addOfKey(database: number, name: string, problem: string | undefined): void {
    if (problem) this.add(`database ${database}: "${printable(name)}" ${printable(problem)}`);
  }
}

async function sideOf(session: Session): Promise<Side> {
  const info = await Info.read(await session.open(), ['default']);
  if (session.denied.has('INFO')) throw session.error('it denies INFO');
  return { session, info, hasFieldTtls: await hasCommand(session, 'HPEXPIRETIME') };
}

async function* sharedDatabases(from: Side, to: Side, findings: Findings): AsyncGenerator<Database> {
  for (const database of from.info.databases) {
    if (await to.session.maySelect(database.id)) yield database;
    else
      findings.add(
        `database ${database.id} has ${count(database.keys)} keys, and cannot be selected on the other server`,
      );
  }
}

async function checkBefore(source: Side, target: Side, findings: Findings): Promise<void> {
  if (target.info.databases.length > 0) findings.add('the target is not empty');
  const gaps = await gapsBetween(source.session, source.info, target.session);
  for await (const { id } of sharedDatabases(source, target, findings)) {
    for await (const names of allNames(source.session, id)) {
      findings.keys += names.length;
      for (const [name, obstacle] of await readEach(source.session, id, names, (key) =>
        obstacleIn(key, gaps),
      ))
        findings.addOfKey(id, name, obstacle === UNREADABLE ? CANNOT_READ : obstacle);
    }
  }
}

async function compareKeys(
  sides: Side[],
  database: number,
  names: string[],
  findings: Findings,
): Promise<void> {
  const horizon = Date.now() + EXPIRY_HORIZON_MS;
  const [inSource, inTarget] = await Promise.all(
    sides.map(({ session, hasFieldTtls }) => {
      const terms: Terms = { hasFieldTtls, horizon };
      return readEach(session, database, names, (name) => contentsOf(name, terms));
    }),
  );
  for (const name of names) {
    const [source, target] = [inSource?.get(name), inTarget?.get(name)];
    const problem =
      source === UNREADABLE || target === UNREADABLE ? CANNOT_READ : differenceBetween(source, target);
    findings.addOfKey(database, name, problem);
  }
}

async function librariesOf({ session }: Side): Promise<Map<string, string>> {
  const reply = await session.ask(['FUNCTION', 'LIST', 'WITHCODE']);
  if (reply === undefined) throw session.error('it denies FUNCTION LIST');
  return new Map(
    listOf(reply)
      .map(fieldsOf)
      .map((each) => [wordOf(each.library_name), wordOf(each.library_code)]),
  );
}

async function checkAfter(source: Side, target: Side, findings: Findings): Promise<void> {
  for await (const { id } of sharedDatabases(source, target, findings)) {
    for await (const names of allNames(source.session, id)) {
      findings.keys += names.length;
      await compareKeys([source, target], id, names, findings);
    }
  }
  for await (const { id } of sharedDatabases(target, source, findings)) {
    for await (const names of allNames(target.session, id)) {
      const counts = await readEach(source.session, id, names, function* (name) {
        return yield ['EXISTS', name];
      });
      const others = names.filter((name) => counts.get(name) !== 1);
      await compareKeys([source, target], id, others, findings);
    }
  }
  const copied = await librariesOf(target);
  for (const [name, code] of await librariesOf(source))
    if (copied.get(name) !== code)
      findings.add(`the function library "${printable(name)}" is missing from the target, or differs`);
}

export async function checkCopy(
  sourceUrl: string,
  targetUrl: string,
  options: AccessOptions & { before?: boolean },
): Promise<number> {
  const sessions = endpointsOf({ SOURCE: sourceUrl, TARGET: targetUrl }, options).map(
    (each) => new Session(each),
  );
  const findings = new Findings();
  try {
    const [source, target] = (await Promise.all(sessions.map(sideOf))) as [Side, Side];
    const runId = source.info.text('run_id');
    if (runId && runId === target.info.text('run_id'))
      throw new InvalidValue('SOURCE and TARGET are the same server');
    await (options.before ? checkBefore : checkAfter)(source, target, findings);
  } finally {
    for (const session of sessions) session.close();
  }
  const success = options.before ? 'all can be carried' : 'the target has the same values and TTLs';
  const outcome = findings.problems > 0 ? `problems: ${count(findings.problems)}` : success;
  console.log(`Keys checked: ${count(findings.keys)}; ${outcome}.`);
  return findings.problems > 0 ? EXIT.failed : EXIT.ok;
}
