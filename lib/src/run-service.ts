import { once } from "node:events";
import { createServer } from "node:http";
import { collectDefaultMetrics } from "prom-client";
import { z } from "zod";
import { sleep } from "./async.ts";
import { parseConfig, setting } from "./config.ts";
import { createLogger, LOG_LEVELS, type Logger } from "./logger.ts";
import { probeListener } from "./probes.ts";
import { Service } from "./service.ts";

export const commonSettings = z.object({
  LOG_LEVEL: z.string().toLowerCase().pipe(z.enum(LOG_LEVELS)).default("info"),
  METRICS_PORT: setting.port.default(9090),
  /** How long to keep serving after SIGTERM, while the cluster takes this pod out of its Services. */
  SHUTDOWN_DELAY_SECONDS: setting.seconds.default(0),
  SHUTDOWN_GRACE_SECONDS: setting.seconds.default(20),
});

/** Runs a service as this process: parses its settings, starts it, and exits after a signal or a fault. */
export async function runService<Config>(
  name: string,
  settings: z.ZodType<Config>,
  start: (config: Config, service: Service) => Promise<unknown>,
): Promise<never> {
  let logger: Logger = createLogger(name, "info");
  const crash = (message: string, error: unknown): never => {
    logger.error(message, { error });
    process.exit(1);
  };
  process.on("uncaughtException", (error) => crash("Unexpected fault", error));

  try {
    const common = parseConfig(commonSettings, process.env);
    const config = parseConfig(settings, process.env);
    logger = createLogger(name, common.LOG_LEVEL);
    const service = new Service(logger);
    collectDefaultMetrics({ register: service.metrics });

    let serving = false;
    service.readyWhen("serving", () => serving);
    await once(createServer(probeListener(service)).listen(common.METRICS_PORT), "listening");
    const signalled = new Promise((resolve) => process.on("SIGTERM", resolve).on("SIGINT", resolve));
    serving = await Promise.race([start(config, service).then(() => true), signalled.then(() => false)]);

    if (serving) {
      logger.info("Started");
      await signalled;
      serving = false;
      service.discourageReuse();
      logger.info("Stopping");
      await sleep(common.SHUTDOWN_DELAY_SECONDS * 1000);
    }
    await service.stop(common.SHUTDOWN_GRACE_SECONDS * 1000);
    logger.info("Stopped");
    process.exit(0);
  } catch (error) {
    return crash("Cannot start", error);
  }
}
