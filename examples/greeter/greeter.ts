// Stands in for a service that wants an API key. A key is `<name>:<secret>`, sent as a bearer token.
// The answer shows which key arrived, by its name and a fingerprint, and never the key itself.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { createServer } from "node:https";

function greet(key: string): string {
  const name = /^([a-z][a-z0-9-]{0,39}):./.exec(key)?.[1] ?? "stranger";
  const fingerprint = createHash("sha256").update(key).digest("hex").slice(0, 8);
  return `Hello, ${name}! (key ${fingerprint})\n`;
}

const tls = { cert: readFileSync("/etc/tls/tls.crt"), key: readFileSync("/etc/tls/tls.key") };

createServer(tls, (request, response) => {
  const key = /^Bearer (.+)$/i.exec(request.headers.authorization ?? "")?.[1];
  response.writeHead(key ? 200 : 401, { "content-type": "text/plain; charset=utf-8" });
  response.end(key ? greet(key) : "No key, no greeting.\n");
}).listen(8443);

process.on("SIGTERM", () => process.exit(0));
