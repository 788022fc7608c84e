import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promtool, RULES_FILE } from './prometheus';

const CASES_FILE = join(__dirname, 'rules.test.yml');

const names = (file: string, field: string) =>
  new Set(readFileSync(file, 'utf8').match(new RegExp(`(?<=${field}: )\\w+`, 'g')));

test('the alert rules are valid', () => {
  expect(promtool(['check', 'rules', '--lint-fatal', RULES_FILE])).toContain('SUCCESS');
});

test('each alert fires when it should, and only then', () => {
  expect(names(CASES_FILE, 'alertname')).toEqual(names(RULES_FILE, '- alert'));
  expect(promtool(['test', 'rules', CASES_FILE])).toContain('SUCCESS');
});
