/**
 * V8 is tuned for throughput, and the daemon does a few milliseconds of work a second. These flags save
 * about 20 MB if they are set before the libraries load, so this is the daemon's first import.
 * Only heuristics may be changed this late: a flag that reshapes the collector crashes the process.
 */
import { setFlagsFromString } from 'node:v8';

setFlagsFromString('--semi-space-growth-factor=1 --optimize-for-size --no-opt');
