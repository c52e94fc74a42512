// The agent that relay.test.ts reaches. It is given to `node --eval`.
import { createHash } from "node:crypto";
import { createServer } from "node:http";
import { hostname } from "node:os";

const PAGE = `<body><script>
  const attempt = (task) => Promise.resolve().then(task).then(() => "allowed", () => "refused");
  Promise.all([
    attempt(() => document.cookie),
    attempt(() => fetch("/api/trpc/me", { credentials: "include" }).then((answer) => answer.json())),
  ]).then(([cookie, read]) => (document.body.textContent = [origin, cookie, read].join()));
</script>`;

createServer(({ url, headers }, response) => {
  if (url !== "/healthz") console.log(`asked for ${url}`);
  if (url === "/crash") process.exit(1);
  if (url === "/page") response.setHeader("content-type", "text/html").end(PAGE);
  else if (url === "/stream") response.write("first\n");
  else response.setHeader("set-cookie", "planted=1").end(JSON.stringify({ pod: hostname(), url, headers }));
})
  .on("upgrade", ({ headers }, socket) => {
    const key = `${headers["sec-websocket-key"]}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`;
    const accept = createHash("sha1").update(key).digest("base64");
    socket.write(
      `HTTP/1.1 101 OK\r\nconnection: upgrade\r\nupgrade: websocket\r\nsec-websocket-accept: ${accept}\r\n\r\n`,
    );
    socket.on("error", () => undefined).write(Buffer.concat([Buffer.of(0x81, 5), Buffer.from("hello")]));
  })
  .listen(8080);
process.on("SIGTERM", () => process.exit(0));
