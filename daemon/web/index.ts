import { Type } from '@sinclair/typebox';
import type { FastifyPluginAsync, FastifyReply } from 'fastify';
import { HttpError } from '../http/problems';
import { Strict } from '../http/shapes';
import type { Tiering } from '../tiering';
import { readAsset } from './assets';
import { History, HistoryReply } from './history';

/** Nothing inline, nothing from another origin, and no way to turn a string into markup. */
const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join('; ');

async function sendAsset(name: string, reply: FastifyReply): Promise<FastifyReply> {
  const asset = await readAsset(name);
  if (!asset) throw new HttpError(404, 'the page has no such file');
  return reply.type(asset.type).header('content-security-policy', CONTENT_SECURITY_POLICY).send(asset.body);
}

/** The page at `/`, its files, and the routes that exist for its sake. */
export const webPage: FastifyPluginAsync<{ tiering: Tiering }> = async (app, { tiering }) => {
  const hidden = { schema: { hide: true } };
  app.get('/', hidden, (_request, reply) => sendAsset('index.html', reply));
  app.get<{ Params: { name: string } }>('/assets/:name', hidden, (request, reply) =>
    sendAsset(request.params.name, reply),
  );

  // Changes nothing. The guard refuses it to whoever may change nothing, and says why.
  app.post('/access', hidden, () => ({}));

  const history = new History();
  tiering.onCycle(({ sample }) => history.record(sample));
  const schema = {
    summary: 'DRAM share, hit ratio and moves over the last minutes',
    querystring: Strict({
      after: Type.Optional(Type.Integer({ description: 'Only points with a later time' })),
    }),
    response: { 200: HistoryReply },
  };
  app.get<{ Querystring: { after?: number } }>('/history', { schema }, ({ query }) =>
    history.after(query.after ?? 0),
  );
};
