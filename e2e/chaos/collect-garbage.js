// Given to `node --eval` in a service's container. It has the service make a full garbage collection, through Node's
// inspector, which listens on the pod's loopback for that moment.
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";

process.kill(1, "SIGUSR1");
let target;
for (let tries = 0; !target && tries < 100; tries++) {
  await sleep(100);
  [target] = await fetch("http://127.0.0.1:9229/json").then(
    (response) => response.json(),
    () => [],
  );
}
const inspector = new WebSocket(target.webSocketDebuggerUrl);
await once(inspector, "open");

async function call(method, params) {
  inspector.send(JSON.stringify({ id: 1, method, params }));
  const { error } = JSON.parse((await once(inspector, "message"))[0].data);
  if (error) throw new Error(error.message);
}

await call("HeapProfiler.collectGarbage");
await call("Runtime.evaluate", { expression: "void setTimeout(process._debugEnd, 1000)" });
inspector.close();
