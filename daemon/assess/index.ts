/** `redis-cxl-tierd assess`: what tiering would save on a running stock server. */
import { accessSync, constants, existsSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { InvalidSetting } from '../config/problems';
import * as values from '../config/values';
import type { Endpoint } from '../redis/endpoint';
import { ProgressBar } from '../terminal/progress';
import { type AccessOptions, endpointsOf } from './access';
import { withFleet } from './look/fleet';
import { assessmentOf } from './report/assessment';
import { asPage } from './report/page';
import { asText } from './report/text';
import { type Survey, surveyFleet, type SurveyPlan } from './survey';

export interface AssessOptions extends AccessOptions {
  budget: string;
  duration: string;
  monitor?: boolean;
  json?: boolean;
  html?: string;
}

const PROGRESS_MS = 250;

export function surveyWithProgress(endpoint: Endpoint, plan: SurveyPlan): Promise<Survey> {
  return withFleet(endpoint, async (fleet) => {
    const [bar, began] = [new ProgressBar('looking at the server'), performance.now()];
    const timer = setInterval(
      () => bar.show(Math.min(0.99, (performance.now() - began) / 1000 / plan.seconds)),
      PROGRESS_MS,
    );
    try {
      const survey = await surveyFleet(fleet, plan);
      bar.show(1);
      return survey;
    } finally {
      clearInterval(timer);
      bar.clear();
    }
  });
}

function parseBudget(text: string): string {
  const budget = values.parseNamed('--budget', values.budget, text.trim());
  if (budget === '0') throw new InvalidSetting('--budget', 'with no budget, nothing is saved');
  return budget;
}

/** Found out now, and not after the look. */
function checkWritable(path: string): void {
  try {
    if (existsSync(path) && statSync(path).isDirectory()) throw new Error('it is a folder');
    accessSync(existsSync(path) ? path : dirname(path), constants.W_OK);
  } catch (error) {
    throw new InvalidSetting('--html', `cannot write ${path}: ${(error as Error).message}`);
  }
}

export async function assess(url: string, options: AssessOptions): Promise<void> {
  const [endpoint] = endpointsOf({ URL: url }, options) as [Endpoint];
  const budgets = options.budget.split(',').map(parseBudget);
  const seconds = values.parseNamed('--duration', values.duration('2s', '10m'), options.duration) / 1000;
  if (options.html !== undefined) checkWritable(options.html);

  const survey = await surveyWithProgress(endpoint, { seconds, monitor: options.monitor });
  const assessment = assessmentOf(survey, endpoint, budgets);
  console.log(options.json ? JSON.stringify(assessment, undefined, 2) : asText(assessment));
  if (options.html !== undefined) writeFileSync(options.html, asPage(assessment, new Date()));
}
