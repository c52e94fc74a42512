// The smallest agent: it stays up, answers its probe, and says who it is. The work happens in its terminal.
import { createServer } from "node:http";
import { hostname } from "node:os";

const server = createServer((request, response) => {
  response.writeHead(200, { "content-type": "application/json" });
  response.end(JSON.stringify({ agent: "shell", pod: hostname(), method: request.method, path: request.url }));
});

server.listen(Number(process.env.PORT ?? 8080), () => console.log("The shell agent is listening"));
process.on("SIGTERM", () => process.exit(0));
