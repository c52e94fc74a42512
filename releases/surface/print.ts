// Prints this checkout's public surface, as the record of a release.
import { execFileSync } from "node:child_process";
import { Document, visit } from "yaml";
import startPostgres from "../../lib/test/postgres-server.js";
import stopPostgres from "../../lib/test/postgres-teardown.js";
import * as declared from "./declared.ts";
import { readServed } from "./served.ts";

const needsPostgres = !process.env.TEST_POSTGRES_URL;
if (needsPostgres) await startPostgres();
const { routes, metrics } = await readServed();

const record = new Document({
  commit: process.argv[2] ?? execFileSync("git", ["rev-parse", "HEAD"], { encoding: "utf8" }).trim(),
  procedures: declared.readProcedures(),
  routes,
  commands: declared.readCommands(),
  settings: declared.readSettings(),
  chartValues: declared.readChartValues(),
  metrics,
  resources: declared.readResources(),
  migrations: await declared.readMigrations(),
});
record.commentBefore = " What this release made public. Printed by releases/surface/print.ts, and never edited.";
visit(record, { Seq: (_key, list) => void (list.flow = list.items.join(", ").length < 80) });

await new Promise((resolve) => process.stdout.write(record.toString({ lineWidth: 0 }), resolve));
if (needsPostgres) await stopPostgres();
process.exit(0);
