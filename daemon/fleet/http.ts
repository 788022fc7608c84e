/** The routes about all instances together. Whatever is under /instances/NAME/ goes to that one's own app. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import { Type } from '@sinclair/typebox';
import type { Logger } from 'pino';
import type { Origin } from '../config/config';
import { describeBudget } from '../config/values';
import type { Api } from '../http/api';
import { buildBareApp } from '../http/app';
import { originOf } from '../http/origin';
import { HttpError } from '../http/problems';
import { describeEndpoint } from '../redis/endpoint';
import { total } from '../redis/totals';
import { version } from '../version';
import type { Fleet } from './fleet';
import type { Instance } from './instance';
import { gatherMetrics } from './metrics';
import { FleetStatus, type InstanceSummary } from './shapes';
import { STANDINGS } from './stake';

function summarise({ name, stake, service }: Instance): InstanceSummary {
  const { link, tiering, config } = service;
  const { sample } = tiering;
  return {
    name,
    link: { url: describeEndpoint(config.current.redis), state: link.state, message: link.message },
    standing: stake.standing,
    explanation: STANDINGS[stake.standing],
    share_bytes: stake.shareBytes ?? null,
    held_bytes: stake.heldBytes,
    near_resident_bytes: sample ? total(sample, 'residentBytes', 'near') : null,
    total_bytes: sample ? stake.totalBytes : null,
    hits_per_second: sample ? Math.round(stake.traffic.hitsPerSecond) : null,
    dram_hit_ratio: sample ? service.hitRatio.value : null,
    warnings: service.warnings,
  };
}

function showFleet(fleet: Fleet): FleetStatus {
  const { config } = fleet;
  return {
    version,
    uptime_ms: Math.round(performance.now() - fleet.startedAt),
    dram_budget: describeBudget(config.current.dramBudget ?? '0'),
    budget_bytes: fleet.budgetBytes,
    explanation: fleet.explanation,
    instances: fleet.instances.map(summarise),
    config: {
      file: config.file ?? null,
      loaded_at: config.loadedAt.toISOString(),
      error: config.error ?? null,
      pending_restart: config.pendingRestart,
    },
    warnings: fleet.warnings,
  };
}

/** This page needs no token, so it names the instances only where nothing does. */
function indexPage({ config, instances }: Fleet): string {
  const links = instances.map(({ name }) => `<li><a href="instances/${name}/">${name}</a></li>`);
  const body =
    config.current.httpToken === undefined
      ? `<ul>${links.join('')}</ul>`
      : '<p>Each has its page at <code>instances/NAME/</code>.</p>';
  return `<!doctype html><html lang="en"><title>redis-cxl-tierd</title><h1>Instances</h1>${body}</html>`;
}

function passOnToInstances(api: Api, fleet: Fleet): void {
  api.server.removeAllListeners('request');
  api.server.on('request', (request: IncomingMessage, response: ServerResponse) => {
    const [, name = '', rest] = /^\/instances\/([^/?]+)(\/.*)?$/.exec(request.url ?? '') ?? [];
    const instance = fleet.find(name);
    if (!instance) return api.routing(request, response);
    // The page's own paths are relative, so it needs the slash.
    if (rest === undefined) return void response.writeHead(308, { location: `${name}/` }).end();
    request.url = rest;
    instance.api.routing(request, response);
  });
  for (const url of ['/instances/:name', '/instances/:name/*']) {
    api.all(url, { schema: { hide: true } }, () => {
      const names = fleet.instances.map(({ name }) => name).join(', ');
      throw new HttpError(404, `there is no such instance; there are ${names}`);
    });
  }
}

/** Builds the app without listening. */
export async function buildFleetApp(fleet: Fleet, log: Logger): Promise<Api> {
  const api = await buildBareApp(fleet.config, log);
  passOnToInstances(api, fleet);
  const response = { 200: FleetStatus };
  const fine = { 200: Type.Object({ status: Type.Literal('ok') }) };

  api.get('/', { schema: { hide: true } }, (_request, reply) =>
    reply
      .type('text/html; charset=utf-8')
      .header('content-security-policy', "default-src 'none'")
      .send(indexPage(fleet)),
  );
  const summary = "The instances and their shares. Each has a single server's routes under /instances/NAME";
  api.get('/status', { schema: { summary, response } }, () => showFleet(fleet));
  api.get('/instances', { schema: { summary: 'The same as /status', response } }, () => showFleet(fleet));
  api.get(
    '/metrics',
    { schema: { summary: 'Metrics of all instances, with the label server', produces: ['text/plain'] } },
    async (_request, reply) => {
      const metrics = await gatherMetrics(fleet);
      return reply.type(metrics.contentType).send(await metrics.metrics());
    },
  );

  const requireAlive = () => {
    if (fleet.stalledMs > 0) throw new HttpError(503, 'the tiering loops have stalled');
    return { status: 'ok' as const };
  };
  api.get('/healthz', { schema: { summary: 'Whether a loop ran lately', response: fine } }, requireAlive);
  api.get('/readyz', { schema: { summary: 'Whether a patched server answers too', response: fine } }, () => {
    if (!fleet.instances.some(({ service }) => service.tiering.sample))
      throw new HttpError(503, 'no server answers');
    return requireAlive();
  });

  const action = (url: string, summary: string, act: (origin: Origin) => Promise<unknown>) =>
    api.post(url, { schema: { summary, response } }, async (request) => {
      await act(originOf(request));
      return showFleet(fleet);
    });
  const setPaused = (paused: boolean) => (origin: Origin) =>
    Promise.all(fleet.instances.map(({ service }) => service.tiering.setPaused(paused, origin)));
  action('/pause', 'Pause every instance', setPaused(true));
  action('/resume', 'Resume every instance', setPaused(false));
  action('/reload', 'Read numa.conf and the files of the instances again', async (origin) => {
    const refusal = await fleet.config.reload(origin);
    if (refusal) throw refusal;
  });
  return api;
}
