import type { Doctor } from '../../http/shapes';
import { badge, element, show } from './dom.js';
import { sentence } from './format.js';

const WORST_FIRST = ['error', 'warning', 'info'] as const;

export function showDoctor({ findings }: Doctor): void {
  const rows = WORST_FIRST.flatMap((severity) =>
    findings
      .filter((finding) => finding.severity === severity)
      .map(({ message, remedy }) =>
        element(
          'li',
          '',
          element('p', '', badge(severity, severity), ' ', sentence(message)),
          remedy && element('p', 'muted', `Remedy: ${remedy}`),
        ),
      ),
  );
  const passed = findings.filter(({ severity }) => severity === 'ok').map(({ check }) => check);
  if (passed.length > 0)
    rows.push(element('li', '', badge('good', 'ok'), ' ', [...new Set(passed)].join(', ')));
  show('doctor', element('ul', 'rows', ...rows));
}
