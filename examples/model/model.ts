// The scripted demo model. script.ts lists its cues.
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { serve } from "./serve.ts";

const tls = { cert: readFileSync("/etc/tls/tls.crt"), key: readFileSync("/etc/tls/tls.key") };
const log = (entry: object): void => console.log(JSON.stringify(entry));

createServer(tls, serve(log)).listen(8443);

process.on("SIGTERM", () => process.exit(0));
