import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promtool, RULES_FILE } from './prometheus';

const CASES_FILE = join(__dirname, 'rules.test.yml');

const names = (file: string, pattern: RegExp) => new Set(readFileSync(file, 'utf8').match(pattern));

test('the alert rules are valid', () => {
  expect(promtool(['check', 'rules', '--lint-fatal', RULES_FILE])).toContain('SUCCESS');
});

test('each alert fires when it should, and only then', () => {
  const alerts = names(RULES_FILE, /(?<=- alert: )\w+/g);
  expect(names(CASES_FILE, /(?<=alertname: )\w+(?=\s+eval_time: \w+\s+exp_alerts:\s+-)/g)).toEqual(alerts);
  expect(names(CASES_FILE, /(?<=alertname: )\w+(?=, eval_time: \w+, exp_alerts: \[\])/g)).toEqual(alerts);
  expect(promtool(['test', 'rules', CASES_FILE])).toContain('SUCCESS');
});
