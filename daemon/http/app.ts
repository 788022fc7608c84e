import fastify, { type FastifyServerOptions } from 'fastify';
import type { Logger } from 'pino';
import type { LiveConfig } from '../config/live-config';
import { createMetrics } from '../metrics';
import type { Service } from '../service/service';
import type { Api } from './api';
import { guard } from './guard';
import { describeRoutes } from './openapi';
import { HttpError, MAX_BODY_BYTES, refuseConnection, sendProblem } from './problems';
import { farMemoryRoutes } from './routes/far-memory';
import { keyRoutes } from './routes/keys';
import { migrationRoutes } from './routes/migrations';
import { policyRoutes } from './routes/policy';
import { prefixRoutes } from './routes/prefixes';
import { slotRoutes } from './routes/slots';
import { statusRoutes } from './routes/status';
import { compileValidator, refuseUndeclared } from './validation';

const REQUEST_TIMEOUT_MS = 10_000;
const TIMEOUTS = { headersTimeout: REQUEST_TIMEOUT_MS, connectionsCheckingInterval: REQUEST_TIMEOUT_MS / 2 };
const MAX_CONNECTIONS = 256;

/** Fastify's own compilers, and the megabytes that they take, are loaded only if none is given here. */
const compilersFactory = {
  buildValidator: () => compileValidator,
  buildSerializer: () => () => JSON.stringify,
} as unknown as NonNullable<FastifyServerOptions['schemaController']>['compilersFactory'];

/** An empty body is fine under any type, since clients label even those. */
function acceptOnlyJson(api: Api): void {
  const parseJson = api.getDefaultJsonParser('error', 'error');
  api.removeAllContentTypeParsers();
  api.addContentTypeParser<string>('*', { parseAs: 'string' }, (request, body, done) => {
    if (body === '') done(null);
    else if (/^application\/json\b/i.test(request.headers['content-type'] ?? ''))
      void parseJson(request, body, done);
    else done(new HttpError(415, 'send the body as JSON, with "Content-Type: application/json"'));
  });
}

/** The guards, limits and errors, with no route but /openapi.json. */
export async function buildBareApp(config: LiveConfig, log: Logger): Promise<Api> {
  const { httpTls } = config.current;
  const options: FastifyServerOptions = {
    bodyLimit: MAX_BODY_BYTES,
    requestTimeout: REQUEST_TIMEOUT_MS,
    forceCloseConnections: true,
    frameworkErrors: sendProblem,
    schemaController: { compilersFactory },
    clientErrorHandler: refuseConnection,
    ...(httpTls ? { https: { ...httpTls, ...TIMEOUTS } } : { http: TIMEOUTS }),
  };
  const api: Api = fastify(options).withTypeProvider();
  api.server.maxConnections = MAX_CONNECTIONS;
  acceptOnlyJson(api);
  api.addHook('onRequest', async (request, reply) => guard(request, reply, config.current));
  api.addHook('preValidation', async (request) => refuseUndeclared(request));
  api.setErrorHandler((error: Error, request, reply) => {
    if (sendProblem(error, request, reply) === 500)
      log.error({ err: error }, `${request.routeOptions.url} failed`);
  });
  api.setNotFoundHandler(({ method, url }, reply) => {
    const [path = ''] = url.split('?', 1);
    const allowed = (['GET', 'PUT', 'POST', 'DELETE'] as const).filter((each) =>
      api.findRoute({ method: each, url: path }),
    );
    if (allowed.length === 0) throw new HttpError(404, 'there is no such route; /openapi.json lists them');
    void reply.header('allow', allowed.join(', '));
    throw new HttpError(405, `this route takes ${allowed.join(', ')}, not ${method}`);
  });

  await describeRoutes(api);
  return api;
}

/** Builds the app without listening. */
export async function buildApp(service: Service, log: Logger): Promise<Api> {
  const api = await buildBareApp(service.config, log);
  for (const addRoutes of [
    statusRoutes,
    policyRoutes,
    slotRoutes,
    keyRoutes,
    prefixRoutes,
    migrationRoutes,
    farMemoryRoutes,
  ])
    addRoutes(api, service);
  const metrics = createMetrics(service);
  api.get(
    '/metrics',
    { schema: { summary: 'Metrics for Prometheus', produces: ['text/plain'] } },
    async (_request, reply) => reply.type(metrics.contentType).send(await metrics.metrics()),
  );
  return api;
}
