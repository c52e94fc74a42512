// A service to run as a process. Its one route answers once a line arrives on standard input.
import { once } from "node:events";
import { createServer } from "node:http";
import { z } from "zod";
import { setting } from "../src/config.ts";
import { runService } from "../src/run-service.ts";

await runService("sample", z.object({ GREETING: setting.text }), async (config, service) => {
  const server = createServer(async (_request, response) => {
    service.logger.info("Holding %s", { message: "a field", error: new Error("outer", { cause: new Error("inner") }) });
    await once(process.stdin, "data");
    response.end(config.GREETING);
  });
  service.onStop(() => service.logger.info("Cleaned up"));
  service.logger.info("Listening", { port: await service.listen(server, 0, "127.0.0.1") });
});
