import { setTimeout as sleep } from "node:timers/promises";
import { CALL } from "./belongings.ts";

/** Keeps reading and writing through every service with one login, and retries nothing. `stop` gives the outcome. */
export function startBusyClient(release, { api, headers }, { id, credentialId }) {
  async function relay() {
    const response = await fetch(`${release.url}/api/instances/${id}/relay/`, { headers });
    const text = await response.text();
    if (!text.includes(`"pod":"${id}-0"`)) throw new Error(`${response.status} ${text}`);
  }
  async function greet() {
    const greeting = await release.inAgent(id, `for _ in 1 2 3 4 5; do ${CALL}; sleep 0.2; done`);
    if (greeting.match(/Hello, keeper!/g)?.length !== 5) throw new Error(greeting);
  }
  const calls = {
    list: () => api.instances.list.query(),
    edit: (count) => api.instances.update.mutate({ id, description: `Edit ${count}` }),
    credential: () => api.credentials.get.query({ id: credentialId }),
    relay,
    greet,
  };

  let running = true;
  const failures = [];
  const loops = Object.entries(calls).map(async ([name, call]) => {
    let count = 0;
    for (; running; count++) {
      await call(count).catch((error) =>
        failures.push(`${new Date().toISOString()} ${name}: ${error} ${error.cause ?? ""}`),
      );
      await sleep(name === "edit" ? 1000 : 250);
    }
    return count;
  });
  return async () => {
    running = false;
    return { counts: await Promise.all(loops), failures };
  };
}
