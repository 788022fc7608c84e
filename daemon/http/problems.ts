/** Every error leaves as RFC 9457 problem details. */
import { STATUS_CODES } from 'node:http';
import type { FastifyError, FastifyReply, FastifyRequest } from 'fastify';
import { ConfigError, InvalidValue } from '../config/problems';
import { CommandRefused, LinkError } from '../redis/link-state';
import { NoSuchSlot, NotTiering } from '../tiering';
import type { Problem } from './shapes';

export const MAX_BODY_BYTES = 64 * 1024;

export class HttpError extends Error {
  constructor(
    readonly statusCode: number,
    detail: string,
  ) {
    super(detail);
  }
}

function statusOf(error: Error): number {
  if (error instanceof InvalidValue) return 400;
  if (error instanceof ConfigError) return 422;
  if (error instanceof NoSuchSlot) return 404;
  if (error instanceof CommandRefused || error instanceof NotTiering) return 409;
  if (error instanceof LinkError) return error.state === 'moved' ? 409 : 503;
  return (error as FastifyError).statusCode ?? 500;
}

/** Returns the status that was sent. */
export function sendProblem(error: Error, _request: FastifyRequest, reply: FastifyReply): number {
  const status = statusOf(error);
  let detail = error.message;
  if (status === 413) detail = `the body is over the limit of ${MAX_BODY_BYTES / 1024} KiB`;
  if (status === 500) detail = "an internal error; see the daemon's log";
  const problem: Problem = { type: 'about:blank', title: STATUS_CODES[status] ?? 'Error', status, detail };
  void reply.code(status).type('application/problem+json').send(JSON.stringify(problem));
  return status;
}
