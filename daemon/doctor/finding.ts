export interface Finding {
  /** What was looked at, as one stable word. */
  check: string;
  severity: 'ok' | 'info' | 'warning' | 'error';
  message: string;
  remedy?: string;
  /** Where numa.conf names several, and the finding is not true of them all. */
  instance?: string;
}

const finding =
  (severity: Finding['severity']) =>
  (check: string, message: string, remedy?: string): Finding => ({ check, severity, message, remedy });

export const ok = finding('ok');
export const info = finding('info');
export const warning: (check: string, message: string, remedy: string) => Finding = finding('warning');
export const error: (check: string, message: string, remedy: string) => Finding = finding('error');
