/** Runs a day's cycles and scrapes back to back against the server at argv[2], and prints its memory as JSON. */
import '../../daemon/cli/small-heap';
import { parseConfig } from '../../daemon/config/parse';
import { startDaemon } from '../../daemon/daemon';
import { TICK_MS } from '../../daemon/tiering/ticker';

const CYCLES_PER_HOUR = 3_600_000 / TICK_MS;
const CYCLES_PER_SCRAPE = 15;
const REPORTED_HOURS = [1, 6, 12, 18, 24];

async function main(url: string) {
  // Slots, caches and the history go by this clock, so it must keep up with the cycles.
  const now = performance.now.bind(performance);
  let skipped = 0;
  performance.now = () => now() + skipped;

  const config = parseConfig(
    `redis_url = ${url}\nlisten = 127.0.0.1:0\ndram_budget = 25%\nlog_level = silent`,
  );
  const daemon = await startDaemon({ config });
  const readings = [];
  for (let cycle = 1; readings.length < REPORTED_HOURS.length; cycle++) {
    skipped += TICK_MS;
    await daemon.tiering.runCycle();
    if (cycle % CYCLES_PER_SCRAPE === 0) await (await fetch(`${daemon.url}/metrics`)).text();
    const hours = cycle / CYCLES_PER_HOUR;
    if (REPORTED_HOURS.includes(hours)) {
      gc();
      readings.push({ hours, failedCycles: daemon.tiering.cycles.failed, ...process.memoryUsage() });
    }
  }
  await daemon.stop();
  console.log(JSON.stringify(readings));
}

void main(process.argv[2]);
