import swagger from '@fastify/swagger';
import { version } from '../version';
import type { Api } from './api';
import { isOpenRoute } from './guard';
import { PROBLEM_TYPE } from './problems';
import { Problem } from './shapes';

const anyError = { description: 'An error', content: { [PROBLEM_TYPE]: { schema: Problem } } };

const tokenIfSet: Record<string, string[]>[] = [{ token: [] }, {}];

/** Must come before the routes that it describes. */
export async function describeRoutes(api: Api): Promise<void> {
  await api.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: { title: 'redis-cxl-tierd', version },
      components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
    },
    transform: ({ url, schema }) => ({
      url,
      schema: {
        ...schema,
        response: { ...(schema?.response as object), default: anyError },
        security: isOpenRoute(url) ? [] : tokenIfSet,
      },
    }),
  });
  api.get('/openapi.json', { schema: { hide: true } }, () => api.swagger());
}
