import { lookup, Resolver } from "node:dns/promises";
import { LRUCache } from "lru-cache";

/** `system` also reads /etc/hosts and the search domains. */
export type Resolve = (host: string, source: "system" | "dns") => Promise<string[]>;

/**
 * Names that an agent chose go straight to DNS. The system's resolver runs on two threads, which one agent's slow name
 * server could keep from everybody, and its search domains would turn `postgres.humr` into a Service of the cluster.
 */
export function createResolver(servers?: string[]): Resolve {
  const dns = new Resolver({ timeout: 2000, tries: 2 });
  if (servers) dns.setServers(servers);

  async function query(host: string): Promise<string[]> {
    const [ipv4, ipv6] = [dns.resolve4(host), dns.resolve6(host)];
    const answers = await Promise.allSettled([ipv4, ipv6]);
    const addresses = answers.flatMap((answer) => (answer.status === "fulfilled" ? answer.value : []));
    return addresses.length > 0 ? addresses : ipv4;
  }

  const cache = new LRUCache<string, Promise<string[]>>({ max: 10_000, ttl: 10_000 });
  return (host, source) => {
    let answer = cache.get(host);
    if (!answer) {
      answer =
        source === "dns" ? query(host) : lookup(host, { all: true }).then((all) => all.map(({ address }) => address));
      cache.set(host, answer);
      answer.catch(() => cache.delete(host));
    }
    return answer;
  };
}
