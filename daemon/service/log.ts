import { type DestinationStream, type Logger, pino } from 'pino';

/** JSON lines, on standard output unless told otherwise. */
export function createLogger(destination?: DestinationStream): Logger {
  return pino(
    {
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    destination,
  );
}
