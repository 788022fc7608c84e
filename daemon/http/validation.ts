/** Checks requests with TypeBox itself, which spares the daemon the memory of a second schema compiler. */
import type { TObject } from '@sinclair/typebox';
import { Errors, ValueErrorType } from '@sinclair/typebox/errors';
import type { FastifyRequest, FastifySchemaCompiler } from 'fastify';
import { nearest } from '../config/nearest';
import { InvalidValue } from '../config/problems';
import { Strict } from './shapes';

const NOTHING = Strict({});

/** A path or a query holds only text. A body is taken as it is. */
function readIntegers(schema: TObject, fields: Record<string, unknown>): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(fields).map(([name, value]) => {
      const isInteger = schema.properties[name]?.type === 'integer' && /^-?\d+$/.test(String(value));
      return [name, isInteger ? Number(value) : value];
    }),
  );
}

function findProblem(schema: TObject, value: unknown): string | undefined {
  const errors = [...Errors(schema, value)];
  // A mistyped name also shows as a missing one, which says less.
  const unknown = errors.find(({ type }) => type === ValueErrorType.ObjectAdditionalProperties);
  const error = unknown ?? errors[0];
  if (!error) return undefined;
  const field = error.path.slice(1, 65).replaceAll('/', '.');
  if (field === '') return 'the body must be a JSON object';
  if (error.type === ValueErrorType.ObjectRequiredProperty) return `${field} is missing`;
  if (error.type === ValueErrorType.Union)
    return `${field}: expected ${error.schema.description ?? 'a plain value'}`;
  if (!unknown) return `${field}: ${error.message.toLowerCase()}`;
  const names = Object.keys(error.schema.properties ?? {});
  return `unknown field ${field}${names.length > 0 ? `; did you mean ${nearest(field, names)}?` : ''}`;
}

export const compileValidator: FastifySchemaCompiler<TObject> =
  ({ schema, httpPart }) =>
  (data) => {
    const value = httpPart === 'body' ? (data ?? {}) : readIntegers(schema, data);
    const problem = findProblem(schema, value);
    return problem ? { error: new InvalidValue(problem) } : { value };
  };

/** `POST /pause?for=5m` must not pause for ever. A GET changes nothing, and scrapers add parameters of their own. */
export function refuseUndeclared({
  method,
  is404,
  body,
  query,
  routeOptions: { schema },
}: FastifyRequest): void {
  if (method === 'GET' || method === 'HEAD' || is404) return;
  const problem =
    (!schema?.body && findProblem(NOTHING, body ?? {})) ||
    (!schema?.querystring && findProblem(NOTHING, query));
  if (problem) throw new InvalidValue(problem);
}
